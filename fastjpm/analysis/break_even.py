"""How far one parameter can move before the best decision, or the better policy, changes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastjpm.analysis.common import decision_at
from fastjpm.analysis.reporting import Analysis
from fastjpm.analysis.units import holding_scales
from fastjpm.case import Case, model_of, require_case
from fastjpm.errors import InputError, shown
from fastjpm.parameters import paths
from fastjpm.parameters.domains import Domain, real_number
from fastjpm.parameters.paths import FACTOR
from fastjpm.protocol import KernelModel
from fastjpm.sweeps.running import sweep
from fastjpm.text import display, words

Choice = dict[str, Any] | None
Chooser = Callable[[np.ndarray], list[Choice]]
_JUMP = 0.01  # a real decision that moves by this share over no distance has changed valley


@dataclass(frozen=True, repr=False, eq=False)
class BreakEven(Analysis):
    """A row for the nearest change on each `side` of `start`: the `value` where it lies, and the choice `beyond` it.
    For a product column or a list, all these numbers are factors."""

    parameter: str
    start: float
    choice: dict[str, Any]
    low: float
    high: float

    def _blocks(self) -> list[display.Block]:
        blocks: list[display.Block] = [
            display.Headline(
                f"At {self.parameter} = {self.start:.6g}, the best choice is {words.decision(self.choice)}."
            )
        ]
        for side, end in (("below", self.low), ("above", self.high)):
            row = next((row for row in self.rows if row["side"] == side), None)
            if row is None:
                blocks += [f"No change was found {'down' if side == 'below' else 'up'} to {end:.6g}."] * (
                    end != self.start
                )
            else:
                beyond = (
                    f"the best choice is {words.decision(row['beyond'])}"
                    if row["beyond"]
                    else "the case has no solution"
                )
                blocks.append(f"Just {side} {row['value']:.6g}, {beyond}.")
        return blocks


def _distance(first: Choice, second: Choice) -> float:
    """1 between different discrete choices; between real ones, the relative difference."""
    if first is None or second is None:
        return float(first is not second)
    distance = 0.0
    for a, b in zip(first.values(), second.values(), strict=True):
        if a != b:
            are_real = isinstance(a, float) and isinstance(b, float)
            distance = max(distance, min(abs(a - b) / max(abs(a), abs(b)), 1.0) if are_real else 1.0)
    return distance


def _nearest_change(choose: Chooser, points: np.ndarray, tolerance: float) -> tuple[float, Choice] | None:
    """Scan outward, then bisect. A real decision's steady drift fades under bisection, and a jump does not."""
    choices = choose(points)
    for i in range(points.size - 1):
        (near, far), (before, after) = points[i : i + 2], choices[i : i + 2]
        while _distance(before, after) >= _JUMP:
            middle = (near + far) / 2
            if abs(far - near) <= tolerance * max(abs(middle), 1e-6 * abs(points[-1] - points[0])):
                return float(middle), after
            (between,) = choose(np.array([middle]))
            if _distance(before, between) >= min(_distance(between, after), 1.0):
                far, after = middle, between
            else:
                near, before = middle, between
    return None


def _chooser(case: Case, column: str, of: str, running: dict[str, Any]) -> Chooser:
    model = model_of(case)

    def best_decisions(points: np.ndarray) -> list[Choice]:
        table = sweep(case, {column: points}, **running)
        return [decision_at(table, row) for row in range(points.size)]

    if of == "decision":
        return best_decisions
    if of != "policy":
        raise InputError(f"of = {shown(of)}: must be 'decision' or 'policy'")
    if model.policies is None:
        raise InputError(f"of = 'policy': the {case.model} model has only one policy")
    key, names = model.policies

    def better_policies(points: np.ndarray) -> list[Choice]:
        losses = model.loss_sign * np.array(
            [sweep(case.replace({key: name}), {column: points}, **running)["value"] for name in names]
        )
        # Within rounding error of a tie, the first policy stands.
        return [
            None
            if np.isnan(row).all()
            else {key: names[np.argmax(row <= np.nanmin(row) + 1e-12 * abs(np.nanmin(row)))]}
            for row in losses.T
        ]

    return better_policies


def break_even(
    case: Case,
    parameter: str,
    low: float | None = None,
    high: float | None = None,
    *,
    of: str = "decision",
    **running: Any,
) -> BreakEven:
    """The nearest values of `parameter`, below and above its own, at which the best `decision` or `policy` changes.

    The range is by default a tenth to ten times the value. A product column or a list is scaled as a whole, and its
    range is in factors. Real decisions drift all the time, so for them a change is a jump to another valley.
    """
    found = paths.find(paths.respelled(require_case(case), [parameter]), parameter)
    column, base = (parameter, found[0].value) if len(found) == 1 else (FACTOR + parameter, 1.0)
    if base == 0 and high is None:
        raise InputError(f"{parameter} is 0, so give the range to search")
    least, most = sorted([base / 10, base * 10])
    low = real_number("low", least if low is None else low, Domain())
    high = real_number("high", max(most, low) if high is None else high, Domain(low=low))
    start = min(max(base, low), high)
    varied, _ = holding_scales(case, {column: np.array([start])})
    choose = _chooser(varied, column, of, running)
    (choice,) = choose(np.array([start]))
    if choice is None:
        raise InputError(f"{column} = {start:g}: {sweep(varied, {column: [start]})['reason'][0]}")
    steps, tolerance = (65, 1e-9) if isinstance(model_of(case), KernelModel) else (9, 1e-4)
    rows = []
    for side, end in (("below", low), ("above", high)):
        points = (np.geomspace if start * end > 0 else np.linspace)(start, end, steps)
        if end != start and (change := _nearest_change(choose, points, tolerance)):
            rows.append({"side": side, "value": change[0], "beyond": change[1]})
    return BreakEven(case, rows, [], column, start, choice, low, high)
