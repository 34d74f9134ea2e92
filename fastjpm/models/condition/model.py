"""How the condition model calls its kernels."""

import math
from collections.abc import Callable, Collection, Mapping
from pathlib import Path

import numpy as np

from fastjpm.errors import InputError
from fastjpm.models.condition import advice, scheduling, searching, slopes
from fastjpm.models.condition import case as data
from fastjpm.models.condition.case import ConditionCase
from fastjpm.models.condition.packing import plants, same_moments
from fastjpm.parameters.decisions import Axis, Choices
from fastjpm.parameters.domains import Numbers
from fastjpm.protocol import (
    BREAKDOWN,
    Axes,
    Model,
    Outcome,
    OutputColumns,
    OutputSpec,
    Ranges,
    Sampler,
    enforce,
)
from fastjpm.protocol.limits import limits_in, price_key, unreachable
from fastjpm.registry import register
from fastjpm.results import STATUSES, Result
from fastjpm.runtime.threads import for_blocks
from fastjpm_kernels.compiling import for_users
from fastjpm_kernels.condition import cost, moments, scenarios, simulation
from fastjpm_kernels.condition.cycle import MOMENTS, Moments
from fastjpm_kernels.condition.plant import ConditionPlant
from fastjpm_kernels.condition.workspace import BY_FORMULAS, BY_TABLE

_OUTPUTS = OutputSpec(
    cost.ConditionCosts._fields, ("lot_size", "breakdown_probability", "batches_per_cycle", "cycle_length")
)
_CELLS_PER_TASK = 1 << 20
_THRESHOLDS_PER_TASK = {BY_FORMULAS: 40, BY_TABLE: 80}  # they share the work on run times, which is more for a table
# Scenarios that share moments share them within a task, so such tasks are long.
_SHARING_ROWS, _OWN_ROWS = 4_096, 32
_POINTS_PER_TASK = 64  # each point has moments of its own
_SLOWDOWN = {"linear": 1, "exponential": 4}
_DEFAULT_AXIS_POINTS = {"linear": 241, "exponential": 81}


def _details_of(case: ConditionCase, tau: Numbers, moments: Moments, length: Numbers) -> OutputColumns:
    """They are those of the cycles that the cut-off keeps."""
    kept = 1 - moments.dropped
    return {
        "lot_size": case.production_rate * tau,
        "breakdown_probability": np.clip(moments.broken / kept, 0.0, 1.0),
        "batches_per_cycle": (moments.batches + moments.broken) / kept,
        "cycle_length": length / kept,
    }


def _sampler(result: Result[ConditionCase]) -> Sampler:
    case = result.case
    tau, threshold = result.decision.values()
    machine = simulation.SimulatedConditionPlant._make(
        float(getattr(case, key) or 0) for key in simulation.SimulatedConditionPlant._fields
    )
    slope = case.slope.floats()

    def fill(seed: int, first: int, amounts: np.ndarray, lengths: np.ndarray, tallies: np.ndarray) -> None:
        tally = tallies.view(simulation.ConditionTally.dtype)
        simulation.simulate(tau, threshold, slope, machine, seed, first, amounts, lengths, tally)

    note = "With a slope shape of 2 or less, cycle lengths have no finite variance: do not trust the standard error."
    events = 2 + 2 * result.details["batches_per_cycle"]
    tallies = dict.fromkeys(simulation.ConditionTally.__annotations__, 0)
    return Sampler(
        fill, "one cycle from new to PM or repair", events, tallies, [note] if advice.tail_power(case) <= 2 else []
    )


@register
class Condition(Model[ConditionCase, ConditionPlant]):
    name = "condition"
    case_type = ConditionCase
    example = Path(__file__).with_name("example.toml")
    labels = advice.ConditionLabels()
    adviser = advice.ConditionAdviser()
    scheduler = scheduling
    sampler = staticmethod(_sampler)
    objective, maximises, is_rate = "cost_rate", False, True
    decisions = (data.RUN_TIME, data.THRESHOLD)
    rules = staticmethod(data.rules)
    search_rules = staticmethod(data.search_rules)
    decision_rules = staticmethod(data.decision_rules)

    def points_per_task(self, case: ConditionCase) -> int:
        return _POINTS_PER_TASK

    def rows_per_task(self, batch: ConditionCase) -> int:
        return (_SHARING_ROWS if same_moments(batch) else _OWN_ROWS) // _SLOWDOWN[batch.path]

    def check(self, case: ConditionCase) -> None:
        if (case.path == "exponential") != (case.growth_rate is not None):
            raise InputError('growth_rate: path = "exponential" needs it, and the linear path takes none')
        super().check(case)

    def pack(self, case: ConditionCase) -> ConditionPlant:
        return plants(case, 1)[0]

    def result_at(self, case: ConditionCase, decision: Choices) -> Result[ConditionCase]:
        packed = self.packed(case)
        enforce(self.decision_rules(case, decision))
        tau, c = decision["tau"], decision["C"] - case.initial_level
        table = moments.moments_alone(packed, tau, c, slopes.method_for(case.slope))
        found, cycle = Moments(*table), cost.first_cycle(packed, tau, table)
        dropped = found.dropped.item()
        all_dropped = dropped >= cost.MOST_DROPPED
        if all_dropped or not cycle.length > 0:
            cause = "max_batches drops nearly every cycle" if all_dropped else "every machine breaks at once"
            raise InputError(f"tau = {tau:g}, C = {decision['C']:g}: has no cost rate, because {cause}")
        details = {name: np.ravel(x).item() for name, x in _details_of(case, tau, found, cycle.length).items()}
        warnings = list(advice.decision_warnings(case, dropped, cycle.time_out_of_stock / cycle.length))
        breakdown = {name: part / cycle.length for name, part in cycle.costs._asdict().items()}
        return Result(case, sum(cycle.costs) / cycle.length, decision, "evaluated", breakdown, details, warnings)

    def optimize(self, case: ConditionCase) -> Result[ConditionCase]:
        enforce(self.search_rules(case))
        found = searching.optima(case, 1)
        if math.isnan(found.taus.item()):
            raise InputError("search: no decision in the range has a cost rate; check max_batches and the slope")
        if math.isnan(found.cost_rates.item()):
            raise unreachable(case)
        tau, threshold = found.taus.item(), found.thresholds.item()
        result = case.evaluate(tau=tau, C=threshold)
        result.status = STATUSES[found.statuses.item()]
        if result.status == "feasible":
            result.warnings.append(advice.UNPROVEN)
        result.warnings += advice.end_warnings(case, tau, threshold)
        return result

    def least(self, case: ConditionCase, detail: str) -> Outcome:
        return searching.safest(case)

    def search_ranges(self, case: ConditionCase) -> Ranges:
        return {"tau": data.run_time_range(case), "C": data.threshold_range(case)}

    def optimize_rows(
        self, batch: ConditionCase, rows: int, held: Mapping[str, Numbers]
    ) -> tuple[np.ndarray, np.ndarray]:
        found = searching.optima(batch, rows, same_moments(batch))
        return np.array([found.cost_rates, found.taus, found.thresholds]), found.statuses

    def _feasible(self, case: ConditionCase, taus: np.ndarray, thresholds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        long_enough, priceable, inside = (
            rule.holds for rule in self.decision_rules(case, {"tau": taus, "C": thresholds})
        )
        return long_enough & priceable, inside

    def fill_grid(self, case: ConditionCase, axes: Axes, out: np.ndarray, workers: int | None) -> None:
        good_taus, good_thresholds = self._feasible(case, axes["tau"], axes["C"])
        rows, columns = np.flatnonzero(good_taus), np.flatnonzero(good_thresholds)
        rows = rows[np.argsort(axes["tau"][rows], kind="stable")]
        taus, cs = axes["tau"][rows], axes["C"][columns] - case.initial_level
        if rows.size * columns.size < out.size:
            out.fill(math.nan)

        plant, method = self.packed(case), slopes.method_for_many(case.slope, case.path)

        def fill(start: int, stop: int) -> None:
            scenarios.evaluate_cells(plant, method, taus, rows, cs[start:stop], columns[start:stop], out)

        per_task = _THRESHOLDS_PER_TASK[method] if case.path == "linear" else 1
        for_blocks(fill, cs.size, max(1, min(per_task, _CELLS_PER_TASK // (taus.size + 1))), workers)

    def grid_rows(self, batch: ConditionCase, axes: Axes, out: np.ndarray) -> None:
        feasible = self._feasible(batch, axes["tau"][:, None], axes["C"][:, None])
        good_taus, good_thresholds = (np.broadcast_to(good, (len(good), len(out))).copy() for good in feasible)
        cs = axes["C"][:, None] - batch.initial_level + np.zeros(len(out))
        order = np.argsort(axes["tau"], kind="stable")
        packed, method = plants(batch, len(out)), slopes.method_for_many(batch.slope, batch.path)
        scenarios.evaluate_scenarios(
            packed, method, same_moments(batch), axes["tau"], order, good_taus, cs, good_thresholds, out
        )

    def output_spec(self, case: ConditionCase) -> OutputSpec:
        return _OUTPUTS._replace(searched=[price_key(name) for name in limits_in(case)])

    def evaluate_rows(self, batch: ConditionCase, decision: Axes, keys: Collection[str]) -> OutputColumns:
        taus, rows = decision["tau"], decision["tau"].size
        costs, moments = np.empty((len(_OUTPUTS.parts), rows)), np.empty((MOMENTS, rows))
        found = scenarios.ConditionOutputs(np.empty(rows), np.empty(rows), costs, moments)
        cs = decision["C"] - batch.initial_level
        scenarios.evaluate_points(plants(batch, rows), slopes.method_for(batch.slope), taus, cs, found)
        return {
            "value": found.cost_rates,
            **{BREAKDOWN + name: part / found.lengths for name, part in zip(_OUTPUTS.parts, costs, strict=True)},
            **_details_of(batch, taus, Moments(*moments), found.lengths),
        }

    def compiled(self, case: ConditionCase) -> Callable[..., float]:
        least, most = data.priceable_runs(case)
        shortest = max(least, data.shortest_allowed_run(case))
        allowed = scenarios.ConditionRange(float(shortest), float(most), case.initial_level, case.failure_level)
        plant, (by_formulas, by_table) = plants(case, 1), slopes.method_for(case.slope)

        def cost_rate(tau: float, C: float) -> float:
            return scenarios.condition_cost_rate(plant, (by_formulas, by_table), allowed, 1.0 * tau, 1.0 * C)

        return for_users(cost_rate)

    def unused_keys(self, choices: Mapping[str, object]) -> Collection[str]:
        return ["growth_rate"] if choices.get("path") == "linear" else []

    def default_axes(self, case: ConditionCase) -> Mapping[str, Axis]:
        tau, threshold = self.optimize(case).decision.values()
        shortest, allowed = data.run_time_range(case).low, data.threshold_range(case)
        points = _DEFAULT_AXIS_POINTS[case.path]
        taus = np.linspace(max(tau / 3, shortest), 2.5 * tau, points)
        lowest_shown = min(threshold, allowed.low + (allowed.high - allowed.low) / 10)
        thresholds = np.linspace(lowest_shown, allowed.high, points)
        for axis, best in ((taus, tau), (thresholds, threshold)):
            axis[np.abs(axis - best).argmin()] = best
        return {"tau": taus, "C": np.unique(thresholds)}
