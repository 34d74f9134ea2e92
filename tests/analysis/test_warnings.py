"""What an analysis passes on from its inputs, and what it says of doubtful rows."""

import json

import pytest
from typer.testing import CliRunner

import fastjpm
from fastjpm.cli import program
from fastjpm.protocol.data import add_caveats
from tests.analysis.test_arguments import ANALYSES
from tests.support import example

UNCOUNTED = "counts no hard failures"
CALLS = ANALYSES | {
    "break_even": lambda case: fastjpm.break_even(case, "overhaul_cost"),
    "simulate": lambda case: case.simulate(runs=10),
    "simulate_at": lambda case: case.simulate(n=20, S=3, runs=10),
    "simulate_grid": lambda case: case.simulate_grid(n=[20], S=[3], runs=10),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_caveat_reaches_the_json_once(name):
    case = add_caveats(example("cyclic").model_copy(), ["The log may show no ageing."], ["hard_failure"])
    assert CALLS[name](case).to_dict()["warnings"].count("The log may show no ageing.") == 1


def test_a_table_of_scenarios_passes_its_warnings_on(tmp_path):
    table = tmp_path / "futures.csv"
    table.write_text("scenario,overhaul_cost\nlow,10000\nhigh,20000\nAverage,15000\n")
    with pytest.warns(fastjpm.InputWarning, match="Average"):
        found = fastjpm.robust_choice(example("cyclic"), table)
    assert "Average" in found.warnings[0]
    ran = CliRunner().invoke(
        program(), ["sensitivity", "cyclic", "--method", "robust", "--scenarios", str(table), "--json"]
    )
    assert json.loads(ran.stdout)["warnings"] == found.warnings


def test_a_robust_choice_counts_the_rows_with_no_hard_failures():
    found = fastjpm.robust_choice(example("cyclic"), {"hard_failure.shape": [0.8, -1, 0.9, 1.1, 1.2]})
    (warning,) = (warning for warning in found.warnings if UNCOUNTED in warning)
    assert warning.startswith("In 2 of 5 scenarios")
    assert not fastjpm.robust_choice(example("cyclic"), {"hard_failure.shape": [1.1, 1.2]}).warnings


SHAPES = {"hard_failure.shape": (0.8, 1.2), "defect_cost": (500, 700)}


@pytest.mark.parametrize(
    "analyse",
    [
        lambda case: fastjpm.one_at_a_time(case, ["hard_failure.shape"]),
        lambda case: fastjpm.sobol_indices(case, SHAPES, samples=8),
        lambda case: fastjpm.morris_screening(case, SHAPES, samples=8),
        lambda case: fastjpm.break_even(case.replace({"hard_failure.shape": 0.9}), "defect_cost"),
    ],
)
def test_the_other_analyses_warn_of_them_too(analyse):
    assert UNCOUNTED in " ".join(analyse(example("cyclic")).warnings)


def test_perfect_information_is_worth_the_same_against_any_yardstick():
    case, costs = example("cyclic"), {"overhaul_cost": [5_000, 30_000]}
    worth = fastjpm.robust_choice(case, costs).value_of_perfect_information
    assert worth > 0
    assert fastjpm.robust_choice(case, costs, at={"n": 20, "S": 3}).value_of_perfect_information == pytest.approx(worth)


def test_an_estimate_says_how_long_a_run_is():
    case = example("condition")
    estimate = case.simulate()
    length = float(estimate.run_is.partition("lasts ")[2].split()[0])
    assert length == pytest.approx(case.optimize().cycle_length, rel=0.02)
    assert "the spread of a year's figure differs" in str(estimate)
    assert example("reserve").simulate(runs=10).run_is == "the whole horizon"
