"""What the optional keys of `cyclic` cost in a sweep."""

import numpy as np
import pytest

import fastjpm
from bench import table
from bench.cases import MAINTENANCE, scenarios
from bench.conftest import best_times
from bench.peers.cyclic_missed_defects import enumeration
from fastjpm.parameters.paths import find

ROWS = 200_000
STOP_TIMES = {
    "products.*.setup_time": 0.2,
    "inspection_time": 0.25,
    "overhaul_time": 3,
    "repair_time": 0.1,
    "hard_repair_time": 0.02,
    "defect_repair_time": 0.02,
}
SEAL = {"defect_rate": 0.2, "delay": {"dist": "exponential", "mean": 8}}
BEARINGS = {
    "Weibull": {"defect_rate": 0.05, "delay": {"dist": "weibull", "shape": 2, "scale": 30}, "failure_cost": 4000},
    "exponential": {"defect_rate": 0.05, "delay": {"dist": "exponential", "mean": 27}, "failure_cost": 4000},
}


def binding_limits(case, columns, detail, share):
    """A limit for each row, a share below what its free optimum has."""
    return fastjpm.sweep(case, columns, outputs=detail)[detail] * (1 - share)


@pytest.mark.parametrize("policy", ["cycle_end", "each_setup"])
def test_sweeps_against_the_plain_one(policy):
    plain = fastjpm.example("cyclic").replace({"policy": policy})
    distinct = scenarios(plain, MAINTENANCE, 2_000, 0.5)
    # Wear-out, so that the limit on failures can be met by overhauling sooner.
    distinct["hard_failure.shape"] = np.random.default_rng(1).uniform(1.05, 1.6, 2_000)
    distinct["hard_failure.scale"] *= 10
    timed = plain.replace({"horizon": 480} | STOP_TIMES)
    variants = {
        "`horizon` alone": (plain.replace({"horizon": 480}), {}, 1 / 1.1),
        "stop times": (timed, {}, 1 / 10),
        "a binding limit on `utilisation`": (timed, {"utilisation": 0.01}, 1 / 10),
        "a binding limit on `failure_rate`": (plain, {"failure_rate": 0.05}, 1 / 10),
    }
    for name, (case, limits, target) in variants.items():
        own = distinct | {f"limits.{key}": binding_limits(case, distinct, key, share) for key, share in limits.items()}
        columns = {path: np.resize(column, ROWS) for path, column in own.items()}
        plain_columns = {path: columns[path] for path in MAINTENANCE}
        assert np.isfinite(fastjpm.sweep(case, own)["value"]).mean() > 0.95
        ours, base = best_times(
            [lambda c=case, v=columns: fastjpm.sweep(c, v), lambda v=plain_columns: fastjpm.sweep(plain, v)]
        )
        table.add_times(f"`cyclic` sweep, `{policy}`, {name}", ours / ROWS, "none of these keys", base / ROWS, target)


@pytest.mark.parametrize("policy", ["cycle_end", "each_setup"])
def test_one_limit_for_all_scenarios(policy):
    """The plain sweep's own scenarios. Some need thousands of lots to meet the limit, and some cannot."""
    plain = fastjpm.example("cyclic").replace({"policy": policy})
    case = plain.replace({"limits.failure_rate": 0.95 * plain.optimize().failure_rate})
    columns = scenarios(plain, MAINTENANCE, ROWS, 0.5)
    ours, base = best_times([lambda: fastjpm.sweep(case, columns), lambda: fastjpm.sweep(plain, columns)])
    work = f"`cyclic` sweep, `{policy}`, one limit on `failure_rate` for all rows"
    table.add_times(work, ours / ROWS, "none of these keys", base / ROWS, 1 / 10)


@pytest.mark.parametrize("law", BEARINGS)
def test_two_kinds_with_imperfect_inspection(law):
    kinds = {"defect_rate": None, "delay": None, "defects": [BEARINGS[law], SEAL], "detection_probability": 0.7}
    case, rows, some = fastjpm.example("cyclic").replace(kinds), 50_000, 128
    paths = ["defects.0.defect_rate", "defects.1.defect_rate", "defects.1.delay.mean", *MAINTENANCE[2:]]
    paths += ["defects.0.delay.scale" if law == "Weibull" else "defects.0.delay.mean"]
    random = np.random.default_rng(0)
    factors = {path: random.uniform(0.5, 1.5, rows) for path in paths}
    factors["detection_probability"] = random.uniform(0.7, 1.3, rows)
    values = {path: find(case, path)[0].value * column for path, column in factors.items()}
    sample = [case.replace({path: column[row] for path, column in values.items()}).to_dict() for row in range(some)]
    best = enumeration(case.to_dict(), np.arange(1.0, 101), 101)
    boxed = case.replace({"search": {"n": [1, 100], "S": [1, 100]}})
    ours = fastjpm.sweep(boxed, {path: column[:some] for path, column in values.items()})["value"]
    np.testing.assert_allclose([best(each) for each in sample], ours, rtol=1e-9, atol=1e-6)
    own, peer = best_times([lambda: fastjpm.sweep(case, values), lambda: [best(each) for each in sample]])
    work = f"`cyclic` sweep, two kinds ({law} and exponential), imperfect inspection"
    table.add_times(work, own / rows, "NumPy, 100 \u00d7 100 grid", peer / some, 20)
