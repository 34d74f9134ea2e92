"""What comes back with a sweep's results, and what a finished sweep says."""

import math
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastjpm
from fastjpm.sweeps import percentiles
from tests.support import ROOT, example

COSTS = [7_500.0, 15_000.0, 22_500.0]


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(["low", "base", "high"], name="scenario"),
        pd.Index([7, 3, 3]),
        pd.date_range("2026-01-01", periods=3, name="value"),
        pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)], names=["plant", None]),
    ],
)
def test_the_index_and_the_labels_of_a_frame_come_back(index):
    frame = pd.DataFrame(
        {"owner": ["=x", None, "z"], "overhaul_cost": COSTS, "day": pd.date_range("2026", periods=3)}, index
    )
    found = fastjpm.sweep(example("cyclic"), frame).to_pandas()
    pd.testing.assert_frame_equal(found[frame.columns], frame)
    assert found["S"].tolist() == [2, 5, 8]


def test_labels_in_a_folder_and_from_a_file(tmp_path):
    frame = pd.DataFrame({"scenario": ["low", "base", "high"], "owner": ["x", "y", "x"], "overhaul_cost": COSTS})
    fastjpm.sweep(example("cyclic"), frame.set_index("scenario"), out=tmp_path / "run")
    stored = fastjpm.read_sweep(tmp_path / "run").to_pandas()
    assert stored.loc["high", ["owner", "S"]].tolist() == ["x", 8]
    frame.to_csv(tmp_path / "s.csv", index=False)
    assert fastjpm.sweep(example("cyclic"), tmp_path / "s.csv")["scenario"].tolist() == ["low", "base", "high"]


def test_a_folder_that_was_begun_without_labels_is_finished_so(tmp_path):
    fastjpm.sweep(example("cyclic"), {"overhaul_cost": COSTS}, out=tmp_path)
    (tmp_path / "part-0000000000.parquet").unlink()
    again = fastjpm.sweep(example("cyclic"), pd.DataFrame({"overhaul_cost": COSTS}, [4, 5, 6]), out=tmp_path)
    assert again["S"].tolist() == [2, 5, 8]


def test_unknown_numbers_are_no_labels_unless_they_are_whole():
    with pytest.warns(fastjpm.InputWarning, match="'run' names no parameter"):
        assert fastjpm.sweep(example("cyclic"), pd.DataFrame({"overhaul_cost": COSTS, "run": [4, 5, 6]}))["run"][2] == 6
    for name, column in [("labour_cost", COSTS), ("defect_cst", [1, 2, 3]), ("status", list("abc"))]:
        with pytest.raises(fastjpm.InputError, match=name):
            fastjpm.sweep(example("cyclic"), pd.DataFrame({"overhaul_cost": COSTS, name: column}))


def test_any_order_of_all_combinations_converts_to_xarray():
    columns = {"overhaul_cost": [15e3, 7.5e3, 7.5e3, 15e3], "defect_cost": [600, 300, 600, 300]}
    cube = fastjpm.sweep(example("cyclic"), columns).to_xarray()
    assert cube["S"].sel(defect_cost=600).to_series().to_dict() == {15e3: 5, 7.5e3: 2}
    with pytest.raises(fastjpm.InputError, match="every combination"):
        fastjpm.sweep(example("cyclic"), columns | {"defect_cost": [600, 300, 300, 600]}).to_xarray()


@settings(max_examples=60, deadline=None)
@given(
    st.lists(st.floats(-1e300, 1e300) | st.sampled_from([0.0, -0.0, 1.0]), min_size=1, max_size=80), st.integers(1, 9)
)
def test_percentiles_in_pieces_are_exact(numbers, pieces):
    levels = [5, 25, 50, 75, 95]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(percentiles, "_MOST_SORTED", 2)
        found = percentiles.percentiles(
            lambda: np.array_split(numbers, pieces), len(numbers), min(numbers), max(numbers), levels
        )
    size = max(map(abs, numbers))
    assert list(found.values()) == pytest.approx(np.percentile(numbers, levels), rel=1e-12, abs=1e-13 * size)


def test_the_summary_of_a_stored_sweep_reads_no_whole_column(tmp_path):
    varied = {"overhaul_cost": (-2e3, 3e4), "hard_failure.shape": (0.95, 1.2)}
    table = fastjpm.sweep(example("cyclic"), fastjpm.Design("sobol", varied, rows=400_000), out=tmp_path)
    found = table.summary()
    assert "commonest decisions" in str(table)
    assert not table._columns._read
    solved = ~np.isnan(table["value"])
    assert list(found.percentiles.values()) == pytest.approx(
        np.percentile(table["value"][solved], list(found.percentiles)), rel=1e-14
    )
    assert found.mean == pytest.approx(table["value"][solved].mean())
    counts = Counter(zip(table["n"][solved].tolist(), table["S"][solved].tolist(), strict=True))
    assert [(tuple(each["decision"].values()), each["rows"]) for each in found.decisions] == counts.most_common(10)
    assert found.decisions[0]["decision"]["S"] == math.inf
    assert found.decisions[0]["share"] == found.decisions[0]["rows"] / solved.sum()
    assert found.reasons == {"overhaul_cost: must be a finite number >= 0": (~solved).sum()}


def test_summaries_of_real_decisions_of_no_result_and_of_format_1():
    table = fastjpm.sweep(example("condition"), factors={"pm_cost": [1, 1.0001]})
    (only,) = table.summary().decisions
    assert only["decision"] == {name: float(f"{table[name][0]:.2g}") for name in ("tau", "C")}
    assert "Why scenarios failed" in str(fastjpm.sweep(example("cyclic"), {"defect_cost": [-1] * 11}))
    for manifest in (ROOT / "tests" / "data" / "format_1").rglob("_sweep.parquet"):
        stored = fastjpm.read_sweep(manifest.parent)
        assert stored.summary().percentiles[50] == pytest.approx(np.nanmedian(stored["value"]))
