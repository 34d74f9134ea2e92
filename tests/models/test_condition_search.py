"""The optimiser against dense grids, over the whole documented domain."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import fastjpm
from fastjpm.models.condition import case as data
from fastjpm.models.condition.packing import plants
from fastjpm_kernels.condition.search.lattice import log_run_times
from fastjpm_kernels.condition.search.memo import new_memo
from fastjpm_kernels.condition.search.survey import survey
from fastjpm_kernels.condition.workspace import BY_FORMULAS, new_workspace
from tests.support import ROOT, example, restated

CASES, DEFAULT_CASES, GROUPS = 2_000, 24, 8
SHAPES = {"weibull": (0.2, 100), "gamma": (0.2, 10_000), "lognormal": (0.01, 5), "exponential": (1, 1)}


def fault(name):
    return fastjpm.load(ROOT / "tests" / "data" / "faults" / f"condition_{name}.toml")


def any_case(seed):
    """Both paths, every law and shape, noise from none to the whole range of wear, and costs over many decades."""
    random = np.random.default_rng(seed)

    def between(low, high, zero_chance=0.0):
        value = math.exp(random.uniform(math.log(low), math.log(high)))
        return 0.0 if random.random() < zero_chance else value

    curved = random.random() < 0.5
    dist = str(random.choice(list(SHAPES), p=[0.4, 0.2, 0.3, 0.1] if curved else [0.5, 0.2, 0.3, 0]))
    least_shape, most_shape = SHAPES[dist]
    shape = between(least_shape if curved or dist == "lognormal" else 1.01, most_shape)
    life, limit, money, demand = between(1e-2, 1e4), between(1e-2, 1e3), between(1e-2, 1e5), between(1e-2, 1e3)
    log_growth = between(0.2, 8)
    typical = limit * math.exp(-log_growth) if curved else limit / life
    slope = {
        "weibull": {"shape": shape, "scale": typical},
        "gamma": {"shape": shape, "scale": typical / shape},
        "lognormal": {"sigma": shape, "mu": math.log(typical)},
        "exponential": {"mean": typical},
    }[dist]
    level, production = limit * random.uniform(-1, 1), demand * (1 + between(0.05, 10))
    case = {
        "model": "condition",
        "slope": {"dist": dist, **slope},
        "production_rate": production,
        "demand_rate": demand,
        "initial_level": level,
        "failure_level": level + limit,
        "noise_sd": limit * between(1e-5, 1, 0.25),
        "pm_time": life * between(1e-4, 0.3, 0.3),
        "repair_time": life * between(1e-3, 3, 0.1),
        "pm_cost": money,
        "failure_cost": money * between(0.3, 1e4),
        "setup_cost": money * between(1e-3, 3, 0.1),
        "monitoring_cost": money * between(1e-3, 1, 0.1),
        "holding_cost": money / (production * life**2) * between(1e-2, 300, 0.05),
        "shortage_cost": money / life * between(1e-2, 1e3, 0.1),
        "nonconforming_cost": money / (production * life) * between(0.1, 30),
        "nonconforming_fraction": random.uniform(0, 0.1),
        "nonconforming_per_wear": between(1e-2, 0.9, 0.7) / limit,
        "search": {},
    }
    if curved:
        case |= {"path": "exponential", "growth_rate": log_growth / life}
    if random.random() < 0.08:
        case["max_batches"] = round(between(2, 200))
    if random.random() < 0.1:
        case["search"]["C"] = sorted(level + limit * random.uniform(0.01, 1, 2))
    if random.random() < 0.1:
        low = max(life * between(0.01, 2), case["pm_time"] * demand / (production - demand))
        case["search"]["tau"] = [low, low * between(1.01, 30)]
    return fastjpm.load(case)


def thresholds_at(case, shares):
    thresholds = case.initial_level + shares * (case.failure_level - case.initial_level)
    return np.unique(np.clip(thresholds, *data.threshold_range(case)))


def grids(case, to_beat):
    """A dense grid where cycles have a countable number of batches, and a coarser one over all the rest.

    Short run times are by far the slowest to price, so those whose set-ups alone cost too much are left out.
    """
    (least, most), life = data.run_time_range(case), data.typical_life(case)
    per_batch = case.setup_cost + case.monitoring_cost
    shortest = min(per_batch * case.demand_rate / (case.production_rate * to_beat), life) / 2
    busy = np.clip([max(shortest, life / 50), 2 * life], least, most)
    guarantees = 1 - 1 / np.arange(2, 12)
    ends = [*np.geomspace(1e-4, 0.03, 4), *(1 - np.geomspace(1e-3, 0.07, 8))]
    yield (
        np.unique(np.geomspace(*busy, 80)),
        thresholds_at(case, np.array([*np.linspace(0, 1, 41), *guarantees, *ends])),
    )
    whole = np.unique(np.geomspace(np.clip(shortest, least, most), most, 12))
    yield whole, thresholds_at(case, np.array([0, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.97, 0.99, 1]))


def grid_minimum(case, taus, thresholds, zooms, valleys):
    """The least of a grid, and of finer grids around its lowest local minima."""
    values = np.nan_to_num(case.grid(tau=taus, C=thresholds, workers=1).values, nan=np.inf)
    least = values.min()
    minima = np.argwhere((values == ndimage.minimum_filter(values, 3)) & (values < np.inf))
    for i, j in sorted(minima, key=lambda cell: values[tuple(cell)])[: valleys if zooms else 0]:
        closer = [
            np.unique(np.linspace(axis[max(k - 1, 0)], axis[min(k + 1, axis.size - 1)], 7))
            for axis, k in ((taus, i), (thresholds, j))
        ]
        least = min(least, grid_minimum(case, *closer, zooms - 1, 1))
    return least


def miss(case, in_a_sweep=False):
    """By what share the optimiser is dearer than the grids. A sweep of costs takes its moments from a memo."""
    found = fastjpm.sweep(case, factors={"pm_cost": [1.0]})["value"][0] if in_a_sweep else case.optimize().value
    return found / min(grid_minimum(case, *axes, zooms=4, valleys=2) for axes in grids(case, found)) - 1


@pytest.mark.parametrize("group", range(GROUPS))
def test_no_dense_grid_beats_the_optimiser(group, thorough):
    seeds = range(group, CASES if thorough else DEFAULT_CASES, GROUPS)
    misses = {seed: miss(any_case(seed), in_a_sweep=seed % 5 == 0) for seed in seeds}
    assert {seed: share for seed, share in misses.items() if not share <= 1e-7} == {}


def test_the_best_stair_under_a_narrow_slope_and_vast_noise():
    case = any_case(423)
    assert case.optimize().value <= case.evaluate(tau=0.6958, C=31.71).value < 24.24


def test_kinks_that_no_machine_reaches_are_not_surveyed():
    """The best machine breaks in its first batch, at any C. A step away, it sometimes completes one."""
    plant = plants(any_case(1487), 1)[0]
    surveyed = survey(plant, new_memo(log_run_times(plant), new_workspace(BY_FORMULAS), False))
    assert len(surveyed.rows) < 500
    assert miss(any_case(1487)) <= 1e-7


@settings(max_examples=12)
@given(st.integers(0, CASES), st.tuples(*[st.floats(-3, 6).map(lambda power: 10**power)] * 4))
def test_other_units_give_the_same_optimum(seed, factors):
    case, (time, money, quantity, wear) = any_case(seed), factors
    other = restated(case, time=time, money=money, quantity=quantity, wear=wear)
    assert other.optimize().value == pytest.approx(case.optimize().value * money / time, rel=1e-7)


@pytest.mark.parametrize(
    ("name", "tau", "threshold", "value"),
    [
        ("narrow_exponential", 3.1, 3.17, 33.626),
        ("exponential_miss", 4.0, 1.8, 54.105),
        ("linear_miss", 5.8, 3.3, 31.691),
        ("refused", 3.2, 0.9, 58.511),
    ],
)
def test_a_valley_at_the_foot_of_a_cliff(name, tau, threshold, value):
    case = fault(name)
    best = case.optimize()
    assert case.evaluate(tau=tau, C=threshold).value == pytest.approx(value, abs=1e-3)
    assert best.value <= value
    assert best.status == "optimal"


def test_a_narrow_gamma_slope_under_heavy_noise():
    case = fault("slow")
    best = case.optimize().value
    assert best == pytest.approx(20.98846958, rel=1e-8)
    assert best <= grid_minimum(case, np.linspace(6, 8, 11), np.linspace(1, 2, 11), zooms=2, valleys=1)


def test_the_least_threshold_is_an_end_of_the_range():
    best = fault("C_floor").optimize()
    assert best.status == "at_bound"
    assert any("PM after every batch" in warning and "223.95" in warning for warning in best.warnings)
    simulated = fault("C_floor").replace({"noise_sd": 0}).simulate(tau=0.8948, C=1e-5, runs=2_000_000)
    assert abs(simulated.value - 223.95) < 4 * simulated.standard_error
    assert fastjpm.sweep(fault("C_floor"), factors={"pm_cost": [1.0]})["status"][0] == "at_bound"


@pytest.mark.parametrize(
    ("changes", "name", "end", "words"),
    [
        ({"search.tau": [2, 3]}, "tau", 2, "search.tau"),
        ({"search.tau": [0.5, 1]}, "tau", 1, "search.tau"),
        ({"search.C": [3, 4]}, "C", 3, "search.C"),
        ({"search.C": [1, 2]}, "C", 2, "search.C"),
        ({"pm_time": 2}, "tau", 3, "quicker PM"),
        ({"failure_cost": 0, "shortage_cost": 0, "holding_cost": 40}, "C", 5, "until it breaks"),
    ],
)
def test_every_end_of_the_range_is_at_bound(changes, name, end, words):
    best = example("condition", changes).optimize()
    assert (best.status, best.decision[name]) == ("at_bound", pytest.approx(end, rel=1e-12))
    assert any(words in warning for warning in best.warnings)


def test_a_plateau_on_which_every_machine_breaks_in_its_first_batch():
    case = example("condition", {"slope.shape": 70, "pm_time": 4, "noise_sd": 0.77, "max_batches": 25})
    assert case.optimize().value == pytest.approx(case.evaluate(tau=20, C=3).value, rel=1e-9)
    assert miss(any_case(79)) <= 1e-7


def test_a_flat_valley_among_thousands_of_faint_kinks():
    case = any_case(280)
    gaps = np.geomspace(1e-5, 1e-3, 9) * (case.failure_level - case.initial_level)
    assert case.optimize().value <= case.grid(tau=np.linspace(48, 50, 21), C=case.failure_level - gaps).best().value


def test_a_fixed_decision_is_no_bound():
    assert example("condition", {"search.tau": 1.5}).optimize().status == "optimal"
    fixed = example("condition", {"search.tau": 1.5, "search.C": 2.6}).optimize()
    assert (fixed.status, fixed.value) == ("optimal", pytest.approx(122.4566997))


def test_a_plant_that_is_mostly_out_of_stock_is_told_so():
    assert example("condition").optimize().warnings == []
    warnings = example("condition", repair_time=20).optimize().warnings
    assert any("out of stock 79%" in warning and "shortage_cost" in warning for warning in warnings)
