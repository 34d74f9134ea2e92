import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastjpm
from tests.reference import cyclic as twin
from tests.support import DISTS, around, example, random_law

POLICIES = ("cycle_end", "each_setup")
COSTS = {
    "inspection_cost": 200,
    "defect_cost": 900,
    "overhaul_cost": 2500,
    "failure_cost": 1200,
    "hard_failure_cost": 2000,
}


def random_case(random):
    """With dear defects, cheap overhauls, shapes about 1 and zero costs among them."""

    def cost(size, factor):
        return 0.0 if random.random() < 0.12 else around(random, size, factor)

    shape = random.choice([0.5, 0.999, 1.0, 1.0001, 1.05, 1.5, 2.5, 6.0])
    low_n, low_s = int(random.choice([1, 1, 1, 7])), int(random.choice([0, 1, 1, 5]))
    return {
        "model": "cyclic",
        "policy": str(random.choice(POLICIES)),
        "formulation": str(random.choice(["exact", "exact", "paper"])),
        "defect_rate": cost(0.3, 5),
        "delay": random_law(random, random.choice(DISTS), around(random, 10, 8)),
        "hard_failure": random_law(
            random, random.choice([*DISTS, "weibull", "weibull"]), around(random, 25, 12), float(shape)
        ),
        **{key: cost(size, 12) for key, size in COSTS.items()},
        "search": {"n": [low_n, int(random.integers(low_n, 70))], "S": [low_s, int(random.integers(low_s, 45))]},
        "products": [
            {
                "demand": around(random, 3000, 4),
                "production_rate": around(random, 60, 2),
                "holding_cost": cost(0.3, 5),
                "setup_cost": cost(200, 5),
                "unit_profit": 400,
            }
            for _ in range(random.choice([1, 2, 3, 4, 6, 7]))
        ],
    }


def optima(case):
    """By branch and bound, and by the vector lanes of a sweep."""
    return [case.optimize().value, fastjpm.sweep(case, factors={"defect_cost": [1.0]})["value"][0]]


@pytest.mark.parametrize("seed", range(8))
def test_optimize_and_sweep_equal_brute_force(seed):
    random = np.random.default_rng(seed)
    for _ in range(400):
        data = random_case(random)
        assert optima(fastjpm.load(data)) == pytest.approx([twin.best_profit(data)] * 2, rel=1e-11, abs=1e-7), data


@pytest.mark.parametrize("seed", range(2))
def test_with_no_limit_on_s_nothing_on_a_wide_grid_is_better(seed):
    random, pms = (
        np.random.default_rng(100 + seed),
        [*range(1, 200), *np.unique(np.geomspace(200, 1e9, 150).round()), math.inf],
    )
    for _ in range(150):
        data = random_case(random) | {"search": {"n": [1, 60]}}
        best, by_lanes = fastjpm.load(data).optimize(), optima(fastjpm.load(data))[1]
        assert best.value >= twin.profit(data, range(1, 61), pms).max() - 1e-6, data
        assert [best.value, by_lanes] == pytest.approx(
            [twin.profit(data, *([x] for x in best.decision.values())).item()] * 2, rel=1e-11, abs=1e-6
        ), data


@pytest.mark.parametrize("policy", POLICIES)
def test_the_default_range_finds_a_large_n(policy):
    case = example("cyclic", policy=policy).replace(
        {f"products.{i}.demand": 900 * p.demand for i, p in enumerate(example("cyclic").products)}
    )
    grid = case.grid(n=range(1, 100_001), S=range(1, 60))
    assert grid.best().decision["n"] > 10_000
    assert optima(case) == pytest.approx([grid.values.max()] * 2, rel=1e-13)


def test_grids_equal_the_twin_on_any_axes():
    random = np.random.default_rng(3)
    for _ in range(150):
        data = random_case(random)
        ns = random.integers(1, 300, random.integers(1, 40))
        pms = [range(int(random.integers(1, 1300))), [*random.integers(0, 90, 30), math.inf], range(3, 200, 4)][
            random.integers(3)
        ]
        np.testing.assert_allclose(
            fastjpm.load(data).grid(n=ns, S=pms).values,
            twin.profit(data, ns, pms),
            rtol=1e-10,
            atol=1e-7,
            err_msg=str(data),
        )


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(("rows", "columns"), [(64, 5), (203, 37), (300, 64), (2203, 2003)])
def test_tall_grids_equal_the_twin_and_write_only_their_own_cells(policy, rows, columns):
    case, ns, pms = example("cyclic", policy=policy), np.arange(1, rows + 1), np.arange(columns)
    checked = slice(None, None, 1 + rows // 100)
    for offset in (1, 6):
        padded = np.full(rows * columns + 16, np.nan)
        out = padded[offset : offset + rows * columns].reshape(rows, columns)
        case.grid(n=ns, S=pms, out=out)
        assert np.isfinite(out).all()
        assert np.isnan(padded).sum() == 16
        np.testing.assert_array_equal(out[checked], case.grid(n=ns[checked], S=pms, workers=1).values)
    expected = twin.profit(case.to_dict(), ns[checked], pms[-40:])
    np.testing.assert_allclose(out[checked, -40:], expected, rtol=1e-10, atol=1e-7)


def test_a_steep_hazard_does_not_overflow_the_grids_factors():
    case = example("cyclic", hard_failure={"dist": "weibull", "shape": 150, "scale": 400})
    assert case.grid(n=[5000], S=[3000]).values.item() == pytest.approx(case.evaluate(n=5000, S=3000).value, rel=1e-12)


@pytest.mark.parametrize(
    ("changes", "decision", "value"),
    [
        ({}, (29, 5), 17887.657379350),
        ({"policy": "each_setup"}, (21, 29), 17846.811444539),
        ({"policy": "each_setup", "formulation": "paper"}, (20, 23), 17508.984758047),
        ({"hard_failure.shape": 0.525}, (31, math.inf), 21676.972603269),
        (
            {"hard_failure.shape": 0.525, "policy": "each_setup", "formulation": "paper"},
            (21, math.inf),
            21647.825255912,
        ),
        ({"hard_failure": None, "hard_failure_cost": None, "overhaul_cost": None}, (31, math.inf), 21676.972603269),
    ],
)
def test_known_optima(changes, decision, value):
    best = example("cyclic", changes).optimize()
    assert (tuple(best.decision.values()), best.status) == (decision, "optimal")
    assert best.value == pytest.approx(value, abs=1e-8)


def test_what_a_planner_acts_on():
    best = example("cyclic").optimize()
    assert best.lot_sizes == pytest.approx([demand / 29 for demand in (4500, 2500, 4000, 3600, 2000, 3500)])
    assert (best.cycle_length, best.time_between_overhauls) == pytest.approx((360 / 29, 6 * 360 / 29))


def test_never_overhauling_a_wearing_machine_is_an_infinite_loss():
    result = example("cyclic").evaluate(n=29, S=math.inf)
    assert (result.value, result.to_dict()["decision"]["S"]) == (-math.inf, "inf")
    assert result.warnings
    assert example("cyclic", hard_failure_cost=0).evaluate(n=31, S="inf").value == pytest.approx(21676.972603269)


@pytest.mark.parametrize(
    "changes", [{"products.*.setup_cost": 0, "inspection_cost": 0}, {"search.n": [1, 10]}, {"search.S": [9, 20]}]
)
def test_a_binding_range_is_reported(changes):
    case = example("cyclic", changes)
    assert case.optimize().status == fastjpm.sweep(case, {"overhaul_cost": [15000]})["status"][0] == "at_bound"


@given(st.integers(1, 500), st.integers(0, 200), st.sampled_from(DISTS))
def test_with_one_product_the_policies_are_the_same(n, pms, dist):
    case = example(
        "cyclic", delay=random_law(None, dist, 20.0, 1.5), products=example("cyclic").to_dict()["products"][:1]
    )
    assert case.evaluate(n=n, S=pms).value == pytest.approx(
        case.replace({"policy": "each_setup"}).evaluate(n=n, S=pms).value, rel=1e-13
    )


@pytest.mark.parametrize(("policy", "dist"), list(itertools.product(POLICIES, DISTS)))
def test_simulation_agrees(policy, dist):
    case = example(
        "cyclic", policy=policy, delay=random_law(None, dist, 9.0, 1.4), hard_failure=random_law(None, dist, 8.0, 1.8)
    )
    estimate = case.simulate(n=20, S=7, runs=40_000, seed=1)
    assert abs(estimate.value - case.evaluate(n=20, S=7).value) < 4 * estimate.standard_error < 20


@pytest.mark.parametrize(
    "hard", [None, {"dist": "gamma", "shape": 2, "scale": 30}, {"dist": "weibull", "shape": 0.6, "scale": 3}]
)
def test_simulation_with_no_overhauls(hard):
    estimate = example("cyclic", hard_failure=hard).simulate(n=25, S=math.inf)
    assert abs(estimate.value - estimate.formula) < 4 * estimate.standard_error < 10
