"""The kinds of model: those that call a solver for each decision, and those whose kernels loop over scenarios."""

import contextlib
from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from fastjpm.errors import InputError
from fastjpm.parameters.decisions import Choices
from fastjpm.protocol.model import CaseType, Model, PackedType
from fastjpm.protocol.pieces import Axes, Limits, Rule
from fastjpm.results import Result
from fastjpm.text import words


class SolverModel(Model[CaseType, PackedType]):
    """A model that solves for a plan at each decision. Its scenarios go one case at a time to worker processes."""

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


class KernelModel(Model[CaseType, PackedType]):
    """A model whose kernels loop over scenarios. They get a `view`: a case whose varied numbers are columns."""

    @abstractmethod
    def rows_per_task(self, view: CaseType) -> int:
        """How many such scenarios make a few milliseconds of work."""

    def search_rules(self, case: CaseType) -> Iterator[Rule]:
        """Conditions that only optimising needs."""
        yield from ()

    def decision_rules(self, case: CaseType, decision: Choices) -> Iterator[Rule]:
        """Conditions on a decision that depend on the case."""
        yield from ()

    @abstractmethod
    def search_limits(self, case: CaseType) -> Limits:
        """The range of each decision that `optimize` covers. For a view, an end may be a column."""

    def searched(self, case: CaseType) -> str:
        return words.ranges(self.search_limits(case)) + self.policy_words(case)

    def cautions(self, result: Result[CaseType]) -> list[str]:
        """These models are quick enough to try the alternatives every time."""
        return self.improvements(result)

    @abstractmethod
    def optimize_rows(self, view: CaseType, rows: int) -> tuple[np.ndarray, np.ndarray]:
        """A table with the value and then each decision as its rows, and whether each scenario's range binds."""

    @abstractmethod
    def price_rows(self, view: CaseType, axes: Axes, out: np.ndarray) -> None:
        """out[i] = the grid of scenario i."""


class BoundedModel(KernelModel[CaseType, PackedType]):
    """A kernel model with more whole-number decisions than can be priced, which can bound them a box at a time."""

    @abstractmethod
    def floor_rows(self, view: CaseType, rows: int, boxes: np.ndarray) -> np.ndarray:
        """Floors under the loss as [box, sheet, corner, scenario], for boxes given as [box, decision, least or most].

        Each decision in a box has a sheet, and weights on that sheet's corners that add up to 1, such that in every
        scenario its loss is at least the weighted floor. A sheet that no decision needs is inf.
        """
