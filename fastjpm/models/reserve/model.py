"""The reserve model behind the common protocol."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path

import numpy as np

from fastjpm.errors import InputError
from fastjpm.models.defects import check_defects, kinds_of
from fastjpm.models.packing import POINTS_PER_SCENARIO
from fastjpm.models.reserve import advice, alternatives, sampling, scheduling
from fastjpm.models.reserve.case import (
    CYCLES,
    MOST_CYCLES,
    SETUP_KEYS,
    ReserveCase,
    cycles_with_slack,
    load,
    other_policy,
    overhead,
    priced_in_failures,
    setups,
    with_other_policy,
)
from fastjpm.models.reserve.packing import ReserveArrays, effort_per_run, plants_of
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
    enforce,
)
from fastjpm.protocol.limits import exceeds, limits_in, price_key, unreachable, without_limits
from fastjpm.registry import register
from fastjpm.results import Result
from fastjpm.runtime.threads import for_blocks
from fastjpm_kernels.reserve import evaluation

_OUTPUTS = OutputSpec(
    parts=evaluation.ReserveCosts._fields,
    details=("cycle_length", "slack", "failure_rate"),
    by_product=("lot_sizes", "nominal_lots", "surplus", "shortage", "run_times"),
    searched=("other_policy_n", "other_policy_cost"),
)
# The least work for one task: enough to outweigh handing it to a thread.
_SCENARIOS_PER_TASK = 4_096
_RUNS_PER_TASK = 32_768  # of one product at one n
_MOST_EFFORT = 2e9  # of one search, as `effort_per_run` counts it: a minute or two
_UNSETTLED = "repairs take so much of the time that no steady running times were found"


@register
class Reserve(Model[ReserveCase, ReserveArrays]):
    name = "reserve"
    case_type = ReserveCase
    example = Path(__file__).with_name("example.toml")
    labels = advice.ReserveLabels()
    adviser = advice.ReserveAdviser()
    scheduler = scheduling
    sampler = staticmethod(sampling.sampler)
    objective, maximises, is_rate = "total_cost", False, False
    decisions = (CYCLES,)
    policies = Policies(
        "policy", {"cycle_end": "an inspection once a cycle", "each_setup": "an inspection with every set-up"}
    )

    def rows_per_task(self, batch: ReserveCase) -> int:
        return max(1, int(_SCENARIOS_PER_TASK / np.max(effort_per_run(batch))))

    def points_per_task(self, case: ReserveCase) -> int:
        return min(POINTS_PER_SCENARIO * self.rows_per_task(case), super().points_per_task(case))

    def check(self, case: ReserveCase) -> None:
        check_defects(case)
        for key in SETUP_KEYS:
            if None in setups(case, key):
                raise InputError(f"{key}: is missing")
        super().check(case)

    def rules(self, case: ReserveCase) -> Iterator[Rule]:
        text = "must exceed the running time that demand needs, the sum of demand / production_rate"
        yield Rule(load(case) < case.horizon, "horizon", case.horizon, text, "infeasible")
        text = "are too many for the sums over defects that are missed so often; merge some, or some kinds of defect"
        yield Rule(effort_per_run(case) * len(case.products) <= _MOST_EFFORT, "products", len(case.products), text)

    def search_rules(self, case: ReserveCase) -> Iterator[Rule]:
        if case.search.n is not None:
            fewest, most = case.search.n
            yield from self.decision_rules(case, {"n": fewest})
        else:
            fewest, most = 1, cycles_with_slack(case)
            yield from self._default_range_rules(case, most)
        effort = effort_per_run(case)
        if isinstance(effort, np.ndarray) or effort > 1:
            with np.errstate(all="ignore"):
                count = np.minimum(most, np.divide(case.horizon, overhead(case))) - fewest + 1
            text = "with these kinds of defect and missed defects, so many n would take too long; give a narrower range"
            yield Rule(effort * len(case.products) * count <= _MOST_EFFORT, "search.n", (fewest, most), text)

    def _default_range_rules(self, case: ReserveCase, most: Numbers) -> Iterator[Rule]:
        path, time = "set-up and inspection time per cycle", overhead(case)
        text = "even one cycle overdraws the reserve; give search.n to price cycles that run short"
        yield Rule(most >= 1, path, time, text, "infeasible")
        text = f"the reserve does not limit n to {MOST_CYCLES:,} or less, so give the range as search.n"
        yield Rule(most <= MOST_CYCLES, path, time, text)

    def decision_rules(self, case: ReserveCase, decision: Choices) -> Iterator[Rule]:
        text = "set-ups and inspections would fill the whole cycle, horizon / n"
        yield Rule(case.horizon / decision["n"] > overhead(case), "n", decision["n"], text, "infeasible")

    def pack(self, case: ReserveCase) -> ReserveArrays:
        return ReserveArrays(plants_of(case), plants_of(with_other_policy(without_limits(case))))

    def result_at(self, case: ReserveCase, decision: Choices) -> Result[ReserveCase]:
        packed = self.packed(case)
        enforce(self.decision_rules(case, decision))
        n = decision["n"]
        runs = np.empty(len(case.products), evaluation.Run.dtype)
        costs, failures = packed.plant.kernels.evaluate(*packed.plant.tables, float(n), runs)
        if math.isnan(failures) and packed.plant.kinds is not None:
            raise InputError(f"n = {n}: {_UNSETTLED}")
        other_cost = np.empty((1, 1))
        packed.under_other_policy.evaluate(np.array([float(n)]), other_cost)
        lots = tuple(runs["lot"].tolist())
        excesses = runs["excess"].tolist()
        shortages = tuple(max(0.0, -excess) for excess in excesses)
        slack = (case.horizon - load(case)) / n - overhead(case)
        details = {
            "lot_sizes": lots,
            "nominal_lots": tuple(product.demand / n for product in case.products),
            "surplus": tuple(max(0.0, excess) for excess in excesses),
            "shortage": shortages,
            "run_times": tuple(runs["time"].tolist()),
            "cycle_length": case.horizon / n,
            "slack": slack,
            "failure_rate": failures / case.horizon,
            "other_policy": other_policy(case),
            "other_policy_n": n,
            "other_policy_cost": other_cost.item(),
        }
        warnings = advice.shortage(case, slack, shortages, lots) + advice.negative_stock(case, runs["dip"].tolist())
        warnings += advice.unused_setups(case)
        return Result(case, sum(costs), decision, "evaluated", costs._asdict(), details, warnings)

    def optimize(self, case: ReserveCase) -> Result[ReserveCase]:
        enforce(self.search_rules(case))
        cost, n, at_bound = self._optimum(case)
        if not math.isfinite(cost):
            raise self._why_no_optimum(case, cost)
        result = case.evaluate(n=int(n))
        result.status = "at_bound" if at_bound else "optimal"
        if at_bound:
            result.warnings.append(advice.at_bound(case))
        other_cost, other_n = self._other_optimum(case)
        result.details["other_policy_cost"] = other_cost
        result.details["other_policy_n"] = None if math.isnan(other_n) else int(other_n)
        return result

    def _optimum(self, case: ReserveCase) -> tuple[float, float, bool]:
        """The least cost, its n, and whether the search range binds."""
        table, binds = self.optimize_rows(case, 1, {})
        cost, n = table.ravel().tolist()
        return cost, n, binds.item()

    def _other_optimum(self, case: ReserveCase) -> tuple[float, float]:
        """The least cost and its n under the other policy; NaN if it has none, or is too slow to search."""
        other = with_other_policy(case)
        if not (alternatives.can_search_other_policy(case) and all(rule.holds for rule in self.search_rules(other))):
            return math.nan, math.nan
        cost, n, _ = self._optimum(other)
        return cost, n

    def _why_no_optimum(self, case: ReserveCase, cost: float) -> InputError:
        least, limit = self.least(without_limits(case), "failure_rate"), case.limits.failure_rate
        if least is None and self.packed(case).plant.kinds is not None:
            return InputError(f"search.n: at some n of the range, {_UNSETTLED}")
        if least is None or limit is None or not exceeds(least.value, limit):
            return InputError(f"total_cost = {cost}: the costs overflow")
        _, other_n = self._other_optimum(case)
        if math.isnan(other_n):
            return unreachable(case)
        way_out = advice.other_policy_meets_limit(other_policy(case), int(other_n))
        return InputError(f"{unreachable(case)}. {way_out}")

    def why_no_value(self, batch: ReserveCase, is_optimising: bool) -> str:
        misses_defects = any(np.any(kind.detection_probability < 1) for kind in kinds_of(batch))
        if misses_defects and batch.policy == "each_setup" and not (is_optimising and limits_in(batch)):
            return f"repair_time: {_UNSETTLED}, or the costs overflow"
        return super().why_no_value(batch, is_optimising)

    def least(self, case: ReserveCase, detail: str) -> Outcome | None:
        failures, n, _ = self._optimum(priced_in_failures(case))
        return None if math.isnan(n) else Outcome({"n": int(n)}, failures / case.horizon)

    def fill_grid(self, case: ReserveCase, axes: Axes, out: np.ndarray, workers: int | None) -> None:
        def fill(start: int, stop: int) -> None:
            self.packed(case).plant.evaluate(axes["n"][start:stop], out[start:stop].reshape(1, -1))

        for_blocks(fill, out.size, 1 + int(_RUNS_PER_TASK / len(case.products) / effort_per_run(case)), workers)

    def default_axes(self, case: ReserveCase) -> Mapping[str, Axis]:
        enforce(self.search_rules(case))
        low, high = self.search_ranges(case)["n"]
        return {"n": range(int(low), int(high) + 1)}

    def search_ranges(self, case: ReserveCase) -> Ranges:
        return {"n": case.search.n or (1, np.clip(cycles_with_slack(case), 1, MOST_CYCLES))}

    def optimize_rows(
        self, batch: ReserveCase, rows: int, held: Mapping[str, Numbers]
    ) -> tuple[np.ndarray, np.ndarray]:
        plants = plants_of(batch)
        table = np.empty((2, rows))
        costs, ns = table
        plants.optimize(costs, ns)
        fewest, most = plants.row("fewest_n"), plants.row("most_n")
        at_an_end = (ns == most) | ((ns == fewest) & (fewest > 1))
        is_fixed = batch.search.n is not None and min(batch.search.n) == max(batch.search.n)
        return table, at_an_end & (not is_fixed)

    def grid_rows(self, batch: ReserveCase, axes: Axes, out: np.ndarray) -> None:
        plants_of(batch).evaluate(axes["n"], out)

    def output_spec(self, case: ReserveCase) -> OutputSpec:
        return _OUTPUTS._replace(searched=[*_OUTPUTS.searched, *map(price_key, limits_in(case))])

    def evaluate_rows(self, batch: ReserveCase, decision: Axes, keys: Collection[str]) -> OutputColumns:
        ns = decision["n"]
        parts = len(_OUTPUTS.parts) if any(key.startswith(BREAKDOWN) for key in keys) else 0
        products = batch.products if any(key in _OUTPUTS.by_product for key in keys) else ()
        totals, failures = np.empty((2, ns.size))
        times, lots, excesses = np.zeros((3, len(products), ns.size))
        found = evaluation.ReserveOutputs(totals, failures, np.empty((parts, ns.size)), times, lots, excesses)
        plants = plants_of(batch)
        plants.kernels.evaluate_points(*plants.tables, ns, found)
        if not keys:
            return {"value": totals}
        surplus = np.maximum(excesses, 0.0)
        return {
            "value": totals,
            **{BREAKDOWN + name: part for name, part in zip(_OUTPUTS.parts, found.costs, strict=False)},
            "cycle_length": batch.horizon / ns,
            "slack": (batch.horizon - load(batch)) / ns - overhead(batch),
            "failure_rate": failures / batch.horizon,
            "lot_sizes": lots,
            "nominal_lots": [product.demand / ns for product in products],
            "surplus": surplus,
            "shortage": surplus - excesses,
            "run_times": times,
        }

    def search_details(
        self, batch: ReserveCase, outputs: OutputColumns, decision: Axes, held: Mapping[str, Numbers] | None
    ) -> OutputColumns:
        """As in a result: the other policy's optimum beside an optimum, and its cost at the same n beside any other."""
        other, ns = with_other_policy(batch), decision["n"]
        if held is not None:
            (costs, ns), _ = self.optimize_rows(other, ns.size, held)
        else:
            costs = self.evaluate_rows(without_limits(other), decision, ())["value"]
        found = super().search_details(batch, outputs, decision, held)
        return found | {"other_policy_n": ns, "other_policy_cost": costs}

    def compiled(self, case: ReserveCase) -> Callable[..., float]:
        return self.packed(case).plant.compiled()
