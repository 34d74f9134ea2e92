"""Which rows of a table count as data, and what they hold."""

import numpy as np
import pytest

from fastjpm.tables.cells import ReadOptions
from fastjpm.tables.headers import Aliases
from fastjpm.tables.sheet import Sheet
from tests.files.tables import saved

KEYS = Aliases({key: [key] for key in ("name", "a", "b", "c")})


@pytest.mark.parametrize("place", [0, 300])
def test_a_sum_with_a_plain_name_is_found_in_a_long_table(place):
    rows = [(f"P{at}", at + 1, 1000 - at, (at % 7) ** 3) for at in range(300)]
    rows.insert(place, ("Plant", *map(sum, list(zip(*rows, strict=True))[1:])))
    table = dict(zip(["name", "a", "b", "c"], zip(*rows, strict=True), strict=True))
    assert "Plant" not in Sheet(table, KEYS, ReadOptions(), ["name"]).texts("name")


def test_a_masked_entry_is_an_empty_cell():
    table = {"a": np.ma.array([1.0, 2.0], mask=[False, True]), "b": [3, 4]}
    assert Sheet(table, KEYS, ReadOptions()).cells("a") == [1, ""]


@pytest.mark.parametrize(
    ("row", "units"),
    [
        *((row, ["$", "", ""]) for row in ("$,-,-", "[$],[-],[-]", "($),(-),(-)", "$,\u2013,\u2013")),
        ("$,1/day,-", ["$", "1/day", ""]),
        ("[-],[1/h],[-]", ["", "1/h", ""]),
    ],
)
def test_a_row_of_units_may_be_mostly_dashes(row, units, tmp_path):
    sheet = Sheet(saved(tmp_path, f"a,b,c\n{row}\n1,2,3\n4,5,6\n"), KEYS, ReadOptions())
    assert [sheet.column(key).unit for key in "abc"] == units
    assert sheet.numbers("a").tolist() == [1, 4]
