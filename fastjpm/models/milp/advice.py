"""What both multi-period models tell a planner."""

from typing import Any

from fastjpm.protocol.advice import Adviser
from fastjpm.results import Estimate
from fastjpm.text import words
from fastjpm.text.periods import period_words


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
