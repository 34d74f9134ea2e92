"""What a result of the reserve model tells a planner to do, and to beware of."""

import math
from typing import Any

from fastjpm import words
from fastjpm.results import Result


def what_to_do(result: Result) -> list[str]:
    case: Any = result.case
    when = {"each_setup": "with every set-up", "cycle_end": "once a cycle, after the last product"}
    cycle, cost = (
        words.duration(result.details["cycle_length"], case.time_unit),
        result.details["other_policy_cost"],
    )
    other = f"Inspecting {when[result.details['other_policy']]} ({result.details['other_policy']})"
    if math.isnan(cost):
        comparison = f"{other} does not fit in the time available."
    else:
        difference = f"{words.amount(abs(cost - result.value))} {'more' if cost >= result.value else 'less'}"
        comparison = (
            f"{other} would cost {words.amount(cost)} at n = {result.details['other_policy_n']}, which is {difference}."
        )
    return [
        f"Run {words.count(result.decision['n'], 'production cycle')} of {cycle}. Inspect {when[case.policy]}.",
        comparison,
    ]
