"""The schedule as CSV."""

import csv
import datetime
import itertools

import pytest

import fastjpm
from tests.press import press
from tests.support import example

DECISIONS = {"cyclic": {"n": 7, "S": 2}, "reserve": {"n": 5}, "planning": {"k": 2}, "quality": {"levels": [[2]] * 3}}


def rows_of(result, tmp_path, **options):
    result.write_schedule(tmp_path / "s.csv", **options)
    with (tmp_path / "s.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("model", DECISIONS)
def test_the_runs_make_the_lots_in_order_and_one_at_a_time(model, tmp_path):
    result = example(model, {"products.0.name": "=1+1"}).evaluate(**DECISIONS[model])
    runs = [row for row in rows_of(result, tmp_path) if row["activity"] == "run"]
    made = result.lots[0].sum() if result.plan else result.lot_sizes[0] * result.decision["n"]
    assert sum(float(row["quantity"]) for row in runs if row["product"] == "'=1+1") == pytest.approx(made)
    assert all(float(one["end"]) <= float(later["start"]) + 1e-6 for one, later in itertools.pairwise(runs))


def test_overhauls_take_the_place_of_every_third_pm(tmp_path):
    rows = rows_of(press().evaluate(n=7, S=2), tmp_path)
    stops = [(row["activity"], float(row["end"]) - float(row["start"])) for row in rows if not row["product"]]
    upkeep = [(name, round(length, 6)) for name, length in stops if name != "set-up"]
    assert upkeep == [("PM", 3), ("PM", 3), ("overhaul", 72)] * 2 + [("PM", 3)]


def test_dates_spread_the_working_time_over_the_calendar(tmp_path):
    first, *_ = rows_of(press().evaluate(n=7, S=7), tmp_path, start="2027-01-04 06:00", working_share=0.5)
    assert list(first.values()) == ["set-up", "", "", "0", "2", "2027-01-04 06:00", "2027-01-04 10:00"]


def test_months_follow_the_calendar(tmp_path):
    rows = rows_of(example("quality").evaluate(**DECISIONS["quality"]), tmp_path, start=datetime.date(2027, 1, 1))
    repairs = [row["start_date"] for row in rows if row["activity"] == "complete repair"]
    assert repairs == ["2027-02-01 00:00", "2027-03-01 00:00", "2027-04-01 00:00"]


def test_a_condition_schedule_covers_a_year(tmp_path):
    rows = rows_of(example("condition").evaluate(tau=1.5, C=2.6), tmp_path)
    assert sum(float(row["quantity"] or 0) for row in rows) == 365 * 6


@pytest.mark.parametrize(
    ("changes", "n", "options", "message"),
    [
        ({}, 7, {"start": "04/01/2027"}, "such as 2027-01-04"),
        ({"time_unit": "shift"}, 7, {"start": "2027-01-04"}, "time_unit"),
        ({}, 7, {"working_share": 0.5}, "give a start"),
        ({}, 7, {"start": "2027-01-04", "working_share": 0}, "working_share"),
        ({}, 7, {"start": "9999-12-01"}, "past the year 9999"),
        ({}, 10**12, {}, "1,048,575 rows"),
    ],
)
def test_a_refused_schedule_writes_nothing(changes, n, options, message, tmp_path):
    with pytest.raises(fastjpm.InputError, match=message):
        rows_of(example("cyclic", changes).evaluate(n=n, S=2), tmp_path, **options)
    assert not list(tmp_path.iterdir())
