"""A kernel that is sent to another process keeps its class and its cache."""

import pickle

import pytest

import fastjpm
from fastjpm import jit
from fastjpm_kernels import probe
from tests.support import python

cloudpickle = pytest.importorskip("cloudpickle")

SEND = """
import pickle, sys, cloudpickle
from fastjpm import jit
jit.exponential(0.5)
with open(sys.argv[1], "wb") as file:
    pickle.dump([pickle.dumps(jit.exponential), cloudpickle.dumps(lambda: jit.exponential)], file)
"""
RECEIVE = """
import pickle, sys
with open(sys.argv[1], "rb") as file:
    block, getter = map(pickle.loads, pickle.load(file))
block(0.5)
print(block is getter(), sum(block.stats.cache_hits.values()))
"""


@pytest.mark.parametrize("pickler", [pickle, cloudpickle])
def test_a_kernel_comes_back_as_itself(pickler):
    for kernel in (jit.cdf, probe._tree, probe._last):
        assert pickle.loads(pickler.dumps(kernel)) is kernel


@pytest.mark.parametrize("stock", ["0", "1"])
def test_a_block_loads_from_the_cache_in_another_process(tmp_path, stock):
    env = {"NUMBA_CACHE_DIR": str(tmp_path), "FASTJPM_STOCK_NUMBA": stock}
    python(SEND, tmp_path / "block", env=env).check_returncode()
    done = python(RECEIVE, tmp_path / "block", env=env)
    assert done.stdout.split() == ["True", "1"], done.stderr


@pytest.mark.parametrize("pickler", [pickle, cloudpickle])
def test_a_compiled_case_loads_its_kernels_from_the_cache_in_another_process(tmp_path, pickler):
    total_cost = fastjpm.example("reserve").compiled()
    value = total_cost(3)
    (tmp_path / "cost").write_bytes(pickler.dumps(total_cost))
    code = """
import pickle, sys
from fastjpm_kernels.objectives import reserve_cost
print(pickle.loads(open(sys.argv[1], "rb").read())(3), sum(reserve_cost.stats.cache_hits.values()))
"""
    done = python(code, tmp_path / "cost")
    assert done.stdout.split() == [repr(value), "1"], done.stderr
