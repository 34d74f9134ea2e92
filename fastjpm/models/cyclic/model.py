"""The cyclic model behind the common protocol."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fastjpm.errors import InputError
from fastjpm.models.cyclic import advice, rivals
from fastjpm.models.cyclic.case import LOTS, NEVER_FAILS, PMS, CyclicCase, Packed, limits_of, on_an_end, tables
from fastjpm.models.packing import product_table
from fastjpm.parameters.decisions import Axis, Choices
from fastjpm.parameters.paths import with_values
from fastjpm.protocol import Axes, BoundedModel, Outcome, Rule, Sampler, Span
from fastjpm.results import Result
from fastjpm.runtime.threads import for_blocks
from fastjpm.text import words
from fastjpm_kernels import laws, streaming
from fastjpm_kernels.cyclic import floors, grid, pricing, scenarios, search, simulation, walk

_PARTS = ("gross_profit", "holding", "setup", "inspection", "defect", "overhaul", "failure", "hard_failure")
_CELLS_PER_TASK, _SEPARABLE_CELLS_PER_TASK = 1 << 13, 1 << 20


class Cyclic(BoundedModel[CyclicCase, Packed]):
    case_type = CyclicCase
    objective, maximises, is_rate = "profit_rate", True, True
    decisions = (LOTS, PMS)
    policies = ("policy", ("cycle_end", "each_setup"))

    def rows_per_task(self, view: CyclicCase) -> int:
        in_lanes = view.hard_failure is not None and view.hard_failure.dist in ("weibull", "exponential")
        return 16_384 if in_lanes or view.hard_failure is None else 256

    def check(self, case: CyclicCase) -> None:
        for key in ("overhaul_cost", "hard_failure_cost"):
            if case.hard_failure is not None and getattr(case, key) is None:
                raise InputError(f"{key}: is missing, and a case with hard_failure needs it")
        super().check(case)

    def rules(self, case: CyclicCase) -> Iterator[Rule]:
        span = sum(product.demand / product.production_rate for product in case.products)
        text = "the time to make all demand must lie between 1e-100 and 1e100"
        yield Rule((span >= 1e-100) & (span <= 1e100), "sum of demand / production_rate", span, text)

    def check_decision(self, case: CyclicCase, decision: Choices) -> None:
        if "S" not in decision and case.hard_failure is not None:
            raise InputError(f"the decision needs S, the {PMS.meaning}")

    def pack(self, case: CyclicCase) -> Packed:
        plant, marks = (table[:, 0] for table in tables(case, 1))
        return Packed(plant, marks, float(plant[pricing.SPAN]), marks.size // 2, [p.demand for p in case.products])

    def evaluate(self, case: CyclicCase, packed: Packed, decision: Choices) -> Result[CyclicCase]:
        if "S" not in decision:
            self.check_decision(case, decision)
            decision["S"] = math.inf
        n, m = decision["n"], decision["S"] + 1.0
        parts = pricing.parts(packed.plant, packed.marks, float(n), m, np.empty(packed.stops))
        cycle = packed.span / n
        details = {
            "lot_sizes": tuple([demand / n for demand in packed.demands]),
            "cycle_length": cycle,
            "time_between_overhauls": m * cycle / packed.stops,
        }
        result = Result(case, sum(parts), decision, "evaluated", dict(zip(_PARTS, parts, strict=False)), details, [])
        if result.value == -math.inf:
            result.warnings.append("Hard failures grow without limit at this decision, so the loss is infinite.")
        return result

    def optimize(self, case: CyclicCase, packed: Packed) -> Result[CyclicCase]:
        limits = limits_of(case)
        n, m = search.optimize(
            packed.plant, packed.marks, limits, math.inf, np.empty(packed.stops), np.empty(2 * search.STACK)
        )
        if m == 0:
            raise InputError("hard_failure: its cost is infinite at every decision in the search range")
        result = case.evaluate(n=int(n), S=m - 1)
        result.status = "optimal"
        if on_an_end(limits, n, m):
            result.status = "at_bound"
            result.warnings.append("The best decision is at an end of the search range; a wider range may do better.")
        return result

    def cautions(self, result: Result[CyclicCase]) -> list[str]:
        return [*advice.fading_hazard(self, result.case, result), *self.improvements(result)]

    def improvements(self, result: Result[CyclicCase]) -> list[str]:
        case = result.case
        return [
            *advice.overhaul_at_every_stop(case, result),
            *super().improvements(result),
            *advice.other_first_product(self, case, result),
        ]

    def best_under(self, policy: str, result: Result[CyclicCase]) -> Outcome | None:
        other = with_values(result.case, {("policy",): policy})
        return rivals.best_rival(self.pack(other), limits_of(other), result.value)

    def fill_grid(self, case: CyclicCase, packed: Packed, axes: Axes, out: np.ndarray, workers: int | None) -> None:
        ns, ms = axes["n"], axes["S"] + 1.0
        factors, strides = grid.column_factors(packed.plant, packed.marks, ns, ms)
        past_cache = out.nbytes > streaming.CACHE_BYTES

        def fill(start: int, stop: int) -> None:
            grid.fill_rows(
                packed.plant, packed.marks, ns[start:stop], ms, factors, strides, out[start:stop], past_cache
            )

        rows = max(1, (_SEPARABLE_CELLS_PER_TASK if strides.size else _CELLS_PER_TASK) // ms.size)
        if strides.size and ns.size >= 4 * grid.GROUP:  # with fewer rows, whole groups would leave workers idle
            rows = max(1, rows // grid.GROUP) * grid.GROUP
        for_blocks(fill, ns.size, rows, workers)

    def default_axes(self, case: CyclicCase) -> Mapping[str, Axis]:
        n, pms = self.optimize(case, self.packed(case)).decision.values()
        never = [math.inf] if pms == math.inf else []
        return {"n": _around(n, max(1, n // 3)), "S": [*_around(10 if never else pms, min(1, pms)), *never]}

    def search_limits(self, case: CyclicCase) -> dict[str, tuple[float, float]]:
        least_n, most_n, least_m, most_m = limits_of(case)
        return {"n": (least_n, most_n), "S": (least_m - 1, most_m - 1)}

    def optimize_rows(self, view: CyclicCase, rows: int) -> tuple[np.ndarray, np.ndarray]:
        (plants, marks), limits = tables(view, rows), limits_of(view)
        table = np.full((3, rows), math.nan)
        if plants[pricing.HARD, 0] <= laws.WEIBULL:
            walk.optimize_in_lanes(plants, marks, limits, table)
        scenarios.optimize_unsolved(plants, marks, limits, table)
        binds = on_an_end(limits, table[1], table[2])
        table[2] -= 1
        return table, binds

    def price_rows(self, view: CyclicCase, axes: Axes, out: np.ndarray) -> None:
        ms = axes.get("S", np.array([math.inf])) + 1.0
        scenarios.price_scenarios(*tables(view, len(out)), axes["n"], ms, out)

    def floor_rows(self, view: CyclicCase, rows: int, boxes: np.ndarray) -> np.ndarray:
        plants, marks = tables(view, rows)
        stops = len(marks) // 2
        strides = 1 + np.flatnonzero(stops % np.arange(1, stops + 1) == 0)
        in_stops = boxes + np.array([[0.0], [1.0]])  # m = S + 1
        out = np.full((len(boxes), strides.size, floors.CORNERS, rows), math.inf)
        floors.floor_scenarios(plants, marks, in_stops.reshape(len(boxes), -1), strides, out)
        return out

    def sampler(self, result: Result[CyclicCase]) -> Sampler:
        case = result.case
        n, m, cycle = float(result.decision["n"]), result.decision["S"] + 1.0, result.details["cycle_length"]
        hard = NEVER_FAILS if case.hard_failure is None else case.hard_failure.floats()
        hard_cost = 0.0 if case.hard_failure is None else case.hard_failure_cost or 0.0
        warnings = []
        if not math.isfinite(result.value):
            raise InputError(
                f"S = {result.decision['S']}: hard failures grow without limit, so there is nothing to simulate"
            )
        if m == math.inf and hard_cost:
            rate = laws.hazard_limit(hard)
            hard, hard_cost = (laws.Law(laws.EXPONENTIAL, 1.0, 1 / rate), hard_cost) if rate else (NEVER_FAILS, 0.0)
            warnings.append(
                "With no overhauls, hard failures are drawn at the rate that a very old machine settles to."
            )
        elif case.formulation == "paper" and case.policy == "each_setup":
            warnings.append('The simulation resets the machine at every overhaul; formulation = "paper" does not.')
        products = product_table(
            case.products, "demand", "production_rate", "holding_cost", "setup_cost", "unit_profit"
        )
        costs = (case.inspection_cost, case.defect_cost, case.overhaul_cost or 0.0, case.failure_cost, hard_cost)
        delay = case.delay.floats()

        def fill(*run: Any) -> None:
            simulation.simulate(products, n, m, case.policy == "each_setup", case.defect_rate, delay, hard, costs, *run)

        hard_rate = -result.breakdown["hard_failure"] / hard_cost if hard_cost else 0.0
        events = (m if m < math.inf else 1) * (2 * len(case.products) + (case.defect_rate + hard_rate) * cycle)
        run_is = words.count(m if m < math.inf else 1, "production cycle")
        return Sampler(fill, run_is, events, dict.fromkeys(("failures", "defects_found", "hard_failures"), 0), warnings)

    def advise(self, result: Result[CyclicCase]) -> list[str]:
        return advice.what_to_do(result.case, result)

    def timeline(self, result: Result[CyclicCase]) -> list[Span]:
        case = result.case
        m, products, each = result.decision["S"] + 1, len(case.products), case.policy == "each_setup"
        cycles = int(min(m / (products if each else 1) + 2, 12))
        spans, clock, stops = [], 0.0, 0
        for _, position in itertools.product(range(cycles), range(products)):
            length = result.details["lot_sizes"][position] / case.products[position].production_rate
            spans.append(Span(position, clock, length))
            clock += length
            if each or position == products - 1:
                stops += 1
                spans.append(Span("PM" if stops % m else "overhaul", clock))
        return spans


def _around(best: int, low: int) -> list[int]:
    """At most about 100 whole numbers from `low` to three times the best, the best among them."""
    high = min(max(3 * best, 10), int(search.MOST_STOPS))
    return sorted({*range(low, high + 1, -(-(high - low) // 100)), best})
