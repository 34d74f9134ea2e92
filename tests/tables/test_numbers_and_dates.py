"""Numbers and dates as people write them."""

import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastjpm.tables import dates, numbers

MIDNIGHT = datetime.datetime(2024, 2, 10, tzinfo=datetime.UTC).timestamp()


@pytest.mark.parametrize(
    ("cell", "hours"),
    [
        ("Saturday, February 10, 2024", 0),
        ("Sat 2024-02-10", 0),
        ("10th of Feb 2024", 0),
        ("10-Feb-24", 0),
        ("2024-Feb-10", 0),
        ("10FEB2024", 0),
        ("Sat Feb 10 08:30:00 2024", 8.5),
        ("Feb 10, 2024 at 8:30 p.m.", 20.5),
        ("2024-02-10 09:30:00+01", 8.5),
        ("20240210", 0),
        (20240210.0, 0),
        ("20240210T0830", 8.5),
        ("20240210 08:30", 8.5),
    ],
)
def test_spellings_of_one_day(cell, hours):
    assert dates.meanings(cell) == dict.fromkeys(dates.ORDERS, MIDNIGHT + 3600 * hours)


@pytest.mark.parametrize(
    "cell", ["Feb 2024", "Feb-24", "10 May", "Monday", "202402", "20241340", "Cap 28mm", 45300, ""]
)
def test_what_is_no_complete_date(cell):
    assert dates.meanings(cell) == {}


def test_a_time_of_day():
    cells = ["08:30", "8:30:00 PM", datetime.time(8, 30), "8.5", "25:00"]
    assert [dates.time_of_day(cell) for cell in cells] == [30_600, 73_800, 30_600, None, None]


@given(st.integers(-(10**12), 10**12), st.sampled_from([",.", ".,", " ,", "'."]))
def test_any_grouped_number_reads_back(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert numbers.meanings(text) == {marks[1]: cents / 100}


@given(
    st.datetimes(datetime.datetime(1970, 1, 1), datetime.datetime(2060, 1, 1)),
    st.sampled_from(
        [
            ("%Y-%m-%dT%H:%M", "dmy"),
            ("%d/%m/%Y %H:%M", "dmy"),
            ("%m/%d/%y %I:%M %p", "mdy"),
            ("%d.%m.%Y, %H:%M", "dmy"),
            ("%B %d, %Y %H:%M", "mdy"),
            ("%d-%b-%Y %H:%M", "mdy"),
        ]
    ),
)
def test_any_date_reads_back(moment, style):
    moment = moment.replace(second=0, microsecond=0, tzinfo=datetime.UTC)
    assert dates.meanings(moment.strftime(style[0]))[style[1]] == moment.timestamp()
