"""The reserve model behind the common protocol."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from fastjpm.models.reserve import advice
from fastjpm.models.reserve.case import (
    CYCLES,
    MOST_CYCLES,
    ReserveCase,
    cycles_with_slack,
    load,
    other_policy,
    overhead,
    with_other_policy,
)
from fastjpm.models.reserve.packing import Packed, plants_of, row_of, simulated_machine, simulated_products
from fastjpm.parameters.decisions import Axis, Choices
from fastjpm.protocol import Axes, KernelModel, Limits, Outcome, Rule, Sampler, Span, enforce
from fastjpm.results import Result
from fastjpm.runtime.threads import for_blocks
from fastjpm_kernels.reserve import pricing, simulation

# The least work for one task: enough to outweigh handing it to a thread.
_SCENARIOS_PER_TASK = 4_096
_RUNS_PER_TASK = 32_768  # of one product at one n


class Reserve(KernelModel[ReserveCase, Packed]):
    case_type = ReserveCase
    objective, maximises, is_rate = "total_cost", False, False
    decisions = (CYCLES,)
    policies = ("policy", ("cycle_end", "each_setup"))

    def rows_per_task(self, view: ReserveCase) -> int:
        return _SCENARIOS_PER_TASK

    def rules(self, case: ReserveCase) -> Iterator[Rule]:
        text = "must exceed the running time that demand needs, the sum of demand / production_rate"
        yield Rule(load(case) < case.horizon, "horizon", case.horizon, text, "infeasible")

    def search_rules(self, case: ReserveCase) -> Iterator[Rule]:
        if case.search.n is not None:
            fewest, _ = case.search.n
            yield from self.decision_rules(case, {"n": fewest})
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
        n = decision["n"]
        runs = np.empty(len(case.products), pricing.Run.dtype)
        costs = pricing.describe(packed.plant, float(n), runs)
        other_cost = np.empty((1, 1))
        pricing.price_scenarios(packed.under_other_policy, np.array([float(n)]), other_cost)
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
            "other_policy": other_policy(case),
            "other_policy_n": n,
            "other_policy_cost": other_cost.item(),
        }
        warnings = advice.shortage(case, slack, shortages, lots) + advice.negative_stock(case, runs["dip"].tolist())
        return Result(case, sum(costs), decision, "evaluated", costs._asdict(), details, warnings)

    def optimize(self, case: ReserveCase, packed: Packed) -> Result[ReserveCase]:
        enforce(self.search_rules(case))
        cost, n, at_bound = self._optimum(case)
        enforce([Rule(math.isfinite(cost), "total_cost", cost, "the costs overflow")])
        result = case.evaluate(n=int(n))
        result.status = "at_bound" if at_bound else "optimal"
        if at_bound:
            result.warnings.append(advice.at_bound(case))
        other = with_other_policy(case)
        other_cost = other_n = math.nan
        if all(rule.holds for rule in self.search_rules(other)):
            other_cost, other_n, _ = self._optimum(other)
        result.details["other_policy_cost"] = other_cost
        result.details["other_policy_n"] = None if math.isnan(other_n) else int(other_n)
        return result

    def _optimum(self, case: ReserveCase) -> tuple[float, float, bool]:
        """The least cost, its n, and whether the search range binds."""
        table, binds = self.optimize_rows(case, 1)
        cost, n = table.ravel().tolist()
        return cost, n, binds.item()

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

        for_blocks(fill, out.size, 1 + _RUNS_PER_TASK // len(case.products), workers)

    def default_axes(self, case: ReserveCase) -> Mapping[str, Axis]:
        enforce(self.search_rules(case))
        low, high = self.search_limits(case)["n"]
        return {"n": range(int(low), int(high) + 1)}

    def search_limits(self, case: ReserveCase) -> Limits:
        return {"n": case.search.n or (1, np.clip(cycles_with_slack(case), 1, MOST_CYCLES))}

    def optimize_rows(self, view: ReserveCase, rows: int) -> tuple[np.ndarray, np.ndarray]:
        plants = plants_of(view)
        table = np.empty((2, rows))
        costs, ns = table
        pricing.optimize_scenarios(plants, costs, ns)
        fewest, most = row_of(plants, "fewest_n"), row_of(plants, "most_n")
        at_an_end = (ns == most) | ((ns == fewest) & (fewest > 1))
        is_fixed = view.search.n is not None and min(view.search.n) == max(view.search.n)
        return table, at_an_end & (not is_fixed)

    def price_rows(self, view: ReserveCase, axes: Axes, out: np.ndarray) -> None:
        pricing.price_scenarios(plants_of(view), axes["n"], out)

    def sampler(self, result: Result[ReserveCase]) -> Sampler:
        case = result.case
        n = result.decision["n"]
        machine = simulated_machine(case)
        products = simulated_products(case)
        delay = case.delay.floats()

        def fill(seed: int, first: int, amounts: np.ndarray, lengths: np.ndarray, tallies: np.ndarray) -> None:
            tally = tallies.view(simulation.Tally.dtype)
            simulation.simulate(n, machine, delay, products, seed, first, amounts, lengths, tally)

        # A slot starts and ends. A defect arrives, fails and is repaired.
        events = 2 * n * len(case.products) + 3 * case.defect_rate * case.horizon
        tallies = dict.fromkeys(simulation.Tally.__annotations__, 0)
        return Sampler(fill, "the whole horizon", events, tallies, advice.random_repairs(case))

    def advise(self, result: Result[ReserveCase]) -> list[str]:
        return advice.what_to_do(result.case, result)

    def timeline(self, result: Result[ReserveCase]) -> list[Span]:
        return advice.timeline(result.case, result)
