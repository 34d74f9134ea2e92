"""What the two multi-period models do alike behind the protocol: warm starts, simulation and its risks."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fastjpm.models.milp.budget import Budget, side_solve, within
from fastjpm.protocol import Sampler, SolverModel
from fastjpm.protocol.advice import Adviser
from fastjpm.protocol.data import CaseType
from fastjpm.protocol.model import PackedType
from fastjpm.results import Estimate
from fastjpm.text import words
from fastjpm.text.periods import period_words

_MOST_SETUPS = 24  # for a warm start. Beyond this many, even a known optimum seldom has a short proof
_LONGEST_SOLVE = 10.0  # seconds, for a warm start. No row gains from them if the proof is not finished


class MultiPeriodModel(SolverModel[CaseType, PackedType]):
    @abstractmethod
    def proven_optimum(self, case: CaseType, budget: Budget) -> object | None:
        """As `optimize_from` takes it. None if the budget runs out, or no plan meets demand."""

    def warm_start(self, case: CaseType) -> object | None:
        if sum(len(product.demand) for product in vars(case)["products"]) > _MOST_SETUPS:
            return None
        with side_solve(within(vars(case)["search"], _LONGEST_SOLVE)) as budget:
            return self.proven_optimum(case, budget)


def plan_sampler(
    simulate: Callable[..., None], totals: np.dtype, by_period: Sequence[str], periods: int, events: float
) -> Sampler:
    """`simulate` is a kernel that holds its plan. It adds to one record of `totals`, and to an array for each name."""
    singles = dict.fromkeys(totals.names or (), 0)

    def fill(seed: int, first: int, amounts: np.ndarray, lengths: np.ndarray, tallies: np.ndarray) -> None:
        arrays = tallies[len(singles) :].reshape(len(by_period), periods)
        simulate(seed, first, amounts, tallies[: len(singles)].view(totals), *arrays)
        lengths.fill(1.0)

    return Sampler(fill, "the whole plan", float(events), singles | dict.fromkeys(by_period, periods))


class PlanAdviser(Adviser):
    def risks(self, estimate: Estimate[Any]) -> list[str]:
        if not estimate.details.get("any_overrun"):
            return []
        chances = estimate.details["overrun_probability"]
        riskiest = period_words(estimate.case, len(chances), [chances.argmax()])
        return [
            f"The plan fits the capacity only on average. In {words.share(estimate.details['any_overrun'])} of the "
            f"simulated runs some period runs over, most often {riskiest} "
            f"({words.share(chances.max())} of the runs). Keep some overtime or stock in hand."
        ]
