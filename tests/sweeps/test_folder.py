import errno
import mmap
import shutil
import signal

import duckdb
import numpy as np
import pandas
import polars
import pytest

import fastjpm
from fastjpm.storage.writing import write_past_cache
from fastjpm.sweeps import store
from tests.support import MODELS, ROOT, example, python, same_columns

SOURCE = (
    'fastjpm.Design("sobol", {"hard_failure.shape": (-0.1, 1.5)}, factors={"products.*.demand": (0.5, 2)}, '
    "rows=900_000)"
)
DESIGN, CASE = eval(SOURCE), example("cyclic")


@pytest.fixture(scope="module")
def unbroken():
    return fastjpm.sweep(CASE, DESIGN)


def contents(path):
    return {file.name: file.read_bytes() for file in path.iterdir()}


def test_other_tools_read_the_folder_as_it_is(unbroken, tmp_path):
    stored = fastjpm.sweep(CASE, DESIGN, out=tmp_path)
    same_columns(stored, unbroken)
    assert stored.status_counts() == unbroken.status_counts()
    assert str(stored) == str(unbroken)
    assert (
        stored.case,
        stored.manifest["format_version"],
        stored.manifest["design"]["seed"],
        stored.manifest["package_version"],
    ) == (CASE, 1, 0, fastjpm.__version__)
    for frame in (
        pandas.read_parquet(tmp_path),
        polars.read_parquet(tmp_path),
        duckdb.read_parquet(f"{tmp_path}/*.parquet").df(),
    ):
        assert list(frame.columns) == unbroken.columns
        np.testing.assert_array_equal(frame["value"].to_numpy(), unbroken["value"])
        assert (frame["status"].to_numpy() == unbroken["status"]).all()


@pytest.mark.parametrize("model", MODELS)
def test_every_model_streams(model, tmp_path):
    factors = {"repair_time" if model != "cyclic" else "defect_rate": [1, -1, 1.5]}
    same_columns(
        fastjpm.sweep(example(model), factors=factors, out=tmp_path, workers=2),
        fastjpm.sweep(example(model), factors=factors, workers=1),
    )


def test_a_killed_run_resumes(unbroken, tmp_path):
    code = (
        f"import fastjpm, os, sys; fastjpm.sweep(fastjpm.example('cyclic'), {SOURCE}, out=sys.argv[1], "
        "progress=lambda done, _: done and os.kill(os.getpid(), 9))"
    )
    assert python(code, tmp_path).returncode == -signal.SIGKILL
    with pytest.raises(fastjpm.InputError, match="unfinished"):
        fastjpm.read_sweep(tmp_path)
    kept, reports = len(fastjpm.read_sweep(tmp_path, partial=True)), []
    (tmp_path / ".draft-left-behind").write_text("half a chunk")
    same_columns(
        fastjpm.sweep(CASE, DESIGN, out=tmp_path, workers=1, progress=lambda done, _: reports.append(done)), unbroken
    )
    assert 0 < kept == reports[0] < reports[-1] == 900_000
    assert not list(tmp_path.glob(".draft*"))


def test_a_full_disk_and_a_damaged_chunk_are_made_good(unbroken, tmp_path):
    # After the first chunk, a limit on file size makes the system refuse a write halfway, as a full disk does.
    code = (
        f"import fastjpm, resource, sys; fastjpm.sweep(fastjpm.example('cyclic'), {SOURCE}, out=sys.argv[1], "
        "progress=lambda done, _: done and resource.setrlimit(resource.RLIMIT_FSIZE, (8192, 8192)))"
    )
    assert f"[Errno {errno.EFBIG}]" in python(code, tmp_path).stderr
    assert len(list(tmp_path.glob("part-*"))) == 1
    assert not list(tmp_path.glob(".draft*"))
    next(tmp_path.glob("part-*")).write_bytes(b"PAR1 torn")
    same_columns(fastjpm.sweep(CASE, DESIGN, out=tmp_path), unbroken)


@pytest.mark.parametrize("size", [0, 100, 4096, 3 * 4096 + 5])
@pytest.mark.parametrize("offset", [0, 1])
def test_a_chunk_is_written_whole_at_any_size_and_alignment(size, offset, tmp_path):
    pages = mmap.mmap(-1, 4 * 4096)
    pages.write(np.random.default_rng(0).bytes(len(pages)))
    data = memoryview(pages)[offset : offset + size]
    write_past_cache(tmp_path / "chunk", data)
    assert (tmp_path / "chunk").read_bytes() == data


def test_a_different_sweep_or_a_strangers_folder_is_refused_untouched(tmp_path):
    values, out = {"defect_cost": [1.0, 2.0]}, tmp_path / "sweep"
    fastjpm.sweep(CASE, values, out=out)
    before = contents(out)
    for case, other, at in (
        (example("cyclic", failure_cost=1), values, None),
        (CASE, {"defect_cost": [1.0, 3.0]}, None),
        (CASE, values, {"n": 1, "S": 1}),
    ):
        with pytest.raises(fastjpm.InputError, match="different sweep"):
            fastjpm.sweep(case, other, at=at, out=out)
    assert contents(out) == before
    with pytest.raises(fastjpm.InputError, match="neither empty nor a sweep"):
        fastjpm.sweep(CASE, values, out=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["sweep"]


def test_a_second_run_on_the_folder_is_refused(tmp_path):
    second = []

    def start_another(done, _):
        code = "import fastjpm, sys; fastjpm.sweep(fastjpm.example('cyclic'), {'defect_cost': [1.0]}, out=sys.argv[1])"
        second.extend([] if done else [python(code, tmp_path)])

    assert len(fastjpm.sweep(CASE, {"defect_cost": [1.0]}, out=tmp_path, progress=start_another)) == 1
    assert "another run is writing" in second[0].stderr


def test_a_newer_format_is_refused(tmp_path, monkeypatch):
    fastjpm.sweep(CASE, {"defect_cost": [1.0]}, out=tmp_path)
    monkeypatch.setattr(store, "FORMAT", 0)
    with pytest.raises(fastjpm.InputError, match="newer fastjpm"):
        fastjpm.read_sweep(tmp_path)


def test_a_parquet_table_of_scenarios_streams_by_row_group(tmp_path):
    frame = pandas.DataFrame(
        {"Overhaul Cost": np.linspace(1, 3e4, 300_000), "factor:delay.rate": np.linspace(2, 1, 300_000)}
    )
    frame.to_parquet(tmp_path / "in.parquet", row_group_size=70_000)
    same_columns(
        fastjpm.sweep(CASE, tmp_path / "in.parquet", out=tmp_path / "out"),
        fastjpm.sweep(CASE, frame.rename(columns={"Overhaul Cost": "overhaul_cost"})),
    )


def test_a_sweep_of_format_1_keeps_opening():
    table = fastjpm.read_sweep(ROOT / "tests" / "data" / "format_1" / "sweep")
    assert table.columns == ["hard_failure.shape", "value", "n", "S", "status", "reason"]
    assert table["value"] == pytest.approx([21676.972603269, 17887.657379350, np.nan], nan_ok=True)
    assert (table["S"][0], table["status"].tolist(), table.case.overhaul_cost) == (
        np.inf,
        ["optimal", "optimal", "invalid"],
        15000,
    )


def zero_bytes(file, start, count):
    data = bytearray(file.read_bytes())
    data[start : start + count] = bytes(len(data[start : start + count]))
    file.write_bytes(data)


def test_zeroed_bytes_anywhere_are_named_or_harmless(tmp_path):
    values = {"overhaul_cost": [9000.0, -1.0, 15000.0]}
    good, part = fastjpm.sweep(CASE, values), tmp_path / "part-0000000000.parquet"
    fastjpm.sweep(CASE, values, out=tmp_path)
    whole, messages = part.read_bytes(), []
    for start in range(0, len(whole), 7):
        zero_bytes(part, start, 8)
        try:
            same_columns(fastjpm.read_sweep(tmp_path), good)
        except fastjpm.InputError as error:
            messages.append(str(error))
        part.write_bytes(whole)
    assert set(messages) == {f"{part}: is damaged. Run the same sweep again to mend it"}


def test_a_rerun_mends_only_the_damaged_part(unbroken, tmp_path):
    fastjpm.sweep(CASE, DESIGN, out=tmp_path)
    first, second = sorted(tmp_path.glob("part-*"))[:2]
    untouched = first.stat().st_mtime_ns
    zero_bytes(second, second.stat().st_size // 2, 4096)
    with pytest.raises(fastjpm.InputError, match=second.name):
        fastjpm.read_sweep(tmp_path).to_pandas()
    same_columns(fastjpm.sweep(CASE, DESIGN, out=tmp_path), unbroken)
    assert first.stat().st_mtime_ns == untouched


def test_a_sweep_without_checksums_resumes(tmp_path):
    out = shutil.copytree(ROOT / "tests" / "data" / "format_1" / "sweep", tmp_path / "sweep")
    old = fastjpm.read_sweep(out)
    values = fastjpm.Design("factorial", {"hard_failure.shape": [0.525, 1.05, -1.0]})
    expected = old["value"]
    before = contents(out)
    fastjpm.sweep(old.case, values, out=out)
    assert before.items() <= contents(out).items()
    (out / "part-0000000000.parquet").unlink()
    assert fastjpm.sweep(old.case, values, out=out)["value"] == pytest.approx(expected, nan_ok=True)
