"""Every search of the cyclic model ends, its advice keeps to a budget, and all searches settle ties alike."""

import contextlib
import math
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastjpm
from fastjpm.models.cyclic import alternatives
from fastjpm_kernels.cyclic.search import branch_and_bound
from tests.models.test_cyclic_advice import fault, said
from tests.models.test_cyclic_units import COSTS, FACTORS, SEEDS, turnover, wide_case
from tests.support import DISTS, around, example, random_law, restated

TIMES = ("inspection_time", "defect_repair_time", "repair_time", "overhaul_time", "hard_repair_time")
SHAPES = (1.0, 1 - 1e-15, 1 + 1e-15, 1 - 1e-9, 1 + 1e-9, 0.999, 1.001, 0.2, 2.0, 8.0, 30.0, 200.0)
MOST_PROOF_WORK = 2e8  # of a search that has no budget: some seconds
COMPARISONS = 3  # the other policy, other first products, and overhauls under a fading hazard


def awkward_case(random):
    """A wide case, with zeros, shapes at and near 1, stop times, missed defects, ranges and limits thrown in."""
    data = wide_case(random)

    def sometimes(chance):
        return random.random() < chance

    if sometimes(0.6):
        data["hard_failure"] = random_law(random, random.choice(DISTS), around(random, 20, 100), random.choice(SHAPES))
    if sometimes(0.3):  # under a gamma law, these ratios put the best S anywhere from a few to past 1e15
        data["overhaul_cost"] = data["inspection_cost"] + data["hard_failure_cost"] * around(random, 20, 10)
    elif sometimes(0.1):
        data["overhaul_cost"] = data["inspection_cost"]
    zeros = random.choice([0, 0.15, 0.5])
    data |= {key: 0.0 for key in (*COSTS, "defect_rate") if sometimes(zeros)}
    for key in ("holding_cost", "setup_cost"):
        for_all = sometimes(zeros)
        for product in data["products"]:
            product[key] *= not (for_all or sometimes(zeros))
    span = sum(product["demand"] / product["production_rate"] for product in data["products"])
    if sometimes(0.5):
        data["horizon"] = span * random.choice([1, 1.05, 1.3, 4])
        data |= {key: around(random, span / 3000, 100) for key in TIMES if sometimes(0.4)}
    if sometimes(0.15):
        data["detection_probability"] = random.choice([0.99, 0.7, 0.3])
    if sometimes(0.25):
        data["search"] = {"S": [[0, math.inf], [1, 40], [0, 10**12], [5, 5], [1000, math.inf]][random.integers(5)]}
    if sometimes(0.05):
        del data["hard_failure"]
    case = fastjpm.load(data)
    if sometimes(0.35):  # a limit that some decision just meets, or just misses
        reached = case.evaluate(n=int(around(random, 30, 30)), S=random.choice([1, 20, 10**6, 10**12, math.inf]))
        name = random.choice(["failure_rate", "utilisation"] if case.horizon else ["failure_rate"])
        limit = reached.details[name] * float(random.choice([1, 1, 1 - 3e-12, 1 - 1e-9, 0.9, 1.1, 0]))
        if limit <= (1 if name == "utilisation" else 1e100):
            case = case.replace({f"limits.{name}": limit})
    return case


@contextlib.contextmanager
def counted_work():
    """Yields the work of the proofs and of the advice. A proof that would not end fails the test, and does not hang."""
    work, optimize = {"proofs": 0.0, "advice": 0.0}, branch_and_bound.optimize

    def counting(numbers, limits, target, budget):
        found = optimize(numbers, limits, target, min(budget, MOST_PROOF_WORK))
        assert found.work <= MOST_PROOF_WORK
        work["proofs" if budget == math.inf else "advice"] += found.work
        return found

    with mock.patch.object(branch_and_bound, "optimize", counting):
        yield work


def swept_row(case):
    table = fastjpm.sweep(case, factors={"defect_cost": [1.0]})
    return {name: table[name][0] for name in ("n", "S")}, table["value"][0], table["status"][0]


def check_against_a_sweep(case):
    """Returns the optimum, if there is one, and the work that it took."""
    with counted_work() as work:
        try:
            best = case.optimize()
        except fastjpm.InputError:
            best = None
    assert work["advice"] <= 1.01 * COMPARISONS * alternatives.MOST_WORK, case
    decision, value, status = swept_row(case)
    if best is None:
        assert status == "infeasible", case
    else:
        assert (decision, status) == (best.decision, best.status), case
        assert value == pytest.approx(best.value, abs=1e-11 * turnover(best)), case
    return best, work


@settings(max_examples=150)
@given(SEEDS, st.none() | st.tuples(FACTORS, FACTORS, FACTORS))
def test_the_full_optimize_ends_and_decides_as_a_sweep_does(seed, factors):
    case = awkward_case(np.random.default_rng(seed))
    if factors:
        case = restated(case, **dict(zip(("time", "money", "quantity"), factors, strict=True)))
    best, _ = check_against_a_sweep(case)
    if best is None:
        return
    least, most = case.search.S or (1, math.inf)
    pms = [pm for pm in [*np.unique(np.geomspace(1, 1e14, 40).round()), math.inf] if least <= pm <= most]
    grid = case.grid(n=np.unique([*np.geomspace(1, 100_000, 20).round(), best.decision["n"]]), S=[least, *pms])
    values = grid.values if grid.within_limits is None else np.where(grid.within_limits, grid.values, math.nan)
    is_searched = np.isinf(grid.axes["S"]) | (case.hard_failure is not None or most < math.inf)
    assert not (values[:, is_searched] > best.value + 1e-11 * turnover(best)).any(), case


@pytest.mark.parametrize(
    ("name", "decision", "value"),
    [
        ("cyclic_one_product", {"n": 1, "S": math.inf}, -1402.0909),
        ("cyclic_huge_s", {"n": 14, "S": math.inf}, 781.23814),
    ],
)
@pytest.mark.parametrize("policy", ["cycle_end", "each_setup"])
def test_alternatives_that_tie_with_the_optimum_are_dismissed_at_once(name, decision, value, policy):
    case = fault(name)
    best, work = check_against_a_sweep(case.replace({"policy": policy}))
    assert sum(work.values()) < 100_000
    if policy == case.policy:
        assert (best.decision, best.value) == (decision, pytest.approx(value, rel=1e-7))


@pytest.mark.parametrize("cost", [400, 500, 600])
def test_overhauls_that_gain_only_rounding_give_way_to_none(cost):
    case = example("cyclic", hard_failure={"dist": "gamma", "shape": 2, "scale": 30}, hard_failure_cost=cost)
    best, _ = check_against_a_sweep(case)
    assert best.decision["S"] == math.inf
    assert "Never overhaul." in best.advice[1]


def test_overhauls_that_gain_next_to_nothing_are_said_to():
    case = example("cyclic", hard_failure={"dist": "gamma", "shape": 2, "scale": 30}, hard_failure_cost=800)
    best, _ = check_against_a_sweep(case)
    assert 1e6 < best.decision["S"] < math.inf
    assert "Never overhauling is as good" in best.advice[1]
    assert "Never" not in example("cyclic").optimize().advice[1]


def test_a_plateau_at_the_target_ends_the_search():
    case = fault("cyclic_one_product")
    packed, limits = case.__model__.packed(case), alternatives.search_range_of(case)._replace(most_m=1e15)
    cost = packed.revenue - case.optimize().value
    for share in np.arange(-300, 300) * 1e-15:
        assert branch_and_bound.optimize(packed.numbers, limits, cost * (1 + share), 1e5).work < 1e5


@pytest.mark.parametrize(("pms", "fewest_overhauls"), [([0, math.inf], math.inf), ([0, 40], 40)])
def test_where_nothing_costs_anything_the_simplest_decision_wins(pms, fewest_overhauls):
    free = dict.fromkeys([*COSTS, "products.*.holding_cost", "products.*.setup_cost"], 0)
    best, _ = check_against_a_sweep(example("cyclic", free | {"search.n": [3, 900], "search.S": pms}))
    assert best.decision == {"n": 3, "S": fewest_overhauls}


def test_a_comparison_that_runs_out_of_work_is_named_and_changes_no_answer():
    case = fault("cyclic_lognormal_never").replace({"policy": "each_setup"})
    full, budget = case.optimize(), alternatives.WorkBudget
    with mock.patch.object(alternatives, "WorkBudget", lambda: budget(520)):
        hurried = case.optimize()
    assert (hurried.decision, hurried.value, hurried.status) == (full.decision, full.value, "optimal")
    assert not said(full, "cut short")
    for alternative in ("the policy cycle_end", "other first products", "overhauls by that age"):
        assert said(hurried, f"The comparison with {alternative} was cut short")


def test_a_policy_too_large_to_search_is_left_out():
    case = example("cyclic", products=example("cyclic").to_dict()["products"] * 100, detection_probability=0.005)
    with counted_work() as work:
        assert said(case.optimize(), "The comparison with the policy each_setup was cut short")
    assert work["advice"] == 0
