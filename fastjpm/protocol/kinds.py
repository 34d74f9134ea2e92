"""The kinds of model: those that call a solver for each decision, and those whose kernels loop over scenarios."""

import contextlib
import functools
from abc import abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

from fastjpm.errors import InputError
from fastjpm.parameters.decisions import Choices
from fastjpm.parameters.domains import Numbers
from fastjpm.parameters.paths import Path, with_values
from fastjpm.protocol.limits import broken_limits, exceeds, limit_words, limits_in, price_key, without_limits
from fastjpm.protocol.model import CaseType, Model, PackedType
from fastjpm.protocol.outputs import OutputColumns
from fastjpm.protocol.pieces import Axes, Outcome, Ranges, Rule
from fastjpm.results import Result
from fastjpm.text import words

_GUIDES_KEPT = 64  # in each process. A sweep needs one for each combination of its choices


class SolverModel(Model[CaseType, PackedType]):
    """A model that solves for a plan at each decision. Its scenarios go one case at a time to worker processes."""

    def guide(self, case: CaseType) -> object | None:
        """Solve a case, and return what would speed the search of a similar one. None if nothing would."""
        return None

    def optimize_guided(self, case: CaseType, guide: Any) -> Result[CaseType]:
        """`optimize` with no searches for warnings. The `guide` may be None, and lends no bound to the result."""
        return self.optimize(case, self.packed(case))

    def optimize_scenario(self, scenario: CaseType, varied: CaseType) -> Result[CaseType]:
        """For a row of a sweep. It learns only from the case that is `varied`, so no row depends on another."""
        return self.optimize_guided(scenario, _remembered_guide(self, varied))

    def kept_plan(self, case: CaseType, result: Result[CaseType]) -> Result[CaseType] | None:
        """A similar case's plan in this case: its PMs and set-ups stay, and its lots adapt. None if it cannot fit.

        A model does this with no branching if it can, so that it is quick and has no gap.
        """
        with contextlib.suppress(InputError):
            return self.price(case, result.decision)
        return None

    def fill_grid(
        self, case: CaseType, packed: PackedType, axes: Axes, out: np.ndarray, workers: int | None
    ) -> list[Result[CaseType]]:
        results: list[Result[CaseType]] = []
        out.fill(np.nan)
        for index in np.ndindex(out.shape):
            with contextlib.suppress(InputError):
                decision = {name: axis[i] for (name, axis), i in zip(axes.items(), index, strict=True)}
                results.append(self.price(case, decision))
                out[index] = results[-1].value
                if results[-1].details.get("interrupted"):
                    break
        return results


@functools.lru_cache(_GUIDES_KEPT)
def _remembered_guide(model: SolverModel[CaseType, Any], case: CaseType) -> object | None:
    try:
        return model.guide(case)
    except InputError:
        return None  # its scenarios may still have plans


class KernelModel(Model[CaseType, PackedType]):
    """A model whose kernels loop over scenarios. They get a `batch`: a case whose varied numbers are columns."""

    most_points_per_task: ClassVar[int] = 1 << 16  # for `evaluate_rows`; more would not stay in the cache

    @abstractmethod
    def rows_per_task(self, batch: CaseType) -> int:
        """How many such scenarios make a few milliseconds of work."""

    def search_rules(self, case: CaseType) -> Iterator[Rule]:
        """Conditions that only optimising needs."""
        yield from ()

    def decision_rules(self, case: CaseType, decision: Choices) -> Iterator[Rule]:
        """Conditions on a decision that depend on the case."""
        yield from ()

    def row_warnings(self, batch: CaseType, decision: Mapping[str, Numbers]) -> Iterator[Rule]:
        """Conditions that cost no search. A scenario in which one does not hold has a value, and deserves its `text`.

        Each decision is a number, or a column with an item for each scenario.
        """
        yield from ()

    @abstractmethod
    def search_ranges(self, case: CaseType) -> Ranges:
        """The range of each decision that `optimize` covers. For a batch, an end may be a column."""

    def searched(self, case: CaseType) -> str:
        return words.ranges(self.search_ranges(case)) + self.policy_words(case) + limit_words(limits_in(case))

    def price(self, case: CaseType, decision: Mapping[str, object]) -> Result[CaseType]:
        result = super().price(case, decision)
        if limits := limits_in(case):
            result.warnings += broken_limits(limits, result.details)
        return result

    def least(self, case: CaseType, detail: str) -> Outcome | None:
        """The least of a detail that can be limited, over the search range and within the case's other limits."""
        return None

    def why_no_value(self, batch: CaseType, is_optimising: bool) -> str:
        """The reason for a scenario whose value comes back as NaN."""
        if is_optimising and limits_in(batch):
            return "limits: no decision in the search range meets them"
        return "no decision in the search range has a finite value"

    def unreachable(self, case: CaseType) -> InputError:
        """For `optimize` to raise when no decision meets the case's limits."""
        limits, sentences = limits_in(case), []
        for name, limit in limits.items():
            alone = self.least(without_limits(case), name)
            is_too_strict = alone is not None and exceeds(alone.value, limit)
            least = alone if is_too_strict else self.least(without_limits(case, [name]), name)
            if least is not None:
                sentences.append(
                    f"limits.{name} = {limit:.6g}: no decision in the search range meets it"
                    f"{'' if is_too_strict else ' together with the other limit'}. The least {words.label(name)} "
                    f"that can be reached is {least.value:.6g}, at {words.decision(least.decision)}"
                )
        return InputError("\n".join(sentences) or "limits: no decision in the search range meets them")

    def complete(self, result: Result[CaseType]) -> None:
        """The price of each limit is what the optimum would gain without it."""
        for name in limits_in(result.case):
            free = without_limits(result.case, [name])
            best = self.optimize(free, self.packed(free))
            binds = exceeds(best.details[name], limits_in(result.case)[name])
            gain = self.loss_sign * (result.value - best.value)
            result.details[price_key(name)] = max(gain, 0.0) if binds else 0.0
        super().complete(result)

    def limit_advice(self, result: Result[CaseType]) -> list[str]:
        """What each limit costs, for an optimum."""
        case, sentences = result.case, []
        for name, limit in limits_in(case).items():
            if price_key(name) not in result.details:
                continue
            price = result.details[price_key(name)]
            costs = f"costs {self.money_words(case, price)}"
            sentences.append(
                f"The {words.label(name)} is {words.number(result.details[name])}. "
                f"Its limit of {words.number(limit)} {costs if price else 'costs nothing'}."
            )
        return sentences

    def cautions(self, result: Result[CaseType]) -> list[str]:
        """These models are quick enough to try the alternatives every time."""
        return self.improvements(result)

    @abstractmethod
    def optimize_rows(self, batch: CaseType, rows: int) -> tuple[np.ndarray, np.ndarray]:
        """A table with the value and then each decision as its rows, and whether each scenario's range binds.

        The value is NaN where no decision meets the scenario's limits.
        """

    @abstractmethod
    def evaluate_rows(self, batch: CaseType, decision: Axes, keys: Collection[str]) -> OutputColumns:
        """The `value`, and at least the outputs with these keys, of scenario i at item i of each decision.

        The batch has no limits, and may be one case for all the decisions. Those keep to `decision_rules`.
        """

    def search_details(
        self, batch: CaseType, described: OutputColumns, decision: Axes, is_optimum: bool
    ) -> OutputColumns:
        """The outputs of `OutputSpec.searched`. `described` holds the value, and every detail that has a limit."""
        found = {}
        for name, limit in limits_in(batch).items():
            price = np.full(len(described["value"]), np.nan)
            if is_optimum:
                free = without_limits(batch, [name])
                (values, *best), _ = self.optimize_rows(free, price.size)
                at_best = self.evaluate_rows(without_limits(batch), dict(zip(decision, best, strict=True)), [name])
                gain = np.maximum(self.loss_sign * (described["value"] - values), 0.0)
                price = np.where(exceeds(at_best[name], limit), gain, 0.0)
            found[price_key(name)] = price
        return found

    def is_whole_decision(self, case: CaseType, names: Collection[str]) -> bool:
        return all(decision.name in names for decision in self.decisions)

    def pinned(self, batch: CaseType, decision: Mapping[str, Numbers]) -> CaseType:
        """The batch with its search held at some decisions. A real one may be a column."""
        ranges: dict[Path, Numbers] = {("search", name): (value, value) for name, value in decision.items()}
        return with_values(batch, ranges) if ranges else batch

    @abstractmethod
    def compiled(self, case: CaseType) -> Callable[..., float]:
        """The value as a Numba function of the decisions. The case has no limits."""

    @abstractmethod
    def grid_rows(self, batch: CaseType, axes: Axes, out: np.ndarray) -> None:
        """out[i] = the grid of scenario i. Here and in `fill_grid`, a decision that breaks a limit is NaN."""


class BoundedModel(KernelModel[CaseType, PackedType]):
    """A kernel model with more whole-number decisions than can be priced, which can bound them a box at a time."""

    @abstractmethod
    def lower_bounds(self, batch: CaseType, rows: int, boxes: np.ndarray) -> np.ndarray:
        """Floors under the loss as [box, sheet, corner, scenario], for boxes given as [box, decision, least or most].

        Each decision in a box has a sheet, and weights on that sheet's corners that add up to 1, such that in every
        scenario its loss is at least the weighted floor. A sheet that no decision needs is inf.
        """
