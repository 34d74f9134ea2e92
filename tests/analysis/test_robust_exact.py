"""The robust choice of the integer models against brute force, and what the result claims."""

import math

import numpy as np
import pytest

import fastjpm
from fastjpm.analysis import branch_and_bound
from fastjpm.parameters import paths
from fastjpm.protocol import model_of
from tests.analysis.test_robust import scores
from tests.models import test_cyclic, test_cyclic_units, test_reserve_units
from tests.support import ROOT, example

FAULTS = ROOT / "tests" / "data" / "faults"
CYCLIC_PATHS = ("defect_rate", "hard_failure_cost", "overhaul_cost", "failure_cost", "products.0.demand")


def scenario_cases(case, factors):
    """Each scenario as a case of its own."""
    sizes = {path: paths.find(case, path)[0].value for path in factors}
    rows = zip(*factors.values(), strict=True)
    return [case.replace({path: sizes[path] * x for path, x in zip(factors, row, strict=True)}) for row in rows]


def least_scores(cases, axes, tail):
    """The least mean loss, CVaR and worst regret on a grid, and the size of a typical loss."""
    sign = model_of(cases[0]).loss_sign
    losses = np.array([sign * each.grid(**axes).values.ravel() for each in cases])
    losses = losses[:, (losses < 1e200).all(axis=0)]
    optima = [each.optimize() for each in cases]
    best = np.array([sign * optimum.value for optimum in optima])
    weights = np.clip(tail * len(cases) - np.arange(len(cases)), 0, 1) / (tail * len(cases))
    by_decision = (losses.mean(axis=0), weights @ -np.sort(-losses, axis=0), (losses - best[:, None]).max(axis=0))
    return np.array([each.min() for each in by_decision]), max(map(test_cyclic_units.turnover, optima))


def own_scores(found):
    sign = model_of(found.case).loss_sign
    return np.multiply(scores(found)[:3], [sign, sign, 1])


def cyclic_trial(random):
    """A case near the example or far from it, with scenarios and a tail."""
    data = (test_cyclic.random_case if random.random() < 0.5 else test_cyclic_units.wide_case)(random)
    rows = random.choice([1, 2, 5, 12])
    factors = {path: 3 ** random.uniform(-1, 1, rows) for path in CYCLIC_PATHS}
    if "shape" in data["hard_failure"]:
        factors["hard_failure.shape"] = 1.3 ** random.uniform(-1, 1, rows)
    return data, factors, random.choice([0.05, 0.3, 0.5])


def test_regret_over_optima_that_mix_never_with_a_finite_s():
    case = fastjpm.load(FAULTS / "robust_regret.toml")
    found = fastjpm.robust_choice(case, FAULTS / "robust_regret.csv", criterion="regret")
    assert found.decision == {"n": 11, "S": 7}
    assert found.rows[2]["worst_regret"] == pytest.approx(182.95, abs=0.005)
    assert "best with n from 1 to 100,000 and S from 1 to inf, under the policy each_setup" in str(found)


def test_cyclic_equals_brute_force_on_a_finite_range(thorough):
    random = np.random.default_rng(0)
    for _ in range(1000 if thorough else 40):
        data, factors, tail = cyclic_trial(random)
        case = fastjpm.load(data | {"search": {"n": [2, 70], "S": [0, 50]}})
        found = fastjpm.robust_choice(case, factors=factors, tail=tail)
        least, size = least_scores(scenario_cases(case, factors), {"n": range(2, 71), "S": range(51)}, tail)
        assert own_scores(found) == pytest.approx(least, abs=1e-11 * size), data


def test_nothing_in_the_default_range_beats_the_cyclic_choice(thorough):
    random = np.random.default_rng(1)
    ns = np.union1d(range(1, 40), np.geomspace(40, 100_000, 40).round())
    pms = np.union1d(range(1, 40), [*np.geomspace(40, 1e12, 40).round(), math.inf])
    for _ in range(600 if thorough else 20):
        data, factors, tail = cyclic_trial(random)
        case = fastjpm.load(data | {"search": {}})
        found = fastjpm.robust_choice(case, factors=factors, tail=tail)
        near_n = [row["decision"]["n"] + step for row in found.rows for step in range(-3, 4)]
        near_pms = [row["decision"]["S"] + step for row in found.rows for step in range(-6, 7)]
        axes = {"n": np.union1d(ns, np.clip(near_n, 1, 100_000)), "S": np.union1d(pms, np.clip(near_pms, 1, 1e15))}
        least, size = least_scores(scenario_cases(case, factors), axes, tail)
        assert own_scores(found) == pytest.approx(least, abs=1e-11 * size), data
        assert found.proven_over is not None, data


def test_a_cyclic_lower_bound_is_under_every_decision_of_its_box(thorough):
    random = np.random.default_rng(2)
    for _ in range(5000 if thorough else 200):
        case = fastjpm.load(test_cyclic_units.wide_case(random))
        n, pms = int(300 ** random.random()), int(300 ** random.random()) - 1
        ns, all_pms = np.arange(n, n + random.choice([1, 2, 30])), np.arange(pms, pms + random.choice([1, 2, 30]))
        box = np.array([[ns[0], ns[-1]], [all_pms[0], all_pms[-1]]], float)
        sheets = model_of(case).lower_bounds(case, 1, box[None])[0, ..., 0]
        sheets = sheets[np.isfinite(sheets).all(axis=1)].reshape(-1, 2, 2)
        along_n, along_m = (np.abs(x - x[0]) / (np.ptp(x) or 1) for x in (ns, 1 / (all_pms + 1)))
        bounds = np.einsum("sab,ai,bj->sij", sheets, [1 - along_n, along_n], [1 - along_m, along_m]).min(axis=0)
        losses = -case.grid(n=ns, S=all_pms).values
        rounding = 1e-11 * (np.abs(losses) + np.abs(sheets).max() + case.evaluate(n=1, S=1).breakdown["gross_profit"])
        assert (bounds <= losses + rounding).all(), case


def test_reserve_equals_brute_force(thorough):
    random = np.random.default_rng(3)
    for _ in range(600 if thorough else 25):
        data = test_reserve_units.wide_case(random, 900)
        case = fastjpm.load(data)
        factors = {path: 10 ** random.uniform(-1, 1, 6) for path in ("defect_rate", "failure_cost", "setup_cost")}
        found = fastjpm.robust_choice(case, factors=factors, tail=0.3)
        least, size = least_scores(scenario_cases(case, factors), case.grid().axes, 0.3)
        assert own_scores(found) == pytest.approx(least, abs=1e-11 * size), data


def test_the_range_of_reserve_holds_that_of_every_scenario():
    found = fastjpm.robust_choice(example("reserve"), {"horizon": [400, 420]})
    assert found.proven_over == "n from 1 to 25, under the policy each_setup"


def test_the_choice_does_not_depend_on_the_workers():
    case = example("cyclic", {"search.n": [25, 35], "search.S": [3, 8]})
    design = fastjpm.Design("lhs", {"overhaul_cost": (1e4, 2e4)}, rows=4500)
    one, two = (fastjpm.robust_choice(case, design, workers=workers).rows for workers in (1, 2))
    assert one == two == fastjpm.robust_choice(case, design, axes={"n": range(25, 36), "S": range(3, 9)}).rows


@pytest.mark.parametrize(("model", "axes"), [("condition", None), ("cyclic", {"n": [20, 30], "S": [5]})])
def test_a_choice_among_some_candidates_claims_no_proof(model, axes):
    found = fastjpm.robust_choice(example(model), factors={"failure_cost": [0.9, 1.1]}, axes=axes)
    assert found.proven_over is None
    assert "not proven" in str(found)


def test_a_search_that_is_cut_short_claims_no_proof(monkeypatch):
    monkeypatch.setattr(branch_and_bound, "_MOST_SPLITS", 2)
    assert fastjpm.robust_choice(example("cyclic"), factors={"failure_cost": [0.9, 1.1]}).proven_over is None
