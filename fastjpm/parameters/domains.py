"""The values that a parameter may take, declared once for single cases and for whole columns of a sweep."""

import math
import numbers
from dataclasses import dataclass
from typing import Annotated, Any, TypeAlias, TypeGuard

import numpy as np
from pydantic_core import core_schema

from fastjpm.errors import InputError, shown

# A number in one case, and a column of them when a sweep takes many scenarios as one case. Code that takes it is
# written once for both, which no static type expresses.
Numbers: TypeAlias = Any

LARGEST = 1e100  # sums and products of larger numbers could overflow
MOST_PERIODS = 1_000


def is_number(value: object) -> TypeGuard[float]:
    return type(value) in (float, int) or (isinstance(value, numbers.Real) and not isinstance(value, bool))


@dataclass(frozen=True)
class Domain:
    """An interval of numbers. As an annotation, it validates a field and marks it as a parameter."""

    low: float = -LARGEST
    high: float = LARGEST
    above_low: bool = False

    def holds(self, value: Numbers) -> Numbers:
        """Works on a number or an array. NaN fails."""
        return ((value > self.low) if self.above_low else (value >= self.low)) & (value <= self.high)

    @property
    def _limits(self) -> str:
        limits = []
        if self.low > -LARGEST:
            limits.append(f"{'>' if self.above_low else '>='} {self.low:g}")
        if self.high < LARGEST:
            limits.append(f"<= {self.high:g}")
        return " and ".join(limits)

    @property
    def rule(self) -> str:
        return f"must be a finite number {self._limits}".rstrip()

    @property
    def words(self) -> str:
        return self._limits or "any number"

    def check(self, value: object) -> float:
        if not is_number(value):
            raise ValueError(self.rule)
        value = value.item() if isinstance(value, np.generic) else value
        if not self.holds(value):
            raise ValueError(f"must be at most {LARGEST:g} in size" if LARGEST < abs(value) < math.inf else self.rule)
        return float(value)

    def __get_pydantic_core_schema__(self, source: object, handler: object) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(self.check)


@dataclass(frozen=True)
class Series(Domain):
    """A list of numbers in an interval; with `or_single`, one number may stand for them all."""

    or_single: bool = False

    @property
    def words(self) -> str:
        return f"{'one number or a list' if self.or_single else 'a list'}, {super().words}"

    def check(self, value: object) -> Numbers:
        if self.or_single and is_number(value):
            return super().check(value)
        if not isinstance(value, list | tuple | np.ndarray) or not 0 < len(value) <= MOST_PERIODS:
            single = "one number or " if self.or_single else ""
            raise ValueError(f"must be {single}a list of 1 to {MOST_PERIODS:,} numbers")
        for position, item in enumerate(value.tolist() if isinstance(value, np.ndarray) else value):
            if not (is_number(item) and self.holds(np.float64(item) if isinstance(item, np.generic) else item)):
                raise ValueError(f"item {position}, {shown(item)}, {self.rule}")
        return tuple(float(item) for item in value)


@dataclass(frozen=True)
class WholeNumber:
    """As an annotation, validates an integer setting."""

    low: int
    high: int

    @property
    def words(self) -> str:
        return f"a whole number from {self.low:,} to {self.high:,}"

    def check(self, value: object) -> int | None:
        if value is None:
            return None
        if not is_number(value) or not self.low <= value <= self.high or value != int(value):
            raise ValueError(f"must be a whole number from {self.low:,} to {self.high:,}")
        return int(value)

    def __get_pydantic_core_schema__(self, source: object, handler: object) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(self.check)


Real = Annotated[float, Domain()]
NonNegative = Annotated[float, Domain(low=0)]
Positive = Annotated[float, Domain(low=0, above_low=True)]
Fraction = Annotated[float, Domain(low=0, high=1)]
NonNegatives = Annotated[tuple[float, ...], Series(low=0)]
PerPeriod = Annotated[float | tuple[float, ...], Series(low=0, or_single=True)]


def whole_number(name: str, value: object, low: int, high: int) -> int:
    """Check an integer argument."""
    try:
        return WholeNumber(low, high).check(math.nan if value is None else value) or 0
    except ValueError as error:
        raise InputError(f"{name} = {shown(value)}: {error}") from None


def real_number(name: str, value: object, domain: Domain) -> float:
    """Check a real argument."""
    try:
        return domain.check(value)
    except ValueError as error:
        raise InputError(f"{name} = {shown(value)}: {error}") from None
