import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fastjpm
from fastjpm.runtime import machine
from fastjpm.sweeps import scenarios
from tests.any_laws import BATHTUB, CURVE, FISK, MIXTURE, NESTED, WEAK, built_tables, with_delay
from tests.support import example


def one_by_one(case, columns):
    rows = zip(*columns.values(), strict=True)
    return [case.replace(dict(zip(columns, row, strict=True))).optimize().value for row in rows]


@pytest.mark.parametrize(
    ("law", "columns"),
    [
        (FISK, {"delay.args.0": [3, 5], "delay.loc": [0, 2], "delay.scale": [9, 30]}),
        (FISK | {"name": "weibull_min", "loc": 0}, {"delay.args.0": [1, 2]}),
        (BATHTUB, {"delay.laws.0.rate": [0.01, 0.1], "delay.scale": [0.5, 2]}),
        (BATHTUB, {"delay.laws.*.scale": [10, 20]}),
        (MIXTURE, {"delay.weights.0": [0, 0.5, 1]}),
        (MIXTURE, {"delay.weights.0": [0.1, 0.6], "delay.weights.1": [0.9, 0.4]}),
        (NESTED, {"delay.weights.2": [0.1, 0.9], "delay.laws.1.scale": [2, 1], "failure_cost": [500, 900]}),
        (MIXTURE, {"delay.laws.0": [FISK, CURVE], "delay.weights.0": [0.3, 0.5]}),
        (WEAK, {"delay": [MIXTURE, stats.fisk(3, scale=9), stats.gamma(2, 1, 5), WEAK], "delay.scale": [2, 7, 8, 9]}),
    ],
)
def test_each_row_is_its_own_case(law, columns):
    case = with_delay(law)
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    expected = []
    for row in rows:
        whole = case.replace({path: value for path, value in row.items() if path == "delay"})
        expected.append(whole.replace({path: value for path, value in row.items() if path != "delay"}).optimize().value)
    assert fastjpm.sweep(case, columns)["value"] == pytest.approx(expected, rel=1e-10)


def test_a_path_into_the_law_of_a_kind_of_defect():
    kinds = [{"name": "seal", "defect_rate": 0.02, "delay": MIXTURE}, {"defect_rate": 0.01, "delay": WEAK}]
    case = with_delay(None, defect_rate=None, defects=kinds)
    columns = {"defects.0.delay.laws.1.scale": [10, 50], "defects.seal.delay.weights.1": [0.2, 0.9]}
    assert fastjpm.sweep(case, columns)["value"] == pytest.approx(one_by_one(case, columns), rel=1e-10)


@pytest.mark.parametrize("law", [FISK, CURVE, MIXTURE])
def test_costs_and_a_scale_need_no_new_table(law):
    case, factors = with_delay(law), np.linspace(0.5, 2, 1000)
    with built_tables() as built:
        table = fastjpm.sweep(case, factors={"failure_cost": factors, "delay.scale": factors})
        assert (np.unique(table["value"]).size, table.warnings) == (1000, [])
    assert not built


def test_rows_share_their_tables_and_a_block_has_few(monkeypatch):
    monkeypatch.setattr(scenarios, "TABLES_PER_BLOCK", 4)
    case, shapes = with_delay(BATHTUB), np.tile(np.linspace(2.01, 2.99, 10), 30)
    columns = {"delay.laws.1.shape": shapes, "failure_cost": np.arange(300.0)}
    blocks = list(scenarios.Variation(case, list(columns)).blocks(columns, range(300), 100))
    assert sorted(np.concatenate(blocks)) == list(range(300))
    assert [(rows.size, np.unique(shapes[rows]).size) for rows in blocks] == [(100, 4), (20, 1)] * 2 + [(60, 2)]
    with built_tables() as built:
        table = fastjpm.sweep(case, columns, workers=1)
    assert len(built) == 10
    some = {name: column[::71] for name, column in columns.items()}
    assert table["value"][::71] == pytest.approx(one_by_one(case, some), rel=1e-10)


@pytest.mark.parametrize(
    ("law", "columns", "reasons"),
    [
        (FISK, {"delay.args.0": [-1, 4.5, np.nan], "delay.loc": [1, 1, 1]}, ["fisk", "", "finite"]),
        (FISK, {"delay.loc": [-5, 1]}, ["below", ""]),
        (FISK | {"name": "weibull_min", "loc": 0}, {"delay.args.0": [-1, 4.5]}, ["delay", ""]),
        (MIXTURE, {"delay.weights.0": [0.25, 0.5, 2], "delay.weights.1": [0.75] * 3}, ["", "1.25", "<= 1"]),
        (MIXTURE, {"delay.laws.0.shape": [0, 4]}, ["delay.laws.0.shape: must", ""]),
        (FISK, {"delay": [stats.norm(1, 1), FISK, {"dist": "table", "file": "km.csv"}]}, ["truncnorm", "", "link"]),
    ],
)
def test_an_invalid_row_costs_only_itself(law, columns, reasons):
    case = with_delay(law)
    table = fastjpm.sweep(case, columns)
    for reason, told, value in zip(reasons, table["reason"], table["value"], strict=True):
        assert reason in told
        assert np.isnan(value) if reason else value == pytest.approx(case.optimize().value, rel=1e-10)


def test_a_stored_sweep_resumes_and_holds_laws_by_their_keys(tmp_path):
    case = with_delay(NESTED)
    design = fastjpm.Design("factorial", {"delay": [MIXTURE, stats.fisk(4.5, 1, 20)], "failure_cost": [400, 800]})
    first = fastjpm.sweep(case, design, out=tmp_path)
    values = first["value"].tolist()
    assert [json.loads(text) for text in first["delay"][::2]] == [MIXTURE, FISK]
    next(tmp_path.glob("part-*")).unlink()
    again = fastjpm.sweep(pickle.loads(pickle.dumps(case)), pickle.loads(pickle.dumps(design)), out=tmp_path)
    assert again["value"].tolist() == values
    assert fastjpm.read_sweep(tmp_path).case == case


def test_worker_processes_build_their_own_tables():
    case = example("planning", delay=MIXTURE)
    decision = case.evaluate(**example("planning").optimize().decision).decision
    expected = [case.replace({"delay.weights.0": weight}).evaluate(**decision).value for weight in (0.1, 0.8)]
    table = fastjpm.sweep(case, {"delay.weights.0": [0.1, 0.8]}, at=decision, workers=2)
    assert table["value"] == pytest.approx(expected)


@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_a_file_of_draws_may_repeat_the_spelling_of_the_case(ending, tmp_path):
    path = tmp_path / f"draws.{ending}"
    columns = {"delay.weights.0": [0.1, 0.6], "delay.weights.1": [0.9, 0.4], "delay.laws.0.args.0": [2.0, 3.0]}
    fixed = {"delay.dist": "mixture", "delay.laws.0.dist": "scipy", "delay.laws.0.name": "fisk"}
    getattr(pd.DataFrame(fixed | columns), f"to_{ending}")(path, index=False)
    case = with_delay(MIXTURE | {"laws": [FISK, WEAK]})
    assert fastjpm.sweep(case, path)["value"] == pytest.approx(one_by_one(case, columns), rel=1e-10)
    other = case.replace({"delay.laws.0.name": "invweibull"})
    assert fastjpm.sweep(other, path)["value"] == pytest.approx(one_by_one(case, columns), rel=1e-10)
    with pytest.raises(fastjpm.InputError, match="check the case's laws"):
        fastjpm.sweep(with_delay(WEAK), path)


def test_a_file_of_many_whole_laws_and_a_unit_inside_a_law(tmp_path):
    laws = [CURVE | {"times": [5, 10, 20, 40 + extra]} for extra in range(40)]
    pd.DataFrame({"delay": map(json.dumps, laws)}).to_csv(tmp_path / "laws.csv", index=False)
    table = fastjpm.sweep(with_delay(WEAK), tmp_path / "laws.csv")
    assert table["value"][::13] == pytest.approx(one_by_one(with_delay(WEAK), {"delay": laws[::13]}), rel=1e-10)
    (tmp_path / "rates.csv").write_text("delay.laws.0.rate (per min),delay.laws.1.scale (min)\n0.5,90\n")
    read = fastjpm.read_scenarios(with_delay(BATHTUB).replace({"time_unit": "hour"}), tmp_path / "rates.csv")
    assert read == {"delay.laws.0.rate": [30], "delay.laws.1.scale": [1.5]}


def test_more_whole_laws_than_fit_in_memory_are_refused(monkeypatch):
    case = with_delay(CURVE)
    monkeypatch.setattr(machine, "memory_bytes", lambda: 8 * scenarios.table_bytes(case.delay))
    assert len(fastjpm.sweep(case, {"delay": [CURVE | {"scale": 1 + at} for at in range(9)]})) == 9
    with pytest.raises(fastjpm.InputError, match="different laws is too large for memory"):
        fastjpm.sweep(case, {"delay": [CURVE | {"times": [5, 10, 20, 40 + at]} for at in range(9)]})


def test_a_spelling_that_the_case_lacks_is_refused():
    assert "whole laws" in fastjpm.sweep(with_delay(WEAK), {"delay.dist": ["mixture"]})["reason"][0]


def test_a_long_table_is_printed_by_its_ends():
    curve = {"dist": "table", "times": list(range(1, 501)), "survival": [0.99**at for at in range(1, 501)]}
    assert "[1.0 to 500.0: 500 numbers]" in str(fastjpm.sweep(with_delay(WEAK), {"delay": [curve]}))


def test_marginal_distributions_build_no_table_unless_a_case_spells_them():
    frozen = [stats.fisk(3, scale=500), stats.weibull_min(2, loc=300, scale=100), stats.t(5, 900, 10)]
    with built_tables() as built:
        drawn = [fastjpm.Design("random", {"failure_cost": law}, rows=9).columns()["failure_cost"] for law in frozen]
    assert not built
    spelled = {"dist": "scipy", "name": "fisk", "args": [3], "scale": 500}
    assert fastjpm.Design("random", {"failure_cost": spelled}, rows=9).columns()["failure_cost"] == pytest.approx(
        drawn[0]
    )
