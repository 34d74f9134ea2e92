"""The marginal distribution of one parameter of a design: over listed levels, over a range, or by a law."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self, TypeAlias

import numpy as np
from pydantic import StrictBool, ValidationError, model_validator

from fastjpm.errors import InputError, shown, suggest
from fastjpm.parameters.arrays import float_column
from fastjpm.parameters.domains import Positive, Real, WholeNumber, is_number
from fastjpm.parameters.laws import FAMILIES, KEYS, SPELLINGS, FrozenLaw, Law, is_frozen_law, is_law_object, to_scipy
from fastjpm.parameters.schema import Plain, Record, input_error, plain
from fastjpm.sweeps.choices import as_choices, choice_column
from fastjpm.sweeps.columns import Column, readable

MOST_LEVELS = 1_000_000
_TELLING_SHARES = np.linspace(0.001, 0.999, 65)  # two laws that agree at all of these make the same scenarios
_LEAST_SHARE = 2.0**-53  # the gap between 1 and the float below it

# A tuple (low, high), one level or a list of them, the keys of a range or a law, or a frozen SciPy law.
GivenMarginal: TypeAlias = float | str | Sequence[object] | np.ndarray | Mapping[str, object] | FrozenLaw
Settings: TypeAlias = list[float] | list[str] | Plain


class Uniform(Record):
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

    def at(self, shares: np.ndarray) -> np.ndarray:
        from scipy.special import ndtri

        return self.mean + self.sd * ndtri(shares)


class Triangular(Record):
    """The usual form of an expert's estimate: the least, the likeliest and the greatest value."""

    dist: Literal["triangular"]
    low: Real
    mode: Real
    high: Real

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.low <= self.mode <= self.high or self.low == self.high:
            raise ValueError("low must be below high, and mode must lie between them")
        return self

    def at(self, shares: np.ndarray) -> np.ndarray:
        from scipy.stats import triang

        width = self.high - self.low
        return triang.ppf(shares, (self.mode - self.low) / width, loc=self.low, scale=width)


class _AnyLaw:
    """A SciPy law with no form of its own. A stored sweep knows it again by its quantiles."""

    def __init__(self, name: str, law: Any) -> None:
        self._quantile = law.ppf if hasattr(law, "ppf") else law.icdf
        try:
            quantiles = self.at(_TELLING_SHARES)
        except (TypeError, ValueError):
            raise InputError(f"{name}: the law must be frozen with one number for each parameter") from None
        if quantiles.shape != _TELLING_SHARES.shape or not np.isfinite(quantiles).all():
            raise InputError(f"{name}: the law has no finite quantiles; check its parameters")
        family = law.dist.name if is_frozen_law(law) else type(law).__name__
        # Rounded, since the last digits can differ from one release of SciPy to the next.
        self.settings: Plain = {"dist": f"scipy:{family}", "quantiles": [float(f"{each:.9g}") for each in quantiles]}

    def at(self, shares: np.ndarray) -> np.ndarray:
        # At a share of 0, SciPy gives a discrete law a value below its least.
        return np.asarray(self._quantile(np.clip(shares, _LEAST_SHARE, 1 - _LEAST_SHARE)), float)


_Form: TypeAlias = Uniform | Normal | Triangular | Law
_FORMS: dict[object, type[_Form]] = {None: Uniform, "normal": Normal, "triangular": Triangular}
_FORMS |= dict.fromkeys(SPELLINGS, Law)


def _form_of(name: str, keys: Mapping[str, object]) -> _Form:
    dist = keys.get("dist")
    if not isinstance(dist, str | None) or dist not in _FORMS:
        raise InputError(f"{name}: dist = {shown(dist)}: {suggest(dist, (str(each) for each in _FORMS if each))}")
    try:
        return _FORMS[dist].model_validate(keys)
    except ValidationError as error:
        raise InputError(f"{name}: {input_error(error)}") from None


class Marginal:
    """`settings` is its plain, storable form. `levels` is None for a continuous one."""

    def __init__(self, name: str, given: object) -> None:
        self.levels: Column | None = None
        self._form: _Form | _AnyLaw | None = None
        self.settings: Settings
        given = _as_keys(given) if is_frozen_law(given) else given
        if hasattr(given, "ppf") or hasattr(given, "icdf"):
            self._form = _AnyLaw(name, given)
            self.settings = self._form.settings
            return
        if isinstance(given, tuple) and len(given) == 2 and not _holds_choices(given):
            given = {"low": given[0], "high": given[1]}
        if not isinstance(given, Mapping):
            if hasattr(given, "__len__") and not 0 < len(given) <= MOST_LEVELS:
                raise InputError(f"{name}: takes 1 to {MOST_LEVELS:,} levels")
            if _holds_choices(given):
                self.levels = as_choices(choice_column(name, [given] if isinstance(given, str) else given))
                self.settings = readable(self.levels).tolist()
                return
            self.levels = np.array(float_column(name, [given] if is_number(given) else given))
            if not np.isfinite(self.levels).all():
                raise InputError(f"{name}: every level must be a finite number")
            self.settings = self.levels.tolist()
            return
        self._form = form = _form_of(name, given)
        self.settings = plain(form)
        if isinstance(form, Uniform) and form.count:
            self.levels = (np.geomspace if form.log else np.linspace)(form.low, form.high, form.count)

    @property
    def is_bounded(self) -> bool:
        return self.levels is not None or isinstance(self._form, Uniform | Triangular)

    def at(self, shares: np.ndarray) -> Column:
        """The quantiles at shares in [0, 1]."""
        if self.levels is not None:
            return self.levels[np.minimum((shares * len(self.levels)).astype(int), len(self.levels) - 1)]
        if isinstance(self._form, Law):
            has_twin = self._form.dist in KEYS or self._form.name is not None
            return to_scipy(self._form).ppf(shares) if has_twin else self._form.quantile(shares)
        assert self._form is not None
        return self._form.at(shares)


def _holds_choices(levels: object) -> bool:
    """Words, laws, or None for a key that is left out."""
    items = [levels] if isinstance(levels, str) else levels if isinstance(levels, list | tuple | np.ndarray) else []
    if isinstance(items, np.ndarray) and items.dtype.kind not in "UOb":
        return False
    return any(item is None or isinstance(item, str | bool | Mapping | Law) or is_law_object(item) for item in items)


def _as_keys(law: FrozenLaw) -> object:
    """A frozen SciPy law by its keys, if it has a form of its own. Stored sweeps know all others by their quantiles."""
    if np.ndim(law.support()) > 1:
        return law
    if law.dist.name == "norm":
        return {"dist": "normal", "mean": float(law.mean()), "sd": float(law.std())}
    is_shifted = law.kwds.get("loc", 0) != 0 or any(law.args[2:3])
    if law.dist.name == "uniform" or (law.dist.name == "loguniform" and not is_shifted):
        low, high = law.support()
        return {"low": float(low), "high": float(high), "log": law.dist.name == "loguniform"}
    if law.dist.name not in (family.scipy_name for family in FAMILIES.values()) or law.support()[0] != 0:
        return law
    try:
        keys = plain(Law.model_validate(law))
    except ValidationError:
        return law
    return keys if keys["dist"] in KEYS else law
