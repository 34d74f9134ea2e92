"""xlsx, xls and ods of the same sheet give the same result, or the same refusal."""

import datetime
import struct
from typing import NamedTuple

import pytest

import fastjpm
from fastjpm.tables import formats
from fastjpm.tables.cells import ErrorCell, Percentage, ReadOptions, Uncalculated
from tests.files.tables import FAULTS, HEADER, PRODUCTS, TABLE, read, saved
from tests.tables import books
from tests.tables.books import WRITERS, Cell, Page

every_format = pytest.mark.parametrize("ending", WRITERS)
TITLES = HEADER.split(",")
A, B = (list(product.values()) for product in PRODUCTS)
THOUSANDS = "#,##0.0,"


def with_demand(first, second=2500, title="Demand"):
    return Page([["Product", title, *TITLES[2:]], ["A", first, *A[2:]], ["B", second, *B[2:]]])


def with_line(formula):
    return Page([TITLES, A, B, ["Line 2", Cell(7000, formula=formula), 60, 0.4, 100, 300]])


def with_column(title, first, second):
    return Page([[*TITLES, title], [*A, first], [*B, second]])


class Read(NamedTuple):
    page: Page
    warning: str = ""
    demand: tuple = (4500, 2500)


class Refused(NamedTuple):
    page: Page
    message: str


SHEETS = {
    "plain": Read(with_demand(4500)),
    "formula": Read(with_demand(Cell(4500, formula="C2*90"))),
    "empty result": Read(with_column("Setup time", Cell("", formula='IF(B2>0,"",1)'), None)),
    "error in a note": Read(with_column("Note", "#N/A", None)),
    "not available": Refused(with_column("Setup time", 0.1, "#N/A"), "row 3, column 'Setup time'.*#N/A"),
    "division": Refused(with_demand(Cell("#DIV/0!", formula="C2/0")), "row 2, column 'Demand'.*#DIV/0!"),
    "error as a name": Refused(Page([TITLES, A, ["#N/A", *B[1:]]]), "row 3, column 'Product'.*#N/A"),
    "never calculated": Refused(with_demand(Cell(None, formula="C2*C3")), r"row 2.*=C2\*C3.*never calculated"),
    "never calculated, perhaps empty": Refused(
        with_column("Setup time", Cell(None, formula='IF(B2>0,"",1)'), None), "row 2.*never calculated"
    ),
    "boolean": Refused(with_demand(True), "row 2, column 'Demand'.*not a number"),
    "date": Refused(with_demand(Cell(45000, "yyyy-mm-dd")), "row 2, column 'Demand'.*not a number"),
    "sum": Read(with_line("SUM(B2:B3)"), "left out row 4 ('Line 2') as a summary"),
    "subtotal": Read(with_line("SUBTOTAL(9,B2:B3)"), "left out row 4 ('Line 2') as a summary"),
    "addition": Read(with_line("B2+B3"), "row 4 ('Line 2') is read as data, but may be", (4500, 2500, 7000)),
    "sideways sum": Read(
        Page([list(row) for row in zip(*with_line("SUM(B2:C2)").rows, strict=True)]), "left out column D ('Line 2')"
    ),
    "thousands in both": Read(
        with_demand(Cell(4500, THOUSANDS), Cell(2500, THOUSANDS), "Demand (1000 t)"), "read as they are shown"
    ),
    "thousands in the format": Read(with_demand(Cell(4500, THOUSANDS)), "read in full"),
    "thousands in the header": Read(with_demand(Cell(4.5, "#,##0.0"), 2.5, "Demand (1000 t)")),
    "hidden row": Read(Page([TITLES, A, ["Old", *A[1:]], B], hidden_rows=(2,)), "hidden row 3 ('Old')"),
    "hidden column": Read(Page([TITLES, A, B], hidden_columns=(4,)), "'Setup cost' is hidden"),
    "merged": Read(Page([TITLES, A, [*B[:2], None, *B[3:]]], merges=((1, 2, 2, 2),))),
}


def written(folder, ending, pages, **options):
    (folder / f"book.{ending}").write_bytes(WRITERS[ending](pages, **options))
    return folder / f"book.{ending}"


def check(source, expected):
    if isinstance(expected, Refused):
        with pytest.raises(fastjpm.InputError, match=expected.message):
            read(source)
        return
    found = read(source)
    assert found.products[:2] == PRODUCTS
    assert tuple(found.demand.values()) == expected.demand
    assert expected.warning in found.warnings
    assert bool(found.warnings) == bool(expected.warning)


@every_format
@pytest.mark.parametrize("name", SHEETS)
def test_a_sheet_means_the_same_in_every_format(name, ending, tmp_path):
    check(written(tmp_path, ending, {"Parts": SHEETS[name].page}), SHEETS[name])


# Each cell as it is stored, and as it is read.
CELLS = [
    (Cell(0.8, "0%"), Percentage(0.8)),
    (Cell(80, '0"%"'), 80),
    (Cell(0.5, "0.0_%"), 0.5),
    (Cell(12345678901), 12345678901),
    (Cell(False), False),
    (Cell("007"), "007"),
    (Cell("Größe  2"), "Größe  2"),
    (Cell("#N/A"), ErrorCell("#N/A")),
    (Cell(45000.25, "yyyy-mm-dd hh:mm"), datetime.datetime(2023, 3, 15, 6)),
    (Cell(0.25, "h:mm"), datetime.time(6)),
    (Cell(1.5, "h:mm"), datetime.timedelta(hours=36)),
    (Cell(0.25, "[h]:mm"), datetime.timedelta(hours=6)),
    (Cell(60.5, "[h]:mm"), datetime.timedelta(days=60.5)),  # as a date, the 29 February 1900 that never was
]


def typed(cells):
    return [(type(cell), cell) for cell in cells]


def first_row(path, sheet=None):
    reading = next(each for each in formats.readings(path, ReadOptions()) if sheet in (None, each.sheet))
    return next(reading.rows).cells, reading.marks


@every_format
def test_a_cell_means_the_same_in_every_format(ending, tmp_path):
    stored, meant = zip(*CELLS, strict=True)
    cells, _ = first_row(written(tmp_path, ending, {"Cells": Page([stored])}))
    assert typed(cells) == typed(meant)


@pytest.mark.parametrize("ending", ["xls", "ods"])
def test_the_same_sheets_as_libreoffice_saves_them(ending):
    """It has calculated them all."""
    path = FAULTS / f"libreoffice.{ending}"
    for name in (name for name in SHEETS if not name.startswith("never calculated")):
        check({"file": path, "sheet": name}, SHEETS[name])
    assert typed(first_row(path, "cells")[0]) == typed(meant for _, meant in CELLS)


@every_format
def test_a_percentage_is_divided_once(ending, tmp_path):
    page = Page([["Name", "Detection probability (%)"], ["shown", Cell(0.8, "0%")], ["typed", 80]])
    path = written(tmp_path, ending, {"Shares": page})
    found = fastjpm.read_scenarios(fastjpm.example("cyclic"), path)
    assert found["detection_probability"].tolist() == [0.8, 0.8]


@every_format
def test_a_book_may_count_its_days_from_1904(ending, tmp_path):
    page = Page([[Cell(43538, "yyyy-mm-dd"), Cell(1.5, "[h]:mm")]])
    cells, marks = first_row(written(tmp_path, ending, {"Log": page}, from_1904=True))
    assert cells == [datetime.datetime(2023, 3, 15), datetime.timedelta(hours=36)]
    assert marks.epoch == datetime.datetime(1904, 1, 1)


def lives(hours):
    return [["Hours", "Status"], *([each, "failure"] for each in hours)]


@every_format
def test_durations_are_fitted_in_the_unit_of_their_header(ending, tmp_path):
    page = Page(lives(Cell(hours / 24, "[h]:mm") for hours in (6, 36, 120, 2400)))
    found = fastjpm.fit_lifetimes(written(tmp_path, ending, {"Lives": page}), dist="exponential")
    assert list(found.estimates.values()) == pytest.approx([2562 / 4])  # the mean life


@every_format
def test_an_error_is_no_open_upper_limit(ending, tmp_path):
    page = Page([["Lower", "Upper"], [10, 20], [15, 30], [20, "#N/A"], [5, 40]])
    with pytest.raises(fastjpm.InputError, match="row 4, column 'Upper'.*#N/A"):
        fastjpm.fit_lifetimes(written(tmp_path, ending, {"Lives": page}))


@pytest.mark.parametrize("text", ["#N/A", "#DIV/0!", "#NAME?", "#NV", "#WERT!", "#¡VALOR!", "#Н/Д", "#####", "Err:502"])  # noqa: RUF001
def test_an_error_that_was_saved_as_csv_is_refused(text, tmp_path):
    with pytest.raises(fastjpm.InputError, match="row 3, column 'Product'"):
        read(saved(tmp_path, TABLE.replace("\nB", f"\n{text}")))


@pytest.mark.parametrize("name", ["#1", "#A12", "#NAVY"])
def test_a_name_may_start_like_an_error(name, tmp_path):
    assert list(read(saved(tmp_path, TABLE.replace("\nB", f"\n{name}"))).demand) == ["A", name]


def test_an_error_at_the_end_of_a_single_column_is_no_note(tmp_path):
    with pytest.raises(fastjpm.InputError, match="row 5.*#N/A"):
        fastjpm.fit_lifetimes(saved(tmp_path, "Hours\n10\n25\n31\n#N/A\n"))


@every_format
def test_a_hidden_sheet_is_read_only_by_name(ending, tmp_path):
    path = written(tmp_path, ending, {"New": with_demand(4500), "Old": with_demand(1)._replace(is_hidden=True)})
    assert read(path).products == PRODUCTS
    assert read({"file": path, "sheet": "Old"}).demand["A"] == 1


@every_format
def test_a_file_that_is_cut_off_is_refused_or_whole(ending, tmp_path):
    path = written(tmp_path, ending, {"Parts": with_demand(4500)})
    data, refusals = path.read_bytes(), 0
    for length in range(8, len(data), len(data) // 40):
        path.write_bytes(data[:length])
        try:
            assert read(path).products == PRODUCTS
        except fastjpm.InputError as error:
            assert "is not a readable xlsx, xls or ods workbook" in str(error)
            refusals += 1
    assert refusals > 30


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (books.zipped({"xl/workbook.bin": b""}), "is an xlsb workbook.*save it as xlsx"),
        (b"<html><table><tr><td>Product</td></tr></table></html>", "is HTML or XML"),
        (b'<?xml version="1.0"?>\n<Workbook/>', "is HTML or XML"),
    ],
    ids=["xlsb", "html", "xml"],
)
def test_a_format_that_is_not_read_is_named(data, message, tmp_path):
    (tmp_path / "export.xls").write_bytes(data)
    with pytest.raises(fastjpm.InputError, match=message):
        read(tmp_path / "export.xls")


def repeated_ods(folder, rows, columns, content='office:value-type="float" office:value="7"'):
    cell = f'<table:table-cell table:number-columns-repeated="{columns}" {content}/>'
    row = f'<table:table-row table:number-rows-repeated="{rows}">{cell}</table:table-row>'
    last = '<table:table-row><table:table-cell table:formula="of:=[.A1]"/></table:table-row>'
    (folder / "book.ods").write_bytes(books.ods_of(f'<table:table table:name="S">{row}{last}</table:table>'))
    return [tuple(row) for row in formats.readings(folder / "book.ods", ReadOptions())[0].rows]


def test_repeats_in_an_ods_file_are_unfolded_only_where_they_hold_something(tmp_path):
    assert repeated_ods(tmp_path, 2, 3) == [(1, [7] * 3), (2, [7] * 3), (3, [Uncalculated("A1")])]
    assert repeated_ods(tmp_path, 10**12, 10**12, "") == [(10**12 + 1, [Uncalculated("A1")])]


@pytest.mark.parametrize(
    ("rows", "columns", "message"),
    [(10**30, 1, "limit of"), (1, 10**30, "limit of"), (5000, 5000, "limit of"), (-1, 1, "damaged")],
)
def test_too_many_repeats_are_refused(rows, columns, message, tmp_path):
    with pytest.raises(fastjpm.InputError, match=message):
        repeated_ods(tmp_path, rows, columns)


def test_a_sum_that_excel_has_filled_across_an_xls_row(tmp_path):
    """Excel stores such a formula once, in a record after the first cell."""
    # A long formula makes room for the two records.
    data = books.xls({"Parts": with_line("1" + "+1" * 20)})
    start = data.index(struct.pack("<4H", 0x0006, 22 + 83, 3, 1))
    pointer = struct.pack("<HBHH", 5, 0x01, 3, 1)
    cell = struct.pack("<HH", 0x0006, 20 + len(pointer)) + data[start + 4 : start + 24] + pointer
    sum_of_two_above = struct.pack("<BhhHHBBH", 0x2D, -2, -1, 0xC000, 0xC000, 0x19, 0x10, 0)
    shared = struct.pack("<HHBBxBH", 3, 3, 1, 1, 1, len(sum_of_two_above)) + sum_of_two_above
    room = 22 + 83 - len(cell)
    records = cell + struct.pack("<HH", 0x04BC, room) + shared.ljust(room, b"\0")
    (tmp_path / "book.xls").write_bytes(data[:start] + records + data[start + len(records) :])
    check(tmp_path / "book.xls", SHEETS["sum"])
