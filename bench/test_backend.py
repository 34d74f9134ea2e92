"""What outputs and choices add to a sweep, and scattered decisions."""

import numpy as np
import pytest

import fastjpm
from bench import table
from bench.cases import MAINTENANCE, scenarios
from bench.conftest import best_times
from bench.peers import cyclic, reserve

POLICIES = ("cycle_end", "each_setup")
SWEEPS = {
    "`cyclic` sweep, `cycle_end`": ("cyclic", {}, MAINTENANCE, 1_000_000),
    "`cyclic` sweep, `each_setup`": ("cyclic", {"policy": "each_setup"}, MAINTENANCE, 300_000),
    "`reserve` sweep": ("reserve", {}, reserve.PATHS, 300_000),
    "`condition` sweep of costs": ("condition", {}, ("pm_cost", "failure_cost", "holding_cost"), 8_192),
    "`condition` sweep of wear": ("condition", {}, ("slope.shape", "noise_sd"), 256),
}


@pytest.mark.parametrize("work", SWEEPS)
def test_all_outputs(work):
    model, changes, paths, rows = SWEEPS[work]
    case = fastjpm.example(model).replace(changes)
    columns = scenarios(case, tuple(paths), rows, 0.3 if model == "condition" else 0.5)
    full, plain = best_times(
        [lambda: fastjpm.sweep(case, columns, outputs="all"), lambda: fastjpm.sweep(case, columns)]
    )
    table.add_times(f'{work}, `outputs="all"`', full / rows, "no outputs", plain / rows, 1 / 1.5)


@pytest.mark.parametrize(("model", "paths"), [("cyclic", MAINTENANCE), ("reserve", reserve.PATHS)])
def test_a_mix_of_policies(model, paths):
    case, rows = fastjpm.example(model), 500_000
    columns, policies = scenarios(case, tuple(paths), rows, 0.5), np.random.default_rng(1).choice(POLICIES, rows)
    apart = [
        (case.replace({"policy": policy}), {path: column[policies == policy] for path, column in columns.items()})
        for policy in POLICIES
    ]
    together = columns | {"policy": policies}
    np.testing.assert_array_equal(
        fastjpm.sweep(case, together)["n"][policies == POLICIES[1]], fastjpm.sweep(*apart[1])["n"]
    )
    mixed, separate = best_times(
        [lambda: fastjpm.sweep(case, together), lambda: [fastjpm.sweep(*each) for each in apart]]
    )
    table.add_times(
        f"`{model}` sweep, both policies at random", mixed / rows, "a sweep for each", separate / rows, 1 / 1.2
    )


def test_scattered_decisions():
    case, points = fastjpm.example("cyclic"), 1_000_000
    ns, pms = np.random.default_rng(0).integers(1, 2000, (2, points))
    formula = cyclic.at_points(case.to_dict())
    np.testing.assert_allclose(case.value(n=ns, S=pms), formula(ns, pms), rtol=1e-10, atol=1e-7)
    block = 8_192  # stays in the cache

    def in_blocks():
        return np.concatenate([formula(ns[at : at + block], pms[at : at + block]) for at in range(0, points, block)])

    ours, whole, blocked = best_times([lambda: case.value(n=ns, S=pms), lambda: formula(ns, pms), in_blocks])
    work = "`cyclic`, `value` at a million scattered decisions"
    table.add_times(work, ours, "NumPy, the formula", whole, 3)
    table.add_times(work, ours, "NumPy, in blocks that fit the cache", blocked, 3, table.SKILLED)
