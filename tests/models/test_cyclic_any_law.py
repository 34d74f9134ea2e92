"""The cyclic model under laws whose hazard falls and rises, jumps, starts late or ends."""

import math
from unittest import mock

import numpy as np
import pytest

import fastjpm
from fastjpm_kernels.cyclic.search import lower_bounds, minorant, scenarios
from tests.models.test_cyclic_advice import said
from tests.models.test_cyclic_stops_and_limits import random_case, with_binding_limits
from tests.models.test_cyclic_ties import awkward_case, check_against_a_sweep
from tests.models.test_cyclic_units import turnover
from tests.support import around, example, expected, restated

POLICIES = ("cycle_end", "each_setup")
FORMS = ("bathtub", "two peaks", "threshold", "bounded", "kaplan_meier", "heavy tail", "two rates")
LARGEST_S = 10**15 - 1


def weibull(shape, scale):
    return {"dist": "weibull", "shape": shape, "scale": scale}


def scipy_law(name, *args, loc=0.0, scale):
    return {"dist": "scipy", "name": name, "args": args, "loc": loc, "scale": scale}


def law_of(form, random, size):
    if form == "bathtub":
        early = weibull(random.uniform(0.3, 0.8), around(random, 3 * size, 3))
        return {"dist": "competing", "laws": [early, weibull(random.uniform(2, 6), size)]}
    if form in ("two peaks", "two rates"):
        shapes, share = random.uniform(2, 8, 2) if form == "two peaks" else (1.0, 1.0), random.uniform(0.1, 0.7)
        parts = [weibull(shapes[0], around(random, size / 4, 2)), weibull(shapes[1], size)]
        return {"dist": "mixture", "weights": [share, 1 - share], "laws": parts}
    if form == "threshold":
        return scipy_law("weibull_min", random.choice([0.7, 1.0, 2.5]), loc=around(random, size / 2, 3), scale=size)
    if form == "bounded":
        return scipy_law("beta", random.choice([0.6, 1.0, 3.0]), 2.0, scale=2 * size)
    if form == "heavy tail":
        return scipy_law("fisk", random.choice([1.5, 4.5]), scale=size)
    times = np.sort(size * random.weibull(2, random.integers(3, 60)))
    survival = 1 - np.arange(1, times.size + 1) / (times.size + 1)
    if random.random() < 0.2:
        survival[-1] = survival[-2]
    return {"dist": "table", "times": times, "survival": survival}


def plant(form, policy="cycle_end", **changes):
    law = law_of(form, np.random.default_rng(1), 80) if isinstance(form, str) else form
    return example("cyclic", {"hard_failure": law, "policy": policy, "overhaul_cost": 1500} | changes)


def seeded_case(form, seed):
    """With missed defects, several kinds, stop times and limits in about half of them."""
    random = np.random.default_rng([seed, FORMS.index(form)])
    data = random_case(random)
    if seed % 2:
        data = {key: value for key, value in data.items() if key not in ("defects", "detection_probability", "horizon")}
        data |= {"defect_rate": around(random, 0.1, 10), "delay": weibull(1.5, 15)}
    for kind in data.get("defects", [data])[:2]:
        kind["delay"] = law_of(random.choice(FORMS), random, around(random, 15, 5))
    data |= {"hard_failure": law_of(form, random, around(random, 80, 3)), "hard_failure_cost": around(random, 5000, 5)}
    data |= {"overhaul_cost": around(random, 1500, 10)}
    data["search"] = {"n": [1, 120], "S": [[1, 60], [0, 8], [0, math.inf], [4, math.inf]][random.integers(4)]}
    return fastjpm.load(data) if seed % 2 else with_binding_limits(random, data)


def brute_force(case):
    """The best of every n, with every S to 300 and a ladder beyond, priced one by one."""
    least, most = case.search.S
    pms = np.unique([*range(301), *np.geomspace(300, 1e14, 60).round(), math.inf])
    axes = {"n": np.arange(1, 121), "S": pms[(pms >= least) & (pms <= most)]}
    values = case.value(n=axes["n"][:, None], S=axes["S"])
    grid = case.grid(**axes)
    if grid.within_limits is None:
        np.testing.assert_allclose(grid.values, values, rtol=1e-10, atol=1e-7)
    else:
        values = np.where(grid.within_limits, grid.values, math.nan)
    return np.max(values, initial=-math.inf, where=~np.isnan(values))


@pytest.mark.parametrize("line", [line for line in expected("laws") if "optimum" in line])
def test_reference_optima(line):
    best, _ = check_against_a_sweep(fastjpm.load(line["case"]))
    assert (best.decision, best.value) == (line["optimum"], pytest.approx(line["value"], rel=1e-8))


@pytest.mark.parametrize("form", FORMS)
def test_the_optimum_is_that_of_brute_force(form, thorough):
    for seed in range(60 if thorough else 4):
        case = seeded_case(form, seed)
        best, _ = check_against_a_sweep(case)
        if best is None:
            assert brute_force(case) == -math.inf, seed
        else:
            assert brute_force(case) <= best.value + 1e-11 * turnover(best), seed


@pytest.mark.parametrize("form", FORMS)
def test_awkward_cases_end_and_decide_as_a_sweep_does(form, thorough):
    for seed in range(40 if thorough else 2):
        random = np.random.default_rng([seed, FORMS.index(form)])
        case = awkward_case(random)
        check_against_a_sweep(case.replace({"hard_failure": law_of(form, random, around(random, 50, 30))}))


def sweep_and_branch(case, factors):
    """A sweep, the same by branch and bound alone, and the share of the rows that the sweep left to that."""
    left, search = [], scenarios.optimize_unsolved

    def counting(columns, ranges, out):
        left.append(np.isnan(out.profit_rates).sum())
        search(columns, ranges, out)

    with mock.patch.object(scenarios, "optimize_unsolved", counting):
        quick = fastjpm.sweep(case, factors=factors)
    with mock.patch("fastjpm.models.cyclic.searching._search_quickly"):
        return quick, fastjpm.sweep(case, factors=factors), sum(left) / len(quick)


@pytest.mark.parametrize("form", FORMS)
def test_the_quick_searches_decide_as_branch_and_bound_does(form, thorough):
    rows, shares = 300 if thorough else 40, []
    for seed in range(24 if thorough else 4):
        random = np.random.default_rng(seed)
        case = seeded_case(form, seed)
        case = case.replace({"hard_failure": case.hard_failure.sized_by("scale")})
        paths = ("overhaul_cost", "hard_failure_cost", "failure_cost", "hard_failure.scale")
        quick, branched, share = sweep_and_branch(case, {path: 3 ** random.uniform(-1, 1, rows) for path in paths})
        for name in ("n", "S", "status"):
            np.testing.assert_array_equal(quick[name], branched[name], err_msg=f"seed {seed}")
        np.testing.assert_allclose(quick["value"], branched["value"], rtol=1e-10)
        shares.append(share)
    assert np.median(shares[1::2]) < 0.2


@pytest.mark.parametrize("form", FORMS)
def test_lines_and_hulls_stay_under_the_cumulative_hazard(form):
    random, law = np.random.default_rng(0), plant(form).hard_failure
    floats = law.floats()
    for ends in np.sort(np.exp(random.normal(4, 1, (40, 1)) + random.normal(0, 0.3, (40, 3)))):
        line, ages = lower_bounds.line_under_hazard(floats, ends[0], ends[2], ends[1]), np.linspace(*ends[::2], 200)
        assert np.all(line.intercept + line.slope * ages <= law.cumulative_hazard(ages) * (1 + 1e-11) + 1e-12)
    vertices = minorant.minorant_of(floats._replace(scale=1.0), 0.1 / floats.scale, 1e4 / floats.scale).vertices
    for top in random.integers(1, vertices.size, 10):
        hull = [top]
        while hull[0]:
            hull.insert(0, vertices["before"][hull[0]])
        assert np.all(np.diff(vertices["slope"][hull[1:]]) > 0)
        ages = np.geomspace(1e-4, 1, 3000) * vertices["age"][top]
        under = np.interp(ages, vertices["age"][hull], vertices["count"][hull])
        assert np.all(under <= law.cumulative_hazard(ages * floats.scale) * (1 + 1e-11) + 1e-12)


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("shape", [0.6, 1.0, 1.05, 3.0])
def test_a_weibull_as_a_table_gives_what_the_weibull_gives(policy, shape):
    own = plant(weibull(shape, 40), policy, delay=weibull(1.5, 20))
    table = plant(scipy_law("exponweib", 1, shape, scale=40), policy, delay=scipy_law("exponweib", 1, 1.5, scale=20))
    (best, _), twin = check_against_a_sweep(table), own.optimize()
    assert (best.decision, best.status, len(best.warnings)) == (twin.decision, twin.status, len(twin.warnings))
    assert best.breakdown == pytest.approx(twin.breakdown, rel=1e-10)
    axes = {"n": range(1, 200), "S": [*range(300), 10**9, math.inf]}
    np.testing.assert_allclose(table.grid(**axes).values, own.grid(**axes).values, rtol=1e-10, atol=1e-7)


@pytest.mark.parametrize("form", FORMS)
def test_other_units_give_the_same_optimum(form):
    case = plant(form, "each_setup")
    best, again = case.optimize(), restated(case, time=3600.0, money=1e-3, quantity=7.0).optimize()
    assert (again.decision, again.status, len(again.warnings)) == (best.decision, best.status, len(best.warnings))
    assert again.value * 3600 / 1e-3 == pytest.approx(best.value, rel=1e-10)


@pytest.mark.parametrize("form", FORMS)
def test_the_simulation_agrees(form):
    delay = law_of(form, np.random.default_rng(2), 10)
    estimate = plant(form, "each_setup", delay=delay, detection_probability=0.7).simulate(n=20, S=19, runs=4000)
    assert abs(estimate.value - estimate.formula) < 4 * estimate.standard_error


@pytest.mark.parametrize("form", ["two peaks", "kaplan_meier", "heavy tail"])
def test_the_robust_choice_is_that_of_brute_force(form):
    costs = [500.0, 1500.0, 6000.0]
    choice = fastjpm.robust_choice(plant(form, **{"search.n": [5, 60]}), {"overhaul_cost": costs})
    axes = {"n": range(5, 61), "S": [*range(1, 200), LARGEST_S]}
    means = np.mean([plant(form, overhaul_cost=cost).grid(**axes).values for cost in costs], axis=0)
    assert choice.proven_over
    assert choice.rows[0]["mean"] >= means.max() - 1e-7


def test_never_overhauling_has_no_price_without_a_known_limit():
    case = plant("heavy tail")
    with pytest.raises(fastjpm.InputError, match=r"S = inf: .* not known for this hard_failure law"):
        case.evaluate(n=20, S=math.inf)
    with pytest.raises(fastjpm.InputError, match="not known"):
        case.replace({"search.S": [math.inf, math.inf]}).optimize()
    for each in (case, case.replace({"hard_failure_cost": 0}), case.replace({"detection_probability": 0.5})):
        assert np.isnan(each.grid(n=[20, 21], S=[5, math.inf]).values).tolist() == [[False, True]] * 2
        assert math.isnan(each.value(n=20, S=math.inf))
    best, _ = check_against_a_sweep(case)
    assert (best.decision["S"], best.status) == (LARGEST_S, "at_bound")
    assert said(best, "S = inf was not searched")
    assert "the best decision found is" in said(best, "far lower in an old machine")


def test_a_machine_cannot_outlive_a_bounded_law():
    case = plant(scipy_law("uniform", scale=100), hard_failure_cost=1)
    assert case.evaluate(n=10, S=2).value == case.evaluate(n=10, S=math.inf).value == -math.inf
    assert check_against_a_sweep(case)[0].time_between_overhauls < 100
    for each in (case, case.replace({"hard_failure_cost": 0, "horizon": 900, "hard_repair_time": 1})):
        with pytest.raises(fastjpm.InputError):
            each.simulate(n=10, S=2)
    with pytest.raises(fastjpm.InputError, match="infinite at every decision"):
        case.replace({"search.n": [1, 7]}).optimize()


def test_warnings_on_old_age_are_true_of_the_law():
    points = {"dist": "table", "times": [20, 60, 100], "survival": [0.95, 0.5, 0.5]}
    fading = plant(points).optimize()
    assert fading.decision["S"] == math.inf
    assert said(fading, "counts no hard failures at all")
    assert said(fading, "ends at an age of 100 days")
    steady = plant(points | {"survival": [0.95, 0.5, 0.4]}, overhaul_cost=15_000).optimize()
    assert steady.decision["S"] == math.inf
    assert not said(steady, "dies away")
    wearing = plant(points | {"survival": [0.95, 0.5, 0.001]}).optimize()
    assert not said(wearing, "ends at an age")
    assert not said(plant("bathtub").optimize(), "old machine")


GAMMA, LOGNORMAL = {"dist": "gamma", "shape": 4, "scale": 20}, {"dist": "lognormal", "median": 70, "sigma": 0.5}


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("form", [*FORMS, GAMMA, LOGNORMAL], ids=[*FORMS, "gamma", "lognormal"])
def test_a_large_grid_has_the_value_of_each_of_its_cells(policy, form):
    random = np.random.default_rng(0)
    case = plant(form, policy, delay=law_of("threshold", random, 2))
    grid = case.grid(n=range(1, 700), S=[*range(400), 10**6, math.inf])
    rows, columns = random.integers(699, size=20_000), random.integers(402, size=20_000)
    values = case.value(n=grid.axes["n"][rows], S=grid.axes["S"][columns])
    np.testing.assert_allclose(grid.values[rows, columns], values, rtol=2e-12, atol=2e-12 * 22_000)


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(
    ("law", "changes"),
    [
        (GAMMA, {}),
        (GAMMA | {"shape": 2, "scale": 30}, {"overhaul_cost": 15_000, "hard_failure_cost": 2_500}),
        (LOGNORMAL, {"search.S": [1, 40]}),
    ],
    ids=["gamma", "gamma with S in the thousands", "lognormal"],
)
def test_gamma_and_lognormal_sweeps_decide_as_branch_and_bound_does(policy, law, changes):
    factors = {"overhaul_cost": np.linspace(0.9, 1.1, 300)}
    with mock.patch("fastjpm.models.cyclic.searching._ROWS_IN_PLACE_OF_ROOTS", 1):
        quick, branched, share = sweep_and_branch(plant(law, policy, **changes), factors)
    for name in ("n", "S", "status"):
        np.testing.assert_array_equal(quick[name], branched[name])
    assert share < 0.2
