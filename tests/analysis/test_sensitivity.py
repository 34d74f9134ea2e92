import math

import numpy as np
import pytest
from scipy import stats

import fastjpm
from fastjpm.analysis import estimators
from fastjpm.parameters.paths import groups
from tests.support import MODELS, example


def ishigami(shares):
    x = math.pi * (2 * shares - 1)
    return np.sin(x[0]) + 7 * np.sin(x[1]) ** 2 + 0.1 * x[2] ** 4 * np.sin(x[0])


def column(found, output, key):
    return [row[key] for row in found.rows if row["output"] == output]


def test_one_at_a_time_has_the_sources_layout():
    (row,) = fastjpm.one_at_a_time(example("cyclic"), ["products.*.production_rate"]).rows
    assert [row[f"{side}_decision"] for side in ("low", "base", "high")] == [
        {"n": 47, "S": 4},
        {"n": 29, "S": 5},
        {"n": 23, "S": 6},
    ]
    assert row["decision_difference"] == {"n": -24, "S": 2}
    assert [row[key] for key in ("low_value", "difference", "change_ratio", "arc_elasticity")] == pytest.approx(
        [6907.07, 21970.50, 387.71471, 21970.5 / 17887.66], rel=1e-6
    )


@pytest.mark.parametrize("model", MODELS)
def test_one_at_a_time_covers_every_parameter_of_every_model(model):
    case = example(model, {"planning": {"search.k": [2, 2]}, "quality": {"search.m": [1, 1]}}.get(model))
    found = fastjpm.one_at_a_time(case, workers=1)
    assert found.to_pandas().parameter.tolist() == groups(case)
    for row in found.rows:
        assert math.isnan(row["elasticity"]) == (row["base"] == 0)
        assert math.isnan(row["arc_elasticity"]) == any(
            row["parameter"] + " has no" in warning or (row["base"] == 0) for warning in found.warnings
        )


def test_sobol_indices_of_the_ishigami_function():
    found = estimators.sobol_statistics(ishigami(estimators.saltelli_shares(3, 8192, 0)), 8192, 0.95, 0)
    for key, truth in (("first_order", [0.3139, 0.4424, 0]), ("total", [0.5576, 0.4424, 0.2437])):
        assert found[key] == pytest.approx(truth, abs=0.01)
        assert (found[f"{key}_low"] < truth).all()
        assert (truth < found[f"{key}_high"]).all()
        assert (found[f"{key}_high"] - found[f"{key}_low"] < 0.1).all()


def test_morris_effects_of_the_ishigami_function():
    shares = estimators.morris_shares(3, 2000, 0)
    found = estimators.morris_statistics(shares, ishigami(shares), 0.95, 0)
    # On four levels, each step moves a sine by sin(pi / 3), over two thirds of the range.
    step, quartic = math.sin(math.pi / 3), 0.1 * np.array([math.pi, math.pi / 3]) ** 4
    assert found["mu_star"] == pytest.approx(
        1.5 * np.array([step * (1 + quartic.mean()), 7 * step**2, step / 2 * -np.diff(quartic)[0]]), rel=0.05
    )


def test_sobol_indices_of_a_model_and_its_constant_decisions():
    # Profit is linear in each unit profit, so variance goes as the square of demand times the range.
    found = fastjpm.sobol_indices(
        example("cyclic"), {"products.0.unit_profit": (300, 400), "products.1.unit_profit": (300, 400)}, samples=1024
    )
    assert column(found, "value", "total") == pytest.approx(
        np.array([4500**2, 2500**2]) / (4500**2 + 2500**2), abs=0.01
    )
    assert np.isnan(column(found, "n", "first_order")).all()
    assert "No indices for n: it is constant, 29" in found.warnings[0]


@pytest.mark.parametrize("analyse", [fastjpm.sobol_indices, fastjpm.morris_screening])
def test_failed_rows_and_infinite_decisions_are_reported_not_zeroed(analyse):
    never = analyse(example("cyclic"), {"hard_failure.shape": (0.8, 1.2), "defect_cost": (500, 700)}, samples=64)
    assert "No indices for S: it is infinite in" in " ".join(never.warnings)
    assert all(math.isnan(value) for row in never.rows if row["output"] == "S" for value in list(row.values())[2:])
    failing = analyse(example("reserve"), {"horizon": (350, 500), "defect_cost": (50, 70)}, samples=64)
    assert "scenarios failed: horizon" in " ".join(failing.warnings)
    assert all(math.isnan(value) for row in failing.rows for value in list(row.values())[2:])


@pytest.mark.parametrize("model", MODELS)
def test_global_analyses_need_no_ranges(model):
    case = example(model, {"planning": {"search.k": [2, 2]}, "quality": {"search.m": [1, 1]}}.get(model))
    assert np.isfinite(column(fastjpm.sobol_indices(case, samples=4, workers=1), "value", "total")).all()


def test_break_even_of_the_decision():
    case = example("cyclic")
    found = fastjpm.break_even(case, "overhaul_cost")
    assert [row["side"] for row in found.rows] == ["below", "above"]
    for row, outward in zip(found.rows, (-1e-6, 1e-6), strict=True):
        inside, outside = (
            case.replace({"overhaul_cost": row["value"] * (1 + step)}).optimize().decision
            for step in (-outward, outward)
        )
        assert (inside, outside) == (found.choice, row["beyond"])


def test_break_even_of_the_policy():
    (row,) = fastjpm.break_even(example("reserve"), "inspection_cost", high=1000, of="policy").rows
    best = example("reserve", inspection_cost=row["value"]).optimize()
    assert (row["beyond"], best.value) == ({"policy": "cycle_end"}, pytest.approx(best.other_policy_cost, rel=1e-8))


def test_break_even_of_real_decisions_is_a_jump_between_valleys():
    (row,) = fastjpm.break_even(example("condition"), "holding_cost", 5, 40).rows
    before, after = (
        example("condition", holding_cost=row["value"] * factor).optimize().decision["C"] for factor in (0.999, 1.001)
    )
    assert before < 2.6 < 3.3 < after


def test_break_even_of_a_multi_period_model():
    (row,) = fastjpm.break_even(example("planning"), "failure_cost", 100, 800, workers=1).rows
    costs = example("planning", failure_cost=row["value"]).grid(k=[2, row["beyond"]["k"]]).values
    assert costs[0] == pytest.approx(costs[1], abs=0.5)


@pytest.mark.parametrize("samples", [64, 4096])
def test_sobol_sums_give_scipys_indices_and_the_intervals_of_a_plain_bootstrap(samples):
    x = np.pi * (2 * estimators.saltelli_shares(3, samples, 0) - 1)
    outputs = 1e6 + np.sin(x[0]) + 7 * np.sin(x[1]) ** 2 + 0.1 * x[2] ** 4 * np.sin(x[0])
    found = estimators.sobol_statistics(outputs, samples, 0.95, 0)

    def by_scipy(picked):
        a, b, *mixed = outputs.reshape(-1, 1, samples)[..., picked]
        return stats.sobol_indices(func={"f_A": a, "f_B": b, "f_AB": np.array(mixed)}, n=samples)

    whole = by_scipy(np.arange(samples))
    np.testing.assert_allclose(
        [found["first_order"], found["total"]], [whole.first_order, whole.total_order], rtol=1e-7
    )
    draws = np.random.default_rng(1).integers(samples, size=(200, samples))
    low, high = np.quantile([by_scipy(picked).total_order for picked in draws], [0.025, 0.975], axis=0)
    assert found["total_high"] - found["total_low"] == pytest.approx(high - low, rel=0.3)
