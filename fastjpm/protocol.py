"""What a model provides. Grids, sweeps, analyses, plots, reports and the command line know models only through this."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from fastjpm.case import Case
from fastjpm.errors import InputError, shown
from fastjpm.parameters.decisions import Decision
from fastjpm.parameters.paths import with_values
from fastjpm.results import Result
from fastjpm.text import words

CaseType = TypeVar("CaseType", bound=Case)
Axes = dict[str, np.ndarray]
Limits = dict[str, tuple[float, float]]
_ROUNDING = 1e-9  # a gain below this share of the value is no reason to change anything


class Rule(NamedTuple):
    """A condition between values. `holds` is a column when the case is a view of many scenarios."""

    holds: Any
    path: str
    value: Any
    text: str
    status: str = "invalid"


class Span(NamedTuple):
    """A bar of a timeline, on a product's lane (its position) or a named one. With no length it is a moment."""

    lane: int | str
    start: float
    length: float = 0.0


class Outcome(NamedTuple):
    """A decision and its value, where a whole result is not needed."""

    decision: dict[str, Any]
    value: float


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


def stack(values: Iterable[Any], rows: int | None = None) -> np.ndarray:
    """Numbers and columns as the rows of one table. It has a single column if all are numbers, unless `rows`
    is given."""
    values = list(values)
    table = np.empty((len(values), rows or max(getattr(value, "size", 1) for value in values)))
    for row, value in zip(table, values, strict=True):
        row[:] = value
    return table


def product_table(products: Iterable[Any], *keys: str) -> np.ndarray:
    """[key, product]"""
    return np.array([[getattr(product, key) for product in products] for key in keys])


class Model(ABC, Generic[CaseType]):
    """Subclass `KernelModel` or `SolverModel`."""

    case_type: type[CaseType]
    objective: ClassVar[str]
    maximises: ClassVar[bool]
    is_rate: ClassVar[bool]
    decisions: ClassVar[tuple[Decision, ...]]
    # Table decisions that are small enough to stand as text in a sweep's rows.
    text_decisions: ClassVar[tuple[str, ...]] = ()
    # The key of the case that selects a policy, and its values.
    policies: ClassVar[tuple[str, tuple[str, ...]] | None] = None

    def check(self, case: CaseType) -> None:
        """Refuse a case whose fields are valid one by one but not together."""
        enforce(self.rules(case))

    def rules(self, case: CaseType) -> Iterator[Rule]:
        """Conditions between parameters. Written so that they work on columns too."""
        yield from ()

    def check_decision(self, case: CaseType, decision: Mapping[str, Any]) -> None:
        """Refuse a decision that is malformed whatever the case's numbers."""
        return

    @abstractmethod
    def pack(self, case: CaseType) -> Any:
        """The case as flat arrays. It is kept with the case, and handed back as `packed`."""

    @abstractmethod
    def evaluate(self, case: CaseType, packed: Any, decision: dict[str, Any]) -> Result: ...

    @abstractmethod
    def optimize(self, case: CaseType, packed: Any) -> Result: ...

    @abstractmethod
    def fill_grid(
        self, case: CaseType, packed: Any, axes: Axes, out: np.ndarray, workers: int | None
    ) -> list[Result] | None:
        """Price the grid into `out`, with NaN where infeasible. Where cells are costly, return their results too."""

    @abstractmethod
    def default_axes(self, case: CaseType) -> Mapping[str, Any]:
        """Axes that show the optimum and its surroundings."""

    @abstractmethod
    def sampler(self, result: Result) -> Sampler: ...

    @abstractmethod
    def advise(self, result: Result) -> list[str]:
        """What to do, in sentences."""

    @abstractmethod
    def timeline(self, result: Result) -> list[Span]:
        """Production and maintenance over a typical stretch of time."""

    def searched(self, case: CaseType) -> str:
        """What `optimize` covers, as a phrase that can follow "with"."""
        return f"any decision in the search range{self.policy_words(case)}"

    def cautions(self, result: Result) -> list[str]:
        """Warnings about an optimum that take further searches. `Case.optimize` adds them to its result, so that
        `optimize` here stays the bare search, which comparisons can call."""
        return []

    def improvements(self, result: Result) -> list[str]:
        """Changes outside the search that do better than its optimum, each as a sentence that says what to do."""
        if self.policies is None:
            return []
        key, names = self.policies
        rivals = {name: self.best_under(name, result) for name in names if name != getattr(result.case, key)}
        return [
            f'The policy {name} does better: {self.gain_words(result, rival)}. Set {key} = "{name}" to use it.'
            for name, rival in rivals.items()
            if rival is not None and self.beats(rival.value, result)
        ]

    def best_under(self, policy: str, result: Result) -> Outcome | None:
        """The optimum of a result's case under another policy. It may be None if nothing there does better."""
        assert self.policies is not None
        other = with_values(result.case, {(self.policies[0],): policy})
        try:
            self.check(other)
            best = self.optimize(other, other._prepared.packed)
        except InputError:
            return None
        return None if best.status == "infeasible" else Outcome(best.decision, best.value)

    def case_of(self, result: Result) -> CaseType:
        """A result's case, as this model's own type."""
        assert isinstance(result.case, self.case_type)
        return result.case

    def beats(self, value: float, result: Result) -> bool:
        return self.loss_sign * (result.value - value) > _ROUNDING * abs(result.value)

    def gain_words(self, result: Result, rival: Outcome) -> str:
        shown_decision = {decision.name: rival.decision[decision.name] for decision in self.axis_decisions}
        return (
            f"{words.decision(shown_decision)} gives a {self.value_words(result.case, rival.value)}, "
            f"which is {words.amount(abs(rival.value - result.value))} {'more' if self.maximises else 'less'}"
        )

    def policy_words(self, case: Case) -> str:
        """The end of a phrase that names the case's policy; empty for a model with only one."""
        return "" if self.policies is None else f", under the policy {getattr(case, self.policies[0])}"

    @property
    def axis_decisions(self) -> list[Decision]:
        return [decision for decision in self.decisions if decision.kind != "table"]

    @property
    def loss_sign(self) -> float:
        """Times this, a smaller value is better."""
        return -1.0 if self.maximises else 1.0

    def value_label(self, case: Case) -> str:
        noun = "profit" if self.maximises else "cost"
        return f"{noun} {words.per(case.time_unit)}" if self.is_rate else f"total {noun}"

    def value_words(self, case: Case, value: float) -> str:
        noun = "profit" if self.maximises else "cost"
        return f"{noun} of {words.amount(value)} {words.per(case.time_unit) if self.is_rate else 'in all'}"


class SolverModel(Model[CaseType]):
    """A model that solves for a plan at each decision. Its scenarios go one case at a time to worker processes."""

    def fill_grid(self, case: CaseType, packed: Any, axes: Axes, out: np.ndarray, workers: int | None) -> list[Result]:
        results: list[Result] = []
        out.fill(np.nan)
        for index in np.ndindex(out.shape):
            with contextlib.suppress(InputError):
                results.append(
                    case.evaluate(**{name: axis[i] for (name, axis), i in zip(axes.items(), index, strict=True)})
                )
                out[index] = results[-1].value
                if results[-1].details.get("interrupted"):
                    break
        return results


class KernelModel(Model[CaseType]):
    """A model whose kernels loop over scenarios. They get a `view`: a case whose varied numbers are columns."""

    @abstractmethod
    def rows_per_task(self, view: CaseType) -> int:
        """How many such scenarios make a few milliseconds of work."""

    def search_rules(self, case: CaseType) -> Iterator[Rule]:
        """Conditions that only optimising needs."""
        yield from ()

    def decision_rules(self, case: CaseType, decision: Mapping[str, Any]) -> Iterator[Rule]:
        """Conditions on a decision that depend on the case."""
        yield from ()

    @abstractmethod
    def search_limits(self, case: CaseType) -> Limits:
        """The range of each decision that `optimize` covers. For a view, an end may be a column."""

    def searched(self, case: CaseType) -> str:
        return words.ranges(self.search_limits(case)) + self.policy_words(case)

    def cautions(self, result: Result) -> list[str]:
        """These models are quick enough to try the alternatives every time."""
        return self.improvements(result)

    @abstractmethod
    def optimize_rows(self, view: CaseType, rows: int) -> tuple[np.ndarray, np.ndarray]:
        """A table with the value and then each decision as its rows, and whether each scenario's range binds."""

    @abstractmethod
    def price_rows(self, view: CaseType, axes: Axes, out: np.ndarray) -> None:
        """out[i] = the grid of scenario i."""


class BoundedModel(KernelModel[CaseType]):
    """A kernel model with more whole-number decisions than can be priced, which can bound them a box at a time."""

    @abstractmethod
    def floor_rows(self, view: CaseType, rows: int, boxes: np.ndarray) -> np.ndarray:
        """Floors under the loss as [box, sheet, corner, scenario], for boxes given as [box, decision, least or most].

        Each decision in a box has a sheet, and weights on that sheet's corners that add up to 1, such that in every
        scenario its loss is at least the weighted floor. A sheet that no decision needs is inf.
        """
