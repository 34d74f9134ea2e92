"""How one parameter of a design varies: over listed levels, over a range, or by a law."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Literal, Self, TypeAlias

import numpy as np
from pydantic import StrictBool, ValidationError, model_validator

from fastjpm.errors import InputError
from fastjpm.parameters.domains import Positive, Real, WholeNumber, float_column, is_number
from fastjpm.parameters.laws import FrozenLaw, Law, is_frozen_law, to_scipy
from fastjpm.parameters.schema import Plain, Record, input_error, plain

MOST_LEVELS = 1_000_000

# A tuple (low, high), one level or a list of them, the keys of a range or a law, or a frozen SciPy law.
GivenSpread: TypeAlias = float | Sequence[float] | np.ndarray | Mapping[str, object] | FrozenLaw
Settings: TypeAlias = list[float] | Plain


class Range(Record):
    """Even over [low, high], or over its logarithm. With `count`, that many levels."""

    low: Real
    high: Real
    count: Annotated[int | None, WholeNumber(1, MOST_LEVELS)] = None
    log: StrictBool = False

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.low > self.high or (self.log and self.low <= 0):
            raise ValueError("low must not exceed high, and a log range must be positive")
        return self

    def at(self, shares: np.ndarray) -> np.ndarray:
        if self.log:
            return np.clip(self.low * np.exp(shares * math.log(self.high / self.low)), self.low, self.high)
        return self.low + shares * (self.high - self.low)


class Normal(Record):
    dist: Literal["normal"]
    mean: Real
    sd: Positive


def _form_named(dist: object) -> type[Range | Normal | Law]:
    if dist is None:
        return Range
    return Normal if dist == "normal" else Law


class Spread:
    """`settings` is its plain, storable form. `levels` is None for a continuous spread."""

    def __init__(self, name: str, given: object) -> None:
        self.levels: np.ndarray | None = None
        self._form: Range | Normal | Law | None = None
        given = _from_scipy_extras(given)
        if isinstance(given, tuple) and len(given) == 2:
            given = {"low": given[0], "high": given[1]}
        if not (isinstance(given, Mapping) or is_frozen_law(given)):
            if hasattr(given, "__len__") and not 0 < len(given) <= MOST_LEVELS:
                raise InputError(f"{name}: takes 1 to {MOST_LEVELS:,} levels")
            self.levels = np.array(float_column(name, [given] if is_number(given) else given))
            if not np.isfinite(self.levels).all():
                raise InputError(f"{name}: every level must be a finite number")
            self.settings: Settings = self.levels.tolist()
            return
        dist = given.get("dist") if isinstance(given, Mapping) else "from SciPy"
        try:
            self._form = form = _form_named(dist).model_validate(given)
        except ValidationError as error:
            raise InputError(f"{name}: {input_error(error)}") from None
        self.settings = plain(form)
        if isinstance(form, Range) and form.count:
            self.levels = (np.geomspace if form.log else np.linspace)(form.low, form.high, form.count)

    @property
    def is_bounded(self) -> bool:
        return self.levels is not None or isinstance(self._form, Range)

    def at(self, shares: np.ndarray) -> np.ndarray:
        """The quantiles at shares in [0, 1]."""
        if self.levels is not None:
            return self.levels[np.minimum((shares * self.levels.size).astype(int), self.levels.size - 1)]
        if isinstance(self._form, Range):
            return self._form.at(shares)
        if isinstance(self._form, Law):
            return to_scipy(self._form).ppf(shares)
        from scipy.special import ndtri

        assert self._form is not None
        return self._form.mean + self._form.sd * ndtri(shares)


def _from_scipy_extras(given: object) -> object:
    """The frozen SciPy laws that a design takes beyond the four of a case."""
    if not is_frozen_law(given):
        return given
    name = given.dist.name
    if name == "norm":
        return {"dist": "normal", "mean": float(given.mean()), "sd": float(given.std())}
    if name in ("uniform", "loguniform"):
        low, high = given.support()
        return {"low": float(low), "high": float(high), "log": name == "loguniform"}
    return given
