"""Probability laws as a case spells them, and their conversion to the kernels' (kind, shape, scale)."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Literal, Protocol, Self, TypeGuard

import numpy as np
from pydantic import model_validator

from fastjpm.parameters.domains import Domain, Numbers, Positive
from fastjpm.parameters.schema import Plain, Record
from fastjpm_kernels import laws as kernel_laws

if TYPE_CHECKING:
    from scipy.stats import rv_continuous

# Each law's fixed keys, and the ways to give its size, of which it takes exactly one. In the kernels' order.
KEYS = {
    "exponential": ((), ("rate", "mean")),
    "weibull": (("shape",), ("scale", "rate", "coefficient")),
    "gamma": (("shape",), ("scale",)),
    "lognormal": (("sigma",), ("mu", "median")),
}
KINDS = {dist: float(kind) for kind, dist in enumerate(KEYS)}
SCALES = Domain(low=1e-100)
_LARGEST_EXPONENT = 700.0  # exp overflows a little above this
_SCIPY_NAMES = {"expon": "exponential", "weibull_min": "weibull", "gamma": "gamma", "lognorm": "lognormal"}


class FrozenLaw(Protocol):
    """A frozen law of `scipy.stats`, whose own class is private."""

    dist: "rv_continuous"
    args: tuple[float, ...]
    kwds: Mapping[str, float]

    def mean(self) -> float: ...

    def std(self) -> float: ...

    def support(self) -> tuple[float, float]: ...

    def ppf(self, shares: Numbers, /) -> Numbers: ...

    def rvs(self, size: int | tuple[int, ...], random_state: np.random.Generator) -> np.ndarray: ...


def is_frozen_law(value: object) -> TypeGuard[FrozenLaw]:
    return hasattr(value, "kwds") and hasattr(value, "dist")


class Law(Record):
    dist: Literal["exponential", "weibull", "gamma", "lognormal"]
    shape: Annotated[float | None, Domain(low=1e-3, high=1e6)] = None
    scale: Positive | None = None
    rate: Positive | None = None
    mean: Positive | None = None
    coefficient: Positive | None = None
    mu: Annotated[float | None, Domain(low=-230, high=230)] = None
    median: Positive | None = None
    sigma: Annotated[float | None, Domain(low=1e-6, high=30)] = None

    @classmethod
    def _as_mapping(cls, data: object) -> object:
        return from_scipy(data) if is_frozen_law(data) else data

    @model_validator(mode="after")
    def _right_keys(self) -> Self:
        fixed, sizes = KEYS[self.dist]
        given = [key for key, value in self if value is not None and key != "dist"]
        if sum(key in sizes for key in given) != 1 or set(given) - set(sizes) != set(fixed):
            wanted = [*fixed, sizes[0] if len(sizes) == 1 else f"exactly one of {', '.join(sizes)}"]
            raise ValueError(f"the {self.dist} law takes {' and '.join(wanted)}, but has {', '.join(given) or 'none'}")
        if not self.scale_holds():
            raise ValueError(f"its scale works out at {self.numbers()[2]:g}, and {SCALES.rule}")
        return self

    def numbers(self) -> tuple[float, Numbers, Numbers]:
        """(kind, shape, scale). The fields may be columns of a sweep."""
        shape = self.sigma if self.dist == "lognormal" else self.shape
        if shape is None:  # the exponential law
            shape = 1.0
        scale: Numbers
        if self.rate is not None:
            scale = 1.0 / self.rate
        elif self.coefficient is not None:
            with np.errstate(all="ignore"):
                scale = np.power(self.coefficient, -1.0 / np.asarray(shape))
        elif self.mu is not None:
            scale = np.exp(self.mu)
        elif self.median is not None:
            scale = self.median
        else:
            scale = self.mean if self.scale is None else self.scale
        return KINDS[self.dist], shape, scale

    def scale_holds(self) -> Numbers:
        return SCALES.holds(self.numbers()[2])

    def floats(self) -> kernel_laws.Law:
        """`numbers` of a single case, as the kernels take them."""
        kind, shape, scale = self.numbers()
        return kernel_laws.Law(kind, float(shape), float(scale))

    def sized_by(self, key: str) -> "Law":
        """The same law, with its size given by `key`."""
        _, shape, scale = self.numbers()
        return self.model_validate(spell(self.dist, shape, scale, key))


def spell(dist: str, shape: float, scale: float, size_key: str | None = None) -> Plain:
    """The keys of a law, from the kernels' shape and scale."""
    fixed, sizes = KEYS[dist]
    key = size_key or sizes[0]
    if key == "coefficient":
        size = math.exp(min(-shape * math.log(scale), _LARGEST_EXPONENT))
    elif key == "rate":
        size = 1.0 / scale
    elif key == "mu":
        size = math.log(scale)
    else:
        size = scale
    return {"dist": dist, **dict.fromkeys(fixed, float(shape)), key: float(size)}


def from_scipy(frozen: FrozenLaw) -> Plain:
    dist = _SCIPY_NAMES.get(frozen.dist.name)
    if dist is None:
        raise ValueError(f"scipy.stats.{frozen.dist.name} is not one of {', '.join(_SCIPY_NAMES)}")
    names = [*([frozen.dist.shapes] if frozen.dist.shapes else []), "loc", "scale"]
    given = {"loc": 0.0, "scale": 1.0, **dict(zip(names, frozen.args, strict=False)), **frozen.kwds}
    if any(np.ndim(value) for value in given.values()) or given["loc"] != 0 or not given["scale"] > 0:
        raise ValueError("a SciPy law must have single numbers as parameters, loc = 0 and a positive scale")
    return spell(dist, given.get(frozen.dist.shapes, 1.0), given["scale"], "mean" if dist == "exponential" else None)


def to_scipy(law: Law) -> FrozenLaw:
    from scipy import stats

    _, shape, scale = law.numbers()
    name = next(name for name, dist in _SCIPY_NAMES.items() if dist == law.dist)
    return getattr(stats, name)(*([] if law.dist == "exponential" else [shape]), scale=scale)
