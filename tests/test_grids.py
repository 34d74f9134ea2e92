import math
import multiprocessing
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fastjpm
from fastjpm.runtime import threads
from tests.support import example, python

AXES = {
    "cyclic": {"n": range(1, 1201), "S": range(1, 2000)},
    "reserve": {"n": range(1, 20_000)},
    "condition": {"tau": np.linspace(1, 4, 80), "C": np.linspace(1, 4, 90)},
}


def checksum(model="cyclic"):
    table = fastjpm.sweep(example(model), factors={"failure_cost": np.linspace(0.5, 2, 40_000)}, workers=2)
    return float(np.nansum(example(model).grid(**AXES[model], workers=2).values) + table["value"].sum())


@pytest.mark.parametrize("model", AXES)
def test_a_grid_does_not_depend_on_the_workers(model):
    one, many = (example(model).grid(**AXES[model], workers=workers).values for workers in (1, 5))
    np.testing.assert_array_equal(one, many)


def test_calls_work_from_threads():
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(checksum, ["cyclic"] * 6)) == {checksum()}


@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork here")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_calls_work_after_a_fork():
    before, profit = checksum(), example("quality").optimize().value
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(checksum).get(200) == before
        assert pool.apply_async(example("quality").optimize).get(200).value == profit
        assert pool.apply(threads.worker_count, [None]) == 1


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="no CPU affinity here")
def test_the_default_is_the_cpus_that_the_process_may_use():
    code = (
        "import os; os.sched_setaffinity(0, {min(os.sched_getaffinity(0))}); from fastjpm.runtime import threads; "
        "print(threads.worker_count(None))"
    )
    assert python(code).stdout.strip() == "1"


def test_an_error_in_one_block_is_not_lost():
    with pytest.raises(ZeroDivisionError):
        threads.for_blocks(lambda start, stop: 1 / (start - 7), 10, 1, 3)


@pytest.mark.parametrize("offset", range(3))
def test_out_is_filled_in_place_wherever_it_starts(offset):
    memory = np.full(40 * 1003 + 8, 7.0)
    out = memory[offset : offset + 40 * 1003].reshape(40, 1003)
    grid = example("cyclic").grid(S=range(1, 1004), n=range(1, 41), out=out)
    assert grid.values is out
    assert (list(grid.axes), grid.best().decision) == (["n", "S"], {"n": 29, "S": 5})
    assert np.count_nonzero(memory == 7) == 8


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n": range(1, 10**7), "S": range(1, 10**7)}, "too large for memory"),
        ({"n": range(1, 10**30), "S": [1]}, "too large for memory"),
        ({"n": [], "S": [1]}, "empty"),
        ({"n": [0], "S": [1]}, "n = 0"),
        ({"n": [1.5], "S": [1]}, "n = 1.5"),
        ({"n": [[1]], "S": [1]}, "flat"),
        ({"n": [1], "S": [math.nan]}, "S = nan"),
        ({"n": [1], "tau": [1]}, "unknown decision"),
        ({"n": [1], "S": [1], "workers": 0}, "workers = 0"),
        ({"n": [1], "S": [1], "out": np.empty((2, 1))}, "shape \\(1, 1\\)"),
        ({"n": [1], "S": [1], "out": np.empty((1, 1), np.float32)}, "float32"),
    ],
)
def test_bad_grids(arguments, message):
    with pytest.raises(fastjpm.InputError, match=message):
        example("cyclic").grid(**arguments)


def test_grids_convert_and_show():
    grid = example("cyclic").grid(n=[28, 29], S=[4, 5, math.inf])
    assert (
        grid.to_xarray().sel(n=29, S=5).item()
        == grid.to_pandas().set_index(["n", "S"]).value[29, 5]
        == grid.values[1, 1]
    )
    assert "17,887.66" in str(grid)
    assert "<td>17,887.66</td>" in grid._repr_html_()


def test_a_simulation_past_its_limit_is_refused():
    with pytest.raises(fastjpm.InputError, match="limit of 2e\\+10 events"):
        example("cyclic").simulate(n=29, S=10**12)
