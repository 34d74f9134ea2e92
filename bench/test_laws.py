"""Any law against the Weibull on the same work."""

import itertools

import numpy as np
import pytest

import fastjpm
from bench import table
from bench.conftest import best_time, best_times
from fastjpm.parameters.laws import Law

POLICIES = ("cycle_end", "each_setup")
COSTS = ("inspection_cost", "defect_cost", "overhaul_cost", "failure_cost", "hard_failure_cost")


def weibull(shape, scale):
    return {"dist": "weibull", "shape": shape, "scale": scale}


def laws_of_size(size):
    """Each with a `scale` to sweep."""
    times = np.sort(size * np.random.default_rng(0).weibull(2.5, 50))
    two_peaks = [weibull(3, size / 3), weibull(4, size)]
    return {
        "bathtub": {"dist": "competing", "laws": [weibull(0.5, 3 * size), weibull(3, size)], "scale": 1},
        "two peaks": {"dist": "mixture", "weights": [0.25, 0.75], "laws": two_peaks, "scale": 1},
        "threshold": {"dist": "scipy", "name": "weibull_min", "args": [2.5], "loc": size / 5, "scale": size},
        "Kaplan-Meier": {"dist": "table", "times": times, "survival": 1 - np.arange(1, 51) / 51, "scale": 1},
    }


SIZES = {"hard_failure": 80, "delay": 24}
KEY_WORDS = {"hard_failure": "hard failures", "delay": "delay"}


def plant(policy, key, law):
    own = {each: weibull(2.5, size) for each, size in SIZES.items()}
    return fastjpm.example("cyclic").replace({"policy": policy, "overhaul_cost": 5000} | own | {key: law})


def compare(work, policy, key, call_of, units, most):
    base = call_of(plant(policy, key, weibull(2.5, SIZES[key])))
    laws = laws_of_size(SIZES[key])
    for name in laws if key == "hard_failure" else ["bathtub"]:
        ours, theirs = best_times([call_of(plant(policy, key, laws[name])), base], seconds=0.5)
        title = f"`cyclic` {work}, `{policy}`, {name} {KEY_WORDS[key]}"
        table.add_times(title, ours / units, "Weibull", theirs / units, 1 / most)


@pytest.mark.parametrize("key", SIZES)
@pytest.mark.parametrize("policy", POLICIES)
def test_grid(policy, key):
    out = np.empty((2000, 1999))
    compare("grid", policy, key, lambda case: lambda: case.grid(n=range(1, 2001), S=range(1, 2000), out=out), 1, 2)


@pytest.mark.parametrize("key", SIZES)
@pytest.mark.parametrize("policy", POLICIES)
def test_sweep_of_costs_and_a_scale(policy, key):
    random, rows = np.random.default_rng(0), 131_072
    factors = {path: random.uniform(0.5, 1.5, rows) for path in (*COSTS, f"{key}.scale")}
    compare("sweep", policy, key, lambda case: lambda: fastjpm.sweep(case, factors=factors), rows, 10)


def test_building_a_table():
    """Tables are remembered by value, so each call asks for another."""
    steps = itertools.count()
    for name, law in {
        "bathtub": lambda step: {"dist": "competing", "laws": [weibull(0.5, 240), weibull(3 + step, 80)]},
        "mixture": lambda step: laws_of_size(80 + step)["two peaks"],
        "SciPy's fisk": lambda step: {"dist": "scipy", "name": "fisk", "args": [4.5 + step], "scale": 76},
    }.items():
        time = best_time(lambda law=law: Law.model_validate(law(1e-6 * next(steps))), seconds=0.5)
        table.add(f"building a table, {name}", table.seconds(time), "", "", "", "under 20 ms", time < 0.02)
