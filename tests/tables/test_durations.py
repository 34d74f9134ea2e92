"""Units of time in headers, cells that hold spans of time, and cells that hold errors."""

import datetime

import pytest

from fastjpm.errors import InputError
from fastjpm.tables.cells import ReadOptions
from fastjpm.tables.headers import Aliases, split_unit
from fastjpm.tables.sheet import Sheet
from fastjpm.tables.unit_words import time_unit_of


def setups(header, cells):
    table = {"name": [f"P{row}" for row in range(len(cells))], header: cells}
    return Sheet(table, Aliases({"name": ["name"], "setup": ["setup"]}), ReadOptions(), ["name"])


@pytest.mark.parametrize(
    "header",
    [
        *("kilohours", "Life (kh)", "Age [khrs]", "Life (1000 h)", "Life (1,000 hours)", "Life (h x 1000)"),
        *("thousand hours", "Thousands of hours", "Hours (x1000)", "Hours (thousands)", "Hours (1000s)", "Hours/1000"),
        *("Life (10³ h)", "Life (10^3 h)", "Life (1e3 h)", "hours_1000", "Life ('000 h)", "KiloHours", "k hours"),
        *("Life (1000h)", "life_kh", "Hours to failure (000s)", "kHrs"),
        *("Life [k operating hours]", "Thousand running hours", "Life x1000 (h)"),
    ],
)
def test_a_thousand_hours(header):
    assert time_unit_of(header, split_unit(header)[1]) == ("hour", 1000)


@pytest.mark.parametrize(
    "header",
    [
        "RunHours",
        "L10 hours",
        "Time to 10% wear (h)",
        "Pump 100 running hours",
        "Time to a failure, h",
        "1000 h test (h)",
    ],
)
def test_other_numbers_and_letters_are_part_of_the_title(header):
    assert time_unit_of(header, split_unit(header)[1]) == ("hour", 1)


@pytest.mark.parametrize(
    ("header", "unit", "expected"),
    [("Setup", "hour", [36.5, 0.25]), ("Setup (min)", "minute", [2190, 15]), ("Setup [h:mm]", "hour", [36.5, 0.25])],
)
@pytest.mark.parametrize(
    "cells",
    [
        [datetime.timedelta(hours=36.5), datetime.time(0, 15)],
        ["36:30:00", "0:15:00"],
        ["1 days 12:30:00", "0 days 00:15:00"],
    ],
)
def test_durations_are_read_in_the_unit_of_their_header(header, unit, expected, cells):
    sheet = setups(header, cells)
    assert (sheet.column("setup").unit, sheet.numbers("setup").tolist()) == (unit, expected)


@pytest.mark.parametrize(("header", "cells"), [("Setup (min)", ["1:30", "2:00"]), ("Setup", ["1:30", 45])])
def test_a_duration_in_doubt_is_refused(header, cells):
    with pytest.raises(InputError, match="'1:30' is not a number"):
        setups(header, cells).numbers("setup")


def test_an_error_is_no_blank():
    with pytest.raises(InputError, match="row 2, column 'Setup': holds the error #N/A"):
        setups("Setup", [1, "#N/A"]).numbers("setup", blank_is_nan=True)
