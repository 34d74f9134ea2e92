"""A column of a product table that is not read gets a warning if it could change the result."""

import re

import pandas as pd
import pytest

import fastjpm
from tests.files.tables import DEMAND, FAULTS, PRODUCTS, read, read_demand, saved

PLANNED = pd.read_csv(FAULTS / "pp.csv")
WEEKS = pd.DataFrame(DEMAND.values(), columns=["W4", "W5", "W6"])


def planned(title, cells, is_last=False, **options):
    extra = pd.DataFrame({title: cells})
    table = pd.concat([PLANNED, WEEKS, extra] if is_last else [PLANNED, extra, WEEKS], axis=1)
    return read({"file": table, **options}, "planning", period_length=5)


def cyclic(title, cells):
    return read(pd.DataFrame(PRODUCTS).assign(**{title: cells}), horizon=250)


@pytest.mark.filterwarnings("error")
def test_stock_on_hand_is_not_made_again():
    case = fastjpm.load(FAULTS / "weeks.toml")
    assert case.products[0].initial_stock == 7000
    assert case.optimize().lots.sum() == pytest.approx(14_500)


@pytest.mark.parametrize("title", ["On hand", "On-hand qty", "Stock on hand (pcs)", "Beginning inventory"])
def test_titles_of_the_opening_stock(title):
    found = planned(title, [30, 40], is_last=True)
    assert ([product["initial_stock"] for product in found.products], found.warnings) == ([30, 40], "")


@pytest.mark.parametrize("is_last", [False, True])
@pytest.mark.parametrize(
    ("title", "key"), [("MOQ", "min_lot"), ("Min order qty", "min_lot"), ("Stock", "initial_stock")]
)
def test_the_warning_names_the_option_that_settles_it(title, key, is_last):
    (warning,) = planned(title, [500, 500], is_last).warnings.splitlines()
    assert f'columns = {{ {key} = "{title}" }}' in warning
    settled = planned(title, [500, 500], is_last, columns={key: title})
    assert (settled.products[0][key], settled.warnings) == (500, "")


@pytest.mark.parametrize(
    ("reader", "title", "cells", "advice"),
    [
        (planned, "Voorraad", [310, 45], "initial_stock = .* min_lot = "),
        (planned, "Voorraad", [310, 310], "initial_stock = "),
        (planned, "Min stock", [310, 45], "a stock to keep"),
        (planned, "Safety stock", [310, 45], "a stock to keep"),
        (planned, "Scrap (%)", [2, 2], "work it into the rate"),
        (planned, "Make?", ["yes", "no"], "Every row counts"),
        (planned, "UoM", ["kg", "pcs"], "one unit"),
        (cyclic, "Machine", ["Press 1", "Press 2"], "Every row counts"),
        (cyclic, "Umbau (h)", [2, 3], "setup_time = "),
        (cyclic, "MOQ", [200, 300], "no key for it"),
    ],
)
def test_a_column_is_judged_by_its_contents_too(reader, title, cells, advice):
    assert re.search(f"{re.escape(title)}.*{advice}", reader(title, cells).warnings)


@pytest.mark.parametrize("reader", [planned, cyclic])
@pytest.mark.parametrize(
    ("title", "cells"),
    [
        ("Comment", ["new tool", ""]),
        ("Description", ["Cap", "Lid"]),
        ("Colour", ["red", "blue"]),
        ("Std cost (EUR/pc)", [0.4, 0.7]),
        ("Stock value (EUR)", [400, 700]),
        ("Revenue", [400, 700]),
        ("Drawing no", [4410, 4411]),
        ("Pallet qty", [2400, 600]),
        ("Machine", ["Press 7", "Press 7"]),
    ],
)
def test_columns_that_change_nothing_stay_quiet(reader, title, cells):
    assert not reader(title, cells).warnings


def test_stock_in_the_table_of_demand(tmp_path):
    found = read_demand(saved(tmp_path, "Item,On hand,1,2\nA,5,1,2\nB,6,3,4\n"))
    assert "'On hand' looks like the initial stock" in found.warnings
    assert "move it to the table of products" in found.warnings


def test_all_missing_columns_are_named_at_once():
    with pytest.raises(fastjpm.InputError, match="no column for demand, holding_cost, unit_profit;"):
        read(pd.DataFrame(PRODUCTS).drop(columns=["demand", "holding_cost", "unit_profit"]))
