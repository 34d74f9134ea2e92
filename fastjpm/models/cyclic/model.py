"""The cyclic model behind the common protocol."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path

import numpy as np

from fastjpm.errors import InputError
from fastjpm.models.cyclic import advice, alternatives, grids, measures, packing, sampling, scheduling, searching
from fastjpm.models.cyclic.case import LOTS, PMS, CyclicCase, running_time
from fastjpm.models.cyclic.packing import CyclicArrays, machine_numbers, on_an_end, search_range_of
from fastjpm.models.defects import check_defects, has_one_clean_kind, kinds_of
from fastjpm.models.packing import POINTS_PER_SCENARIO, columns_of
from fastjpm.parameters.decisions import Axis, Choices
from fastjpm.parameters.domains import Numbers
from fastjpm.protocol import (
    BREAKDOWN,
    Axes,
    Model,
    Outcome,
    OutputColumns,
    OutputSpec,
    Policies,
    Ranges,
    Rule,
)
from fastjpm.protocol.limits import KERNEL_ALLOWANCE, exceeds, limits_in, price_key, unreachable, without_limits
from fastjpm.protocol.model import AT_AN_END
from fastjpm.protocol.pieces import enforce
from fastjpm.registry import register
from fastjpm.results import Result
from fastjpm_kernels.compiling import for_users
from fastjpm_kernels.cyclic import evaluation, grid, points
from fastjpm_kernels.cyclic.machine import MOST_STOPS
from fastjpm_kernels.cyclic.search import lower_bounds, scenarios
from fastjpm_kernels.cyclic.search.simd import CyclicOptima
from fastjpm_kernels.delay_time import least_detection

_OUTPUTS = OutputSpec(
    parts=("gross_profit", *evaluation.Parts._fields),
    details=("cycle_length", "time_between_overhauls", "utilisation", "failure_rate"),
    by_product=("lot_sizes",),
)
_PARTS_BY_MEASURE = (3, evaluation.PARTS)  # money, stop time and failures
_MOST_LAYERS = 2_000_000  # of missed defects, over all kinds and stops: about 100 MB, and 0.2 s for each n
_DEFAULT_AXIS_POINTS = 100
_PMS_SHOWN_BESIDE_NEVER = 10


def _around(best: int, low: int) -> list[int]:
    """Whole numbers from `low` to three times the best, the best among them."""
    high = min(max(3 * best, 10), int(MOST_STOPS))
    step = math.ceil((high - low) / _DEFAULT_AXIS_POINTS)
    return sorted({*range(low, high + 1, step), best})


@register
class Cyclic(Model[CyclicCase, CyclicArrays]):
    name = "cyclic"
    case_type = CyclicCase
    example = Path(__file__).with_name("example.toml")
    labels = advice.CyclicLabels()
    adviser = advice.CyclicAdviser()
    scheduler = scheduling
    sampler = staticmethod(sampling.sampler)
    pack = staticmethod(packing.pack)
    rows_per_task = staticmethod(searching.rows_per_task)
    objective, maximises, is_rate = "profit_rate", True, True
    decisions = (LOTS, PMS)
    policies = Policies(
        "policy", {"cycle_end": "a PM at the end of each cycle", "each_setup": "a PM after every product"}
    )

    def points_per_task(self, case: CyclicCase) -> int:
        return min(POINTS_PER_SCENARIO * self.rows_per_task(case), super().points_per_task(case))

    def check(self, case: CyclicCase) -> None:
        check_defects(case)
        for key in ("overhaul_cost", "hard_failure_cost"):
            if case.hard_failure is not None and getattr(case, key) is None:
                raise InputError(f"{key}: is missing, and a case with hard_failure needs it")
        super().check(case)

    def rules(self, case: CyclicCase) -> Iterator[Rule]:
        span = running_time(case)
        text = "the time to make all demand must lie between 1e-100 and 1e100"
        yield Rule((span >= 1e-100) & (span <= 1e100), "sum of demand / production_rate", span, text)
        if case.horizon is not None:
            text = "must be at least the running time that demand needs, the sum of demand / production_rate"
            text += "" if np.ndim(span) else f", which is {span:.6g}"
            yield Rule(span <= case.horizon * (1 + KERNEL_ALLOWANCE), "horizon", case.horizon, text, "infeasible")
        kinds = kinds_of(case)
        layers = _MOST_LAYERS // (len(kinds) * packing.stop_count(case))
        least = least_detection(layers)
        text = f"with this many kinds of defect and stops in a cycle, it must be at least {least:.3g}"
        for kind in kinds:
            yield Rule(kind.detection_probability >= least, "detection_probability", kind.detection_probability, text)

    def check_decision(self, case: CyclicCase, decision: Choices) -> None:
        if "S" not in decision and case.hard_failure is not None:
            raise InputError(f"the decision needs S, the {PMS.meaning}")

    def decision_rules(self, batch: CyclicCase, decision: Choices) -> Iterator[Rule]:
        if batch.hard_failure is not None and batch.hard_failure.is_tabulated:
            pms = decision.get("S", math.inf)
            yield Rule(packing.can_price_never(batch) | (pms != math.inf), "S", pms, advice.NEVER_HAS_NO_PRICE)

    def search_rules(self, batch: CyclicCase) -> Iterator[Rule]:
        if batch.hard_failure is not None and search_range_of(batch).least_m == math.inf:
            yield from self.decision_rules(batch, {"S": math.inf})

    def result_at(self, case: CyclicCase, decision: Choices) -> Result[CyclicCase]:
        packed = self.packed(case)
        if "S" not in decision:
            self.check_decision(case, decision)
            decision["S"] = math.inf
        n, m = decision["n"], decision["S"] + 1.0
        if m == math.inf:
            enforce(self.decision_rules(case, decision))
        table = np.empty(_PARTS_BY_MEASURE)
        evaluation.evaluate(packed.in_all_measures, float(n), m, table)
        costs, stop_times, failures = table.tolist()
        breakdown = {"gross_profit": packed.revenue}
        for name, cost in zip(evaluation.Parts._fields, costs, strict=False):
            breakdown[name] = 0.0 - cost
        cycle = packed.horizon / n
        details = {
            "lot_sizes": tuple([demand / n for demand in packed.demands]),
            "cycle_length": cycle,
            "time_between_overhauls": m * cycle / packed.stops,
            "utilisation": packed.span / packed.horizon + sum(stop_times),
            "failure_rate": sum(failures),
        }
        result = Result(case, sum(breakdown.values()), decision, "evaluated", breakdown, details, [])
        if result.value == -math.inf:
            result.warnings.append("Hard failures grow without limit at this decision, so the loss is infinite.")
        if packed.ignores_stop_times:
            result.warnings.append(advice.STOP_TIMES_LEFT_OUT)
        if case.horizon is not None:
            result.warnings += advice.time_warnings(case, result)
            if exceeds(result.details["utilisation"], 1.0):
                result.status = "infeasible"
        return result

    def optimize(self, case: CyclicCase) -> Result[CyclicCase]:
        enforce(self.search_rules(case))
        ranges = search_range_of(case)
        best = searching.optimum(self.packed(case).numbers, ranges)
        if not best.m:
            raise self._why_no_optimum(case)
        result = case.evaluate(n=int(best.n), S=best.m - 1)
        result.status = "optimal"
        if on_an_end(ranges, best.n, best.m):
            result.status = "at_bound"
            result.warnings.append(AT_AN_END)
        return result

    def _why_no_optimum(self, case: CyclicCase) -> InputError:
        emptiest = self.least(without_limits(case), "utilisation")
        if emptiest is not None and exceeds(emptiest.value, 1.0):
            return InputError(advice.does_not_fit(case, emptiest))
        if limits_in(case):
            return unreachable(case)
        return InputError("hard_failure: its cost is infinite at every decision in the search range")

    def least(self, case: CyclicCase, detail: str) -> Outcome | None:
        others = [measure for name, measure in measures.capped(case).items() if name != detail]
        is_time = detail == "utilisation"
        own = measures.stop_time(case) if is_time else measures.failures(case)
        best = searching.optimum(np.array(machine_numbers(case, [own, *others]), float), search_range_of(case))
        if not best.m:
            return None
        return Outcome(
            alternatives.decision_of(best.n, best.m), best.cost + (measures.load_of(case) if is_time else 0.0)
        )

    def why_no_value(self, batch: CyclicCase, is_optimising: bool) -> str:
        if batch.horizon is None or not measures.has_stop_times(batch):
            return super().why_no_value(batch, is_optimising)
        if not is_optimising:
            return "horizon: this decision's runs and stops do not fit in it"
        if limits_in(batch):
            return "limits: no decision in the search range meets them and fits in the horizon"
        return "horizon: no decision in the search range fits in it"

    def fill_grid(self, case: CyclicCase, axes: Axes, out: np.ndarray, workers: int | None) -> None:
        grids.fill_grid(case, axes["n"], axes["S"] + 1.0, out, workers)

    def default_axes(self, case: CyclicCase) -> Mapping[str, Axis]:
        best = self.optimize(case).decision
        n, pms = best["n"], best["S"]
        stops = _around(pms, min(1, pms)) if pms < math.inf else [*_around(_PMS_SHOWN_BESIDE_NEVER, 1), math.inf]
        return {"n": _around(n, max(1, n // 3)), "S": stops}

    def search_ranges(self, case: CyclicCase) -> Ranges:
        ranges = search_range_of(case)
        most_m = ranges.most_m
        if not np.any(packing.can_price_never(case)):
            most_m = max(min(most_m, MOST_STOPS), ranges.least_m)
        return {"n": (ranges.least_n, ranges.most_n), "S": (ranges.least_m - 1, most_m - 1)}

    def optimize_rows(self, batch: CyclicCase, rows: int, held: Mapping[str, Numbers]) -> tuple[np.ndarray, np.ndarray]:
        ranges = search_range_of(batch)
        table = np.full((len(CyclicOptima._fields), rows), math.nan)
        optima = CyclicOptima(*table)
        searching.fill_optima(batch, ranges, optima)
        binds = on_an_end(ranges, optima.ns, optima.ms)
        optima.ms[:] -= 1  # S
        return table, binds

    def grid_rows(self, batch: CyclicCase, axes: Axes, out: np.ndarray) -> None:
        ms = axes.get("S", np.array([math.inf])) + 1.0
        grid.evaluate_scenarios(columns_of(machine_numbers(batch), len(out)), axes["n"], ms, out)

    def output_spec(self, case: CyclicCase) -> OutputSpec:
        return _OUTPUTS._replace(searched=[price_key(name) for name in limits_in(case)])

    def evaluate_rows(self, batch: CyclicCase, decision: Axes, keys: Collection[str]) -> OutputColumns:
        ns, ms = decision["n"], decision["S"] + 1.0
        others = measures.capped(batch)  # the stop time, if there is any
        if "failure_rate" in keys:
            others["failure_rate"] = measures.failures(batch)
        parts = evaluation.PARTS if any(key.startswith(BREAKDOWN) for key in keys) else 0
        found = points.CyclicOutputs(np.empty(ns.size), np.empty((len(others), ns.size)), np.empty((parts, ns.size)))
        columns = columns_of(packing.machine_numbers(batch, [measures.money(batch), *others.values()]), ns.size)
        in_lanes = has_one_clean_kind(batch) and packing.has_power_hazard(batch)
        (points.evaluate_in_lanes if in_lanes else points.evaluate_one_by_one)(columns, ns, ms, found)

        outputs = {"value": found.profit_rates, **dict(zip(others, found.amounts, strict=True))}
        if not keys:
            return outputs
        outputs |= {BREAKDOWN + name: part for name, part in zip(evaluation.Parts._fields, found.parts, strict=False)}
        cycle = measures.horizon_of(batch) / ns
        return outputs | {
            BREAKDOWN + "gross_profit": packing.revenue(batch),
            "cycle_length": cycle,
            "time_between_overhauls": ms * cycle / packing.stop_count(batch),
            "utilisation": measures.load_of(batch) + outputs.get("utilisation", 0.0),
            "lot_sizes": [product.demand / ns for product in batch.products if "lot_sizes" in keys],
        }

    def is_whole_decision(self, case: CyclicCase, names: Collection[str]) -> bool:
        return "n" in names and ("S" in names or case.hard_failure is None)

    def compiled(self, case: CyclicCase) -> Callable[..., float]:
        from fastjpm_kernels.objectives import cyclic_profit_rate

        numbers = self.packed(case).numbers
        never = math.inf if case.hard_failure is None else math.nan

        def profit_rate(n: float, S: float = never) -> float:
            return cyclic_profit_rate(numbers, 1.0 * n, 1.0 * S)

        return for_users(profit_rate)

    def lower_bounds(self, batch: CyclicCase, rows: int, boxes: np.ndarray) -> np.ndarray:
        stops = packing.stop_count(batch)
        strides = np.count_nonzero(stops % np.arange(1, stops + 1) == 0)
        in_stops = boxes + np.array([[0.0], [1.0]])  # m = S + 1
        out = np.full((len(boxes), strides, lower_bounds.CORNERS, rows), math.inf)
        scenarios.bound_scenarios(columns_of(machine_numbers(batch), rows), in_stops.reshape(len(boxes), -1), out)
        return out
