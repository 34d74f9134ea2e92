import math
import tracemalloc

import numpy as np
import pytest

import fastjpm
from tests.support import example


def brute_force(case, values, axes, sign, tail):
    """The best mean, CVaR and worst regret, and the value of information, from the whole matrix."""
    cases = [case.replace(dict(zip(values, row, strict=True))) for row in zip(*values.values(), strict=True)]
    losses = np.nan_to_num(
        np.array([sign * each.grid(**axes).values.ravel() for each in cases]), nan=math.inf, posinf=math.inf
    )
    best = np.array([sign * each.optimize().value for each in cases])
    worst = np.repeat(-np.sort(-losses, axis=0), 2, axis=0)[: round(2 * tail * len(cases))]  # in halves of a scenario
    mean = losses.mean(axis=0).min()
    return [
        sign * mean,
        sign * worst.mean(axis=0).min(),
        (losses - best[:, None]).max(axis=0).min(),
        mean - best.mean(),
    ]


def scores(found):
    return [
        *(row[key] for row, key in zip(found.rows, ("mean", "cvar", "worst_regret"), strict=True)),
        found.value_of_perfect_information,
    ]


@pytest.mark.parametrize(
    ("model", "ranges", "axes", "sign"),
    [
        (
            "cyclic",
            {"hard_failure.shape": (0.9, 1.3), "failure_cost": (500, 4000)},
            {"n": range(1, 200), "S": [*range(1, 80), math.inf]},
            -1,
        ),
        (
            "cyclic",
            {"hard_failure.shape": (0.7, 1.001), "defect_rate": (0.1, 0.9)},
            {"n": range(1, 90), "S": [*range(1, 4000), math.inf]},
            -1,
        ),
        ("reserve", {"failure_cost": (50, 900), "defect_rate": (0.001, 0.05)}, {"n": range(1, 14)}, 1),
        (
            "condition",
            {"slope.scale": (2, 3), "failure_cost": (300, 900)},
            {"tau": np.linspace(1, 2.6, 60), "C": np.linspace(2.3, 4.2, 60)},
            1,
        ),
        (
            "condition",
            {"pm_cost": (100, 300), "failure_cost": (300, 900)},
            {"tau": np.linspace(1, 2.6, 60), "C": np.linspace(2.3, 4.2, 60)},
            1,
        ),
    ],
)
def test_the_choice_equals_brute_force(model, ranges, axes, sign):
    case, values = example(model), fastjpm.Design("lhs", ranges, rows=50).columns()
    expected = brute_force(case, values, axes, sign, 0.11)
    assert scores(fastjpm.robust_choice(case, values, tail=0.11, axes=axes)) == pytest.approx(
        expected, rel=1e-7, abs=1e-7
    )
    # With its own grid it does at least as well.
    own = np.array(scores(fastjpm.robust_choice(case, values, tail=0.11)))
    assert ((own - expected) * [sign, sign, 1, 1] <= 1e-6).all()


def test_memory_does_not_grow_with_scenarios_times_grid():
    design, axes = (
        fastjpm.Design("sobol", {"hard_failure.shape": (1.01, 1.3)}, rows=20_000),
        {"n": range(1, 101), "S": range(1, 101)},
    )
    one = fastjpm.robust_choice(example("cyclic"), design, axes=axes, workers=1)
    tracemalloc.start()
    two = fastjpm.robust_choice(example("cyclic"), design, axes=axes, workers=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 20_000 * 10_000 / 50
    assert one.rows == two.rows


def test_failed_scenarios_are_counted_and_left_out():
    found = fastjpm.robust_choice(example("reserve"), {"horizon": [400, 10]}, criterion="regret")
    assert (found.decision, found.scenarios, found.value_of_perfect_information) == ({"n": 12}, 1, 0)
    assert "1 of 2 scenarios failed" in found.warnings[0]


def test_a_multi_period_model_compares_the_scenarios_winners():
    costs = [100, 800]
    matrix = np.array([example("planning", failure_cost=cost).grid(k=[2, 6]).values for cost in costs])
    found = fastjpm.robust_choice(example("planning"), {"failure_cost": costs}, workers=1)
    assert found.decision == {"k": [2, 6][matrix.mean(axis=0).argmin()]}
    assert found.value_of_perfect_information == pytest.approx(
        matrix.mean(axis=0).min() - matrix.min(axis=1).mean(), abs=0.3
    )
    levels = fastjpm.robust_choice(
        example("quality", {"search.m": [1, 1]}), {"hard_failure_cost": [10, 5000]}, workers=1
    ).decision["levels"]
    assert np.shape(levels) == (3, 1)
