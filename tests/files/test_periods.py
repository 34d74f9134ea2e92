"""Periods come out in the order of the calendar, with none missing."""

import datetime

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastjpm
from tests.files.tables import DEMAND, FAULTS, read, read_demand, saved, saved_book, workbook


@pytest.mark.parametrize(
    "name",
    [
        "long_date_header.csv",
        "long_extra_cols.csv",
        "long_merged_names.xlsx",
        "long_months_az.csv",
        "long_total_period.csv",
        "long_yyyymm_newest_first.csv",
        "wide_code_total_cols.csv",
        "wide_dates.xlsx",
        "wide_forecast_suffix.csv",
        "wide_months.xlsx",
        "wide_year_end.csv",
    ],
)
def test_a_planners_demand(name):
    assert read_demand(FAULTS / name).demand == DEMAND


def test_a_fiscal_year_and_blanks():
    assert read_demand(FAULTS / "wide_fiscal.csv").demand["B"] == list(range(10, 130, 10))
    found = read_demand(FAULTS / "wide_blank_zero.csv")
    assert found.demand == {"A": [700, 0, 1000], "B": [1100, 700, 0]}
    assert "a blank is read as no demand" in found.warnings


def wide(labels, order=(0, 1, 2)):
    rows = [["Product", *labels], *([name, *demand] for name, demand in DEMAND.items())]
    return "".join(";".join(map(str, [row[0], *(row[1 + at] for at in order)])) + "\n" for row in rows)


def long(labels, order=(0, 1, 2)):
    return "Product;Period;Demand\n" + "".join(
        f"{name};{labels[at]};{DEMAND[name][at]}\n" for name in DEMAND for at in order
    )


def across(labels, order=(0, 1, 2)):
    return "Period;A;B\n" + "".join(f"{labels[at]};{DEMAND['A'][at]};{DEMAND['B'][at]}\n" for at in order)


@pytest.mark.parametrize("layout", [wide, long, across])
@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (1, 2, 0)])
@pytest.mark.parametrize(
    "labels",
    [
        "Nov|Dec|Jan",
        "Okt.|Nov.|Dez.",
        "janvier|février|mars",
        "Dec-25|Jan-26|Feb-26",
        "December 2025|January 2026|February 2026",
        "202512|202601|202602",
        "12/2025|01/2026|02/2026",
        "2025M12|2026M01|2026M02",
        "2026-W52|2026-W53|2027-W01",
        "202551|202552|202601",
        "KW 52|KW 1|KW 2",
        "W9|W10|W11",
        "Q4 2025|Q1 2026|Q2 2026",
        "4Q25|1Q26|2Q26",
        "FY25 Q4|FY26 Q1|FY26 Q2",
        "2025|2026|2027",
        "Jan actual|Feb (plan)|Mar F",
        "Jan 5|Jan 12|Jan 19",
        "22-Dec|29-Dec|5-Jan",
        "31.12.2025|31.01.2026|28.02.2026",
        "01/01/2026|02/01/2026|03/01/2026",
        "2026-01-08|2026-01-09|2026-01-12",
        "w/c 2026-01-05|w/c 2026-01-12|w/c 2026-01-19",
        "46023|46054|46082",
    ],
)
def test_labels_in_any_layout_and_order(layout, order, labels, tmp_path):
    assert read_demand(saved(tmp_path, layout(labels.split("|"), order))).demand == DEMAND


@pytest.mark.parametrize("layout", [wide, long, across])
@pytest.mark.parametrize(
    "labels",
    ["1|2|4", "Jan|Feb|Apr", "Q1 26|Q2 26|Q4 26", "2026-01|2026-02|2027-03", "2026-01-05|2026-01-12|2026-01-26"],
)
def test_a_missing_period_is_named(layout, labels, tmp_path):
    _, before, after = labels.split("|")
    with pytest.raises(fastjpm.InputError, match=f"between '?{before}'? and '?{after}"):
        read_demand(saved(tmp_path, layout(labels.split("|"))))


@settings(max_examples=25, deadline=None)
@given(
    start=st.dates(datetime.date(2001, 1, 1), datetime.date(2060, 1, 1)),
    style=st.sampled_from(
        [("MS", "%b %Y"), ("MS", "%Y-%m"), ("ME", "%Y-%m-%d"), ("W", "%G-W%V"), ("W", "%d %b %Y"), ("QS", "%Y-%m-%d")]
    ),
    order=st.integers(4, 30).flatmap(lambda count: st.permutations(range(count))),
)
@pytest.mark.filterwarnings("ignore::fastjpm.InputWarning")
def test_any_calendar_is_sorted_and_any_gap_is_found(start, style, order):
    step, pattern = style
    labels = pd.date_range(start, periods=len(order), freq=step).strftime(pattern)
    frame = pd.DataFrame([{"SKU": name, "Date": labels[at], "Qty": at} for at in order for name in "AB"])
    assert read_demand(frame).demand["A"] == sorted(order)
    with pytest.raises(fastjpm.InputError, match="has no rows for"):
        read_demand(frame[frame["Qty"] != 1])


@pytest.mark.parametrize(
    "text",
    [
        "Product,Jan,Feb,Mar,Q1,2026\nA,700,1050,1000,2750,2750\nB,1100,700,800,2600,2600\n",
        "Product,Month 1,Month 2,Month 3,Q1\nA,700,1050,1000,2750\nB,1100,700,800,2600\n",
        "Product,Annual demand,Jan,Feb,Mar\nA,9,700,1050,1000\nB,9,1100,700,800\nTotal,18,1800,1750,1800\n",
        "Product,Demand,,,Stock,,\n,Jan,Feb,Mar,Jan,Feb,Mar\nA,700,1050,1000,1,2,3\nB,1100,700,800,4,5,6\n",
        "Product,Demand,,\n,1,2,3\nA,700,1050,1000\nB,1100,700,800\n",
        ",2025,2026,\nProduct,Dec,Jan,Feb\nA,700,1050,1000\nB,1100,700,800\n",
        "Demand\n\n,Jan,Feb,Mar\nA,700,1050,1000\nB,1100,700,800\n",
        "Product,Date,Jan,Feb,Mar\nA,2025-12-01,700,1050,1000\nB,2025-12-09,1100,700,800\n",
        "Product,Year,Month,Demand\nA,2026,1,1050\n,,2,1000\n,2025,12,700\nB,2025,12,1100\n,2026,1,700\n,,2,800\n",
        "Product,Monat,Demand\nA,Jan,700\nA,Feb,1050\nA,Mrz,1000\nB,Januar,1100\nB,Feb,700\nB,Mrz,800\n",
    ],
)
def test_summary_columns_groups_and_years(text, tmp_path):
    assert read_demand(saved(tmp_path, text)).demand == DEMAND
    assert read_demand(saved_book(tmp_path, workbook(Demand=text))).demand == DEMAND


def test_a_column_that_could_be_a_period_is_named_and_can_be_listed(tmp_path):
    path = saved(tmp_path, wide(["Week 1", "Week 2", "Week 3 if the order comes"]))
    assert "'Week 3 if the order comes', which could be periods" in read_demand(path).warnings
    listed = {"demand": ["Week 1", "Week 2", "Week 3 if the order comes"]}
    assert read({"file": FAULTS / "pp.csv", "demand": path, "columns": listed}, "planning").demand == DEMAND


def test_two_columns_for_one_period(tmp_path):
    with pytest.raises(fastjpm.InputError, match="'Jan plan' and 'Jan actual' both give demand"):
        read_demand(saved(tmp_path, wide(["Jan plan", "Jan actual", "Feb plan"])))


def test_labels_of_no_calendar_keep_their_order(tmp_path):
    found = read_demand(saved(tmp_path, long(["spring", "summer", "autumn"])))
    assert found.demand == DEMAND
    assert "keep the order" in found.warnings


def test_periods_without_a_known_column_are_asked_for(tmp_path):
    path = saved(tmp_path, long(["1", "2", "3"]).replace("Period", "Bucket"))
    with pytest.raises(fastjpm.InputError, match="'A' stands in rows 2, 3 and 4.*period = "):
        read_demand(path)
    assert read_demand({"file": path, "columns": {"period": "Bucket"}}).demand == DEMAND


def test_weeks_cannot_last_thirty_days():
    assert "its periods last 7 days" in read_demand(FAULTS / "wide_year_end.csv").warnings
    assert not read_demand(FAULTS / "wide_year_end.csv", period_length=5).warnings


def names_of(demand, **keys):
    products = {"file": FAULTS / "pp.csv", "demand": demand}
    case = fastjpm.load(fastjpm.example("planning").to_dict() | {"period_length": 5, "products": products} | keys)
    return case.to_dict().get("period_names")


@pytest.mark.parametrize("layout", [wide, long, across])
def test_periods_keep_their_names(layout, tmp_path):
    weeks = ["2026-W53", "2027-W01", "2027-W02"]
    path = saved(tmp_path, layout(weeks, (1, 2, 0)))
    assert names_of(path) == weeks
    assert names_of(path, period_names=["a", "b", "c"]) == ["a", "b", "c"]
    assert names_of(saved(tmp_path, layout("123"))) is None


def test_a_periods_name_has_its_year_but_not_its_key(tmp_path):
    assert names_of(saved(tmp_path, wide(["Demand Jan", "Demand Feb", "Demand Mar"]))) == ["Jan", "Feb", "Mar"]
    two_rows = ",2025,2026\nProduct,Dec,Jan\nA,7,1\nB,1,7\n"
    assert names_of(saved(tmp_path, two_rows)) == ["Dec 2025", "Jan 2026"]
    listed = {"file": saved(tmp_path, wide(["early", "mid", "late"])), "columns": {"demand": ["mid", "late"]}}
    assert names_of(listed) == ["mid", "late"]


def test_costs_of_other_periods_than_the_demands_are_questioned(tmp_path):
    costs = pd.read_csv(FAULTS / "pp.csv").drop(columns="holding_cost")
    costs = costs.assign(**{f"Holding cost {month}": 1 for month in ("Feb", "Mar", "Apr")})
    for months, is_warned in ((["Jan", "Feb", "Mar"], True), (["Feb 2026", "Mar 2026", "Apr 2026"], False)):
        found = read({"file": costs, "demand": saved(tmp_path, wide(months))}, "planning")
        assert ("the periods of holding_cost start with Feb" in found.warnings) == is_warned
