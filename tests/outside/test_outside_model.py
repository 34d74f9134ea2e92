"""A model that gives only what it must gets grids, searches, sweeps, analyses, the report and the command line."""

import os
import pickle
from pathlib import Path

import numba
import numpy as np
import pytest

import fastjpm
from fastjpm.extending import Decision, Model, NonNegative, register
from tests.outside import worn_press
from tests.support import ROOT, command, python, strict_json

KEYS = {"demand": 100, "setup_cost": 50, "holding_cost": 0.01, "pm_cost": 400, "failure_cost": 900, "life": 6000}
CASE = fastjpm.load({"model": "worn_press", "time_unit": "day"} | KEYS)


def best_for(k, keys=KEYS):
    """At a given k the cost is a / lot + b * lot. Returns its least, and the lot there."""
    a = keys["demand"] * (keys["setup_cost"] + keys["pm_cost"] / k)
    b = keys["holding_cost"] / 2 + keys["failure_cost"] * keys["demand"] * k / keys["life"] ** 2
    return 2 * np.sqrt(a * b), np.sqrt(a / b)


def least_cost(keys=KEYS):
    return np.min([best_for(k, keys)[0] for k in range(1, 31)], axis=0)


def test_it_is_short_and_little_is_compulsory():
    assert len(Path(worn_press.__file__).read_text().splitlines()) < 40
    assert Model.__abstractmethods__ == {"name", "case_type", "decisions", "evaluate_rows"}


def test_the_optimum_is_found_but_not_called_proven():
    best = CASE.optimize()
    assert (best.status, best.decision["k"]) == ("feasible", 4)
    assert (best.value, best.decision["lot"]) == pytest.approx(best_for(4), rel=1e-7)
    assert sum(best.breakdown.values()) == pytest.approx(best.value)
    assert best.failure_rate == pytest.approx(100 * 4000 / 6000**2)
    assert "not proven" in best.warnings[0]
    assert "cost of 30.00 a day" in str(best)


def test_grids_values_and_the_compiled_value_agree():
    grid = CASE.grid(lot=[500.0, 1000.0], k=range(1, 6))
    expected = [[CASE.evaluate(lot=lot, k=k).value for k in range(1, 6)] for lot in (500, 1000)]
    np.testing.assert_array_equal(grid.values, expected)
    np.testing.assert_array_equal(CASE.value(lot=[[500], [1000]], k=range(1, 6)), expected)
    assert CASE.grid().best().value == pytest.approx(30)
    objective = CASE.compiled()
    assert numba.njit(lambda: objective(1000.0, 4))() == expected[1][3]
    assert np.isnan([objective(1000.0, 0), CASE.value(lot=0.5, k=1)]).all()


def test_a_sweep_finds_each_optimum_whatever_its_neighbours():
    random = np.random.default_rng(0)
    columns = {key: value * random.uniform(0.4, 2.5, 300) for key, value in KEYS.items()}
    columns["life"][7] = -1
    table = fastjpm.sweep(CASE, columns, outputs="all")
    valid = np.arange(300) != 7
    np.testing.assert_allclose(table["value"][valid], least_cost(columns)[valid], rtol=1e-12)
    np.testing.assert_allclose(table["breakdown.holding"], columns["holding_cost"] * table["lot"] / 2)
    statuses = np.select([~valid, table["k"] == 30], ["invalid", "at_bound"], "feasible")
    assert table["status"].tolist() == statuses.tolist()
    alone = fastjpm.sweep(CASE, {key: column[[5]] for key, column in columns.items()}, workers=1)
    assert alone["lot"][0] == table["lot"][5]


def test_a_partial_decision_is_held():
    table = fastjpm.sweep(CASE, {"demand": [100, 100]}, at={"k": [1, 9]})
    np.testing.assert_allclose([table["value"], table["lot"]], best_for(np.array([1, 9])), rtol=1e-7)
    table = fastjpm.sweep(CASE, {"demand": [100, 100]}, at={"lot": [500, 2000]})
    assert (table["k"].tolist(), table["status"].tolist()) == ([8, 2], ["optimal", "optimal"])


def test_the_analyses():
    ranges = {"setup_cost": (0.5, 1.5), "life": (0.999, 1.001)}
    indices = fastjpm.sobol_indices(CASE, factors=ranges, samples=64)
    assert [round(row["total"], 1) for row in indices.rows if row["output"] == "value"] == pytest.approx(
        [1, 0], abs=0.11
    )
    swings = {row["parameter"]: row for row in fastjpm.one_at_a_time(CASE).rows}
    assert swings["setup_cost"]["elasticity"] == pytest.approx(5 / 30, rel=1e-5)
    assert fastjpm.robust_choice(CASE, {"pm_cost": [390, 410]}).decision["k"] == 4


def test_the_report_says_what_it_leaves_out(tmp_path):
    fastjpm.report(CASE, tmp_path / "page.html", at={"lot": 500, "k": 8})
    page = (tmp_path / "page.html").read_text()
    for words in ("Choose lot = 1,000", "no further advice", "no schedule", "no simulator", "cost a day by 2.50"):
        assert words in page


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (CASE.simulate, "has no simulator"),
        (CASE.simulate_grid, "has no simulator"),
        (lambda: CASE.optimize().write_schedule("unused.csv"), "has no schedule"),
        (lambda: fastjpm.example("worn_press"), "has no example"),
        (lambda: CASE.evaluate(lot=0, k=1), r"lot = 0: must be a number from 1 to 1e\+06"),
    ],
)
def test_what_it_lacks_is_said(call, message):
    with pytest.raises(fastjpm.InputError, match=message):
        call()


def test_a_pickle_brings_its_model_to_a_new_process():
    code = "import pickle, sys; print(pickle.loads(bytes.fromhex(sys.argv[1])).evaluate(lot=1000, k=4).value)"
    assert float(python(code, pickle.dumps(CASE).hex(), cwd=ROOT).stdout) == pytest.approx(30)


def test_the_command_line_finds_it_by_its_entry_point(tmp_path):
    package = tmp_path / "worn_press-1.0.dist-info"
    package.mkdir()
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: worn_press\nVersion: 1.0\n")
    (package / "entry_points.txt").write_text("[fastjpm.models]\nworn_press = worn_press\n")
    CASE.save(tmp_path / "press.toml")
    path = [str(tmp_path), str(Path(worn_press.__file__).parent), os.environ.get("PYTHONPATH", "")]
    setting = {"cwd": tmp_path, "env": {"PYTHONPATH": os.pathsep.join(path)}}
    done = command("optimize", "press.toml", "--json", "--plot", "best.png", **setting)
    assert strict_json(done.stdout)["value"] == pytest.approx(30)
    assert "no timeline" in done.stderr
    done = command("sweep", "press.toml", "--vary", "pm_cost=400,800", "--at", "k=2", "--json", **setting)
    assert done.returncode == 0, done.stderr
    done = command("simulate", "press.toml", **setting)
    assert (done.returncode, done.stderr) == (2, "error: the worn_press model has no simulator\n")


@pytest.mark.parametrize(
    ("name", "message"), [("cyclic", "has a model of that name"), ("twin", "belongs to the model")]
)
def test_a_model_cannot_take_the_place_of_another(name, message):
    with pytest.raises(fastjpm.InputError, match=message):
        register(type("Twin", (worn_press.WornPress,), {"name": name}))
    with pytest.raises(fastjpm.InputError, match="unknown model"):
        fastjpm.load({"model": "twin"})


def test_a_decision_with_no_range_can_be_evaluated_but_not_searched():
    class OpenCase(worn_press.PressCase):
        pass

    @register
    class Open(worn_press.WornPress):
        name, case_type = "open_press", OpenCase
        decisions = (Decision("lot", "lot size", "real"), worn_press.WornPress.decisions[1])

    case = OpenCase(model="open_press", **KEYS)
    assert fastjpm.sweep(case, {"demand": [100]}, at={"lot": 1000})["k"][0] == 4
    with pytest.raises(fastjpm.InputError, match="lot: has no range to search"):
        case.optimize()


def test_a_default_that_is_written_as_a_whole_number_can_be_swept():
    class DefaultCase(worn_press.PressCase):
        pm_cost: NonNegative = 400

    @register
    class WithDefault(worn_press.WornPress):
        name, case_type = "press_with_default", DefaultCase

    case = DefaultCase(model="press_with_default", **{key: KEYS[key] for key in KEYS if key != "pm_cost"})
    assert fastjpm.sweep(case, factors={"pm_cost": [1, 4]})["k"].tolist() == [4, 8]
