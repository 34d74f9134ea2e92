"""A model that solves for a plan at each decision. Its scenarios go one case at a time to worker processes."""

import contextlib
import functools
import math
from abc import abstractmethod
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from fastjpm.errors import InputError
from fastjpm.parameters.decisions import Choices
from fastjpm.protocol.data import CaseType
from fastjpm.protocol.model import Model, PackedType
from fastjpm.protocol.outputs import OutputColumns, result_outputs
from fastjpm.protocol.pieces import Axes
from fastjpm.results import Result

_WARM_STARTS_KEPT = 64  # in each process. A sweep needs one for each combination of its choices


class SolverModel(Model[CaseType, PackedType]):
    """It gives `result_at` in place of `evaluate_rows`, and overrides `optimize` and `output_spec`."""

    @abstractmethod
    def result_at(self, case: CaseType, decision: Choices) -> Result[CaseType]: ...

    def is_whole_decision(self, case: CaseType, names: Collection[str]) -> bool:
        return bool(names)

    def compiled(self, case: CaseType) -> Callable[..., float]:
        raise InputError(f"the {self.name} model solves for a plan at each decision, and cannot be compiled")

    def rows_per_task(self, batch: CaseType) -> int:
        return 1

    def evaluate_rows(self, batch: CaseType, decision: Axes, keys: Collection[str]) -> OutputColumns:
        """For one case."""
        distinct, places = np.unique(np.column_stack(list(decision.values())), axis=0, return_inverse=True)
        found = {key: np.full(len(distinct), math.nan) for key in ("value", *keys)}
        for place, point in enumerate(distinct):
            with contextlib.suppress(InputError):
                outputs = result_outputs(self.evaluate(batch, dict(zip(decision, point, strict=True))))
                for key, column in found.items():
                    column[place] = outputs[key]
        return {key: column[places.ravel()] for key, column in found.items()}

    def fill_grid(self, case: CaseType, axes: Axes, out: np.ndarray, workers: int | None) -> list[Result[CaseType]]:
        results: list[Result[CaseType]] = []
        out.fill(np.nan)
        for index in np.ndindex(out.shape):
            with contextlib.suppress(InputError):
                decision = {name: axis[i] for (name, axis), i in zip(axes.items(), index, strict=True)}
                results.append(self.evaluate(case, decision))
                out[index] = results[-1].value
                if results[-1].details.get("interrupted"):
                    break
        return results

    def warm_start(self, case: CaseType) -> object | None:
        """Solve a case, and return what would speed the search of a similar one. None if nothing would."""
        return None

    def optimize_from(self, case: CaseType, warm_start: Any) -> Result[CaseType]:
        """`optimize` with no searches for warnings. The `warm_start` may be None, and lends no bound to the result."""
        return self.optimize(case)

    def optimize_scenario(self, scenario: CaseType, varied: CaseType) -> Result[CaseType]:
        """For a row of a sweep. It learns only from the case that is `varied`, so no row depends on another."""
        return self.optimize_from(scenario, _remembered_warm_start(self, varied))

    def kept_plan(self, case: CaseType, result: Result[CaseType]) -> Result[CaseType] | None:
        """A similar case's plan in this case: its PMs and set-ups stay, and its lots adapt. None if it cannot fit.

        A model does this with no branching if it can, so that it is quick and has no gap.
        """
        with contextlib.suppress(InputError):
            return self.evaluate(case, result.decision)
        return None


@functools.lru_cache(_WARM_STARTS_KEPT)
def _remembered_warm_start(model: SolverModel[CaseType, Any], case: CaseType) -> object | None:
    try:
        return model.warm_start(case)
    except InputError:
        return None  # its scenarios may still have plans
