import numpy as np
import pytest

import fastjpm
from fastjpm.analysis import global_indices
from fastjpm.sweeps import scenarios
from tests.any_laws import BATHTUB, CURVE, FISK, MIXTURE, WEAK, built_tables, with_delay
from tests.support import restated

BY_UNIT = {"dist": "weibull", "shape": 2, "coefficient": 0.004}
SPELLED = {
    "dist": "mixture",
    "weights": [0.2, 0.3, 0.5],
    "laws": [BY_UNIT, {"dist": "lognormal", "mu": 3, "sigma": 0.5}, CURVE],
}


def test_a_weight_moves_against_all_the_others_whatever_else_is_analysed():
    case = with_delay(SPELLED)
    best = case.optimize()
    for row in fastjpm.one_at_a_time(case, [f"delay.weights.{at}" for at in range(3)]).rows:
        path, weight = row["parameter"], row["base"]
        low, high = (case.replace({path: weight * factor}) for factor in (0.5, 1.5))
        assert (row["low_value"], row["high_value"]) == pytest.approx((low.optimize().value, high.optimize().value))
        assert row["high_regret"] == pytest.approx(high.evaluate(**best.decision).value - row["high_value"], abs=1e-6)
        near = case.replace({path: weight * 1.00001}).evaluate(**best.decision).value
        assert row["elasticity"] == pytest.approx((near / best.value - 1) / 1e-5, rel=1e-3)


@pytest.mark.parametrize("law", [SPELLED, FISK])
def test_the_default_analysis_is_the_same_in_any_unit_of_time(law):
    case = with_delay(law)
    days, hours = (fastjpm.one_at_a_time(each, change=0.1).rows for each in (case, restated(case, time=24)))
    assert sum(row["parameter"].startswith("delay") for row in days) == (7 if law is SPELLED else 3)
    for key in ("elasticity", "arc_elasticity"):
        assert [row[key] for row in hours] == pytest.approx([row[key] for row in days], abs=1e-6, nan_ok=True)


@pytest.mark.parametrize("method", [fastjpm.sobol_indices, fastjpm.morris_screening])
def test_default_indices_cover_a_law_with_few_tables(method, monkeypatch):
    monkeypatch.setattr(global_indices, "_MOST_TABLES", 64)
    with built_tables() as built:
        found = method(with_delay(FISK), output="value")
    key = "total" if found.method == "sobol" else "mu_star"
    indices = {row["parameter"]: row[key] for row in found.rows}
    assert all(indices[f"factor:delay.{key}"] > 0 for key in ("args.0", "loc", "scale"))
    assert 0 < len(built) <= 64


def test_a_break_even_weight():
    case = with_delay(MIXTURE)
    found = fastjpm.break_even(case, "delay.weights.0")
    assert (found.high, bool(found.rows)) == (1, True)
    for row in found.rows:
        past = row["value"] * (1.001 if row["side"] == "above" else 0.999)
        assert case.replace({"delay.weights.0": past}).optimize().decision == row["beyond"] != found.choice


def test_a_robust_choice_builds_each_table_once(monkeypatch):
    monkeypatch.setattr(scenarios, "TABLES_PER_BLOCK", 4)
    case, scales = with_delay(BATHTUB), np.linspace(5.1, 40.1, 10)
    with built_tables() as built:
        found = fastjpm.robust_choice(case, {"delay.laws.1.scale": scales})
    assert len(built) == scales.size
    grids = [case.replace({"delay.laws.1.scale": scale}).grid(n=range(1, 14)).values for scale in scales]
    assert found.rows[0]["mean"] == pytest.approx(np.nanmin(np.mean(grids, axis=0)), rel=1e-10)


def test_a_robust_choice_over_whole_laws():
    laws = [WEAK, FISK, MIXTURE, CURVE]
    grids = [with_delay(law).grid(n=range(1, 14)).values for law in laws]
    found = fastjpm.robust_choice(with_delay(WEAK), {"delay": laws})
    assert found.rows[0]["mean"] == pytest.approx(np.nanmin(np.mean(grids, axis=0)), rel=1e-10)
