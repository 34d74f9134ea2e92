"""Product tables: one row a product, with periods side by side (wide) or one under another (long)."""

from fastjpm.files.products.joining import read_products
from fastjpm.files.products.settings import names_a_table

__all__ = ["names_a_table", "read_products"]
