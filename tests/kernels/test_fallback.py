"""Results come from a Numba whose internals have changed. Each change is made as a process starts."""

import json
import os

import pytest

from tests.support import python

RUN = """
import json
import numpy as np
from fastjpm_kernels import compiling, probe
value = probe._tree(np.arange(1.0, 9.0))
print(json.dumps([value, compiling.uses_internals, sum(probe._tree.stats.cache_hits.values())]))
"""
VALUE = 1 - 8 * 8 - 2 * 8
NOTICE = "fastjpm compiles in Numba's stock way"
PREAMBLE = """
import os, sys
import numba
from llvmlite import ir
from numba.core import caching, codegen, compiler, cpu, dispatcher
def broken(*args, **options):
    raise RuntimeError("changed")
"""
NEXT_RELEASE = "numba.__version__ = '0.99.0'"
RENAMED = "import numba.core.ccallback; del caching.NullCache"  # after Numba's own last use of the name
NO_SUBCLASSES = """
link = codegen.CPUCodeLibrary.add_linking_library
def add_linking_library(self, library):
    (link if type(library).__module__.startswith("numba") else broken)(self, library)
codegen.CPUCodeLibrary.add_linking_library = add_linking_library
"""


@pytest.fixture
def run(tmp_path):
    def run(change, code=RUN, **env):
        (tmp_path / "sitecustomize.py").write_text(PREAMBLE + change)
        path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
        settings = {"NUMBA_CACHE_DIR": str(tmp_path), "FASTJPM_STOCK_NUMBA": "", "PYTHONDONTWRITEBYTECODE": "1"}
        done = python(code, env=settings | {"PYTHONPATH": path} | env)
        assert done.returncode == 0, done.stderr
        assert "sitecustomize" not in done.stderr
        return *json.loads(done.stdout), done.stderr.count(NOTICE)

    return run


def test_the_fallback_can_be_forced_and_says_so_once(run):
    runs = [run("", FASTJPM_STOCK_NUMBA="1", PYTHONWARNINGS="error") for _ in range(2)]
    assert runs == [(VALUE, False, 0, 1), (VALUE, False, 1, 0)]


@pytest.mark.parametrize(
    "change",
    [RENAMED, "codegen.JITCodeLibrary.__init_subclass__ = broken", "cpu.CPUTargetOptions._nrt = None"],
    ids=["a name", "a base class", "an option"],
)
def test_what_is_missing_at_import_leads_to_the_fallback(run, change):
    assert run(change) == (VALUE, False, 0, 1)


@pytest.mark.parametrize(
    "change",
    ["dispatcher.Dispatcher.fold_argument_types = lambda self: None", NO_SUBCLASSES, "del ir.IRBuilder.shuffle_vector"],
    ids=["typing", "linking", "an intrinsic"],
)
def test_what_fails_while_compiling_is_compiled_without_the_linker(run, change):
    assert run(change) == (VALUE, True, 0, 1)


def test_what_fails_to_load_or_save_is_a_miss(run):
    assert run("") == (VALUE, True, 0, 0)
    assert run("compiler.CompileResult._rebuild = compiler.CompileResult._reduce = broken") == (VALUE, True, 0, 0)


def test_the_fallback_survives_a_cache_that_cannot_be_saved(run):
    assert run("caching.IndexDataCacheFile.save = broken", FASTJPM_STOCK_NUMBA="1") == (VALUE, False, 0, 1)


def test_an_untested_release_that_passes_the_probe_is_probed_once(run):
    assert run(NEXT_RELEASE) == (VALUE, True, 0, 0)
    assert run(f"{NEXT_RELEASE}\nimport subprocess\nsubprocess.run = broken") == (VALUE, True, 1, 0)


def test_an_untested_release_that_crashes_the_linker_gets_the_fallback(run):
    crash = "dispatcher.Dispatcher.fold_argument_types = lambda *args: os._exit(1)"
    assert run(f"{NEXT_RELEASE}\n{crash}") == (VALUE, False, 0, 1)
    assert run(NEXT_RELEASE) == (VALUE, False, 1, 0)


def test_a_callers_own_mistake_leaves_the_linker_on(run):
    code = """
import numba
from fastjpm_kernels import blocks, linking
try:
    blocks.cdf("a law", 1.0)
except numba.TypingError:
    print([int(linking.is_linking())])
"""
    assert run("", code) == (1, 0)


def test_a_command_works_without_numbas_events(run):
    code = """
from fastjpm.cli import terminal
with terminal.working():
    value = 1
print([value])
"""
    assert run("del numba.core.event.Listener", code) == (1, 0)
