"""On a real Dask cluster, with worker processes on loopback."""

import contextlib
import os
import signal
import subprocess
import sys

import joblib
import pytest
from distributed import Client, LocalCluster

import fastjpm
from fastjpm.runtime import cluster, threads
from fastjpm.sweeps import store
from tests.support import command, example, same_columns

CASE = example("cyclic")
DESIGN = fastjpm.Design("lhs", {"hard_failure.shape": (0.9, 1.4), "overhaul_cost": (5e3, 3e4)}, rows=2_600_000)


@pytest.fixture(scope="module")
def client():
    fastjpm.sweep(CASE, {"overhaul_cost": [1.0]})  # compiled once, not on each worker
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as local,
        Client(local) as connected,
    ):
        yield connected


def tasks_done(client):
    return client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)


def test_a_worker_is_killed_in_mid_run(client, tmp_path):
    victims, before = [next(iter(client.run(os.getpid).values()))], tasks_done(client)

    def kill_one(done, total):
        if 0 < done < total and victims:
            os.kill(victims.pop(), signal.SIGKILL)

    table = fastjpm.sweep(CASE, DESIGN, out=tmp_path, scheduler=client.scheduler.address, progress=kill_one)
    assert not victims
    assert tasks_done(client) >= before + 10
    same_columns(table, fastjpm.sweep(CASE, DESIGN))


@pytest.mark.parametrize("model", ["reserve", "planning"])
def test_joblibs_dask_backend(client, model):
    factors, before = {"failure_cost": [0.5, -1, 2]}, tasks_done(client)
    with joblib.parallel_config(backend="dask"):
        table = fastjpm.sweep(example(model), factors=factors)
    assert tasks_done(client) > before
    same_columns(table, fastjpm.sweep(example(model), factors=factors, workers=1))


def test_the_command_line_takes_a_scheduler(client, tmp_path):
    before = tasks_done(client)
    done = command(
        "sweep",
        "cyclic",
        "--vary",
        "overhaul_cost=1000:9000:5",
        "--scheduler",
        client.scheduler.address,
        "--out",
        tmp_path,
    )
    assert done.returncode == 0, done.stderr
    assert (len(fastjpm.read_sweep(tmp_path)), tasks_done(client) > before) == (5, True)


def test_a_worker_uses_one_thread(client):
    assert client.submit(threads.worker_count, None).result() == 1


@pytest.fixture
def empty_cluster():
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", silence_logs=50) as local:
        yield local


def test_a_cluster_with_no_workers_says_so(empty_cluster, monkeypatch):
    monkeypatch.setattr(cluster, "_WORKER_SECONDS", 0)
    with pytest.warns(UserWarning, match="no workers"), pytest.raises(ConnectionError, match="dask worker tcp://"):
        fastjpm.sweep(CASE, {"overhaul_cost": [1.0]}, scheduler=empty_cluster.scheduler_address)


def test_a_lost_scheduler_is_one_line(empty_cluster):
    arguments = ["sweep", "cyclic", "--vary", "overhaul_cost=1,2", "--scheduler", empty_cluster.scheduler_address]
    with subprocess.Popen([sys.executable, "-m", "fastjpm", *arguments], stderr=subprocess.PIPE, text=True) as program:
        assert "has no workers; waiting" in program.stderr.readline()
        empty_cluster.close()
        lines = program.stderr.read().splitlines()
    assert (program.returncode, len(lines)) == (1, 1), lines
    assert "no longer answers" in lines[0]


def test_workers_that_see_the_folder_write_their_own_chunks(client, tmp_path, monkeypatch):
    design = fastjpm.Design("lhs", {"overhaul_cost": (5e3, 3e4)}, rows=300_000)
    sent_back = []
    write = store.Folder.write
    monkeypatch.setattr(store.Folder, "write", lambda *chunk: (sent_back.append(chunk), write(*chunk)))
    same_columns(fastjpm.sweep(CASE, design, out=tmp_path / "seen", scheduler=client), fastjpm.sweep(CASE, design))
    assert not sent_back
    assert not list((tmp_path / "seen").glob(".draft*"))
    monkeypatch.setattr(store.Folder, "beacon", lambda folder: contextlib.nullcontext(folder.path / "elsewhere"))
    same_columns(fastjpm.sweep(CASE, design, out=tmp_path / "unseen", scheduler=client), fastjpm.sweep(CASE, design))
    assert len(sent_back) == len(list((tmp_path / "unseen").glob("part-*"))) > 1
