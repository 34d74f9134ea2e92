"""A CSV that we write opens right in Excel, and in our own readers."""

import codecs
import csv

import numpy as np
import pytest

from fastjpm.storage.writing import write_csv
from fastjpm.tables.cells import ReadOptions
from fastjpm.tables.sheet import Sheet


@pytest.mark.parametrize(
    "columns", [{"Größe": ["Lid"]}, {"name": ["Lid", "Größe"]}, {"name": np.array(["Lid"] * 66_000 + ["Größe"])}]
)
def test_text_beyond_ascii_gets_one_byte_order_mark(columns, tmp_path):
    write_csv(tmp_path / "out.csv", columns)
    data = (tmp_path / "out.csv").read_bytes()
    assert data.startswith(codecs.BOM_UTF8)
    assert data.count(codecs.BOM_UTF8) == 1
    ((title, names),) = columns.items()
    sheet = Sheet(tmp_path / "out.csv", {title: "name"}.get, ReadOptions(delimiter=","), ["name"])
    assert sheet.texts("name") == list(names)


def test_ascii_gets_none(tmp_path):
    write_csv(tmp_path / "out.csv", {"name": ["Lid", None], "cost": np.array([1.5, 2])})
    assert (tmp_path / "out.csv").read_bytes() == b"name,cost\r\nLid,1.5\r\n,2\r\n"


def test_text_in_a_csv_stays_text_and_numbers_keep_every_digit(tmp_path):
    write_csv(
        tmp_path / "out.csv", {"=name": ["=1+1", " @x", "-2", "a,b"], "x": np.array([-1.5, 0.1 + 0.2, 1.234, np.nan])}
    )
    with (tmp_path / "out.csv").open(newline="") as file:
        assert list(csv.reader(file)) == [
            ["'=name", "x"],
            ["'=1+1", "-1.5"],
            ["' @x", "0.30000000000000004"],
            ["'-2", "1.2340"],
            ["a,b", ""],
        ]
