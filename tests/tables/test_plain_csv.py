"""The fast reader of plain numbers gives what the general one gives. And which scenario columns get a warning."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastjpm
from fastjpm.sweeps import scenario_tables
from fastjpm.tables import plain_csv
from tests.support import example

CASE = example("cyclic")
HEADERS = [
    *("overhaul_cost", "Defect cost (1000 EUR)", "repair_time (h)", "detection_probability (%)", "factor:defect_rate"),
    *("failure_cost", '"inspection_cost"', "run", "Größe", "note", "", "overhaul_cst", "policy", "Overhaul cost"),
]
STYLES = ["{:.0f}", "{:.3f}", "{!r}", "{:.2e}", " {:+.1f}", "{:.4g}"]
ODD_CELLS = ["", "nan", "inf", "1e999", "1_0", "7.500", "7,500", '"1"', "1 000", "5%", "-", "-0", "1.", ".5", "1e"]
ODD_CELLS += ["0" * 500, "1.234.567", "2024-01-02", "1\r2", "1\n", "\n \n1", "Total", "\u0661", "1000", "#1"]


def outcome(path, options, is_fast):
    accounts = []
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        if not is_fast:
            patch.setattr(scenario_tables, "plain_sheet", lambda *_: None)
        try:
            columns = fastjpm.read_scenarios(CASE, path, account=accounts.append, **options)
            found = [(name, column.dtype, column.tobytes()) for name, column in columns.items()]
        except fastjpm.InputError as error:
            found = str(error)
    return found, accounts, [str(each.message) for each in warned]


@st.composite
def files(draw):
    def sometimes(options):
        return draw(st.sampled_from(options)) if draw(st.integers(0, 4)) == 4 else options[0]

    random = np.random.default_rng(draw(st.integers(0, 1000)))
    headers = draw(st.lists(st.sampled_from(HEADERS[:7]), min_size=1, max_size=3, unique=True))
    headers.insert(draw(st.integers(0, len(headers))), sometimes([None, *HEADERS[7:]]))
    headers = [header for header in headers if header is not None]
    values = random.uniform(sometimes([0, -50]), 50, (plain_csv.HEAD_ROWS + draw(st.integers(1, 9)), len(headers)))
    values[:, 0] = sometimes([values[:, 0], np.arange(len(values))])
    if (end := sometimes([None, 0, -1])) is not None:
        values[end] = values.sum(axis=0) - values[end]
    delimiter, mark = draw(st.sampled_from([",.", ",.", ";,", ";.", "\t.", "|,"]))
    styles = [draw(st.sampled_from(STYLES)) for _ in headers]
    rows = [[text.replace(".", mark) for text in map(str.format, styles, row)] for row in values.tolist()]
    if cell := sometimes([None, *[[each] for each in ODD_CELLS], ["1", "2"]]):
        at = draw(st.integers(0, len(headers) - 1))
        rows[draw(st.sampled_from([0, 60, plain_csv.HEAD_ROWS, -1]))][at : at + 1] = cell
    lines = [*sometimes([[], ["Scenarios"], [""], [f"sep={delimiter}"]]), *map(delimiter.join, [headers, *rows])]
    text = sometimes(["\n", "\r\n", "\r"]).join(lines) + sometimes(["\n", "", "\n\n", "\n\n1"])
    options = sometimes([{}, {"decimal": "."}, {"decimal": ","}, {"delimiter": ";"}, {"columns": {"horizon": "run"}}])
    return text.encode(sometimes(["utf-8", "utf-8-sig", "cp1252", "utf-16"]), "replace"), options


@settings(max_examples=80, deadline=None, derandomize=True)
@given(files())
def test_both_readers_agree(tmp_path_factory, file):
    path = tmp_path_factory.getbasetemp() / "plain.csv"
    path.write_bytes(file[0])
    assert outcome(path, file[1], is_fast=True) == outcome(path, file[1], is_fast=False)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("overhaul_cost", "{0}.125"),
        ("overhaul_cost,defect_cost", "7.500,{0}"),
        ("\ufeff,overhaul_cost,repair_time (h),run\r", "{0},1.5e3,0.25,{0}\r"),
        ("overhaul_cost;defect_cost", "{0},5;7,500"),
    ],
)
def test_ordinary_files_take_the_fast_reader(header, row, tmp_path, monkeypatch):
    path = tmp_path / "s.csv"
    path.write_bytes("\n".join([header, *map(row.format, range(300))]).encode())
    expected = outcome(path, {}, is_fast=False)
    monkeypatch.setattr(scenario_tables, "Sheet", None)
    assert outcome(path, {}, is_fast=True) == expected
    assert "300 rows" in expected[1][0]


@pytest.mark.parametrize(
    ("header", "cells", "is_warned"),
    [
        ("Labour cost", "5 5 5 5", True),
        ("Rebuild", "5 6 tbd 8", True),
        ("", "5 7 9 8", True),
        ("PM rule", "cycle_end each_setup cycle_end cycle_end", True),
        ("", "0 1 2 3", False),
        ("Comment", "low usual high 2024", False),
        ("Site", "x y x y", False),
    ],
)
def test_an_unread_column_that_could_vary_the_case_gets_a_warning(header, cells, is_warned, tmp_path):
    path = tmp_path / "s.csv"
    path.write_text("\n".join([f"{header},overhaul_cost", *(f"{cell},9000" for cell in cells.split())]))
    assert len(outcome(path, {}, is_fast=True)[2]) == is_warned
    with warnings.catch_warnings(action="ignore"):
        assert len(fastjpm.sweep(CASE, path).warnings) == is_warned
