"""How the condition model calls its kernels."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fastjpm import words
from fastjpm.errors import InputError
from fastjpm.models.condition import case as data
from fastjpm.models.condition.case import ConditionCase
from fastjpm.protocol import Axes, KernelModel, Rule, Sampler, Span, enforce
from fastjpm.results import Result
from fastjpm.threads import for_blocks
from fastjpm_kernels.condition import cost, grid, layout, moments, scenarios, search, simulation
from fastjpm_kernels.condition.quadrature import FINE

_PARTS = ("setup", "monitoring", "pm", "failure", "holding", "nonconforming", "shortage")
_CELLS_PER_TASK, _THRESHOLDS_PER_TASK = 1 << 20, 40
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


def _tail_power(case: ConditionCase) -> float:
    """The chance to outlast m batches falls like m to minus this power."""
    heavy = case.path == "linear" and case.slope.dist != "lognormal" and case.max_batches is None
    return case.slope.floats()[1] if heavy else math.inf


class Condition(KernelModel[ConditionCase]):
    case_type = ConditionCase
    objective, maximises, is_rate = "cost_rate", False, True
    decisions = (data.RUN_TIME, data.THRESHOLD)

    def rows_per_task(self, view: ConditionCase) -> int:
        # Scenarios that share moments share them within a task.
        return (1_024 if _same_moments(view) else 32) // (1 if view.path == "linear" else 16)

    def check(self, case: ConditionCase) -> None:
        if (case.path == "exponential") != (case.growth_rate is not None):
            raise InputError('growth_rate: path = "exponential" needs it, and the linear path takes none')
        super().check(case)

    def rules(self, case: ConditionCase) -> Iterator[Rule]:
        return data.rules(case)

    def search_rules(self, case: ConditionCase) -> Iterator[Rule]:
        return data.search_rules(case)

    def decision_rules(self, case: ConditionCase, decision: Mapping[str, Any]) -> Iterator[Rule]:
        return data.decision_rules(case, decision)

    def pack(self, case: ConditionCase) -> np.ndarray:
        return data.plants(case)[:, 0]

    def evaluate(self, case: ConditionCase, packed: np.ndarray, decision: dict[str, Any]) -> Result:
        enforce(self.decision_rules(case, decision))
        tau, c = decision["tau"], decision["C"] - case.initial_level
        found = moments.moments_at(packed, np.array([tau]), np.array([c]), FINE, moments.new_workspace())[0]
        costs, length = cost.cycle_costs(packed, tau, found, 0)
        if not length > 0:
            cause = "max_batches drops nearly every cycle" if math.isnan(length) else "every machine breaks at once"
            raise InputError(f"tau = {tau:g}, C = {decision['C']:g}: has no cost rate, because {cause}")
        kept = 1 - float(found[layout.DROPPED, 0])
        details = {
            "lot_size": case.production_rate * tau,
            "breakdown_probability": min(max(float(found[layout.BROKEN, 0]) / kept, 0.0), 1.0),
            "batches_per_cycle": float(found[layout.BATCHES, 0] + found[layout.BROKEN, 0]) / kept,
            "cycle_length": length / kept,
        }
        warnings = []
        if kept < 0.99:
            warnings.append(f"max_batches drops {1 - kept:.1%} of the cycles, so this is not the long-run cost.")
        if _tail_power(case) < 1.05 and case.noise_sd:
            warnings.append(
                "With noise and a slope shape below 1.05, the far tail is extrapolated: trust about 4 digits."
            )
        if case.nonconforming_fraction + case.nonconforming_per_wear * packed[layout.LIMIT] > 1:
            warnings.append("Near failure_level, nonconforming_per_wear makes the share of bad items exceed 1.")
        breakdown = {name: part / length for name, part in zip(_PARTS, costs, strict=True)}
        return Result(case, sum(costs) / length, decision, "evaluated", breakdown, details, warnings)

    def optimize(self, case: ConditionCase, packed: np.ndarray) -> Result:
        enforce(self.search_rules(case))
        table, binds = self._optimize(case, 1, same_moments=False)
        if math.isnan(table[0, 0]):
            raise InputError("search: no decision in the range has a cost rate; check max_batches and the slope")
        result = case.evaluate(tau=table[1, 0], C=table[2, 0])
        result.status = "at_bound" if binds[0] else "optimal"
        if binds[0]:
            result.warnings.append("The best decision is at an end of the search range; a wider range may do better.")
        if table[1, 0] == data.shortest_run(case):
            result.warnings.append("The best tau is the shortest whose stock covers the PM; a quicker PM would pay.")
        return result

    def _optimize(self, view: ConditionCase, rows: int, same_moments: bool) -> tuple[np.ndarray, np.ndarray]:
        plants, table = data.plants(view), np.empty((3, rows))
        search.optimize_scenarios(plants, same_moments, table)
        _, tau, c = table
        least_tau, most_tau, least_c, most_c = plants[layout.LEAST_TAU : layout.SLOPE]
        # The model's own limits on tau and C are no search range.
        binds = (least_tau < most_tau) & ((tau == most_tau) | ((tau == least_tau) & (tau > data.shortest_run(view))))
        on_low = (c == least_c) & (c > 2e-6 * plants[layout.LIMIT])
        binds |= (least_c < most_c) & (on_low | ((c == most_c) & (c < plants[layout.LIMIT])))
        table[2] = np.clip(c + view.initial_level, *data.threshold_range(view))
        return table, binds

    def search_limits(self, case: ConditionCase) -> dict[str, tuple[float, float]]:
        return {"tau": data.run_time_range(case), "C": data.threshold_range(case)}

    def optimize_rows(self, view: ConditionCase, rows: int) -> tuple[np.ndarray, np.ndarray]:
        return self._optimize(view, rows, _same_moments(view))

    def _feasible(self, case: ConditionCase, taus: np.ndarray, thresholds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        long_enough, priceable, inside = (
            rule.holds for rule in self.decision_rules(case, {"tau": taus, "C": thresholds})
        )
        return long_enough & priceable, inside

    def fill_grid(
        self, case: ConditionCase, packed: np.ndarray, axes: Axes, out: np.ndarray, workers: int | None
    ) -> None:
        good_taus, good_thresholds = self._feasible(case, axes["tau"], axes["C"])
        rows, columns = np.flatnonzero(good_taus), np.flatnonzero(good_thresholds)
        rows = rows[np.argsort(axes["tau"][rows], kind="stable")]
        taus, cs = axes["tau"][rows], axes["C"][columns] - case.initial_level
        if rows.size * columns.size < out.size:
            out.fill(math.nan)

        def fill(start: int, stop: int) -> None:
            block = np.empty((stop - start, taus.size))
            grid.fill_grid(packed, taus, cs[start:stop], moments.new_workspace(), block)
            scenarios.scatter(block, rows, columns[start:stop], out)

        per_task = _THRESHOLDS_PER_TASK if case.path == "linear" else 1
        for_blocks(fill, cs.size, max(1, min(per_task, _CELLS_PER_TASK // (taus.size + 1))), workers)

    def price_rows(self, view: ConditionCase, axes: Axes, out: np.ndarray) -> None:
        feasible = self._feasible(view, axes["tau"][:, None], axes["C"][:, None])
        good_taus, good_thresholds = (np.broadcast_to(good, (len(good), len(out))).copy() for good in feasible)
        cs = axes["C"][:, None] - view.initial_level + np.zeros(len(out))
        order = np.argsort(axes["tau"], kind="stable")
        scenarios.price_scenarios(
            data.plants(view), _same_moments(view), axes["tau"], order, good_taus, cs, good_thresholds, out
        )

    def default_axes(self, case: ConditionCase) -> Mapping[str, Any]:
        tau, threshold = case.optimize().decision.values()
        shortest, (low, high) = data.run_time_range(case)[0], data.threshold_range(case)
        points = 241 if case.path == "linear" else 81
        taus = np.linspace(max(tau / 3, shortest), 2.5 * tau, points)
        thresholds = np.linspace(min(threshold, low + (high - low) / 10), high, points)
        for axis, best in ((taus, tau), (thresholds, threshold)):
            axis[np.abs(axis - best).argmin()] = best
        return {"tau": taus, "C": np.unique(thresholds)}

    def sampler(self, result: Result) -> Sampler:
        case: Any = result.case
        tau, threshold = result.decision.values()
        machine = (
            case.production_rate,
            case.demand_rate,
            case.initial_level,
            case.failure_level,
            case.noise_sd,
            case.growth_rate or 0.0,
            case.repair_time,
            case.nonconforming_fraction,
            case.nonconforming_per_wear,
        )
        costs = (
            case.holding_cost,
            case.setup_cost,
            case.monitoring_cost,
            case.pm_cost,
            case.failure_cost,
            case.shortage_cost,
            case.nonconforming_cost,
        )

        def fill(*run: Any) -> None:
            simulation.simulate(tau, threshold, case.slope.floats(), machine, costs, case.max_batches or 0, *run)

        note = (
            "With a slope shape of 2 or less, cycle lengths have no finite variance: do not trust the standard error."
        )
        events = 2 + 2 * result.details["batches_per_cycle"]
        tallies = dict.fromkeys(("batches", "breakdowns", "time_out_of_stock"), 0)
        return Sampler(fill, "one cycle from new to PM or repair", events, tallies, [note] * (_tail_power(case) <= 2))

    def advise(self, result: Result) -> list[str]:
        unit, details = result.case.time_unit, result.details
        return [
            f"Run each batch for {words.duration(result.decision['tau'], unit)}, a lot size of "
            f"{words.number(details['lot_size'])}. Read the wear after each batch.",
            f"Do preventive maintenance (PM) when a reading reaches {words.number(result.decision['C'])}.",
            f"A cycle lasts {words.duration(details['cycle_length'], unit)} on average, and the chance that it ends in "
            f"a breakdown is {details['breakdown_probability']:.1%}.",
        ]

    def timeline(self, result: Result) -> list[Span]:
        case: Any = result.case
        tau, batches = result.decision["tau"], max(1, round(result.details["batches_per_cycle"]))
        period, spans = tau * case.production_rate / case.demand_rate, []
        for batch in range(min(3 * batches, 30)):
            spans += [Span("production", batch * period, tau), Span("reading", batch * period + tau)]
            if (batch + 1) % batches == 0:
                spans.append(Span("PM, typically", batch * period + tau, case.pm_time))
        return spans
