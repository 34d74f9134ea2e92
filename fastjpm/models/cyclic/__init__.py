"""Cyclic production with soft and hard failures: n lots of each product, and S PMs between overhauls."""

from fastjpm.models.cyclic.case import LOTS, PMS, CyclicCase, CyclicProduct, CyclicSearch
from fastjpm.models.cyclic.model import Cyclic

__all__ = ["LOTS", "MODEL", "PMS", "Cyclic", "CyclicCase", "CyclicProduct", "CyclicSearch"]

MODEL = Cyclic()
