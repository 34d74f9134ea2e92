import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastjpm
from tests.reference import reserve as twin
from tests.support import DISTS, around, example, random_law

LAWS = (
    {"dist": "weibull", "scale": 12, "shape": 2},
    {"dist": "gamma", "scale": 6, "shape": 2},
    {"dist": "lognormal", "mu": 2, "sigma": 0.8},
)
KNOWN = {
    "cycle_end": {
        "n": 20,
        "totals": {20: 7438.665800, 19: 7453.394946, 21: 7488.836967, 1: 27892.93872, 26: 8364.018997},
        "run_times": (5.043567096, 6.257117563, 7.467744419),
        "lot_sizes": (302.6140258, 500.5694050, 298.7097768),
        "parts": (928.9395276, 0.6822385672, 129.0223237, 1500, 200, 3859.515359, 789.6302274, 30.87612288),
        "by_law": (7214.241029, 7061.243802, 7726.624556),
    },
    "each_setup": {
        "n": 12,
        "totals": {12: 6503.052373, 11: 6704.501857, 13: 6698.748839, 1: 27507.06860, 14: 7035.524362},
        "run_times": (8.350645052, 10.42481043, 12.49527271),
        "lot_sizes": (501.0387031, 833.9848344, 499.8109086),
        "parts": (1548.588537, 0.2340965509, 11.34548468, 900, 360, 2626.051366, 1035.824478, 21.00841093),
        "by_law": (5739.254701, 5870.526074, 6438.539014),
    },
}


@pytest.mark.parametrize("policy", KNOWN)
def test_known_values(policy):
    case, known = example("reserve", policy=policy), KNOWN[policy]
    best, other = case.optimize(), KNOWN["cycle_end" if policy == "each_setup" else "each_setup"]
    assert (best.decision["n"], best.other_policy_n) == (known["n"], other["n"])
    assert best.other_policy_cost == pytest.approx(other["totals"][other["n"]], rel=1e-9)
    assert [*best.run_times, *best.lot_sizes, *best.breakdown.values()] == pytest.approx(
        [*known["run_times"], *known["lot_sizes"], *known["parts"]], rel=1e-9
    )
    assert case.grid(n=list(known["totals"])).values == pytest.approx(list(known["totals"].values()), rel=1e-9)
    assert [case.replace({"delay": law}).evaluate(n=known["n"]).value for law in LAWS] == pytest.approx(
        known["by_law"], rel=1e-9
    )


def test_grid_and_optimum_equal_the_twin():
    random, base = np.random.default_rng(0), example("reserve").to_dict()
    for _ in range(60):
        data = base | {
            key: around(random, base[key], 10)
            for key in ("failure_cost", "defect_cost", "shortage_cost", "repair_time", "defect_rate")
        }
        data |= {
            "policy": str(random.choice(list(KNOWN))),
            "delay": random_law(random, random.choice(DISTS), around(random, 12, 6)),
            "search": {"n": [1, 24]},
        }
        costs, case = [twin.total_cost(data, n) for n in range(1, 25)], fastjpm.load(data)
        assert case.grid().values == pytest.approx(costs, rel=1e-10)
        assert case.optimize().value == pytest.approx(min(costs), rel=1e-10)


def test_the_search_passes_a_local_minimum():
    case = example("reserve", failure_cost=100, defect_cost=1000, delay={"dist": "weibull", "scale": 40, "shape": 3})
    best = case.optimize()
    assert (case.evaluate(n=3).value, best.value) == pytest.approx((19801.75726, 18418.69898), rel=1e-9)
    assert (best.decision["n"], best.status) == (13, "at_bound")


def test_negative_slack_is_priced_on_request_and_flagged():
    best = example("reserve", {"shortage_cost": 1, "search.n": [1, 1000]}).optimize()
    assert (best.decision["n"], best.value) == (15, pytest.approx(6338.479674, rel=1e-9))
    assert "slack is negative" in best.warnings[0]


def test_a_slack_of_exactly_zero_is_within_the_default_range():
    case = example("reserve", policy="cycle_end")
    assert case.grid().axes["n"][-1] == 25
    assert "slack" not in " ".join(case.evaluate(n=25).warnings)


def test_warnings_of_shortage_and_negative_stock():
    assert "shortage of product 3" in example("reserve").optimize().warnings[0]
    assert "turns negative" in example("reserve", repair_time=400, defect_rate=0.5).evaluate(n=5).warnings[-1]


def test_impossible_data_and_decisions():
    with pytest.raises(fastjpm.InputError, match="horizon = 375.*running time"):
        example("reserve", horizon=375)
    with pytest.raises(fastjpm.InputError, match="n = 223.*whole cycle"):
        example("reserve").evaluate(n=223)
    assert np.isnan(example("reserve").grid(n=[222, 223]).values).tolist() == [False, True]
    for changes in ({"setup_time": 0, "inspection_time": 0}, {"horizon": 376}):
        with pytest.raises(fastjpm.InputError, match="search.n"):
            example("reserve", changes).optimize()
    assert math.isnan(example("reserve", horizon=376.5, policy="cycle_end").optimize().other_policy_cost)


@given(st.integers(1, 200), st.floats(0, 5))
def test_lots_are_nominal_plus_surplus_less_shortage(n, repair_time):
    result = example("reserve", repair_time=repair_time).evaluate(n=n)
    assert np.add(result.nominal_lots, result.surplus) - result.shortage == pytest.approx(result.lot_sizes)


@pytest.mark.parametrize("policy", KNOWN)
def test_simulation_agrees_where_the_model_is_exact(policy):
    estimate = example("reserve", policy=policy, repair_time=0, delay=LAWS[1]).simulate(n=10)
    assert abs(estimate.value - estimate.formula) < 4 * estimate.standard_error < 30


def test_random_repairs_cost_more_than_mean_ones_through_shortage():
    case = example("reserve")
    estimate, result = case.simulate(n=12), case.evaluate(n=12)
    extra_shortage = case.shortage_cost * estimate.details["demand_missed"] - result.breakdown["shortage"]
    assert estimate.value - result.value == pytest.approx(extra_shortage, rel=0.05)
    assert estimate.details["failures"] == pytest.approx(result.breakdown["failure"] / case.failure_cost, rel=0.01)
