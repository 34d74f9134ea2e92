"""Choices, outputs and summaries on the command line."""

from pathlib import Path

import pytest

from tests.support import ROOT, strict_json


def test_choices_outputs_and_a_decision_that_is_left_out(run):
    code, out, _ = run(
        "sweep cyclic --vary policy=cycle_end,each_setup --output failure_rate,lot_sizes.0 --at n=29 --json"
    )
    columns = strict_json(out)["columns"]
    assert (code, columns["policy"], columns["S"][0]) == (0, ["cycle_end", "each_setup"], 5)
    assert columns["lot_sizes.0"] == pytest.approx([4500 / 29] * 2)


def test_laws_and_the_summary_of_a_folder(run):
    laws = 'delay=[{dist="gamma",shape=2,scale=6},{dist="exponential",mean=12}]'
    _, written, _ = run("sweep reserve --vary defect_cost=-1:100:6 --out run --vary", laws)
    code, out, _ = run("summary run")
    assert code == 0
    for text in (written, out):
        assert all(words in text for words in ("12 scenarios", "median", "commonest", "defect_cost: must be"))
    assert strict_json(run("summary run --json")[1])["reasons"] == {"defect_cost: must be a finite number >= 0": 2}
    assert run("summary nowhere")[0] == 2


def test_a_grid_and_the_analyses_take_an_output(run):
    assert "failure rate" in run("grid cyclic --output failure_rate --plot grid.png")[1]
    assert "lot size of" in run("sensitivity cyclic --parameter defect_rate --output lot_sizes.0")[1]
    line = "sensitivity cyclic --method sobol --vary policy=cycle_end,each_setup --vary defect_cost=1:900 --rows 64"
    assert "What drives failure_rate" in run(line, "--output", "failure_rate", "--plot", "indices.png")[1]


def test_a_map_over_a_choice(run):
    assert run("sweep cyclic --vary policy=cycle_end,each_setup --vary defect_cost=1:900:3 --plot map.png")[0] == 0
    assert Path("map.png").stat().st_size > 0


def test_another_product_table_replaces_one_that_is_gone(run):
    press = ROOT / "tests" / "data" / "press"
    Path("case.toml").write_text((press / "press_cyclic.toml").read_text())
    assert run("optimize case.toml --set", f"products={press / 'parts.csv'}")[0] == 0
