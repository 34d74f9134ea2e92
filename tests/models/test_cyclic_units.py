"""The cyclic model far from its example: over orders of magnitude, and restated in other units."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastjpm
from tests.models.test_cyclic_stops_and_limits import random_case
from tests.reference import cyclic as twin
from tests.support import DISTS, around, random_law, restated

COSTS = ("inspection_cost", "defect_cost", "overhaul_cost", "failure_cost", "hard_failure_cost")
FACTORS = st.integers(-60, 60).map(lambda tenths: 10 ** (tenths / 10))
SEEDS = st.integers(0, 2**32)


def wide_case(random):
    """Each number ranges over two to six orders of magnitude."""
    return {
        "model": "cyclic",
        "policy": str(random.choice(["cycle_end", "each_setup"])),
        "formulation": str(random.choice(["exact", "exact", "exact", "paper"])),
        "defect_rate": around(random, 0.1, 100),
        "delay": random_law(random, random.choice(DISTS), around(random, 10, 300), around(random, 1.5, 5)),
        "hard_failure": random_law(random, random.choice(DISTS), around(random, 50, 100), around(random, 1.8, 5)),
        **{key: around(random, 1000, 1000) for key in COSTS},
        "products": [
            {
                "demand": around(random, 3000, 30),
                "production_rate": around(random, 60, 10),
                "holding_cost": around(random, 0.3, 100),
                "setup_cost": around(random, 200, 100),
                "unit_profit": around(random, 10, 100),
            }
            for _ in range(random.choice([1, 2, 3, 4, 6]))
        ],
    }


def turnover(result):
    """The size against which a profit is rounded: income and costs may cancel."""
    return sum(map(abs, result.breakdown.values()))


def swept(case):
    return fastjpm.sweep(case, factors={"defect_cost": [1.0]})["value"][0]


@given(SEEDS, FACTORS, FACTORS, FACTORS)
def test_other_units_give_the_same_optimum(seed, time, money, quantity):
    data = wide_case(np.random.default_rng(seed))
    case, other = fastjpm.load(data), restated(fastjpm.load(data), time=time, money=money, quantity=quantity)
    best, again = case.optimize(), other.optimize()
    # Decisions may tie, so the second is judged by its profit in the first units.
    profits = [again.value * time / money, swept(other) * time / money, case.evaluate(**again.decision).value]
    assert profits == pytest.approx([best.value] * 3, abs=1e-11 * turnover(best))
    assert (again.status, len(again.warnings)) == (best.status, len(best.warnings))


def test_a_finite_range_equals_brute_force_over_orders_of_magnitude(thorough):
    random = np.random.default_rng(0)
    for _ in range(6000 if thorough else 300):
        low = int(around(random, 30, 30))
        data = wide_case(random) | {"search": {"n": [low, low + 60], "S": [0, 40]}}
        case = fastjpm.load(data)
        best = case.optimize()
        assert [best.value, swept(case)] == pytest.approx([twin.best_profit(data)] * 2, abs=1e-9 * turnover(best)), data


def test_nothing_in_the_default_range_is_better_over_orders_of_magnitude(thorough):
    random = np.random.default_rng(1)
    ns = np.unique(np.geomspace(1, 100_000, 90).round())
    pms = [*np.unique(np.geomspace(1, 1e12, 120).round()), math.inf]
    for _ in range(3000 if thorough else 150):
        data = wide_case(random)
        case = fastjpm.load(data)
        best = case.optimize()
        (n, pm), rounding = best.decision.values(), 1e-11 * turnover(best)
        near_n = range(max(n - 15, 1), min(n + 15, 100_000) + 1)
        near_pms = range(max(pm - 15, 1), pm + 15) if pm < 1e14 else pms
        assert case.grid(n=ns, S=pms).values.max() <= best.value + rounding, data
        assert case.grid(n=near_n, S=near_pms).values.max() <= best.value + rounding, data
        assert swept(case) == pytest.approx(best.value, abs=rounding), data


@pytest.mark.parametrize("dist", ["gamma", "lognormal"])
@pytest.mark.parametrize("draw", [wide_case, random_case])
def test_the_quick_searches_agree_with_branch_and_bound_under_any_hazard(dist, draw, thorough):
    random = np.random.default_rng(2)
    for _ in range(3000 if thorough else 100):
        law = random_law(random, dist, around(random, 20, 100), around(random, 3, 20 if dist == "gamma" else 5))
        data = draw(random) | {"hard_failure": law, "overhaul_cost": around(random, 3000, 30)}
        case = fastjpm.load(data | {"hard_failure_cost": around(random, 3000, 30)})
        try:
            best = case.__model__.optimize(case)
        except fastjpm.InputError:
            assert math.isnan(swept(case)), case
            continue
        assert swept(case) == pytest.approx(best.value, abs=1e-11 * turnover(best)), case
