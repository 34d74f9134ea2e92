"""How far one parameter can move before the best decision, or the better policy, changes."""

import functools
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal, TypedDict

import numpy as np

from fastjpm.analysis.results import Analysis
from fastjpm.analysis.sweep_tables import cautions, decision_at, holding_scales
from fastjpm.case import Case, require_case
from fastjpm.errors import InputError, shown
from fastjpm.parameters import paths
from fastjpm.parameters.decisions import Choices
from fastjpm.parameters.domains import Domain, real_number
from fastjpm.parameters.paths import FACTOR
from fastjpm.protocol import SolverModel, model_of
from fastjpm.runtime.cluster import Scheduler
from fastjpm.sweeps.given import GivenColumns
from fastjpm.sweeps.running import Progress, sweep
from fastjpm.sweeps.scenarios import lacks_limit
from fastjpm.sweeps.table import Table
from fastjpm.text import display, words

Side = Literal["below", "above"]
Chooser = Callable[[np.ndarray], list[Choices | None]]
_JUMP = 0.01  # a real decision that moves by this share over no distance has changed valley
_TIE = 1e-12  # policies whose values differ by less than this share differ by rounding only
_NEAR_ZERO = 1e-6  # of the range: closer to 0, a relative tolerance could never be met
_LEAST_SIZE = 1e-3  # of the range of a real decision that can pass through 0, where any move is a large share
_REACH = 10  # by default the search goes this many times lower and higher
# The steps of the scan on each side, and the relative tolerance of the bisection. A solver solves for each point.
_EFFORT, _SOLVER_EFFORT = (65, 1e-9), (9, 1e-4)


class Change(TypedDict):
    """`beyond` is None where the case has no solution."""

    side: Side
    value: float
    beyond: Choices | None


def _sides(low: float, high: float) -> list[tuple[Side, float]]:
    return [("below", low), ("above", high)]


@dataclass(frozen=True, repr=False, eq=False)
class BreakEven(Analysis[Change]):
    """What `break_even` returns. For a product column or a list, all its numbers are factors.

    Attributes:
        rows: The nearest change on each `side` of `start`, "below" or "above": the `value` where it lies, and the
            choice `beyond` it. A side with no change has no row.
        parameter: The path that was moved.
        start: The case's own value, or the nearer end of the range if it lies outside.
        choice: The best decision or policy at `start`.
        low: The least value that was tried.
        high: The greatest value that was tried.
        case: The case that was analysed.
        warnings: What to know before relying on it.

    >>> found = fastjpm.break_even(fastjpm.example("cyclic"), "overhaul_cost")
    >>> found.start, found.choice
    (15000.0, {'n': 29, 'S': 5})
    """

    parameter: str
    start: float
    choice: Choices
    low: float
    high: float

    def _blocks(self) -> list[display.Block]:
        headline = f"At {self.parameter} = {self.start:.6g}, the best choice is {words.decision(self.choice)}."
        blocks: list[display.Block] = [display.Headline(headline)]
        changes = {row["side"]: row for row in self.rows}
        for side, end in _sides(self.low, self.high):
            if change := changes.get(side):
                beyond = "the case has no solution"
                if change["beyond"]:
                    beyond = f"the best choice is {words.decision(change['beyond'])}"
                blocks.append(f"Just {side} {change['value']:.6g}, {beyond}.")
            elif end != self.start:
                blocks.append(f"No change was found {'down' if side == 'below' else 'up'} to {end:.6g}.")
        return blocks


def _distance(least_sizes: Mapping[str, float], first: Choices | None, second: Choices | None) -> float:
    """1 between different discrete choices; between real ones, the relative difference."""
    if first is None or second is None:
        return float(first is not second)
    distance = 0.0
    for name, a in first.items():
        if a != (b := second[name]):
            are_real = isinstance(a, float) and isinstance(b, float)
            distance = max(distance, abs(a - b) / max(abs(a), abs(b), least_sizes.get(name, 0)) if are_real else 1.0)
    return min(distance, 1.0)


def _nearest_change(
    case: Case, choose: Chooser, points: np.ndarray, tolerance: float
) -> tuple[float, float, Choices | None] | None:
    """Where the choice changes, a point just past that, and the choice there.

    Scan outward, then bisect. A real decision's steady drift fades under bisection, and a jump does not.
    """
    choices, model = choose(points), model_of(case)
    ranges = {} if isinstance(model, SolverModel) else model.search_ranges(case)
    least_sizes = {name: _LEAST_SIZE * (high - low) for name, (low, high) in ranges.items() if low < 0}
    distance = functools.partial(_distance, least_sizes)
    for i in range(points.size - 1):
        (near, far), (before, after) = points[i : i + 2], choices[i : i + 2]
        while distance(before, after) >= _JUMP:
            middle = (near + far) / 2
            if abs(far - near) <= tolerance * max(abs(middle), _NEAR_ZERO * abs(points[-1] - points[0])):
                return float(middle), float(far), after
            (between,) = choose(np.array([middle]))
            if distance(before, between) >= distance(between, after):
                far, after = middle, between
            else:
                near, before = middle, between
    return None


def _chooser(case: Case, column: str, of: str, run: Callable[[Case, GivenColumns], Table]) -> Chooser:
    model = model_of(case)

    def best_decisions(points: np.ndarray) -> list[Choices | None]:
        table = run(case, {column: points})
        return [decision_at(table, row) for row in range(points.size)]

    if of == "decision":
        return best_decisions
    if of != "policy":
        raise InputError(f"of = {shown(of)}: must be 'decision' or 'policy'")
    if model.policies is None:
        raise InputError(f"of = 'policy': the {case.model} model has only one policy")
    key, names = model.policies.key, list(model.policies.meanings)

    def better_policy(losses: np.ndarray) -> Choices | None:
        """In a tie, the first policy stands."""
        if np.isnan(losses).all():
            return None
        least = np.nanmin(losses)
        return {key: names[np.argmax(losses <= least + _TIE * abs(least))]}

    def better_policies(points: np.ndarray) -> list[Choices | None]:
        values = [run(case.replace({key: name}), {column: points})["value"] for name in names]
        return [better_policy(row) for row in model.loss_sign * np.transpose(values)]

    return better_policies


def break_even(
    case: Case,
    parameter: str,
    low: float | None = None,
    high: float | None = None,
    *,
    of: str = "decision",
    factors: GivenColumns | None = None,
    at: Mapping[str, object] | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: Scheduler = None,
    progress: Progress = None,
) -> BreakEven:
    """The nearest values of a parameter, below and above its own, at which the best choice changes.

    Real decisions drift all the time, so for them a change is a jump to another valley.

    Args:
        case: The case to analyse.
        parameter: Its path. A product column or a list is scaled as a whole, and its range is in factors.
        low: The least value to try. By default, a tenth of the case's own, or the least that the key takes.
        high: The greatest value to try. By default, ten times the case's own, or the most that the key takes.
        of: What is to change: "decision" or "policy".
        factors: Handed to each `sweep`. Their lengths differ, so leave this out unless `low` equals `high`.
        at: A decision at which to compare the policies, in place of each one's optimum.
        out: Handed to each `sweep`. A folder holds only one, so leave this out unless `low` equals `high`.
        workers: The number of threads or processes. By default, one for each CPU that this process may use.
        scheduler: The address of a Dask scheduler, or a client, to run on a cluster.
        progress: Called with the scenarios done and the scenarios in all.

    >>> found = fastjpm.break_even(fastjpm.example("cyclic"), "overhaul_cost")
    >>> [row["side"] for row in found.rows]
    ['below', 'above']
    """
    found = paths.find(paths.respelled(require_case(case), [parameter]), parameter)
    column, base = (parameter, found[0].value) if len(found) == 1 else (FACTOR + parameter, 1.0)
    if base == 0 and high is None:
        raise InputError(f"{parameter} is 0, so give the range to search")
    if lacks_limit(case, parameter) and (low is None or high is None):
        raise InputError(f"{parameter}: the case sets no such limit, so give both ends of the range to search")
    least, most = sorted([base / _REACH, base * _REACH])
    if len(found) == 1:
        least, most = max(least, found[0].domain.low), min(most, found[0].domain.high)
    low = real_number("low", least if low is None else low, Domain())
    high = real_number("high", max(most, low) if high is None else high, Domain(low=low))
    start = min(max(base, low), high)
    varied, _ = holding_scales(case, {column: np.array([start])})
    run = functools.partial(
        sweep, factors=factors, at=at, out=out, workers=workers, scheduler=scheduler, progress=progress
    )
    choose = _chooser(varied, column, of, run)
    (choice,) = choose(np.array([start]))
    if choice is None:
        raise InputError(f"{column} = {start:g}: {sweep(varied, {column: [start]})['reason'][0]}")
    steps, tolerance = _SOLVER_EFFORT if isinstance(model_of(case), SolverModel) else _EFFORT
    rows, named = [], [start]
    for side, end in _sides(low, high):
        spaced = np.geomspace if start * end > 0 else np.linspace
        points = spaced(start, end, steps)
        if end != start and (change := _nearest_change(varied, choose, points, tolerance)):
            value, past, beyond = change
            named.append(past)
            rows.append(Change(side=side, value=value, beyond=beyond))
    # The scan goes far beyond the changes, so only the points that the answer names can earn a warning.
    warnings = cautions(case, run(varied, {column: np.array(named)}, progress=None))
    return BreakEven(case, rows, warnings, column, start, choice, low, high)
