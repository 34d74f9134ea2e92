"""A slope with a tabulated law: from SciPy, competing, a mixture or a table."""

import math

import numba
import numpy as np
import pytest

import fastjpm
from fastjpm import jit
from tests.models.test_condition import CURVED, random_case, random_decision
from tests.models.test_condition_search import any_case, miss
from tests.reference import condition as twin
from tests.support import around, example


def weibull(shape, scale):
    return {"dist": "weibull", "shape": shape, "scale": scale}


def scipy_law(name, *args, scale, loc=0.0):
    return {"dist": "scipy", "name": name, "args": list(args), "loc": loc, "scale": scale}


def tabulated_weibull(shape, scale):
    return scipy_law("exponweib", 1.0, shape, scale=scale)


# None has slopes so slow that the twin's few hundred batches would leave them out.
LAWS = {
    "log-logistic": scipy_law("fisk", 7.0, scale=2.2),
    "two peaks": {"dist": "mixture", "weights": [0.3, 0.7], "laws": [weibull(9, 1.2), weibull(14, 3)]},
    "competing": {"dist": "competing", "laws": [weibull(7, 3), scipy_law("weibull_min", 1.5, scale=1, loc=2)]},
    "threshold": scipy_law("weibull_min", 2.014, scale=2, loc=0.6),
    "infinite density": scipy_law("weibull_min", 0.7, scale=1, loc=0.7),
    "uniform": scipy_law("uniform", scale=2, loc=1),
    "undeclared kink": scipy_law("triang", 0.3, scale=3, loc=0.5),
    "gap": {
        "dist": "mixture",
        "weights": [0.5, 0.5],
        "laws": [scipy_law("uniform", scale=0.2, loc=0.8), scipy_law("beta", 2, 0.8, scale=1, loc=3)],
    },
    "table": {"dist": "table", "times": [0.5, 1, 2, 2.2, 3.5], "survival": [1, 0.85, 0.5, 0.3, 0.05]},
}
FROM_ZERO = {"dist": "table", "times": [0.5, 1, 2], "survival": [0.8, 0.5, 0.1]}


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("name", LAWS)
def test_any_law_equals_direct_quadrature(name, curved, thorough):
    random = np.random.default_rng(list(LAWS).index(name))
    for number in range(30 if thorough else 4):
        data = random_case(random, "weibull", curved) | {"slope": LAWS[name]}
        tau, threshold = random_decision(random, data)
        if number % 2:
            data["max_batches"] = int(random.choice([4, 12, 40]))
            tau = max(tau, 4 / data["max_batches"])  # so that the cut-off leaves some cycles
        expected = twin.cost_rate(data, tau, threshold, data.get("max_batches", 250))
        found = fastjpm.load(data).evaluate(tau=tau, C=threshold).value
        assert found == pytest.approx(expected, rel=1e-8), (data, tau, threshold)


@pytest.mark.parametrize(("noise", "threshold"), [(0, 4.0), (0.03, 4.99), (0.3, 4.5)])
def test_a_kink_is_not_smoothed_over_in_a_long_life(noise, threshold):
    case = example("condition", noise_sd=noise, pm_time=0, setup_cost=0, monitoring_cost=0, slope=LAWS["table"])
    expected = twin.cost_rate(case.to_dict(), 0.04, threshold, 260)
    assert case.evaluate(tau=0.04, C=threshold).value == pytest.approx(expected, rel=1e-8)


def test_the_rarest_slow_machines_count_on_the_exponential_path():
    own = example("condition", CURVED, noise_sd=0, pm_time=0, slope=weibull(0.5, 1.7))
    table = own.replace({"slope": tabulated_weibull(0.5, 1.7)})
    assert table.evaluate(tau=1e-3, C=1e-4).value == pytest.approx(own.evaluate(tau=1e-3, C=1e-4).value, rel=1e-8)


def test_the_exponential_path_takes_a_table_that_starts_at_zero():
    case = example("condition", CURVED, slope=FROM_ZERO)
    expected = twin.cost_rate(case.to_dict(), 0.8, 3.0, 100)
    assert case.evaluate(tau=0.8, C=3.0).value == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("curved", [False, True])
def test_a_tabulated_weibull_gives_what_the_weibull_gives(curved, thorough):
    random = np.random.default_rng(5)
    shapes = [0.3 if curved else 1.1, 1.5, 2.42, 8, 60]
    for shape in shapes * (8 if thorough else 1):
        data = random_case(random, "weibull", curved, shape)
        own = fastjpm.load(data)
        table = fastjpm.load(data | {"slope": tabulated_weibull(shape, own.slope.floats().scale)})
        axes = {"tau": np.geomspace(0.01, 300, 25), "C": [own.initial_level + 1e-3, 1.5, 3.3, 4.6, 4.97, 5]}
        np.testing.assert_allclose(table.grid(**axes).values, own.grid(**axes).values, rtol=1e-8, err_msg=str(data))
        expected, found = own.optimize(), table.optimize()
        assert (found.value, found.status) == (pytest.approx(expected.value, rel=1e-8), expected.status), data


@pytest.mark.parametrize("name", ["two peaks", "infinite density", "table"])
def test_every_way_to_price_a_decision_agrees(name):
    case = example("condition", slope=LAWS[name], nonconforming_per_wear=0.02, repair_time=0.8)
    taus, thresholds = np.geomspace(0.23, 9, 40), np.array([2.0, 4.6, 4.97])
    values = case.grid(tau=taus, C=thresholds).values
    np.testing.assert_allclose(values, case.value(tau=taus[:, None], C=thresholds), rtol=1e-9)
    assert case.compiled()(taus[7], 4.6) == pytest.approx(values[7, 1], rel=1e-9)


def with_two_peaks(seed):
    """A case from the whole domain, whose slope is two Weibulls that lie up to a factor of eight apart."""
    random, case = np.random.default_rng(seed), any_case(seed)
    _, shape, scale = case.slope.floats()
    typical, apart, share = scale * case.slope.family.typical(shape), random.uniform(1.3, 8), random.uniform(0.05, 0.95)
    peaks = [weibull(around(random, 8, 4), float(typical * factor)) for factor in (apart**-0.5, apart**0.5)]
    slope = {"dist": "mixture", "weights": [share, 1 - share], "laws": peaks}
    return fastjpm.load(case.to_dict() | {"slope": slope})


def test_no_dense_grid_beats_the_optimiser_under_two_peaks(thorough):
    misses = {seed: miss(with_two_peaks(seed), in_a_sweep=seed % 5 == 0) for seed in range(200 if thorough else 8)}
    assert {seed: share for seed, share in misses.items() if not share <= 1e-7} == {}


@pytest.mark.parametrize("name", ["threshold", "uniform", "table"])
def test_no_dense_grid_beats_the_optimiser_under_kinks(name):
    assert miss(example("condition", slope=LAWS[name])) <= 1e-7


@pytest.mark.parametrize(
    ("name", "status"), [("log-logistic", "optimal"), ("two peaks", "feasible"), ("table", "feasible")]
)
def test_only_a_smooth_law_with_one_peak_is_called_optimal(name, status):
    case = example("condition", slope=LAWS[name])
    best = case.optimize()
    assert best.status == fastjpm.sweep(case, factors={"pm_cost": [1.0]})["status"][0] == status
    assert any("not proven" in warning for warning in best.warnings) == (status == "feasible")


@pytest.mark.parametrize(
    ("name", "path", "values"),
    [
        ("log-logistic", "slope.args.0", [7.0, 3.0, 7.0]),
        ("two peaks", "slope.laws.1.scale", [2.0, 4.0]),
        ("threshold", "slope.loc", [0.3, 0.9]),
        ("threshold", "slope.scale", [1.5, 2.5]),
    ],
)
def test_a_sweep_of_the_law_equals_single_cases(name, path, values):
    case = example("condition", slope=LAWS[name])
    expected = [case.replace({path: value}).optimize().value for value in values]
    assert list(fastjpm.sweep(case, {path: values})["value"]) == pytest.approx(expected, rel=1e-8)


def test_a_limit_on_breakdowns_is_kept():
    case = example("condition", slope=LAWS["two peaks"], failure_cost=200)
    limited = case.replace({"limits.breakdown_probability": 0.01})
    best, cells = limited.optimize(), {"tau": np.linspace(0.3, 3, 30)[:, None], "C": np.linspace(1, 5, 30)}
    assert best.breakdown_probability <= 0.01 * (1 + 1e-9) < case.optimize().breakdown_probability
    assert best.value <= case.value(**cells)[case.value(**cells, output="breakdown_probability") <= 0.01].min()


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize(("name", "max_batches"), [("two peaks", None), ("gap", 3), ("table", None)])
def test_simulation_agrees(name, max_batches, curved):
    changes = {"noise_sd": 0.3, "repair_time": 0.8, "nonconforming_per_wear": 0.05, "max_batches": max_batches}
    case = example("condition", changes | (CURVED if curved else {}), slope=LAWS[name])
    estimate = case.simulate(tau=0.9, C=4.2, runs=200_000)
    assert abs(estimate.value - estimate.formula) < 4 * estimate.standard_error < 0.02 * estimate.formula


@pytest.mark.parametrize(
    ("slope", "message"),
    [
        (FROM_ZERO, "mean life is infinite"),
        (scipy_law("uniform", scale=2), "mean life is infinite"),
        ({"dist": "mixture", "weights": [0.01, 0.99], "laws": [weibull(0.9, 1), weibull(3, 2)]}, "life is infinite"),
        ({"dist": "mixture", "weights": [0.5, 0.5], "laws": [weibull(1.1, 1), weibull(1.2, 1)]}, "cannot be summed"),
        (scipy_law("fisk", 1.02, scale=2), "cannot be summed"),
        ({"dist": "table", "times": [1, 2, 3], "survival": [1, 0.4, 0.4]}, "some slopes are infinite"),
        (scipy_law("weibull_min", 0.2, scale=1, loc=1), "rises so steeply"),
        ({"dist": "table", "times": [1e-4, 2, 3], "survival": [1, 0.5, 0.1]}, "kink or a narrow peak below"),
        (
            {
                "dist": "table",
                "times": np.linspace(1, 3, 3000).tolist(),
                "survival": np.linspace(1, 0.1, 3000).tolist(),
            },
            "too many kinks",
        ),
    ],
)
def test_a_law_that_cannot_be_priced_is_refused(slope, message):
    with pytest.raises(fastjpm.InputError, match=message):
        example("condition", slope=slope).evaluate(tau=1.5, C=2.6)
    assert math.isnan(jit.renewal_moments(jit.law(slope), 1.5, 2.6, 5.0, 0.03).batches)


def test_a_run_time_with_too_many_batches_to_add_up_is_refused():
    with pytest.raises(fastjpm.InputError, match="lowest kink"):
        example("condition", slope=LAWS["table"], pm_time=0).evaluate(tau=1e-6, C=2.6)


@pytest.mark.parametrize("growth_rate", [0.0, 0.6])
def test_compiled_code_gets_the_moments_of_any_law(growth_rate):
    @numba.njit
    def moments(slope):
        return jit.renewal_moments(slope, 1.5, 4.6, 5.0, 0.03, growth_rate, 0.9)

    expected = jit.renewal_moments(jit.weibull(2.42, 2.5), 1.5, 4.6, 5.0, 0.03, growth_rate, 0.9)
    assert moments(jit.law(tabulated_weibull(2.42, 2.5))) == pytest.approx(expected, rel=1e-8)
