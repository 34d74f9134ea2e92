"""Local elasticities, from a small step to each side of every parameter.

A small step leaves every whole-number choice as it is, so those are held. The slope then knows no jump of a decision
and no gap of a solver. By the envelope theorem, real decisions can be held too for the value of a free optimum.
"""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from fastjpm.analysis.batches import kept_outputs
from fastjpm.analysis.sweep_tables import holding_scales, with_outputs
from fastjpm.case import Case
from fastjpm.parameters import weights
from fastjpm.parameters.decisions import Choices
from fastjpm.parameters.paths import FACTOR, by_position, dotted, find, mixtures_among
from fastjpm.protocol import SolverModel, model_of
from fastjpm.protocol.limits import limits_in
from fastjpm.results import Result
from fastjpm.sweeps.running import Running, sweep
from fastjpm.text import words

BASE_ROW = 0  # of a sweep; a low and a high row follow for each parameter
# Shares of a parameter. A search is less exact than a price, so it needs a longer step. A plan's value has many kinks,
# which a shorter one keeps clear of.
_PLANNED_STEP, _PRICED_STEP, _SEARCHED_STEP = 1e-5, 1e-4, 1e-3
_JUMP = 0.05  # a decision that moves by this share within one step has changed valley
# Shares by which two sides differ: by more than curvature explains, and by enough to be worth a warning.
_KINK, _NOTABLE_KINK = 0.01, 0.1
_NEGLIGIBLE = 1e-4  # of an elasticity


class Elasticities(NamedTuple):
    """The elasticity just below a parameter and just above it. NaN where no step can be taken."""

    below: float
    above: float

    @property
    def elasticity(self) -> float:
        """Their mean, or at the edge of a domain the only one. A value that jumps has none."""
        known = [side for side in self if not math.isnan(side)]
        return sum(known) / len(known) if known and all(map(math.isfinite, known)) else math.nan

    def differ_by(self, share: float) -> bool:
        return abs(self.above - self.below) > max(share * max(map(abs, self)), _NEGLIGIBLE)

    def warnings(self, path: str) -> list[str]:
        if math.isinf(self.below) or math.isinf(self.above):
            return [f"{path} has no elasticity, because the result jumps at its value."]
        if self.differ_by(_NOTABLE_KINK):
            below, above = (words.number(round(side, 6)) for side in self)
            return [f"The elasticity for {path} is the mean of {below} just below its value and {above} just above."]
        return []


def low_and_high_rows(position: int) -> tuple[int, int]:
    return 1 + 2 * position, 2 + 2 * position


def moved_in_turn(case: Case, paths: Sequence[str], share: float) -> dict[str, np.ndarray]:
    """The columns of a sweep in which each parameter in turn is lower and higher by a share."""
    columns = {}
    for position, path in enumerate(paths):
        columns[FACTOR + path] = column = np.ones(1 + 2 * len(paths))
        column[list(low_and_high_rows(position))] = 1 - share, 1 + share
    return _with_other_weights(case, columns)


def _with_other_weights(case: Case, columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """While one weight moves, all the others make up for it, and not only those that have no column."""
    names = {name: by_position(case, name.removeprefix(FACTOR)) for name in columns if f".{weights.KEY}." in name}
    own = {leaf.path: columns[name] for name in names for leaf in find(case, names[name])}
    for owner, old in mixtures_among(case, own).items():
        moved = {position: own[*owner, position] for position in range(len(old)) if (*owner, position) in own}
        for position, weight in enumerate(old if len(moved) > 1 else ()):
            factors = np.ones_like(next(iter(moved.values())))
            for other in moved.keys() - {position} if weight else ():
                factors *= weights.other_weights(old, {other: old[other] * moved[other]})[position] / weight
            path = dotted((*owner, position))
            name = next((name for name in names if names[name] == path), FACTOR + path)
            columns[name] = columns.get(name, 1.0) * factors
    return columns


def _swept(
    base: Result[Case], paths: Sequence[str], output: str, held: Choices, running: Running
) -> list[Elasticities]:
    searched = [name for name in base.decision if name not in held]
    step = _SEARCHED_STEP if searched else _PRICED_STEP
    case, columns = holding_scales(base.case, moved_in_turn(base.case, paths, step))
    table = sweep(case, columns, at=held or None, outputs=with_outputs(case, [output]), **running)
    found = table[output]
    for name in searched:
        found = np.where(np.isclose(table[name], table[name][BASE_ROW], rtol=_JUMP, atol=0), found, math.nan)
    return _differenced(found, step)


def _differenced(found: np.ndarray, step: float) -> list[Elasticities]:
    base = float(found[BASE_ROW])
    scale = step * abs(base) if base and math.isfinite(base) else math.nan
    pairs = found[BASE_ROW + 1 :].reshape(-1, 2).tolist()
    return [Elasticities((base - low) / scale, (high - base) / scale) for low, high in pairs]


def local_elasticities(
    base: Result[Case], paths: Sequence[str], output: str, given: Collection[str], running: Running
) -> list[Elasticities]:
    """For each parameter, around a result. The decisions that are named in `given` stay, even where they are real."""
    model = model_of(base.case)
    if isinstance(model, SolverModel):
        if tables := {name: table for name, table in (base.plan or {}).items() if name in given}:
            return _swept(base, paths, output, base.decision | tables, running)
        case, columns = holding_scales(base.case, moved_in_turn(base.case, paths, _PLANNED_STEP))
        return _differenced(kept_outputs(base, case, columns, output), _PLANNED_STEP)
    whole = [each.name for each in model.decisions if each.kind == "integer"]
    stays = given if output in model.output_spec(base.case).searched else [*given, *whole]
    held = {name: value for name, value in base.decision.items() if name in stays}
    # A limit or an end of the range can move with a parameter, and carry a real decision along. So can a rule that
    # an unproven optimum lies against.
    is_free_optimum = output == "value" and base.status == "optimal" and not limits_in(base.case)
    if held == base.decision or not is_free_optimum:
        return _swept(base, paths, output, held, running)
    found = dict(zip(paths, _swept(base, paths, output, base.decision, running), strict=True))
    # So can a kink on which the optimum sits.
    if kinked := [path for path, sides in found.items() if sides.differ_by(_KINK)]:
        found |= zip(kinked, _swept(base, kinked, output, held, running), strict=True)
    return list(found.values())
