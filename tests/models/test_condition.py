import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special

import fastjpm
from tests.reference import condition as twin
from tests.support import around, example, random_law

SLOPES = ("weibull", "gamma", "lognormal")
CURVED = {"path": "exponential", "growth_rate": 0.6}


def random_case(random, dist, curved=False, shape=None):
    shape = shape or around(random, 3, 2)
    data = example("condition").to_dict()
    data |= {key: around(random, data[key], 5) for key in data if key.endswith("_cost") or key == "repair_time"}
    data |= {
        "noise_sd": float(random.choice([0, around(random, 0.01, 5), around(random, 0.3, 4)])),
        "initial_level": random.uniform(-1, 1),
    }
    data |= {"pm_time": float(random.choice([0, 0.15])), "nonconforming_per_wear": float(random.choice([0, 0.02]))}
    size = around(random, 0.6 if curved else 2.5, 2) / (shape if dist == "gamma" else 1)
    return data | {"slope": random_law(random, dist, size, shape)} | (CURVED if curved else {})


def random_decision(random, data):
    return around(random, 1.0, 4), data["initial_level"] + (5 - data["initial_level"]) * float(
        random.choice([random.uniform(0.02, 1), 0.995])
    )


@pytest.mark.parametrize(
    ("changes", "tau", "threshold", "value"),
    [
        ({}, 1.5, 2.6, 122.4566997),
        ({}, 2.8, 4.1, 135.5368976),
        ({}, 1.5, 4.99, 153.5939511),
        ({}, 1.5, 5, 153.7461086),
        ({}, 0.25, 3.5, 297.5575006),
        ({}, 1.5, 0.05, 152.4538867),
        ({"noise_sd": 1}, 1.5, 2.6, 132.0319895),
        ({"noise_sd": 2}, 1, 4.9, 159.7589381),
        ({"noise_sd": 0}, 1.5, 2.6, 122.4512228),
        ({"noise_sd": 0.3, "initial_level": 1, "repair_time": 2, "slope.shape": 4}, 1.2, 4.5, 156.6459759),
        ({"noise_sd": 0, "slope.shape": 1.1}, 1.5, 2.6, 70.99146271),
    ],
)
def test_known_values(changes, tau, threshold, value):
    assert example("condition", changes).evaluate(tau=tau, C=threshold).value == pytest.approx(value, rel=2e-9)


@pytest.mark.parametrize(
    ("cost", "printed", "cut", "complete", "on_grid", "optimum"),
    [
        (300, (2.8, 4.1), 102.0235071, 101.9368995, 101.8587490, (2.59773, 4.02208, 101.8571816)),
        (400, (1.9, 3.3), 115.4155120, 115.2926043, 115.2715845, (1.84421, 3.32853, 115.2467975)),
        (500, (1.5, 2.6), 122.5766578, 122.4566997, 122.4566997, (1.44949, 2.54669, 122.3472334)),
        (600, (1.3, 2.5), 125.2988198, 125.1604766, 125.1604766, (1.33521, 2.51159, 125.0667946)),
        (700, (1.3, 2.5), 127.1051335, 126.9628404, 126.9628404, (1.27090, 2.49930, 126.8977655)),
        (800, (1.2, 2.5), 128.5287655, 128.3705675, 128.3705675, (1.22774, 2.49181, 128.2685945)),
    ],
)
def test_the_six_published_cases(cost, printed, cut, complete, on_grid, optimum):
    case, decision = example("condition", failure_cost=cost), dict(zip(("tau", "C"), printed, strict=True))
    best, grid = case.optimize(), case.grid(tau=np.arange(10, 41) / 10, C=np.arange(10, 50) / 10)
    ours = [
        case.replace({"max_batches": 50}).evaluate(**decision).value,
        case.evaluate(**decision).value,
        grid.best().value,
        best.value,
    ]
    assert ours == pytest.approx([cut, complete, on_grid, optimum[2]], rel=2e-9)
    assert list(best.decision.values()) == pytest.approx(optimum[:2], abs=2e-4)


@pytest.mark.parametrize(
    ("changes", "valleys"),
    [
        (
            {"setup_cost": 10, "monitoring_cost": 5},
            [(0.57806, 3.35322, 77.00420415), (0.49364, 3.72803, 77.39818567), (1.02989, 2.51310, 81.96093565)],
        ),
        ({"holding_cost": 40}, [(0.73620, 3.34528, 199.7425881), (0.90725, 2.52785, 202.0452431)]),
        ({"failure_cost": 2000}, [(1.05779, 2.46345, 135.1017268), (0.58954, 3.29796, 174.2751277)]),
    ],
)
def test_the_deepest_of_several_valleys(changes, valleys):
    case = example("condition", changes)
    assert case.optimize().value == pytest.approx(valleys[0][2], rel=2e-9)
    for tau, threshold, value in valleys:
        assert case.replace(
            {"search.C": [threshold - 0.05, threshold + 0.05], "search.tau": [0.9 * tau, 1.1 * tau]}
        ).optimize().value == pytest.approx(value, rel=2e-9)


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("dist", SLOPES)
def test_a_cut_off_sum_equals_direct_quadrature(dist, curved):
    random = np.random.default_rng(1)
    for _ in range(25):
        data = random_case(random, dist, curved) | {"max_batches": int(random.choice([4, 12, 40]))}
        tau, threshold = random_decision(random, data)
        tau = max(tau, 4 / data["max_batches"])  # so that the cut-off leaves some cycles
        assert fastjpm.load(data).evaluate(tau=tau, C=threshold).value == pytest.approx(
            twin.cost_rate(data, tau, threshold), rel=1e-8
        ), (data, tau, threshold)


@pytest.mark.parametrize(
    ("dist", "shape", "curved"),
    [("weibull", 8, False), ("gamma", 16, False), ("lognormal", 2.5, False), *((dist, 2, True) for dist in SLOPES)],
)
def test_the_complete_sum_equals_direct_quadrature(dist, shape, curved):
    random = np.random.default_rng(2)
    for _ in range(12):
        data = random_case(random, dist, curved, shape)
        tau, threshold = random_decision(random, data)
        assert fastjpm.load(data).evaluate(tau=tau, C=threshold).value == pytest.approx(
            twin.cost_rate(data, tau, threshold, 250), rel=1e-8
        ), (data, tau, threshold)


@pytest.mark.parametrize("dist", ["weibull", "gamma"])
@pytest.mark.parametrize("shape", [1.001, 1.1, 1.5, 2.42])
def test_a_heavy_tail_equals_its_zeta_series(dist, shape):
    # With no noise and C <= D / 2, batch m + 1 starts exactly when the slope is below C / (m * tau).
    y, m, j = 2.0 / (1.5 * 2.5), np.arange(1, 50), np.arange(12)
    if dist == "weibull":
        head, powers, weights = -np.expm1(-((y / m) ** shape)), shape * (j + 1), (-1.0) ** j / special.factorial(j + 1)
    else:
        head, powers, weights = (
            special.gammainc(shape, y / m),
            shape + j,
            (-1.0) ** j / (special.factorial(j) * (shape + j) * special.gamma(shape)),
        )
    result = example("condition", noise_sd=0, slope={"dist": dist, "shape": shape, "scale": 2.5}).evaluate(
        tau=1.5, C=2.0
    )
    assert result.batches_per_cycle == pytest.approx(
        1 + head.sum() + (weights * y**powers * special.zeta(powers, 50)).sum(), rel=1e-8
    )


def brute_force(case):
    """A dense grid, and then Nelder-Mead from its best local minima."""
    level, low = case.initial_level, max(case.pm_time * 1.5, 0.02)
    gaps = np.concatenate([np.linspace(0.995, 0.15, 130), np.geomspace(0.15, 0.002, 90)[1:], [0]])
    grid = case.grid(tau=np.geomspace(low, 40, 200 if case.path == "linear" else 50), C=5 - (5 - level) * gaps)
    profile = np.pad(grid.values.min(axis=0), 1, constant_values=np.inf)
    dips = np.flatnonzero((profile[1:-1] <= profile[:-2]) & (profile[1:-1] <= profile[2:]))
    starts = [
        (grid.axes["tau"][grid.values[:, j].argmin()], grid.axes["C"][j])
        for j in dips[np.argsort(profile[dips + 1])[:3]]
    ]
    bounds, options = [(low, 40), (level + 0.01, 5)], {"xatol": 1e-6, "fatol": 1e-9}
    return min(
        optimize.minimize(
            lambda x: case.evaluate(tau=x[0], C=x[1]).value, start, method="Nelder-Mead", bounds=bounds, options=options
        ).fun
        for start in starts
    )


@pytest.mark.parametrize(
    ("dist", "curved", "count"),
    [
        ("weibull", False, 60),
        ("gamma", False, 8),
        ("lognormal", False, 8),
        ("weibull", True, 4),
        ("lognormal", True, 4),
    ],
)
def test_no_dense_search_beats_the_optimiser(dist, curved, count, thorough):
    random = np.random.default_rng(3)
    for _ in range(count if thorough or curved else count // 4):
        case = fastjpm.load(random_case(random, dist, curved))
        by_memo = fastjpm.sweep(case, factors={"pm_cost": [1.0]})["value"][0]
        assert max(case.optimize().value, by_memo) <= brute_force(case) * (1 + 1e-8), case.to_dict()


@pytest.mark.parametrize(
    ("shape", "scale", "noise", "level", "repair_time", "pm_time", "costs"),
    [
        (4.0206, 1.5377, 0.00357, -0.4604, 0.6102, 0, (6.128, 2.755, 1.6506, 204.24, 1340.1, 145.5, 14.697)),
        (5.3914, 1.2804, 0.43558, 0.52246, 0.2983, 0.15, (6.6338, 7.3963, 15.094, 360.85, 860.52, 30.177, 3.9966)),
    ],
)
def test_shallow_valleys_side_by_side(shape, scale, noise, level, repair_time, pm_time, costs):
    keys = [f"{key}_cost" for key in ("holding", "setup", "monitoring", "pm", "failure", "shortage", "nonconforming")]
    wear = {"slope.shape": shape, "slope.scale": scale, "noise_sd": noise, "initial_level": level}
    case = example("condition", wear | dict(zip(keys, costs, strict=True)), repair_time=repair_time, pm_time=pm_time)
    assert case.optimize().value <= brute_force(case) * (1 + 1e-8)


def test_an_interpolated_grid_equals_single_evaluations():
    random = np.random.default_rng(4)
    for dist in SLOPES * 4:
        case = fastjpm.load(random_case(random, dist))
        taus, thresholds = random.permutation(np.geomspace(0.23, 9, 500)), [2.0, 3.3, 4.6, 4.97]
        values = case.grid(tau=taus, C=thresholds).values
        for i, j in zip(range(20), [0, 1, 2, 3] * 5, strict=True):
            assert values[i, j] == pytest.approx(case.evaluate(tau=taus[i], C=thresholds[j]).value, rel=1e-8)


def test_an_infeasible_decision_is_nan_in_a_grid_and_an_error_alone():
    case = example("condition")
    values = case.grid(tau=[-1, 0.2, 0.225], C=[0, 5, 5.01]).values
    assert np.argwhere(np.isfinite(values)).tolist() == [[2, 1]]
    for decision, message in (
        ({"tau": 0.2, "C": 2}, "tau = 0.2.*PM"),
        ({"tau": 1, "C": 0}, "C = 0.*initial_level"),
        ({"tau": 1, "C": 5.1}, "C = 5.1"),
    ):
        with pytest.raises(fastjpm.InputError, match=message):
            case.evaluate(**decision)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"slope.shape": 1}, "mean life is infinite"),
        ({"slope": {"dist": "exponential", "rate": 1}}, "slope.dist"),
        ({"production_rate": 6}, "exceed demand_rate"),
        ({"initial_level": 5}, "exceed initial_level"),
        ({"path": "exponential"}, "growth_rate"),
        ({"max_batches": 0}, "max_batches"),
        ({"search.tau": [0.01, 0.1]}, "search.tau"),
    ],
)
def test_bad_cases(changes, message):
    with pytest.raises(fastjpm.InputError, match=message):
        example("condition", changes).optimize()


def test_the_result_gives_the_lot_and_the_risk():
    result = example("condition").evaluate(tau=1.5, C=2.6)
    assert (result.lot_size, result.breakdown_probability, result.cycle_length) == pytest.approx(
        (15, 0.1597161645, 3.674411837), rel=1e-9
    )
    assert example("condition", {"search.tau": [2, 3]}).optimize().status == "at_bound"


@given(st.floats(0.3, 6), st.floats(0.1, 5), st.floats(0.1, 100))
def test_the_unit_of_wear_does_not_matter(tau, threshold, unit):
    scaled = example("condition", {"slope.scale": 2.5 * unit, "failure_level": 5 * unit, "noise_sd": 0.0312 * unit})
    assert scaled.evaluate(tau=tau, C=threshold * unit).value == pytest.approx(
        example("condition").evaluate(tau=tau, C=threshold).value, rel=1e-8
    )


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("dist", SLOPES)
@pytest.mark.parametrize("max_batches", [None, 3])
def test_simulation_agrees(dist, curved, max_batches):
    changes = {"noise_sd": 0.3, "repair_time": 0.8, "nonconforming_per_wear": 0.05, "max_batches": max_batches} | (
        CURVED if curved else {}
    )
    estimate = example(
        "condition", changes, slope=random_law(None, dist, 1.0 if dist == "gamma" else 2.5, 3.0)
    ).simulate(tau=0.9, C=4.2, runs=400_000)
    assert abs(estimate.value - estimate.formula) < 4 * estimate.standard_error < 0.01 * estimate.formula


def test_common_random_numbers_find_the_optimum_by_simulation():
    case, axes = example("condition"), {"tau": [0.1, 1.0, 1.4, 1.41, 2.0], "C": [2.0, 2.55, 3.0]}
    simulated, exact = case.simulate_grid(**axes, runs=50_000, seed=2), case.grid(**axes)
    assert simulated.best().decision["C"] == 2.55
    assert (
        simulated.best().value
        == np.nanmin(simulated.values)
        == pytest.approx(math.fsum(simulated.best().breakdown.values()))
    )
    assert np.isnan(simulated.values[0]).all()
    errors = (simulated.values - exact.values)[2:4, 1]
    assert abs(errors[0] - errors[1]) < 0.5 * simulated.standard_errors[2, 1]
