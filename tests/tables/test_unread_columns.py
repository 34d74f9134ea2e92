"""The rule that tells which unread columns are worth a warning."""

import pytest

from fastjpm.errors import InputError
from fastjpm.tables.cells import ReadOptions
from fastjpm.tables.headers import Aliases
from fastjpm.tables.sheet import Sheet
from fastjpm.tables.unread import Holds, Use, warn_of_unread

USES = [
    Use("a status", lambda column: f"Give event={column.title}.", Holds.FLAG | Holds.LABELS),
    Use("a count", lambda column: f"Give count={column.title}.", Holds.COUNTS),
    Use("a date", lambda column: f"Give time={column.title}.", Holds.DATES),
    Use("a stock", lambda _: "Give stock.", hints=["hand"], if_hinted=Holds.NUMBERS, if_constant=True),
]


def sheet_with(header, cells):
    return Sheet(
        {"age": [1.5 + row for row in range(6)], header: list(cells)}, Aliases({"age": ["age"]}), ReadOptions()
    )


@pytest.mark.parametrize(
    ("header", "cells", "look"),
    [
        ("Planned", [True, False] * 3, "a status"),
        ("Planned", ["x", "", "", "", "", ""], "a status"),
        ("Code", "ABABCC", "a status"),
        ("Code", [30411, 30412] * 3, "a status"),
        ("Size", [1, 2, 9, 4, 12, 7], "a count"),
        ("Size", [1, 900, 7000, 4500, 120, 300], "a count"),
        ("Tag", "ABCDEA", "a status"),
        ("Size", [1, 2, 1, 1, 2, 3], "a status or a count"),
        ("Closed", [f"2024-03-1{day}" for day in range(6)], "a date"),
        ("On hand", [200] * 6, "a stock"),
    ],
)
def test_a_column_that_could_matter_is_named_with_its_option(header, cells, look):
    sheet = sheet_with(header, cells)
    warn_of_unread(sheet, USES)
    (warning,) = sheet.import_log.warnings
    assert f"The column '{header}' looks like {look}, but is not read. Give " in warning


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Comment", ["ok", "see Bob"] * 3),
        ("Cost", [10, 20] * 3),
        ("Order no", [1, 1, 2, 2, 3, 3]),
        ("Nr", [1, 2, 3, 4, 5, 6]),
        ("Plant", "AAAAAA"),
        ("On hand", [0] * 6),
        ("Temperature", [20.5, 21.5] * 3),
        ("Finding", ["the seal of the pump was leaking", "nothing of note was found here"] * 3),
    ],
)
def test_a_plain_column_stays_quiet(header, cells):
    sheet = sheet_with(header, cells)
    assert warn_of_unread(sheet, USES) == []
    assert sheet.import_log.warnings == []


def test_one_error_names_every_missing_column():
    with pytest.raises(InputError, match="has no column for unit, reading;"):
        sheet_with("Plant", "AAAAAA").require(["unit", "age", "reading"])
