"""A table of products assumes no key that its model has not declared."""

from typing import Annotated

import pytest

import fastjpm
from fastjpm.files.products import read_products
from fastjpm.parameters.declarations import About
from fastjpm.parameters.domains import NonNegatives, Positive
from fastjpm.parameters.schema import Record
from tests.files.tables import saved, saved_book, workbook

Number = Annotated[Positive, About("a number")]


class Spare(Record):
    period: Number
    production_rate: Number
    unit_time: Number


class Store(Record):
    products: tuple[Spare, ...] | None = None


class Job(Record):
    name: Annotated[str, About("its name")]
    load: Annotated[NonNegatives, About("the load of each period")]


class Shop(Record):
    products: tuple[Job, ...]


SPARES = "Part,Period,Production rate,Unit time\nA,7,50,3\nB,14,40,2\n"


def test_products_without_demand_or_names(tmp_path):
    expected = [
        {"period": 7, "production_rate": 50, "unit_time": 3},
        {"period": 14, "production_rate": 40, "unit_time": 2},
    ]
    for path in (saved(tmp_path, SPARES), saved_book(tmp_path, workbook(Parts=SPARES, Notes="a,b\n1,2"))):
        assert read_products(path, tmp_path, Store) == expected


def test_a_table_of_demand_needs_a_key_for_it(tmp_path):
    path = saved(tmp_path, SPARES)
    with pytest.raises(fastjpm.InputError, match="the products of this model have no demand"):
        read_products({"file": path, "demand": path}, tmp_path, Store)


@pytest.mark.parametrize(
    "text",
    [
        "Name,Jan,Feb\nA,5,5\nB,7,9\n",
        "Name,Load Feb,Load Jan\nA,5,5\nB,9,7\n",
        "Name,Month,Load\nA,Jan,5\nA,Feb,5\nB,Jan,7\nB,Feb,9\n",
    ],
)
def test_periods_of_another_key_than_demand(text, tmp_path):
    found = read_products(saved(tmp_path, text), tmp_path, Shop)
    assert found == [{"name": "A", "load": [5, 5]}, {"name": "B", "load": [7, 9]}]
    assert found.period_names is None  # the case has no key for them
