"""Cyclic production with soft and hard failures: n lots of each product, and S PMs between overhauls."""

from fastjpm.aliases import former_names
from fastjpm.models.cyclic import model  # noqa: F401 (it registers itself)

__getattr__ = former_names(__name__)
