"""Start-up, streaming, clusters, memory and growth."""

import shutil
import time
import timeit
import tracemalloc

import numpy as np
import pytest
from distributed import LocalCluster

import fastjpm
from bench import table
from bench.cases import MAINTENANCE, scenarios
from bench.conftest import best_time, best_times
from bench.peers import cyclic as peer
from fastjpm.analysis import estimators
from tests.support import ROOT, command, python

STREAM = """
import resource, sys, time
import fastjpm
from bench.cases import MAINTENANCE
def design(rows):
    return fastjpm.Design("sobol", factors=dict.fromkeys(MAINTENANCE, (0.5, 1.5)), rows=rows)
case = fastjpm.example("cyclic")
fastjpm.sweep(case, design(1000), out=sys.argv[1] + "/warm")
start = time.perf_counter()
folder, rows, workers, scheduler = sys.argv[1:]
table = fastjpm.sweep(case, design(int(rows)), out=folder + "/sweep", workers=int(workers), scheduler=scheduler or None)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
print((time.perf_counter() - start) / len(table), peak)
"""


def stream(folder, rows, workers=2, scheduler=""):
    """Seconds per scenario and peak MiB, in a process of its own."""
    # Through a shell that forks, since a process inherits its parent's peak.
    done = python(
        f"import subprocess, sys; sys.exit(subprocess.call([sys.executable, '-c', {STREAM!r}, *sys.argv[1:]]))",
        folder,
        rows,
        workers,
        scheduler,
        cwd=ROOT,
    )
    shutil.rmtree(folder)
    assert done.returncode == 0, done.stderr
    return tuple(map(float, done.stdout.split()))


@pytest.mark.parametrize(
    ("model", "value"),
    [
        ("cyclic", "17,887.66"),
        ("reserve", "6,503.05"),
        ("condition", "122.35"),
        ("planning", "11,934,387.49"),
        ("quality", "5,074.71"),
    ],
)
def test_start_up(tmp_path, model, value):
    def run():
        assert value in command("optimize", model, env={"NUMBA_CACHE_DIR": str(tmp_path)}).stdout

    def import_numba():
        python("import numba")

    before, start = best_time(import_numba), time.perf_counter()
    run()
    first, work = time.perf_counter() - start, f"`fastjpm optimize {model}`"
    warm, numba = best_times([run, import_numba], 4)
    most_first = {"cyclic": 1 / 30, "condition": 1 / 25}.get(model)
    table.add_times(f"{work}, first run", first, "`import numba`", min(before, numba), most_first)
    table.add_times(f"{work}, warm", warm, "`import numba`", numba, 1 / 3 if model == "cyclic" else None)


def test_sobol_indices():
    case, factors = fastjpm.example("cyclic"), dict.fromkeys(MAINTENANCE[:3] + MAINTENANCE[4:], (0.8, 1.2))
    shares = estimators.saltelli_shares(len(factors), 65_536, 0)
    columns = dict(zip(factors, 0.8 + 0.4 * shares, strict=True))
    indices, alone = best_times(
        [
            lambda: fastjpm.sobol_indices(case, factors=factors, samples=65_536),
            lambda: fastjpm.sweep(case, factors=columns),
        ]
    )
    table.add_times("`sobol_indices`, 65,536 samples of 8 parameters", indices, "its own sweep", alone, 1 / 4)


def test_streaming(tmp_path):
    case = fastjpm.example("cyclic")
    columns = scenarios(case, MAINTENANCE, 4_000_000, 0.5)
    in_memory = best_time(lambda: fastjpm.sweep(case, columns)) / 4_000_000
    large, large_peak = stream(tmp_path / "out", 10**8)
    rounds = [[stream(tmp_path / "out", 10**7, workers) for workers in (2, 1)] for _ in range(4)]
    (small, small_peak), (alone, _) = np.min(rounds, axis=0)
    work = "100 million `cyclic` scenarios to disk"
    table.add_times(f"{work}, each", large, "in memory", in_memory, 1 / 2)
    met = large_peak < min(1024, 1.2 * small_peak)
    table.add(
        f"{work}, peak memory",
        f"{large_peak:.0f} MiB",
        "10 million",
        f"{small_peak:.0f} MiB",
        f"{large_peak / small_peak - 1:+.0%}",
        "< 1 GiB, within 20 %",
        met,
    )
    table.add_times("10 million to disk on two workers, each", small, "one worker", alone)
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        # The first round also loads the kernels on the workers.
        places = (cluster.scheduler_address, "")
        rounds = [[stream(tmp_path / "out", 10**7, 2, scheduler) for scheduler in places] for _ in range(3)]
    (on_dask, _), (local, _) = np.min(rounds, axis=0)
    table.add_times("10 million to disk on two Dask workers, each", on_dask, "the local path", local, 1 / 1.5)


def peak_of(call):
    call()
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def test_grid_memory():
    case, ns, ms = fastjpm.example("cyclic"), np.arange(1.0, 2001), np.arange(2.0, 2001)
    ours = peak_of(lambda: case.grid(n=ns, S=ms - 1))
    theirs = peak_of(lambda: peer.formula(case.to_dict(), ns, ms)(*peer.base_row(case.to_dict())))
    table.add(
        "`cyclic` grid, 2000 \u00d7 1999, peak memory",
        f"{ours:.0f} MiB",
        "NumPy",
        f"{theirs:.0f} MiB",
        f"{theirs / ours:.1f}\u00d7 less",
    )


def with_products(case, times):
    """Each product cut into `times` equal ones, with the same totals."""
    shared = {key: getattr(case, key) / times for key in ("setup_time", "inspection_time") if hasattr(case, key)}
    products = [
        product | {key: product[key] / times for key in ("demand", "setup_cost") if key in product}
        for product in case.to_dict()["products"]
    ]
    return case.replace(shared | {"products": products * times})


def small_and_large(small, large):
    """Ten small calls last as long as one large one, so neither side can slip between interruptions."""
    ten, one = best_times([lambda: timeit.timeit(small, number=10), large], seconds=3, rounds=4)
    return ten / 10, one


SIZES = {
    "cyclic": (200_000, lambda size: {"n": range(1, 1 + 2000 * size), "S": range(1, 2000)}),
    "reserve": (50_000, lambda size: {"n": np.resize(np.arange(1, 200), 100_000 * size)}),
    "condition": (128, lambda size: {"tau": np.linspace(1, 4, 301), "C": np.linspace(1, 4, 301 * size)}),
}


@pytest.mark.parametrize(
    ("model", "policy"), [("cyclic", "cycle_end"), ("cyclic", "each_setup"), ("reserve", None), ("condition", None)]
)
def test_growth(model, policy):
    case, (rows, axes) = fastjpm.example(model).replace({"policy": policy} if policy else {}), SIZES[model]
    paths = ("failure_cost", "noise_sd" if model == "condition" else "defect_rate")

    def sweep(case, size):
        columns = scenarios(case, paths, rows * size, 0.3)
        return lambda: fastjpm.sweep(case, columns, workers=1)

    def grid(case, size):
        own = axes(size)
        out = case.grid(**own).values
        return lambda: case.grid(**own, out=out, workers=1)

    growths = {"scenarios": (sweep(case, 1), sweep(case, 10)), "grid": (grid(case, 1), grid(case, 10))}
    if model != "condition":
        many = with_products(case, 10)
        growths |= {
            "products, sweep": (sweep(case, 1), sweep(many, 1)),
            "products, grid": (grid(case, 1), grid(many, 1)),
        }
    name = f"`{model}`, `{policy}`" if policy else f"`{model}`"
    for what, calls in growths.items():
        small, large = small_and_large(*calls)
        table.add(
            f"{name}: 10\u00d7 the {what}",
            table.seconds(large),
            "1\u00d7",
            table.seconds(small),
            f"{large / small:.1f}\u00d7 the time",
            "linear, within 15 %",
            large / small <= 11.5,
        )
    for work, calls in (("sweep", growths["scenarios"]), ("grid into `out`", growths["grid"])):
        small, large = (f"{peak_of(call):.1f} MiB" for call in calls)
        table.add(f"{name}: {work}, peak memory", large, "a tenth of the size", small, "")
