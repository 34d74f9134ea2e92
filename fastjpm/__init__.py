from fastjpm.loading import example, load
from fastjpm.errors import InputError
