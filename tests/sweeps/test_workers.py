"""Worker processes and threads: when they die, when their parent does, and under joblib's backends."""

import contextlib
import functools
import os
import subprocess
import sys
import time

import joblib
import psutil
import pytest

import fastjpm
from fastjpm.runtime.processes import in_processes
from tests.support import example, python, same_columns

PATIENCE = 60  # seconds after which a process counts as never ending


def is_alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def test_a_dead_worker_is_one_line_and_the_next_run_works():
    with pytest.raises(ChildProcessError, match="a worker process died") as failure:
        list(in_processes([functools.partial(os._exit, 9)], 2))
    assert "\n" not in str(failure.value)
    assert sorted(in_processes([int, float], 2)) == [(0, 0), (1, 0.0)]


@pytest.mark.parametrize("backend", ["multiprocessing", "threading", "sequential"])
def test_joblibs_other_backends(backend):
    case, factors = example("planning"), {"failure_cost": [0.5, -1, 2]}
    with joblib.parallel_config(backend=backend):
        table = fastjpm.sweep(case, factors=factors, at={"k": 2}, workers=2)
    same_columns(table, fastjpm.sweep(case, factors=factors, at={"k": 2}, workers=1))


def test_workers_do_not_outlive_a_killed_parent():
    code = """
import os, time
from fastjpm.runtime.processes import in_processes
for _, worker in in_processes([os.getpid, lambda: time.sleep(600)], 2):
    print(worker, flush=True)
"""
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as parent:
        worker = psutil.Process(int(parent.stdout.readline()))
        children = psutil.Process(parent.pid).children(recursive=True)
        parent.kill()
    assert worker in children
    deadline = time.monotonic() + PATIENCE
    while any(map(is_alive, children)) and time.monotonic() < deadline:
        time.sleep(0.1)
    assert not any(map(is_alive, children))


def test_a_sweep_works_in_a_thread_that_outlives_the_main_one(tmp_path):
    code = """
import sys, threading

def work():
    threading.main_thread().join()
    import fastjpm

    design = fastjpm.Design("random", {"failure_cost": (100, 200)}, rows=100_000)
    print(fastjpm.sweep(fastjpm.example("cyclic"), design).status_counts())
    print(fastjpm.sweep(fastjpm.example("cyclic"), design, out=sys.argv[1], workers=2).status_counts())
    print(fastjpm.sweep(fastjpm.example("planning"), {"failure_cost": [1, 2]}, workers=2).status_counts())

threading.Thread(target=work).start()
"""
    done = python(code, tmp_path)
    assert done.stdout.splitlines() == ["{'optimal': 100000}"] * 2 + ["{'optimal': 2}"], done.stderr
