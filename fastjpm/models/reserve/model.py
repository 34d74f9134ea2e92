"""The reserve model behind the common protocol."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fastjpm.models.packing import product_table
from fastjpm.models.reserve import advice
from fastjpm.models.reserve.case import (
    CYCLES,
    MOST_CYCLES,
    PRODUCT_KEYS,
    Packed,
    ReserveCase,
    cost_per_failure,
    cycles_with_slack,
    load,
    overhead,
    plants_of,
    with_other_policy,
)
from fastjpm.parameters.decisions import Axis, Choices
from fastjpm.protocol import Axes, KernelModel, Limits, Outcome, Rule, Sampler, Span, enforce
from fastjpm.results import Result
from fastjpm.runtime.threads import for_blocks
from fastjpm.text import words
from fastjpm_kernels.reserve import pricing, simulation

_PARTS = ("holding", "surplus", "shortage", "setup", "inspection", "failure", "defect", "nonconforming")


class Reserve(KernelModel[ReserveCase, Packed]):
    case_type = ReserveCase
    objective, maximises, is_rate = "total_cost", False, False
    decisions = (CYCLES,)
    policies = ("policy", ("cycle_end", "each_setup"))

    def rows_per_task(self, view: ReserveCase) -> int:
        return 4_096

    def rules(self, case: ReserveCase) -> Iterator[Rule]:
        text = "must exceed the running time that demand needs, the sum of demand / production_rate"
        yield Rule(load(case) < case.horizon, "horizon", case.horizon, text, "infeasible")

    def search_rules(self, case: ReserveCase) -> Iterator[Rule]:
        if case.search.n is not None:
            yield from self.decision_rules(case, {"n": case.search.n[0]})
            return
        most, path = cycles_with_slack(case), "set-up and inspection time per cycle"
        text = "even one cycle overdraws the reserve; give search.n to price cycles that run short"
        yield Rule(most >= 1, path, overhead(case), text, "infeasible")
        text = f"the reserve does not limit n to {MOST_CYCLES:,} or less, so give the range as search.n"
        yield Rule(most <= MOST_CYCLES, path, overhead(case), text)

    def decision_rules(self, case: ReserveCase, decision: Choices) -> Iterator[Rule]:
        text = "set-ups and inspections would fill the whole cycle, horizon / n"
        yield Rule(case.horizon / decision["n"] > overhead(case), "n", decision["n"], text, "infeasible")

    def pack(self, case: ReserveCase) -> Packed:
        return Packed(plants_of(case), plants_of(with_other_policy(case)))

    def evaluate(self, case: ReserveCase, packed: Packed, decision: Choices) -> Result[ReserveCase]:
        enforce(self.decision_rules(case, decision))
        n, table, other = decision["n"], np.empty((len(case.products), 4)), np.empty((1, 1))
        parts = pricing.describe(packed.plant, float(n), table)
        pricing.price_scenarios(packed.under_other_policy, np.array([float(n)]), other)
        runs, lots, excess, dips = map(tuple, table.T.tolist())
        surplus, short = (tuple(max(0.0, sign * each) for each in excess) for sign in (1, -1))
        slack = (case.horizon - load(case)) / n - overhead(case)
        details = {
            "lot_sizes": lots,
            "nominal_lots": tuple(product.demand / n for product in case.products),
            "surplus": surplus,
            "shortage": short,
            "run_times": runs,
            "cycle_length": case.horizon / n,
            "slack": slack,
            "other_policy": "cycle_end" if case.policy == "each_setup" else "each_setup",
            "other_policy_n": n,
            "other_policy_cost": other.item(),
        }
        warnings = []
        if slack < -1e-11 * overhead(case):
            warnings.append(
                f"The slack is negative ({slack:.4g} a cycle): every product runs short even with no failures."
            )
        elif missed := [
            name for name, gap, lot in zip(case.product_names, short, lots, strict=True) if gap > 1e-9 * lot
        ]:
            warnings.append(f"Repairs overdraw the reserve, so there is a shortage of {words.listed(missed)}.")
        if negative := [name for name, dip in zip(case.product_names, dips, strict=True) if dip < 0]:
            warnings.append(
                f"Repairs are so long that the stock of {words.listed(negative)} turns negative in mid-run. The model "
                "counts that as a credit, so it understates the holding cost."
            )
        return Result(case, sum(parts), decision, "evaluated", dict(zip(_PARTS, parts, strict=True)), details, warnings)

    def optimize(self, case: ReserveCase, packed: Packed) -> Result[ReserveCase]:
        enforce(self.search_rules(case))
        table, binds = self.optimize_rows(case, 1)
        enforce([Rule(math.isfinite(table[0, 0]), "total_cost", table[0, 0], "the costs overflow")])
        result = case.evaluate(n=table[1, 0])
        result.status = "at_bound" if binds[0] else "optimal"
        if binds[0]:
            edge = "at an end of search.n" if case.search.n else "the largest that the reserve allows"
            result.warnings.append(f"The best n is {edge}. A wider search.n, even into negative slack, may cost less.")
        other = with_other_policy(case)
        possible = all(rule.holds for rule in self.search_rules(other))
        cost, n = self.optimize_rows(other, 1)[0][:, 0].tolist() if possible else (math.nan, math.nan)
        result.details |= {"other_policy_cost": cost, "other_policy_n": None if math.isnan(n) else int(n)}
        return result

    def cautions(self, result: Result[ReserveCase]) -> list[str]:
        case = result.case
        return [
            *advice.negative_holding(self, case, result),
            *advice.overproduction(case, result),
            *self.improvements(result),
        ]

    def improvements(self, result: Result[ReserveCase]) -> list[str]:
        return [*super().improvements(result), *advice.other_first_product(self, result.case, result)]

    def best_under(self, policy: str, result: Result[ReserveCase]) -> Outcome | None:
        """`optimize` has searched the other policy already."""
        n = result.details["other_policy_n"]
        return None if n is None else Outcome({"n": n}, result.details["other_policy_cost"])

    def fill_grid(self, case: ReserveCase, packed: Packed, axes: Axes, out: np.ndarray, workers: int | None) -> None:
        def fill(start: int, stop: int) -> None:
            pricing.price_scenarios(packed.plant, axes["n"][start:stop], out[start:stop].reshape(1, -1))

        for_blocks(fill, out.size, 1 + 32_768 // len(case.products), workers)

    def default_axes(self, case: ReserveCase) -> Mapping[str, Axis]:
        enforce(self.search_rules(case))
        low, high = self.search_limits(case)["n"]
        return {"n": range(int(low), int(high) + 1)}

    def search_limits(self, case: ReserveCase) -> Limits:
        return {"n": case.search.n or (1, np.clip(cycles_with_slack(case), 1, MOST_CYCLES))}

    def optimize_rows(self, view: ReserveCase, rows: int) -> tuple[np.ndarray, np.ndarray]:
        plants, table = plants_of(view), np.empty((2, rows))
        pricing.optimize_scenarios(plants, table)
        n, low, high = table[1], plants[pricing.FEWEST_ROW], plants[pricing.MOST_ROW]
        fixed = view.search.n is not None and view.search.n[0] == view.search.n[1]
        return table, ((n == high) | ((n == low) & (low > 1))) & (not fixed)

    def price_rows(self, view: ReserveCase, axes: Axes, out: np.ndarray) -> None:
        pricing.price_scenarios(plants_of(view), axes["n"], out)

    def sampler(self, result: Result[ReserveCase]) -> Sampler:
        case = result.case
        n, products = result.decision["n"], product_table(case.products, *PRODUCT_KEYS)
        times = (case.horizon, case.setup_time, case.inspection_time, case.repair_time)
        costs = (case.setup_cost, case.inspection_cost, case.defect_cost, cost_per_failure(case), case.shortage_cost)

        def fill(*run: Any) -> None:
            simulation.simulate(
                products, n, case.policy == "each_setup", case.defect_rate, case.delay.floats(), times, costs, *run
            )

        events = 2 * n * len(case.products) + 3 * case.defect_rate * case.horizon
        note = (
            "The formula gives every run the mean repair time. In the simulation repairs come at random, and the "
            "shortages of unlucky cycles are not offset by the surpluses of lucky ones, so it can cost more."
        )
        tallies = dict.fromkeys(("failures", "defects_found", "demand_missed"), 0)
        return Sampler(
            fill, "the whole horizon", events, tallies, [note] if case.repair_time * case.defect_rate else []
        )

    def advise(self, result: Result[ReserveCase]) -> list[str]:
        return advice.what_to_do(result.case, result)

    def timeline(self, result: Result[ReserveCase]) -> list[Span]:
        case = result.case
        open_time, spans, clock = result.details["cycle_length"] - overhead(case), [], 0.0
        for _ in range(min(result.decision["n"], 3)):
            for position, product in enumerate(case.products):
                slot = open_time * product.demand / product.production_rate / load(case)
                spans += [Span("set-up", clock, case.setup_time), Span(position, clock + case.setup_time, slot)]
                clock += case.setup_time + slot
                if case.policy == "each_setup" or position == len(case.products) - 1:
                    spans.append(Span("inspection", clock, case.inspection_time))
                    clock += case.inspection_time
        return spans
