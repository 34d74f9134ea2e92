"""Periods keep their names in every output of the multi-period models."""

import csv
import pickle

import pytest
from matplotlib.figure import Figure

import fastjpm
from tests.support import example

WEEKS = ["W04", "W05", "W06", "W07", "W08", "W09"]


def weekly(**keys):
    return example("planning", period_names=WEEKS, policy="free").replace(keys)


def rows_in(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def result():
    return weekly().evaluate(pm_periods=[2, 4])


def test_names_are_stored_only_if_given():
    assert "period_names" not in example("planning").to_dict()
    assert pickle.loads(pickle.dumps(weekly())).period_names == tuple(WEEKS)
    assert not {"period_names"} & example("planning").evaluate(k=2).to_dict().keys()


def test_the_advice_and_the_tables_name_the_periods(result):
    lines = str(result).splitlines()
    assert lines[0].startswith("pm_periods = [2, 4] (W05 and W07): cost")
    assert result.advice[0] == "Do preventive maintenance (PM) at the end of W05 and W07."
    assert ["product", *WEEKS] in [line.split() for line in lines]
    assert ["W05", "yes"] in [line.split()[:2] for line in lines]


def test_data_keep_their_numbers_and_gain_the_names(result, tmp_path):
    data = result.to_dict()
    assert (data["decision"], data["period_names"]) == ({"pm_periods": [2, 4]}, WEEKS)
    result.to_csv(tmp_path / "plan.csv")
    found = [(int(row["period"]), row["period_name"]) for row in rows_in(tmp_path / "plan.csv")]
    assert found == list(enumerate(WEEKS, 1)) * 2
    result.write_schedule(tmp_path / "schedule.csv")
    assert [row["period_name"] for row in rows_in(tmp_path / "schedule.csv") if row["activity"] == "PM"] == WEEKS[1:4:2]


@pytest.mark.parametrize("picture", ["plan", "timeline"])
def test_pictures_name_the_periods(result, picture):
    ax = getattr(fastjpm.plots, picture)(result, Figure().add_subplot())
    assert [label.get_text() for label in ax.get_xticklabels()] == WEEKS


def test_warnings_and_refusals_name_the_periods(result):
    assert "overloads W06 and W08," in weekly().evaluate(pm_periods=[3], lots=result.demand).warnings[0]
    with pytest.raises(fastjpm.InputError, match="first to fall short is W08:"):
        weekly(meet_demand="on_time").evaluate(pm_periods=[2])
    with pytest.raises(fastjpm.InputError, match="W05 cannot hold a PM"):
        weekly(period_length=[30, 0.01, 30, 30, 30, 30]).evaluate(pm_periods=[2])
    estimate = weekly().simulate(pm_periods=[2, 4], lots=result.lots, runs=200)
    assert "most often W0" in str(estimate)
    assert estimate.to_dict()["period_names"] == WEEKS


def test_quality_names_its_periods_and_keeps_them_text(tmp_path):
    found = example("quality", period_names=["Jan", "=1+1", "Jan"]).evaluate(levels=[[1], [2], [3]])
    assert "Jan (period 1): 1; =1+1: 2; Jan (period 3): 3." in found.advice[1]
    found.write_schedule(tmp_path / "schedule.csv")
    repairs = [row for row in rows_in(tmp_path / "schedule.csv") if row["activity"] == "complete repair"]
    assert [row["period_name"] for row in repairs] == ["Jan", "'=1+1", "Jan"]


@pytest.mark.parametrize(("model", "decision"), [("planning", {"k": 2}), ("quality", {"m": 1})])
def test_names_that_do_not_match_the_periods_give_way_to_numbers(model, decision):
    found = example(model, period_names=["Jan", "Feb"]).evaluate(**decision)
    assert any("period_names has 2 names for" in warning for warning in found.warnings)
    assert "Feb" not in str(found)
