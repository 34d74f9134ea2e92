"""The limits of containers and batch jobs."""

import joblib
import psutil
import pytest

from fastjpm.runtime import machine

GIB = 1 << 30
SLURM = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "SLURM_MEM_PER_NODE", "SLURM_MEM_PER_CPU")


@pytest.fixture
def large_machine(tmp_path, monkeypatch):
    """64 CPUs and 512 GiB, with its control groups in a folder."""
    memory = psutil.virtual_memory()._replace(total=512 * GIB)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: memory)
    monkeypatch.setattr(joblib, "cpu_count", lambda: 64)
    monkeypatch.setattr(machine, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(machine, "_GROUP_ROOT", tmp_path)
    for name in ("_allowed_cpus", "memory_bytes"):  # without their caches
        monkeypatch.setattr(machine, name, getattr(machine, name).__wrapped__)
    for variable in SLURM:
        monkeypatch.delenv(variable, raising=False)
    return tmp_path


@pytest.mark.parametrize(
    ("files", "cpus", "gib"),
    [
        ({}, 64, 512),
        ({"own": "0::/", "cpu.max": "150000 100000", "memory.max": 2 * GIB}, 2, 2),
        ({"own": "0::/job/step", "job/step/memory.max": "max", "job/memory.max": 3 * GIB}, 64, 3),
        ({"own": "0::/job", "job/cpu.max": "max 100000"}, 64, 512),
        ({"own": "4:memory:/docker/outside", "memory/memory.limit_in_bytes": 4 * GIB}, 64, 4),
        ({"own": "4:memory:/job", "memory/job/memory.limit_in_bytes": 2**63 - 4096}, 64, 512),
        ({"own": "2:cpu,cpuacct:/j", "cpu/j/cpu.cfs_quota_us": 300, "cpu/j/cpu.cfs_period_us": 100}, 3, 512),
        ({"own": "2:cpu,cpuacct:/j", "cpu/j/cpu.cfs_quota_us": -1, "cpu/j/cpu.cfs_period_us": 100}, 64, 512),
    ],
)
def test_control_groups(files, cpus, gib, large_machine):
    for name, content in files.items():
        (large_machine / name).parent.mkdir(parents=True, exist_ok=True)
        (large_machine / name).write_text(f"{content}\n")
    assert (machine.cpu_count(), machine.memory_bytes()) == (cpus, gib * GIB)


@pytest.mark.parametrize(
    ("variables", "cpus", "gib"),
    [
        ({"SLURM_CPUS_PER_TASK": "4", "SLURM_CPUS_ON_NODE": "16", "SLURM_MEM_PER_CPU": "2048"}, 4, 8),
        ({"SLURM_CPUS_ON_NODE": "16", "SLURM_MEM_PER_NODE": "1024"}, 16, 1),
        ({"SLURM_MEM_PER_NODE": "0"}, 64, 512),  # --mem=0 asks for all of it
    ],
)
def test_slurm(variables, cpus, gib, large_machine, monkeypatch):
    for variable, value in variables.items():
        monkeypatch.setenv(variable, value)
    assert (machine.cpu_count(), machine.memory_bytes()) == (cpus, gib * GIB)
