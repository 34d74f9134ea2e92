"""Models with one to four decisions of either kind. The cost is least where each decision is nearest to `centre`."""

from typing import Literal

import fastjpm
from fastjpm.extending import Decision, Model, NonNegative, Positive, register

A, B, C, D = (Decision(name, "count", low=1, high=7) for name in "abcd")
X, Y = (Decision(name, "length", "real", low=0.5, high=9) for name in "xy")
DECISIONS = {"one_whole": (A,), "one_real": (X,), "four_whole": (A, B, C, D), "four_mixed": (X, A, Y, B)}


class BowlCase(fastjpm.Case):
    centre: Positive
    floor: NonNegative
    finish: Literal["rough", "fine"] = "rough"


class Bowl(Model):
    def evaluate_rows(self, case, decision, keys):
        distance = sum((column - case.centre) ** 2 for column in decision.values())
        return {"value": case.floor + (case.finish == "fine") + distance, "distance": distance}


for name, decisions in DECISIONS.items():
    # A worker finds the class of a case by its name in this module.
    globals()[name] = type(name, (BowlCase,), {"__module__": __name__})
    register(
        type(
            name, (Bowl,), {"__module__": __name__, "name": name, "case_type": globals()[name], "decisions": decisions}
        )
    )
