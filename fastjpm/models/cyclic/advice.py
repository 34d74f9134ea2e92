"""What a result of the cyclic model tells a planner to do, and to beware of."""

import math
from typing import Any

from fastjpm import words
from fastjpm.results import Result


def what_to_do(result: Result) -> list[str]:
    case: Any = result.case
    n, pms = result.decision["n"], result.decision["S"]
    when = "after every product" if case.policy == "each_setup" else "at the end of each cycle"
    overhauls = "Never overhaul."
    if pms < math.inf:
        interval = words.duration(result.details["time_between_overhauls"], case.time_unit)
        overhauls = f"Overhaul after every {words.count(pms, 'PM')}" if pms else "Make every stop an overhaul"
        overhauls += f", which is every {interval}{' on average' * (case.policy == 'each_setup')}."
    cycle = words.duration(result.details["cycle_length"], case.time_unit)
    return [
        (f"Make each product's demand in {words.count(n, 'equal lot')}; one cycle through the products takes {cycle}."),
        f"Stop for preventive maintenance (PM) {when}. {overhauls}",
    ]
