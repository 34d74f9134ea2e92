"""The weights of a mixture add up to 1, so those that a change leaves alone share what the others leave over."""

from collections.abc import Mapping, Sequence

import numpy as np

from fastjpm.parameters.domains import Numbers

KEY = "weights"


def other_weights(old: Sequence[float], new: Mapping[int, Numbers]) -> dict[int, Numbers]:
    """By position, the weights that `new` lacks. They keep their proportions, or become equal if all were 0.

    Where the new ones exceed 1 they are 0, so that the fault is named as that of the new ones.
    """
    others = {position: weight for position, weight in enumerate(old) if position not in new}
    left_over, total = np.fmax(1 - sum(new.values()), 0.0), sum(others.values())
    return {position: left_over * (weight / total if total else 1 / len(others)) for position, weight in others.items()}


class Weights(list[float]):
    """In a case's plain data, the weights while they are set one by one."""

    named: frozenset[int] = frozenset()

    def balance(self, changed: Sequence[int]) -> None:
        self.named |= set(changed)
        for position, weight in other_weights(self, {at: self[at] for at in self.named}).items():
            self[position] = float(weight)
