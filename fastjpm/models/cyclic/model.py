"""The cyclic model behind the common protocol."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from fastjpm.errors import InputError
from fastjpm.models.cyclic import advice, packing, rivals, sampling
from fastjpm.models.cyclic.case import LOTS, PMS, CyclicCase
from fastjpm.models.cyclic.packing import Packed, limits_of, machine_numbers, on_an_end
from fastjpm.models.packing import columns_of
from fastjpm.parameters.decisions import Axis, Choices
from fastjpm.parameters.paths import with_values
from fastjpm.protocol import Axes, BoundedModel, Limits, Outcome, Rule, Sampler, Span
from fastjpm.results import Result
from fastjpm.runtime.threads import for_blocks
from fastjpm_kernels import streaming
from fastjpm_kernels.cyclic import floors, grid, lane_walk, pricing, scenarios, search
from fastjpm_kernels.cyclic.lanes import Optima
from fastjpm_kernels.cyclic.machine import MONEY, MOST_STOPS

# Each of these is a few milliseconds of work.
_ROWS_IN_LANES, _SEARCHED_ROWS = 16_384, 256
_CELLS_PER_TASK, _SEPARABLE_CELLS_PER_TASK = 1 << 13, 1 << 20
_DEFAULT_AXIS_POINTS = 100
_PMS_SHOWN_BESIDE_NEVER = 10


def _has_power_hazard(case: CyclicCase) -> bool:
    return case.hard_failure is None or case.hard_failure.dist in ("weibull", "exponential")


def _around(best: int, low: int) -> list[int]:
    """Whole numbers from `low` to three times the best, the best among them."""
    high = min(max(3 * best, 10), int(MOST_STOPS))
    step = math.ceil((high - low) / _DEFAULT_AXIS_POINTS)
    return sorted({*range(low, high + 1, step), best})


class Cyclic(BoundedModel[CyclicCase, Packed]):
    case_type = CyclicCase
    objective, maximises, is_rate = "profit_rate", True, True
    decisions = (LOTS, PMS)
    policies = ("policy", ("cycle_end", "each_setup"))

    def rows_per_task(self, view: CyclicCase) -> int:
        return _ROWS_IN_LANES if _has_power_hazard(view) else _SEARCHED_ROWS

    def check(self, case: CyclicCase) -> None:
        for key in ("overhaul_cost", "hard_failure_cost"):
            if case.hard_failure is not None and getattr(case, key) is None:
                raise InputError(f"{key}: is missing, and a case with hard_failure needs it")
        super().check(case)

    def rules(self, case: CyclicCase) -> Iterator[Rule]:
        span = packing.running_time(case)
        text = "the time to make all demand must lie between 1e-100 and 1e100"
        yield Rule((span >= 1e-100) & (span <= 1e100), "sum of demand / production_rate", span, text)

    def check_decision(self, case: CyclicCase, decision: Choices) -> None:
        if "S" not in decision and case.hard_failure is not None:
            raise InputError(f"the decision needs S, the {PMS.meaning}")

    def pack(self, case: CyclicCase) -> Packed:
        return packing.pack(case)

    def evaluate(self, case: CyclicCase, packed: Packed, decision: Choices) -> Result[CyclicCase]:
        if "S" not in decision:
            self.check_decision(case, decision)
            decision["S"] = math.inf
        n, m = decision["n"], decision["S"] + 1.0
        table = np.empty((1, pricing.PARTS))
        pricing.describe(packed.numbers, float(n), m, table)
        costs = table.tolist()[MONEY]
        breakdown = {"gross_profit": packed.revenue}
        for name, cost in zip(pricing.Parts._fields, costs, strict=False):
            breakdown[name] = 0.0 - cost
        cycle = packed.span / n
        details = {
            "lot_sizes": tuple([demand / n for demand in packed.demands]),
            "cycle_length": cycle,
            "time_between_overhauls": m * cycle / packed.stops,
        }
        result = Result(case, sum(breakdown.values()), decision, "evaluated", breakdown, details, [])
        if result.value == -math.inf:
            result.warnings.append("Hard failures grow without limit at this decision, so the loss is infinite.")
        return result

    def optimize(self, case: CyclicCase, packed: Packed) -> Result[CyclicCase]:
        limits = limits_of(case)
        best = search.optimize(packed.numbers, limits, math.inf)
        if not best.m:
            raise InputError("hard_failure: its cost is infinite at every decision in the search range")
        result = case.evaluate(n=int(best.n), S=best.m - 1)
        result.status = "optimal"
        if on_an_end(limits, best.n, best.m):
            result.status = "at_bound"
            result.warnings.append("The best decision is at an end of the search range; a wider range may do better.")
        return result

    def cautions(self, result: Result[CyclicCase]) -> list[str]:
        return [*advice.fading_hazard(self, result.case, result), *self.improvements(result)]

    def improvements(self, result: Result[CyclicCase]) -> list[str]:
        return [
            *advice.overhaul_at_every_stop(result.case, result),
            *super().improvements(result),
            *advice.other_first_product(self, result.case, result),
        ]

    def best_under(self, policy: str, result: Result[CyclicCase]) -> Outcome | None:
        other = with_values(result.case, {("policy",): policy})
        return rivals.best_rival(self.pack(other), limits_of(other), result.value)

    def fill_grid(self, case: CyclicCase, packed: Packed, axes: Axes, out: np.ndarray, workers: int | None) -> None:
        ns, ms = axes["n"], axes["S"] + 1.0
        factors, strides = grid.column_factors(packed.numbers, ns, ms)
        separates, past_cache = strides.size > 0, out.nbytes > streaming.CACHE_BYTES

        def fill(start: int, stop: int) -> None:
            grid.fill_rows(packed.numbers, ns[start:stop], ms, factors, strides, out[start:stop], past_cache)

        rows = max(1, (_SEPARABLE_CELLS_PER_TASK if separates else _CELLS_PER_TASK) // ms.size)
        if separates and ns.size >= 4 * grid.GROUP:  # with fewer rows, whole groups would leave workers idle
            rows = max(1, rows // grid.GROUP) * grid.GROUP
        for_blocks(fill, ns.size, rows, workers)

    def default_axes(self, case: CyclicCase) -> Mapping[str, Axis]:
        best = self.optimize(case, self.packed(case)).decision
        n, pms = best["n"], best["S"]
        stops = _around(pms, min(1, pms)) if pms < math.inf else [*_around(_PMS_SHOWN_BESIDE_NEVER, 1), math.inf]
        return {"n": _around(n, max(1, n // 3)), "S": stops}

    def search_limits(self, case: CyclicCase) -> Limits:
        limits = limits_of(case)
        return {"n": (limits.least_n, limits.most_n), "S": (limits.least_m - 1, limits.most_m - 1)}

    def optimize_rows(self, view: CyclicCase, rows: int) -> tuple[np.ndarray, np.ndarray]:
        columns, limits = columns_of(machine_numbers(view), rows), limits_of(view)
        table = np.full((len(Optima._fields), rows), math.nan)
        optima = Optima(*table)
        if _has_power_hazard(view):
            lane_walk.optimize_in_lanes(columns, limits, optima)
        if np.isnan(optima.profit_rates).any():
            scenarios.optimize_unsolved(columns, limits, optima)
        binds = on_an_end(limits, optima.ns, optima.ms)
        optima.ms[:] -= 1  # S
        return table, binds

    def price_rows(self, view: CyclicCase, axes: Axes, out: np.ndarray) -> None:
        ms = axes.get("S", np.array([math.inf])) + 1.0
        scenarios.price_scenarios(columns_of(machine_numbers(view), len(out)), axes["n"], ms, out)

    def floor_rows(self, view: CyclicCase, rows: int, boxes: np.ndarray) -> np.ndarray:
        stops = packing.stop_count(view)
        strides = np.count_nonzero(stops % np.arange(1, stops + 1) == 0)
        in_stops = boxes + np.array([[0.0], [1.0]])  # m = S + 1
        out = np.full((len(boxes), strides, floors.CORNERS, rows), math.inf)
        scenarios.floor_scenarios(columns_of(machine_numbers(view), rows), in_stops.reshape(len(boxes), -1), out)
        return out

    def sampler(self, result: Result[CyclicCase]) -> Sampler:
        return sampling.sampler(result)

    def advise(self, result: Result[CyclicCase]) -> list[str]:
        return advice.what_to_do(result.case, result)

    def timeline(self, result: Result[CyclicCase]) -> list[Span]:
        return advice.timeline(result.case, result)
