"""What a family of laws tells the Python side. Its row and its formulas are in `fastjpm_kernels.laws`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from fastjpm.parameters.domains import Domain, Numbers
from fastjpm_kernels import laws
from fastjpm_kernels.laws import families


class Size(NamedTuple):
    """A key that gives a law's size. By default it is the scale itself."""

    to_scale: Callable[[Numbers, Numbers], Numbers] = lambda size, shape: size
    from_scale: Callable[[float, float], float] = lambda scale, shape: scale
    stretched: Callable[[float, float, float], float] = lambda size, shape, factor: size * factor  # in another unit
    power: int = 1  # its dimension, as a power of that of the law's values; 0 if it has no fixed one
    domain: Domain = Domain(low=0, above_low=True)
    from_log_scale: Callable[[float], float] = math.exp  # for a `plain_size`, which fits read from that coordinate


SCALE = Size()
RATE = Size(lambda rate, _: 1.0 / rate, lambda scale, _: 1.0 / scale, lambda rate, _, factor: rate / factor, power=-1)


class AnyFamily(ABC):
    """What the models ask of the kernels' `shape`, which may be a column of a sweep."""

    fading = ("dist", "this hazard")  # for a warning: the key that makes the hazard fade, and what to call that hazard
    least_shape_in_pieces = math.inf  # from it on, summing the density in pieces is quicker than the own cdf

    def __init__(self, row: families.FamilyRow) -> None:
        self.row, self.number = row, families.NUMBERS[row.name]

    def limit(self, shape: Numbers) -> Numbers:
        """Of H(t) / t at a scale of 1, or NaN if it is not known."""
        return math.nan

    def fades(self, shape: Numbers) -> Numbers:
        """Whether H(t) / t tends to 0."""
        return False

    def peak_age(self, law: laws.Law) -> float:
        """Where a hazard that fades is highest."""
        return 0.0

    def least_hazard(self, shape: Numbers) -> Numbers:
        """The limit of H(t) / t at a scale of 1, if the hazard is known never to fall below it. Otherwise NaN."""
        return math.nan

    def typical(self, shape: Numbers) -> Numbers:
        """A value in the bulk of the law, at a scale of 1."""
        return 1.0

    @abstractmethod
    def power_at_zero(self, shape: Numbers) -> Numbers:
        """The cdf falls to 0 like this power of its argument."""


class Family(AnyFamily):
    """One with formulas of its own. A subclass has the name of its file, capitalised."""

    shape_key: ClassVar[str | None] = "shape"  # with none, the shape is 1
    shapes = Domain(low=1e-3, high=1e6)
    sizes: ClassVar[Mapping[str, Size]]  # a law has exactly one of these keys
    plain_size = "scale"  # the one that fits and SciPy's laws are written with
    scipy_name: ClassVar[str]  # the twin in `scipy.stats`, which takes the same shape and scale
    scipy_kin: ClassVar[tuple[str, ...]] = ()  # laws there whose last argument, as this shape, gives their `limit`
    most_fitted_shape = 1000.0
    paper = "Weibull"  # the probability paper of `height`

    @abstractmethod
    def log_density(self, log_shape: float, v: np.ndarray) -> np.ndarray:
        """Of v, the logarithm of a value over the scale."""

    @abstractmethod
    def log_survival(self, log_shape: float, v: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def log_moments(self, log_shape: float) -> tuple[float, float]:
        """The logarithms of the mean at a scale of 1, and of the mean square over the squared mean."""

    @abstractmethod
    def start(self, centre: float, spread: float) -> list[float]:
        """The log shape and log scale at which a fit starts, from the mean and deviation of the values' logarithms."""

    def censored_start(self, centre: float, spread: float) -> list[float]:
        """The same from the failures alone, among items of which some survive."""
        return self.start(centre, spread)

    def height(self, log_survivals: np.ndarray) -> np.ndarray:
        """On the probability paper, whose other axis is log age."""
        return np.log(-log_survivals)
