"""The small things that pass between a model and its users."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from fastjpm.errors import InputError, shown
from fastjpm.parameters.decisions import Choices
from fastjpm.parameters.domains import Numbers
from fastjpm.results import Result

Axes = dict[str, np.ndarray]
Ranges = dict[str, tuple[Numbers, Numbers]]


class Rule(NamedTuple):
    """A condition between values. `holds` is a column when the case is a batch of many scenarios."""

    holds: Numbers
    path: str
    value: object
    text: str
    status: str = "invalid"


class Span(NamedTuple):
    """A bar of a timeline, on a product's lane (its position) or a named one. With no length it is a moment."""

    lane: int | str
    start: float
    length: float = 0.0
    quantity: float | None = None  # what a run makes
    period: int | None = None  # in a multi-period plan, from 0


class Totals(NamedTuple):
    """What a decision leads to over the whole horizon, on average."""

    horizon: float
    failures: float
    downtime: float | None  # for set-ups, maintenance and repairs; None where the case gives stops no time


class Policies(NamedTuple):
    key: str  # of the case, which selects one
    meanings: dict[str, str]  # each policy's name, and what it is in words


class Outcome(NamedTuple):
    """A decision and its value, where a whole result is not needed."""

    decision: Choices
    value: float


class Scheduler(Protocol):
    """Lays a decision out in time. A module with these functions is one."""

    def schedule(self, result: Result[Any]) -> Iterable[Span]:
        """Production and maintenance over the whole horizon."""

    def timeline(self, result: Result[Any]) -> Iterable[Span]:
        """As much of the schedule as a picture can show."""

    def totals(self, result: Result[Any]) -> Totals: ...


@dataclass(frozen=True)
class Sampler:
    """fill(seed, first_run, amounts, lengths, tallies) simulates consecutive runs; the value is the ratio of the sums.

    `tallies` names what `fill` counts over its runs, with the slots that each takes; 0 means a single number.
    """

    fill: Callable[[int, int, np.ndarray, np.ndarray, np.ndarray], None]
    run_is: str
    events_per_run: float
    tallies: dict[str, int]
    warnings: list[str] = field(default_factory=list)


def enforce(rules: Iterable[Rule]) -> None:
    for rule in rules:
        if not rule.holds:
            raise InputError(f"{rule.path} = {shown(rule.value)}: {rule.text}")
