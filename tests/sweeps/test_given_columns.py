"""What goes into a sweep, and into `value`, `grid` and `at`: labelled rows, text, blanks, durations, and warnings."""

import datetime
import decimal
import json

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xarray as xr

import fastjpm
from fastjpm import InputError, InputWarning, sweep
from tests.support import command, example

CASE = example("cyclic")
COSTS = [7_500, 15_000, 22_500]
LABELS, TURNED = list("abc"), list("cab")
DEMAND = "products.*.demand"


def in_parquet(table, folder):
    pq.write_table(table, folder / "s.parquet", row_group_size=2)
    return folder / "s.parquet"


def test_rows_with_an_index_are_paired_by_label():
    plain = sweep(CASE, {"overhaul_cost": COSTS}, factors={DEMAND: [0.8, 0.9, 1]}, at={"n": [20, 30, 40]})
    values = pd.DataFrame({"overhaul_cost": COSTS}, LABELS)
    factors = pd.DataFrame({DEMAND: [1, 0.8, 0.9], "who": list("CAB")}, TURNED)
    at = pd.DataFrame({"n": [40, 20, 30]}, TURNED)
    table = sweep(CASE, values, factors=factors, at=at)
    assert table["value"].tolist() == plain["value"].tolist()
    assert table.to_pandas()["who"].to_dict() == {"a": "A", "b": "B", "c": "C"}
    for each in (lambda series: series, xr.DataArray):
        series = {"overhaul_cost": each(values["overhaul_cost"]), f"factor:{DEMAND}": each(factors[DEMAND])}
        assert sweep(CASE, series, at={"n": each(at["n"])})["value"].tolist() == plain["value"].tolist()


def test_a_sorted_frame_keeps_its_partners_and_rows_without_labels_go_by_position():
    frame = pd.DataFrame({"overhaul_cost": COSTS, "defect_cost": [3, 2, 1]})
    table = sweep(CASE, frame[["overhaul_cost"]], factors=frame[["defect_cost"]].sort_values("defect_cost"))
    assert table.to_pandas()["factor:defect_cost"].to_dict() == {0: 3, 1: 2, 2: 1}
    table = sweep(CASE, frame[["overhaul_cost"]].set_axis(TURNED), factors=frame[["defect_cost"]])
    assert table["factor:defect_cost"].tolist() == [3, 2, 1]


@pytest.mark.parametrize("other", ["abd", "aab"])
def test_labels_that_cannot_be_paired_are_refused(other):
    values, series = pd.DataFrame({"overhaul_cost": COSTS}, LABELS), pd.Series([1, 2, 3], list(other))
    for arguments in ({"factors": {"defect_cost": series}}, {"at": {"n": series}}):
        with pytest.raises(InputError, match="is indexed"):
            sweep(CASE, values, **arguments)


def test_value_refuses_to_pair_unlike_labels():
    n = pd.Series([20, 30, 40], LABELS)
    assert CASE.value(n=n, S=n // 10)[1] == CASE.value(n=30, S=3)
    for ns, pms in ((n, n[TURNED]), (xr.DataArray([20, 30], dims="n"), xr.DataArray([2, 3], dims="S"))):
        with pytest.raises(InputError, match="paired by position"):
            CASE.value(n=ns, S=pms)


@pytest.mark.parametrize("levels", [["overhaul_cost"], ["site", "overhaul_cost"], ["overhaul_cost", "policy"]])
def test_an_index_that_names_a_parameter_varies_it(levels, tmp_path):
    columns = {"overhaul_cost": COSTS, "site": LABELS, "policy": "cycle_end", "defect_cost": 600}
    frame = pd.DataFrame(columns).set_index(levels)
    for table in (sweep(CASE, frame), sweep(CASE, frame, out=tmp_path / "run")):
        assert table["S"].tolist() == [2, 5, 8]
        assert table.to_pandas().reset_index()["overhaul_cost"].tolist() == COSTS


def test_a_robust_choice_varies_the_index_too():
    frame = pd.DataFrame({"overhaul_cost": COSTS, "defect_cost": 600}).set_index("overhaul_cost")
    assert fastjpm.robust_choice(CASE, frame).rows == fastjpm.robust_choice(CASE, {"overhaul_cost": COSTS}).rows


def test_an_index_that_pandas_stores_as_a_range(tmp_path):
    frame = pd.DataFrame({"defect_cost": 600}, pd.RangeIndex(7_500, 30_000, 7_500, name="overhaul_cost"))
    arrow = pa.Table.from_pandas(frame)
    for source in (arrow, in_parquet(arrow, tmp_path)):
        assert sweep(CASE, source)["S"].tolist() == [2, 5, 8]
        assert fastjpm.read_scenarios(CASE, source)["overhaul_cost"].tolist() == COSTS


def test_the_index_of_factors_is_not_varied_and_says_so():
    factors = pd.DataFrame({"defect_cost": 1.0}, pd.Index(COSTS, name="overhaul_cost"))
    with pytest.warns(InputWarning, match="'overhaul_cost' only labels"):
        assert "only labels" in sweep(CASE, factors=factors).summary().warnings[0]


TEXT = ["7.500", "9.000"]
DAYS = [datetime.datetime(2026, 1, 1), datetime.datetime(2026, 1, 2)]
HOURS = [datetime.timedelta(hours=1), datetime.timedelta(hours=2)]


@pytest.mark.parametrize("items", [TEXT, DAYS, HOURS, [True, False]])
@pytest.mark.parametrize("kind", [list, np.array, pd.Series, pd.Categorical, pl.Series, pa.array])
def test_only_numbers_are_numbers(kind, items):
    column = kind(items)
    for call in (
        lambda: sweep(CASE, {"overhaul_cost": column}),
        lambda: sweep(CASE, factors={"repair_time": column}),
        lambda: sweep(CASE, {"overhaul_cost": [1, 2]}, at={"n": column}),
        lambda: CASE.value(n=column, S=5),
        lambda: CASE.grid(n=column, S=5),
    ):
        with pytest.raises(InputError, match="number"):
            call()


def test_text_in_parquet_and_among_numbers(tmp_path):
    for source in (in_parquet(pa.table({"overhaul_cost": TEXT}), tmp_path), {"overhaul_cost": [None, 1, "7.500"]}):
        with pytest.raises(InputError, match=r"'7\.500' is text"):
            sweep(CASE, source)
    with pytest.raises(InputError, match=r"s\.parquet, row 1"):
        fastjpm.read_scenarios(CASE, tmp_path / "s.parquet")


def test_a_streamed_table_warns_of_unread_columns_but_not_of_notes(tmp_path):
    file = in_parquet(pa.table({"overhaul_cost": COSTS, "comment": LABELS, "labour": COSTS}), tmp_path)
    with pytest.warns(InputWarning):
        (warning,) = sweep(CASE, file).summary().warnings
    assert "left out 'labour'," in warning


@pytest.mark.parametrize(
    "column",
    [
        np.ma.array([30, 40], mask=[False, True]),
        np.ma.array([30.0, 40.0], mask=[False, True]),
        pd.Series([30, None], dtype="Int64"),
        pd.Series([30, None], dtype="float64[pyarrow]"),
        pd.Series([30, pd.NA], dtype=object),
        pd.Series([30, None], dtype="category"),
        pl.Series([30, None]),
        pa.array([30, None]),
        pa.chunked_array([pa.array([30, None]).dictionary_encode()]),
        pa.array([decimal.Decimal(30), None]),
    ],
)
def test_what_is_masked_or_null_has_no_value(column):
    assert sweep(CASE, {"defect_cost": column})["status"].tolist() == ["optimal", "invalid"]
    assert sweep(CASE, {"defect_cost": [1, 2]}, at={"n": column})["status"].tolist() == ["optimal", "invalid"]
    assert np.isnan(CASE.value(n=column, S=5)).tolist() == [False, True]
    with pytest.raises(InputError, match="nan"):
        CASE.grid(n=column, S=5)


@pytest.mark.parametrize("kind", [pa.table, pa.record_batch, pl.DataFrame])
def test_arrow_and_polars_tables(kind):
    columns = {"overhaul_cost": COSTS, "policy": ["cycle_end", "each_setup", "cycle_end"], "site": ["x", None, "z"]}
    table = sweep(CASE, kind(columns), at=kind({"n": [20, 30, 40]}))
    assert table.to_dict() == sweep(CASE, columns, at={"n": [20, 30, 40]}).to_dict()
    assert table.to_pandas()["site"][2] == "z"


def test_a_row_of_nulls_is_not_left_out_in_silence():
    for source in ({"defect_cost": np.ma.array([1, 2], mask=[0, 1])}, pd.DataFrame({"defect_cost": [None, 1]})):
        with pytest.warns(InputWarning, match="only 1 of its 2 rows"):
            assert fastjpm.read_scenarios(CASE, source)["defect_cost"].tolist() == [1]


def test_tables_without_usable_columns():
    twice = pd.DataFrame([[1, 2]], columns=["defect_cost"] * 2)
    for given in (twice, pd.Series(COSTS, name="overhaul_cost"), pl.LazyFrame({"overhaul_cost": COSTS})):
        with pytest.raises(InputError, match=r"columns are named|must map"):
            sweep(CASE, given)


@pytest.mark.parametrize("kind", [list, pd.Series, pl.Series, pa.array])
def test_durations_are_converted(kind):
    column = kind([datetime.timedelta(minutes=3), None])
    found = sweep(example("cyclic", time_unit="hour"), {"repair_time": column})["repair_time"]
    np.testing.assert_array_equal(found, [0.05, np.nan])
    with pytest.warns(InputWarning, match="24 hours to the day"):
        assert sweep(CASE, {"repair_time": column})["repair_time"][0] == 180 / 86_400
    with pytest.raises(InputError, match="needs a time_unit"):
        sweep(example("cyclic", time_unit=None), {"repair_time": column})


def test_an_output_that_a_swept_limit_brings_in():
    limits, price = {"limits.failure_rate": [1.2, 1.2]}, "failure_rate_limit_price"
    table = sweep(CASE, limits | {"policy": ["cycle_end", "each_setup"]}, outputs=[price])
    for row, policy in enumerate(table["policy"]):
        assert table[price][row] == sweep(example("cyclic", policy=str(policy)), limits, outputs=[price])[price][0]
    assert table[price][0] > 0


@pytest.mark.filterwarnings("ignore::fastjpm.InputWarning")
def test_warnings_reach_the_summary_the_folder_and_the_json(tmp_path):
    case = fastjpm.load(CASE.to_dict() | {"caveats": [{"text": "Few failures.", "keys": ["hard_failure"]}]})
    file = tmp_path / "s.csv"
    file.write_text("hard_failure.shape,labour\n0.9,1.5\n1.1,2.5\n-1,3.5\n")
    sweep(case, file, out=tmp_path / "run")
    found = sweep(case, file).summary().to_dict()["warnings"]
    for text, part in zip(found, ["Few failures.", "'labour' looks like a parameter", "In 1 of 3 "], strict=True):
        assert part in text
    assert sweep(case, fastjpm.read_scenarios(case, file)).warnings == found
    assert fastjpm.read_sweep(tmp_path / "run").summary().warnings == found
    assert case.grid(n=[20], S=[3]).to_dict()["warnings"] == ["Few failures."]
    case.save(tmp_path / "case.toml")
    done = command("sweep", tmp_path / "case.toml", "--scenarios", file, "--json")
    assert json.loads(done.stdout)["summary"]["warnings"] == found
    assert done.stderr.count("'labour' looks like") == 1


def test_doubtful_rows_are_counted_among_choices():
    laws = [{"dist": "lognormal", "sigma": 1, "median": 2}, {"dist": "weibull", "shape": 2, "scale": 2}]
    assert sweep(CASE, {"hard_failure": laws}).warnings[0].startswith("In 1 of 2 scenarios, a lognormal hazard")
    assert sweep(CASE, {"overhaul_cost": COSTS}).warnings == []


def test_labels_beyond_ascii_open_in_a_spreadsheet(tmp_path):
    sweep(CASE, {"overhaul_cost": [7_500], "site": ["Größe"]}).to_csv(tmp_path / "s.csv")
    assert (tmp_path / "s.csv").read_bytes().startswith(b"\xef\xbb\xbfoverhaul_cost")
