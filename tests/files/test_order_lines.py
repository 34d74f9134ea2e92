"""Tables of one product, and tables with several rows for one demand."""

import re

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastjpm
from tests.files.tables import DEMAND, FAULTS, HEADER, PRODUCTS, read, read_demand, saved

COSTS = "unit_time,setup_time,setup_cost,production_cost,holding_cost,backorder_cost"
LINES = """Item,Site,Week,Qty
A,North,1,300
A,North,2,1050
A,North,3,400
A,South,1,400
A,South,3,600
B,South,1,1100
B,South,2,700
B,South,3,800
"""


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("name", "value"), [("one_product", 1150), ("order_lines", 342)])
def test_the_textbooks_table_and_order_lines(name, value):
    assert fastjpm.load(FAULTS / f"{name}.toml").optimize().value == pytest.approx(value)


@pytest.mark.parametrize(
    ("title", "labels"),
    [("Period", "1 2 3"), ("t", "1 2 3"), ("Monat", "Jan Feb Mrz"), ("Year", "2026 2027 2028"), ("", "Jan Feb Mar")],
)
def test_one_product_needs_no_name(title, labels, tmp_path):
    rows = "".join(f"{label},{demand},1,0,9,0,2,3\n" for label, demand in zip(labels.split(), (5, 6, 7), strict=True))
    (product,) = read(saved(tmp_path, f"{title},Demand,{COSTS}\n{rows}"), "planning").products
    assert (product["demand"], product["setup_cost"]) == ([5, 6, 7], 9)


@pytest.mark.parametrize(
    "demand",
    [
        "Week,Demand\n1,5\n2,6\n",
        "W1,W2\n5,6\n",
        "Item,W1,W2\nCap,5,6\n",
        "Site,Week,Qty\nN,1,2\nS,1,3\nN,2,6\n",
        "Site,W1,W2\nN,2,6\nS,3,0\n",
    ],
)
def test_one_product_beside_its_demand(demand, tmp_path):
    tables = {"file": saved(tmp_path, f"{COSTS}\n1,0,9,0,2,3\n"), "demand": saved(tmp_path, demand, "d.csv")}
    assert read(tables, "planning").products[0]["demand"] == [5, 6]


def test_periods_under_an_unknown_title_do_not_pass_for_products_in_silence(tmp_path):
    path = saved(tmp_path, f"Season,Demand,{COSTS}\nwet,5,1,0,9,0,2,3\ndry,6,1,0,9,0,2,3\n")
    assert "each row is read as a product with one period" in read(path, "planning").warnings
    assert read({"file": path, "columns": {"period": "Season"}}, "planning").products[0]["demand"] == [5, 6]


def test_products_under_an_unknown_title_are_not_added_up(tmp_path):
    text = f"Period,Teil,Demand,{COSTS}\n1,A,5,1,0,9,0,2,3\n1,B,6,1,0,9,0,2,3\n"
    with pytest.raises(fastjpm.InputError, match="If 'Teil' names the products"):
        read(saved(tmp_path, text), "planning")


@pytest.mark.parametrize("title", ["Site", "Customer name", "Order no"])
def test_lines_are_added_up_with_a_note(title, tmp_path):
    found = read_demand(saved(tmp_path, LINES.replace("Site", title)), period_length=5)
    assert (found.demand, found.warnings) == (DEMAND, "")
    assert f"added up over {title!r}" in found.account


@settings(max_examples=15, deadline=None)
@given(st.lists(st.tuples(st.sampled_from("AB"), st.integers(1, 3), st.integers(0, 999)), max_size=12), st.randoms())
def test_any_orders_give_their_sums(further, random):
    lines = [*((name, week, 1) for name in "AB" for week in (1, 2, 3)), *further]
    random.shuffle(lines)
    frame = pd.DataFrame(lines, columns=["SKU", "Week", "Qty"]).assign(Order=[f"SO{at}" for at in range(len(lines))])
    sums = frame.pivot_table("Qty", "SKU", "Week", "sum")
    assert read_demand(frame).demand == {name: list(sums.loc[name]) for name in "AB"}


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (LINES.replace("Site", "Ship-to"), "added up over 'Ship-to'.*keep only one"),
        (LINES + "A,Total,1,700\nA,All sites,3,1000\n", "left out rows 10 and 11 as a summary"),
        ("Item,Depot,1,2,3\nA,North,300,1050,400\nB,North,1100,700,800\nA,South,400,,600\n", "a blank is read"),
    ],
)
def test_what_is_assumed_in_adding_up_is_warned_of(text, warning, tmp_path):
    found = read_demand(saved(tmp_path, text))
    assert found.demand == DEMAND
    assert re.search(warning, found.warnings)


def test_a_week_without_an_order_has_no_demand(tmp_path):
    found = read_demand(saved(tmp_path, LINES.replace("B,South,2,700\n", "")))
    assert found.demand["B"] == [1100, 0, 800]
    assert "no demand: 'B' in 2" in found.warnings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LINES + "A,South,3,600\n", "rows 6 and 10: 'A' has the period 3 twice"),
        (",Item,Site,Week,Qty\n0,A,North,1,5\n1,A,North,1,5\n", "twice"),
        (LINES + "A,south,3,1\n", "twice"),
        (LINES.replace("Site", "Comment"), "twice"),
        (LINES.replace("Site", "Scenario"), "'North' and 'South' under 'Scenario', which cannot be added up"),
        (LINES.replace("Site", "Type").replace("North", "Actual"), "cannot be added up"),
        (LINES.replace("A,South,1,400", "A,South,1,"), "row 5, column 'Qty': is empty"),
        ("Item,Site,1,2\nA,North,1,2\nB,North,1,2\nA,North,1,2\n", "one stands twice"),
    ],
)
def test_duplicates_and_alternatives_are_not_added_up(text, message, tmp_path):
    with pytest.raises(fastjpm.InputError, match=message):
        read_demand(saved(tmp_path, text))


def test_far_more_gaps_than_orders_are_refused():
    frame = pd.DataFrame({"SKU": [f"part {at}" for at in range(800)], "Period": range(800), "Qty": 1, "Site": "North"})
    with pytest.raises(fastjpm.InputError, match="800 products and 800 periods"):
        read_demand(frame)


def test_lines_must_agree_in_their_settings(tmp_path):
    text = f"Item,Site,Week,Qty,On hand,{COSTS}\nA,North,1,5,4,1,0,9,0,2,3\nA,South,1,6,4,1,0,9,0,2,3\n"
    found = read(saved(tmp_path, text), "planning")
    assert (found.demand, found.products[0]["initial_stock"]) == ({"A": [11]}, 4)
    assert "'On hand' is the same on rows whose demand is added up, and counts once" in found.warnings
    assert read(saved(tmp_path, text.replace("6,4", "6,3")), "planning").products[0]["initial_stock"] == 7
    with pytest.raises(fastjpm.InputError, match="row 3, column 'setup_cost': differs from row 2"):
        read(saved(tmp_path, text.replace("6,4,1,0,9", "6,4,1,0,8")), "planning")


def test_sites_in_a_table_without_periods(tmp_path):
    text = f"{HEADER},Site\nA,4000,50,0.31,200,380,North\nB,2500,50,0.33,210,410,North\nA,500,50,0.31,200,380,South\n"
    assert read(saved(tmp_path, text)).products == PRODUCTS
    unlike = read(saved(tmp_path, text.replace("A,500,50", "A,500,40")))
    assert len(unlike.products) == 3
    assert "each counts as a product of its own" in unlike.warnings
