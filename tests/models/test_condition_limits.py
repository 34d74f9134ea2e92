"""A limit on the chance of a breakdown."""

import math

import numpy as np
import pytest

import fastjpm
from tests.models.test_condition_search import any_case, grids
from tests.support import example


def limited(risk, **changes):
    return example("condition", changes, limits={"breakdown_probability": risk})


def test_the_optimum_keeps_to_the_limit_and_says_its_price():
    free, best = example("condition").optimize(), limited(0.02).optimize()
    assert free.breakdown_probability > 0.1
    assert 0.02 * (1 - 1e-6) < best.breakdown_probability <= 0.02
    assert best.breakdown_probability_limit_price == pytest.approx(best.value - free.value)
    assert (best.status, best.warnings) == ("optimal", [])
    assert "Its limit of 0.02 costs" in best.advice[-1]
    grid = limited(0.02).grid(tau=np.linspace(0.5, 2, 301), C=np.linspace(1.5, 4, 126))
    assert best.value <= grid.best().value < best.value * 1.002
    assert np.nanmin(grid.values) < best.value


def test_a_sweep_over_the_limit_is_the_trade_off_curve():
    risks = [1e-6, 1e-4, 0.02, 0.5, 1]
    values = fastjpm.sweep(example("condition"), {"limits.breakdown_probability": risks})["value"]
    assert values == pytest.approx([limited(risk).optimize().value for risk in risks], rel=1e-8)
    assert values[0] > values[1] > values[2] > values[3] == pytest.approx(122.3472334)


def test_a_limit_out_of_reach_names_the_least_risk():
    # With no run shorter than 2, the first batch alone breaks this share of the machines.
    least = math.exp(-((5 / (2 * 2.5)) ** 2.42))
    case = limited(0.1, **{"search.tau": [2, 3]})
    with pytest.raises(fastjpm.InputError, match=f"limits.breakdown_probability = 0.1: .* is {least:.6g}, at tau = 2"):
        case.optimize()
    table = fastjpm.sweep(case, {"limits.breakdown_probability": [0.1, 0.4]})
    assert table["status"].tolist() == ["infeasible", "at_bound"]
    assert table["reason"][0].startswith("limits:")


def test_no_dense_grid_beats_the_optimiser_under_a_binding_limit(thorough):
    random, binding = np.random.default_rng(0), 0
    for seed in range(5000, 5300 if thorough else 5012):
        free = any_case(seed).optimize()
        risk = free.breakdown_probability * 10 ** random.uniform(-3, -0.1)
        if risk < 1e-8:
            continue
        case = free.case.replace({"limits.breakdown_probability": risk})
        value = fastjpm.sweep(case, factors={"pm_cost": [1.0]})["value"][0]
        taus, thresholds = next(grids(case, free.value * 3))
        grid = case.grid(tau=taus[::2], C=thresholds, workers=1)
        if math.isnan(value):
            assert not grid.within_limits.any(), seed
            continue
        best = case.optimize()
        assert best.breakdown_probability <= risk, seed
        assert max(best.value, value) <= grid.values[grid.within_limits].min(initial=math.inf) * (1 + 1e-7), seed
        binding += 1
    assert binding >= 3
