import math

import numpy as np
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastjpm
from fastjpm.parameters import paths
from fastjpm.parameters.paths import groups
from tests.support import example, random_law, same_columns

AT = {
    "cyclic": {"n": 29, "S": 5},
    "reserve": {"n": 12},
    "condition": {"tau": 1.5, "C": 2.6},
    "planning": {"k": 2},
    "quality": {"m": 1},
}


def scaled(case, factors):
    changes = {}
    for path, factor in factors.items():
        changes |= {
            ".".join(map(str, leaf.path)): leaf.value * factor
            for leaf in paths.find(paths.respelled(case, [path]), path)
        }
    return case.replace(changes)


@pytest.mark.parametrize(
    ("model", "changes", "rows"),
    [
        ("cyclic", {}, 150),
        ("cyclic", {"policy": "each_setup"}, 150),
        ("reserve", {"horizon": 700}, 40),
        ("condition", {}, 12),
        ("planning", {}, 2),
        ("quality", {}, 2),
        *(
            ("cyclic", {"policy": "each_setup", law: random_law(None, dist, 20.0, 1.7)}, 60)
            for law in ("delay", "hard_failure")
            for dist in ("weibull", "gamma", "lognormal")
        ),
    ],
)
def test_each_row_equals_its_own_case_with_every_parameter_varied(model, changes, rows):
    case, random = example(model, changes), np.random.default_rng(0)
    factors = {path: random.uniform(0.8, 1.1, rows) for path in groups(case)}
    best, priced = (fastjpm.sweep(case, factors=factors, at=at, workers=2) for at in (None, AT[model]))
    assert set(priced["status"]) == {"evaluated"}
    for row in range(rows):
        own = scaled(case, {path: column[row] for path, column in factors.items()})
        result = own.optimize()
        assert [best["value"][row], priced["value"][row]] == pytest.approx(
            [result.value, own.evaluate(**AT[model]).value], rel=1e-12 if model == "cyclic" else 1e-8
        )
        assert best["status"][row] == result.status


def test_a_sweep_of_costs_alone_finds_the_same_optima():
    case, random = example("condition"), np.random.default_rng(1)
    factors = {path: 6 ** random.uniform(-1, 1, 60) for path in groups(case) if path.endswith("_cost")}
    own = [scaled(case, {path: column[row] for path, column in factors.items()}).optimize().value for row in range(60)]
    assert fastjpm.sweep(case, factors=factors)["value"] == pytest.approx(own, rel=1e-8)


@pytest.mark.parametrize(
    ("model", "path", "rows"),
    [
        ("cyclic", "hard_failure.shape", 50_000),
        ("reserve", "defect_rate", 5000),
        ("condition", "noise_sd", 70),
        ("condition", "pm_cost", 2100),
    ],
)
def test_workers_and_bad_rows_change_no_other_row(model, path, rows):
    factors = np.random.default_rng(2).uniform(0.5, 1.5, rows)
    clean = fastjpm.sweep(example(model), factors={path: factors}, workers=1)
    same_columns(clean, fastjpm.sweep(example(model), factors={path: factors}, workers=3))
    bad = np.arange(rows) % 7 == 3
    spoilt = fastjpm.sweep(
        example(model), factors={path: np.where(bad, np.resize([math.nan, -1, math.inf], rows), factors)}
    )
    np.testing.assert_array_equal(spoilt["value"], np.where(bad, math.nan, clean["value"]))
    assert ((spoilt["status"] == "invalid") == bad).all()
    assert all(path in reason for reason in spoilt["reason"][bad])
    assert not any(spoilt["reason"][~bad])


@pytest.mark.parametrize(
    ("model", "values", "at", "status", "reason"),
    [
        ("reserve", {"horizon": [400, 300]}, None, "infeasible", "horizon"),
        ("reserve", {"horizon": [400, 375.5]}, None, "infeasible", "search.n"),
        ("condition", {"pm_time": [0.1, 5]}, AT["condition"], "infeasible", "too short"),
        ("condition", {"demand_rate": [6, 11]}, None, "invalid", "production_rate"),
        ("planning", {"inspection_time": [0.1, 40]}, None, "infeasible", "period_length"),
        ("quality", {"pm_costs.0": [5000, 1]}, None, "invalid", "pm_costs"),
        ("planning", {"defect_rate": [0.1, math.nan]}, None, "invalid", "defect_rate"),
    ],
)
def test_a_row_that_breaks_a_rule_gets_its_reason(model, values, at, status, reason):
    table = fastjpm.sweep(example(model), values, at=at, workers=1)
    assert (np.isnan(table["value"]).tolist(), table["status"][1]) == ([False, True], status)
    assert reason in table["reason"][1]


def test_a_dataframe_goes_in_and_comes_out():
    frame = pandas.DataFrame(
        {"hard_failure.rate": [1 / 1.03, 1.0], "hard_failure.shape": [1.05, 0.5], "products.2.demand": [4000, 10]}
    )
    table = fastjpm.sweep(example("cyclic"), frame)
    assert (table["n"][0], table["S"].tolist(), len(table)) == (29, [5, math.inf], 2)
    assert table.to_pandas().status.tolist() == ["optimal"] * 2
    assert "17,887.66" in table._repr_html_()


def test_no_rows_give_an_empty_table():
    for model in ("cyclic", "quality"):
        assert fastjpm.sweep(example(model), {"inspection_cost": []}).status_counts() == {}


@given(st.floats(0.1, 10), st.floats(0.1, 10))
def test_a_factor_multiplies_a_value(value, factor):
    both = fastjpm.sweep(example("cyclic"), {"defect_rate": [value]}, factors={"defect_rate": [factor]})
    assert both["value"] == fastjpm.sweep(example("cyclic"), {"defect_rate": [value * factor]})["value"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"values": {"overhaul": [1]}}, "did you mean 'overhaul_cost'"),
        ({"values": {"policy": [1]}}, "not a numeric parameter"),
        ({"values": {"delay": [1]}}, "not a numeric"),
        ({"values": {"defect_cost": [1], "failure_cost": [1, 2]}}, "same length"),
        ({"values": {"defect_cost": ["a"]}}, "sequence of numbers"),
        ({}, "at least one"),
        ({"values": {"products.*.demand": [1], "products.0.demand": [1]}}, "both set"),
        ({"values": {"defect_cost": [1]}, "at": {"nn": 1}}, "unknown decision"),
        ({"values": {"delay.rate": [1], "delay.mean": [1]}}, "delay"),
        ({"values": [1, 2]}, "must map"),
        ({"values": fastjpm.Design("random", {"defect_cost": (1, 2)}, rows=4 * 10**9)}, "too large for memory"),
    ],
)
def test_bad_sweeps(arguments, message):
    with pytest.raises(fastjpm.InputError, match=message):
        fastjpm.sweep(example("cyclic"), **arguments)
