"""The kernel cache, across processes, on a private copy of the kernels: our own, and the fallback's."""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

from fastjpm_kernels.records import Record
from tests.support import ROOT, python

PROBE = """
import sys
from fastjpm_kernels import blocks
t = eval(sys.argv[1])
print(blocks.cumulative_hazard((1.0, 2.0, 1.0), t), sum(blocks.cumulative_hazard.stats.cache_hits.values()))
"""


@pytest.fixture(params=["0", "1"], ids=["own", "stock"])
def kernels(request, tmp_path, monkeypatch):
    monkeypatch.setenv("FASTJPM_STOCK_NUMBA", request.param)
    shutil.copytree(
        ROOT / "kernels" / "fastjpm_kernels", tmp_path / "fastjpm_kernels", ignore=shutil.ignore_patterns("__pycache__")
    )
    return tmp_path / "fastjpm_kernels"


def probe(kernels, t="3.0", **env):
    env = {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(kernels.parent / "home"), "PYTHONDONTWRITEBYTECODE": "1"} | env
    done = python(PROBE, t, cwd=kernels.parent, env=env)
    assert done.returncode == 0, done.stderr
    value, hits = done.stdout.split()
    return float(value), int(hits)


def entries(kernels):
    """The files that hold the code of the probed kernel, in our cache or in Numba's."""
    return [file for file in kernels.glob("__pycache__/**/*blocks.cumulative_hazard-*") if file.suffix != ".nbi"]


def test_a_second_process_hits_until_a_callee_in_another_file_changes(kernels):
    assert [probe(kernels), probe(kernels)] == [(9, 0), (9, 1)]
    callee = kernels / "laws" / "weibull.py"
    callee.write_text(callee.read_text().replace("cumulative = x**shape", "cumulative = 2 * x**shape"))
    assert probe(kernels) == (18, 0)


@pytest.mark.parametrize("kernels", ["0"], indirect=True)  # Numba's shared index can lose an entry to a race
def test_processes_that_race_on_a_cold_cache_leave_it_right(kernels):
    arguments = ["3.0", "4", "3.0"]  # two signatures of one kernel
    with ThreadPoolExecutor(3) as pool:
        assert [value for value, _ in pool.map(lambda t: probe(kernels, t), arguments)] == [9, 16, 9]
    assert [probe(kernels, t) for t in arguments[:2]] == [(9, 1), (16, 1)]


def test_a_damaged_entry_is_compiled_again(kernels):
    probe(kernels)
    (entry,) = entries(kernels)
    entry.write_bytes(entry.read_bytes()[:-100])
    assert [probe(kernels), probe(kernels)] == [(9, 0), (9, 1)]


def test_the_entry_of_another_signature_is_not_run(kernels):
    assert [probe(kernels, "3.0"), probe(kernels, "4")] == [(9, 0), (16, 0)]
    first, second = entries(kernels)
    first_code, second_code = first.read_bytes(), second.read_bytes()
    first.write_bytes(second_code)
    second.write_bytes(first_code)
    assert probe(kernels, "2.5")[0] == 6.25


def test_an_unwritable_install_uses_the_users_cache_or_none(kernels):
    (kernels / "__pycache__").write_text("a file in the way stops even root")
    assert [probe(kernels), probe(kernels)] == [(9, 0), (9, 1)]
    assert probe(kernels, XDG_CACHE_HOME=os.devnull) == (9, 0)


@pytest.mark.parametrize("stock", ["0", "1"])
def test_import_compiles_nothing_and_changes_no_setting(tmp_path, stock):
    code = """
import numba, pkgutil, importlib
from numba.core import event
settings = {key: value for key, value in vars(numba.config).items() if key.isupper()}
with event.install_recorder("numba:compile") as recorder:
    import fastjpm, fastjpm_kernels
    for package in (fastjpm, fastjpm_kernels):
        for module in pkgutil.walk_packages(package.__path__, package.__name__ + "."):
            importlib.import_module(module.name)
    fastjpm.example("cyclic")
print(len(recorder.buffer), settings.items() <= vars(numba.config).items())
"""
    assert python(code, env={"NUMBA_CACHE_DIR": str(tmp_path), "FASTJPM_STOCK_NUMBA": stock}).stdout.split() == [
        "0",
        "True",
    ]


def test_the_kernels_also_run_as_plain_python():
    code = """
import fastjpm
case = fastjpm.example("cyclic")
print(case.optimize().value, case.grid(n=range(28, 31), S=range(1, 30)).values[1, 4])
print(fastjpm.example("reserve").optimize().value)
"""
    done = python(code, env={"NUMBA_DISABLE_JIT": "1"})
    assert list(map(float, done.stdout.split())) == pytest.approx(
        [17887.657379350, 17887.657379350, 6503.052373], abs=1e-6
    ), done.stderr


def test_a_record_refuses_a_field_that_plain_python_could_not_reach():
    with pytest.raises(TypeError, match="shape"):

        class Law(Record):
            shape: float
