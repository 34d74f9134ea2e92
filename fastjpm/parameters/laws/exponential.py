"""The exponential law: a Weibull law whose shape is always 1."""

from typing import ClassVar

from fastjpm.parameters.laws.family import RATE, SCALE
from fastjpm.parameters.laws.weibull import Weibull


class Exponential(Weibull):
    shape_key = None
    sizes: ClassVar = {"rate": RATE, "mean": SCALE}
    plain_size = "mean"
    scipy_name = "expon"
    scipy_kin = ()
