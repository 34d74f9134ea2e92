"""A product key that has a default is an optional column, in every layout."""

from typing import Annotated

import pytest

import fastjpm
from fastjpm.files.products import read_products
from fastjpm.models import keys
from fastjpm.parameters.declarations import About
from fastjpm.parameters.domains import NonNegative, PerPeriod
from fastjpm.parameters.schema import Record
from tests.support import example

CYCLIC = "name,demand,production_rate,holding_cost,setup_cost,unit_profit{}\nA,450,50,1,9,38{}\nB,250,50,1,9,41{}\n"


class Part(keys.Product):
    demand: keys.DemandByPeriod
    stock: Annotated[NonNegative, About("the stock")] = 0.0
    penalty: Annotated[PerPeriod | None, About("a penalty")] = None


class Plant(Record):
    products: tuple[Part, ...]


def read(tmp_path, text, **further):
    (tmp_path / "p.csv").write_text(text)
    return read_products({"file": "p.csv", **further}, tmp_path, Plant)


def setup_times(tmp_path, *cells):
    (tmp_path / "p.csv").write_text(CYCLIC.format(*cells))
    case = fastjpm.load(example("cyclic").to_dict() | {"products": tmp_path / "p.csv"})
    return [product.setup_time for product in case.products]


def test_a_column_may_be_absent_or_have_blanks(tmp_path):
    assert setup_times(tmp_path, "", "", "") == [0, 0]
    assert setup_times(tmp_path, ",Setup time (days)", ",", ",2.5") == [0, 2.5]


@pytest.mark.parametrize(
    "text",
    [
        "name,1,2,stock,penalty 1,penalty 2\nA,5,6,3,1,2\nB,7,8,,,\n",
        "name,period,demand,stock,penalty\nA,1,5,3,1\nA,2,6,,2\nB,1,7,,\nB,2,8,,\n",
        "name,period,demand,stock,penalty\nA,1,5,3,1\nA,2,6,3,2\nB,1,7,,\nB,2,8,,\n",
    ],
)
def test_a_blank_leaves_the_key_out_and_a_single_number_stays_single(tmp_path, text):
    assert read(tmp_path, text) == [
        {"name": "A", "demand": [5, 6], "stock": 3, "penalty": [1, 2]},
        {"name": "B", "demand": [7, 8]},
    ]


def test_beside_a_demand_table(tmp_path):
    (tmp_path / "d.csv").write_text("name,1,2\nA,5,6\nB,7,8\n")
    assert read(tmp_path, "name,stock\nA,3\nB,\n", demand="d.csv") == [
        {"name": "A", "demand": [5, 6], "stock": 3},
        {"name": "B", "demand": [7, 8]},
    ]


def test_some_periods_cannot_be_left_out(tmp_path):
    with pytest.raises(fastjpm.InputError, match="row 2, column 'penalty 2': is empty"):
        read(tmp_path, "name,1,2,penalty 1,penalty 2\nA,5,6,1,\n")


def test_a_table_with_notes_under_the_name_of_a_key_still_loads(tmp_path):
    with pytest.warns(fastjpm.InputWarning, match="row 3.*not a number. So setup_time is left out"):
        assert setup_times(tmp_path, ",Setup time", ",2", ",varies") == [0, 0]
    with pytest.warns(fastjpm.InputWarning, match="same in all periods.*stock is left out"):
        assert read(tmp_path, "name,period,demand,stock\nA,1,5,3\nA,2,6,4\n") == [{"name": "A", "demand": [5, 6]}]


def test_a_misspelt_optional_column_is_named(tmp_path):
    with pytest.warns(fastjpm.InputWarning, match="setup_tim.* is not read. If it is setup_time"):
        assert setup_times(tmp_path, ",setup_tim", ",2", ",3") == [0, 0]


def test_a_failed_formula_is_no_note(tmp_path):
    with pytest.raises(fastjpm.InputError, match="row 3, column 'Setup time'.*#N/A"):
        setup_times(tmp_path, ",Setup time", ",2", ",#N/A")
