"""What a model decides, and the checks on a decision, a grid axis and a search range."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from pydantic import PlainValidator

from fastjpm.errors import InputError, shown, suggest
from fastjpm.parameters.arrays import float_column
from fastjpm.parameters.dimensions import NUMBER, Dimension
from fastjpm.parameters.domains import is_number

# A value for each decision: a number, or nested lists for a decision that is a whole table.
Choices = dict[str, Any]
Axis = float | Sequence[float] | np.ndarray
Rows = Sequence[Sequence[float]] | np.ndarray

LARGEST_INTEGER = 10**15
LONGEST_AXIS = 100_000_000


@dataclass(frozen=True)
class Decision:
    """One decision variable. A `table`, such as a whole plan, is checked by its model and is no grid axis.

    Attributes:
        name: As `evaluate` takes it.
        meaning: A few words, for labels and messages.
        kind: "integer", "real" or "table".
        low, high: The values that it can take, which are also those that a search covers by default.
        may_be_infinite: Whether `evaluate` takes inf too.
        required: If not, the model does without it.
        dimension: For the unit in its labels.

    >>> fastjpm.extending.Decision("n", "number of lots", low=1, high=100).check(3.0)
    3
    """

    name: str
    meaning: str
    kind: Literal["integer", "real", "table"] = "integer"
    low: float = -math.inf
    high: float = LARGEST_INTEGER
    may_be_infinite: bool = False
    required: bool = True
    dimension: Dimension = NUMBER

    @property
    def rule(self) -> str:
        if self.kind == "real":
            has_ends = -math.inf < self.low and self.high < LARGEST_INTEGER
            return f"must be a number from {self.low:g} to {self.high:g}" if has_ends else "must be a finite number"
        rule = f"must be a whole number from {self.low:g} to {self.high:g}"
        return f"{rule}, or inf" if self.may_be_infinite else rule

    def check(self, value: object) -> Any:
        if self.kind == "table":
            return value
        value = value.item() if isinstance(value, np.generic) else value
        if is_number(value) and self.low <= value <= self.high and value > -math.inf:
            if self.kind == "real":
                return float(value)
            if value == int(value):
                return int(value)
        elif self.may_be_infinite and isinstance(value, str | float) and value in ("inf", math.inf):
            return math.inf
        raise InputError(f"{self.name} = {shown(value)}: {self.rule}")

    def allows(self, values: np.ndarray) -> np.ndarray | bool:
        """Which of the values this decision can take. True stands for all of them."""
        is_whole = True if self.kind == "real" or values.dtype.kind in "iu" else values == np.floor(values)
        if not values.size or (-math.inf < values.min() >= self.low and values.max() <= self.high):
            return is_whole
        is_inside = (values >= self.low) & (values <= self.high) & np.isfinite(values) & is_whole
        return is_inside | (values == math.inf) if self.may_be_infinite else is_inside

    def axis(self, values: Axis) -> np.ndarray:
        """The values of a grid axis, as floats."""
        if isinstance(values, range):
            for end in (values[0], values[-1]):
                self.check(end)
            return np.arange(values.start, values.stop, values.step).astype(float)
        axis = float_column(self.name, [values] if is_number(values) else values)
        good = np.broadcast_to(self.allows(axis), axis.shape)
        if not good.all():
            raise InputError(f"{self.name} = {shown(axis[good.argmin()])}: {self.rule}")
        return np.array(axis)

    def search_range(self) -> PlainValidator:
        """The validator of this decision's entry in the `search` table."""

        def check(value: object) -> tuple[float, float] | None:
            if value is None:
                return None
            ends = [value, value] if is_number(value) else value
            if not isinstance(ends, list | tuple) or len(ends) != 2:
                raise ValueError("must be a range [least, most]")
            try:
                low, high = map(self.check, ends)
            except InputError:
                raise ValueError(f"each end {self.rule}") from None
            if low > high:
                raise ValueError("the least value must come first")
            return low, high

        return PlainValidator(check)


def axis_length(name: str, values: Axis) -> int:
    """The length of an axis, found without building it."""
    try:
        length = 1 if is_number(values) else len(values)  # type: ignore[arg-type]
    except OverflowError:
        length = LONGEST_AXIS + 1
    except TypeError:
        raise InputError(f"{name} = {shown(values)}: must be a range, a list or an array") from None
    if not 0 < length <= LONGEST_AXIS:
        trouble = "is empty" if length == 0 else "is too large for memory"
        raise InputError(f"the grid's {name} axis {trouble}: it takes 1 to {LONGEST_AXIS:,} values")
    return length


def refuse_unknown(decisions: Sequence[Decision], given: Iterable[str]) -> None:
    names = [decision.name for decision in decisions]
    for name in given:
        if name not in names:
            raise InputError(f"unknown decision {shown(name)}; {suggest(name, names)}")


def checked(decisions: Sequence[Decision], given: Mapping[str, object]) -> Choices:
    """A user's decision, in the model's order and with plain Python numbers. None counts as left out."""
    found = {}
    for decision in decisions:
        value = given.get(decision.name)
        if value is not None:
            found[decision.name] = decision.check(value)
        elif decision.required:
            refuse_unknown(decisions, given)
            raise InputError(f"the decision needs {decision.name}, the {decision.meaning}")
    if len(found) < len(given):
        refuse_unknown(decisions, given)
    return found
