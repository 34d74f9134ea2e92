"""Production cycles with reserve time: n cycles over a horizon, with inspections and repairs drawing on the reserve."""

from fastjpm.models.reserve.case import CYCLES, ReserveCase, ReserveProduct, ReserveSearch
from fastjpm.models.reserve.model import Reserve

__all__ = ["CYCLES", "MODEL", "Reserve", "ReserveCase", "ReserveProduct", "ReserveSearch"]

MODEL = Reserve()
