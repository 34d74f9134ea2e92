"""How the condition model calls its kernels."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from fastjpm.errors import InputError
from fastjpm.models.condition import advice
from fastjpm.models.condition import case as data
from fastjpm.models.condition.case import ConditionCase
from fastjpm.parameters.decisions import Axis, Choices
from fastjpm.parameters.paths import with_values
from fastjpm.protocol import Axes, KernelModel, Rule, Sampler, Span, enforce
from fastjpm.results import Result
from fastjpm.runtime.threads import for_blocks
from fastjpm_kernels.condition import cost, moments, scenarios, search, simulation
from fastjpm_kernels.condition.cycle import Moments
from fastjpm_kernels.condition.plant import Plant

_CELLS_PER_TASK, _THRESHOLDS_PER_TASK = 1 << 20, 40
_WORTH_A_WORD = 1e-3  # a saving, as a share of the cost
# A change in any of these changes the moments or the search range. The other parameters are costs.
_WEAR_KEYS = (
    "production_rate",
    "demand_rate",
    "growth_rate",
    "initial_level",
    "failure_level",
    "noise_sd",
    "pm_time",
    "repair_time",
)


def _same_moments(view: ConditionCase) -> bool:
    return not any(np.ndim(value) for value in (*(getattr(view, key) for key in _WEAR_KEYS), *view.slope.numbers()))


class Condition(KernelModel[ConditionCase, Plant]):
    case_type = ConditionCase
    objective, maximises, is_rate = "cost_rate", False, True
    decisions = (data.RUN_TIME, data.THRESHOLD)

    def rows_per_task(self, view: ConditionCase) -> int:
        # Scenarios that share moments share them within a task.
        return (4_096 if _same_moments(view) else 32) // (1 if view.path == "linear" else 16)

    def check(self, case: ConditionCase) -> None:
        if (case.path == "exponential") != (case.growth_rate is not None):
            raise InputError('growth_rate: path = "exponential" needs it, and the linear path takes none')
        super().check(case)

    def rules(self, case: ConditionCase) -> Iterator[Rule]:
        return data.rules(case)

    def search_rules(self, case: ConditionCase) -> Iterator[Rule]:
        return data.search_rules(case)

    def decision_rules(self, case: ConditionCase, decision: Choices) -> Iterator[Rule]:
        return data.decision_rules(case, decision)

    def pack(self, case: ConditionCase) -> Plant:
        return data.plants(case, 1)[0]

    def evaluate(self, case: ConditionCase, packed: Plant, decision: Choices) -> Result[ConditionCase]:
        enforce(self.decision_rules(case, decision))
        tau, c = decision["tau"], decision["C"] - case.initial_level
        table = moments.moments_alone(packed, tau, c)
        found, cycle = Moments(*table), cost.first_cycle(packed, tau, table)
        dropped, broken, batches = found.dropped.item(), found.broken.item(), found.batches.item()
        all_dropped = dropped >= cost.MOST_DROPPED
        if all_dropped or not cycle.length > 0:
            cause = "max_batches drops nearly every cycle" if all_dropped else "every machine breaks at once"
            raise InputError(f"tau = {tau:g}, C = {decision['C']:g}: has no cost rate, because {cause}")
        kept = 1 - dropped
        details = {
            "lot_size": case.production_rate * tau,
            "breakdown_probability": min(max(broken / kept, 0.0), 1.0),
            "batches_per_cycle": (batches + broken) / kept,
            "cycle_length": cycle.length / kept,
        }
        warnings = list(advice.decision_warnings(case, dropped, cycle.time_out_of_stock / cycle.length))
        breakdown = {name: part / cycle.length for name, part in cycle.costs._asdict().items()}
        return Result(case, sum(cycle.costs) / cycle.length, decision, "evaluated", breakdown, details, warnings)

    def optimize(self, case: ConditionCase, packed: Plant) -> Result[ConditionCase]:
        enforce(self.search_rules(case))
        table, binds = self._optimize(case, 1, same_moments=False)
        if math.isnan(table[0, 0]):
            raise InputError("search: no decision in the range has a cost rate; check max_batches and the slope")
        result = case.evaluate(tau=table[1, 0], C=table[2, 0])
        result.status = "at_bound" if binds[0] else "optimal"
        result.warnings += advice.end_warnings(case, result.decision["tau"], result.decision["C"])
        return result

    def improvements(self, result: Result[ConditionCase]) -> list[str]:
        case = result.case
        if not case.noise_sd:
            return []
        # With no noise, the lowest threshold calls for PM after every batch.
        lowest = data.lowest_threshold(case)
        blind = with_values(case, {("noise_sd",): 0.0, ("search", "C"): (lowest, lowest)})
        table, _ = self._optimize(blind, 1, same_moments=False)
        cost_rate, tau, _ = table[:, 0]
        if not cost_rate < result.value * (1 - _WORTH_A_WORD):
            return []
        return [advice.pm_after_every_batch(case, cost_rate, tau)]

    def _optimize(self, view: ConditionCase, rows: int, same_moments: bool) -> tuple[np.ndarray, np.ndarray]:
        table = np.empty((3, rows))
        search.optimize_scenarios(data.plants(view, rows), same_moments, *table)
        _, tau, c = table
        thresholds, level = data.threshold_range(view), view.initial_level
        # Adding the level back must not move a threshold off an end of its range, or past it.
        threshold = np.clip(c + level, *thresholds)
        for end in thresholds:
            threshold = np.where(c == end - level, end, threshold)
        table[2] = threshold
        return table, data.run_time_range(view).ends_at(tau) | thresholds.ends_at(threshold)

    def search_limits(self, case: ConditionCase) -> dict[str, tuple[float, float]]:
        return {"tau": data.run_time_range(case), "C": data.threshold_range(case)}

    def optimize_rows(self, view: ConditionCase, rows: int) -> tuple[np.ndarray, np.ndarray]:
        return self._optimize(view, rows, _same_moments(view))

    def _feasible(self, case: ConditionCase, taus: np.ndarray, thresholds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        long_enough, priceable, inside = (
            rule.holds for rule in self.decision_rules(case, {"tau": taus, "C": thresholds})
        )
        return long_enough & priceable, inside

    def fill_grid(self, case: ConditionCase, packed: Plant, axes: Axes, out: np.ndarray, workers: int | None) -> None:
        good_taus, good_thresholds = self._feasible(case, axes["tau"], axes["C"])
        rows, columns = np.flatnonzero(good_taus), np.flatnonzero(good_thresholds)
        rows = rows[np.argsort(axes["tau"][rows], kind="stable")]
        taus, cs = axes["tau"][rows], axes["C"][columns] - case.initial_level
        if rows.size * columns.size < out.size:
            out.fill(math.nan)

        def fill(start: int, stop: int) -> None:
            scenarios.price_cells(packed, taus, rows, cs[start:stop], columns[start:stop], out)

        per_task = _THRESHOLDS_PER_TASK if case.path == "linear" else 1
        for_blocks(fill, cs.size, max(1, min(per_task, _CELLS_PER_TASK // (taus.size + 1))), workers)

    def price_rows(self, view: ConditionCase, axes: Axes, out: np.ndarray) -> None:
        feasible = self._feasible(view, axes["tau"][:, None], axes["C"][:, None])
        good_taus, good_thresholds = (np.broadcast_to(good, (len(good), len(out))).copy() for good in feasible)
        cs = axes["C"][:, None] - view.initial_level + np.zeros(len(out))
        order = np.argsort(axes["tau"], kind="stable")
        scenarios.price_scenarios(
            data.plants(view, len(out)), _same_moments(view), axes["tau"], order, good_taus, cs, good_thresholds, out
        )

    def default_axes(self, case: ConditionCase) -> Mapping[str, Axis]:
        tau, threshold = self.optimize(case, self.pack(case)).decision.values()
        shortest, (low, high) = data.run_time_range(case)[0], data.threshold_range(case)
        points = 241 if case.path == "linear" else 81
        taus = np.linspace(max(tau / 3, shortest), 2.5 * tau, points)
        thresholds = np.linspace(min(threshold, low + (high - low) / 10), high, points)
        for axis, best in ((taus, tau), (thresholds, threshold)):
            axis[np.abs(axis - best).argmin()] = best
        return {"tau": taus, "C": np.unique(thresholds)}

    def sampler(self, result: Result[ConditionCase]) -> Sampler:
        case = result.case
        tau, threshold = result.decision.values()
        machine = simulation.Machine._make(float(getattr(case, key) or 0) for key in simulation.Machine._fields)
        slope = case.slope.floats()

        def fill(seed: int, first: int, amounts: np.ndarray, lengths: np.ndarray, tallies: np.ndarray) -> None:
            tally = tallies.view(simulation.Tally.dtype)
            simulation.simulate(tau, threshold, slope, machine, seed, first, amounts, lengths, tally)

        note = (
            "With a slope shape of 2 or less, cycle lengths have no finite variance: do not trust the standard error."
        )
        events = 2 + 2 * result.details["batches_per_cycle"]
        tallies = dict.fromkeys(simulation.Tally.__annotations__, 0)
        return Sampler(
            fill, "one cycle from new to PM or repair", events, tallies, [note] * (advice.tail_power(case) <= 2)
        )

    def advise(self, result: Result[ConditionCase]) -> list[str]:
        return advice.sentences(result)

    def timeline(self, result: Result[ConditionCase]) -> list[Span]:
        case = result.case
        return advice.timeline(case, result)
