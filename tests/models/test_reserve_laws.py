"""The reserve model with delays that have no closed form."""

import gc

import numpy as np
import pytest

import fastjpm
from tests.models.awkward_laws import AWKWARD, as_exponweib, bathtub, two_peaks, weibull
from tests.reference import reserve as twin
from tests.support import around, example, expected

POLICIES = ("cycle_end", "each_setup")
EXTREMES = {
    "no mean": {"dist": "scipy", "name": "lomax", "args": [0.5], "scale": 3},
    "some never fail": {"dist": "table", "times": [2, 6, 9], "survival": [0.8, 0.4, 0.4]},
    "a last age": {"dist": "scipy", "name": "uniform", "loc": 4, "scale": 5},
    "a sudden start": {"dist": "scipy", "name": "weibull_min", "args": [0.4], "loc": 7, "scale": 2},
}


def with_two_kinds(first, second, **keys):
    kinds = [{"defect_rate": 0.03, "delay": first}, {"defect_rate": 0.05, "delay": second, "failure_cost": 200}]
    return example("reserve", defect_rate=None, delay=None, defects=kinds, **keys)


@pytest.mark.parametrize("line", [line for line in expected("laws") if line["case"]["model"] == "reserve"])
def test_reference_values(line):
    case, n = fastjpm.load(line["case"]), line["at"]["n"]
    found = [case.evaluate(n=n).value, case.value(n=[n])[0], case.grid(n=[n]).values[0]]
    assert found == pytest.approx([line["value"]] * 3, rel=1e-9)


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("detection", [1, 0.5])
def test_a_weibull_as_exponweib_gives_the_same(policy, detection):
    own, tabulated = (
        example("reserve", delay=spell(2.2, 12), policy=policy, detection_probability=detection)
        for spell in (weibull, as_exponweib)
    )
    assert tabulated.grid().values == pytest.approx(own.grid().values, rel=1e-10)
    ours, theirs = tabulated.optimize(), own.optimize()
    assert (ours.decision, ours.status, ours.warnings) == (theirs.decision, theirs.status, theirs.warnings)
    assert ours.other_policy_cost == pytest.approx(theirs.other_policy_cost, rel=1e-10)
    scales = {"delay.scale": np.geomspace(0.1, 1000, 150)}
    ours, theirs = fastjpm.sweep(tabulated, scales), fastjpm.sweep(own, scales)
    assert ours["value"] == pytest.approx(theirs["value"], rel=1e-10)


@pytest.mark.parametrize("seed", range(6))
def test_the_optimum_equals_brute_force(seed, thorough):
    for repeat in range(10 if thorough else 1):
        random = np.random.default_rng([seed, repeat])
        case = example(
            "reserve",
            delay=AWKWARD[seed % 3](random, around(random, 15, 3)),
            policy=POLICIES[seed % 2],
            failure_cost=around(random, 300, 5),
            defect_cost=around(random, 300, 5),
            repair_time=around(random, 0.6, 10),
            search={"n": [1, 13]},
        )
        costs = [twin.total_cost(case.to_dict(), n) for n in range(1, 14)]
        assert case.grid().values == pytest.approx(costs, rel=1e-9)
        assert case.optimize().decision == {"n": 1 + np.argmin(costs)}


@pytest.mark.parametrize("policy", POLICIES)
def test_kinds_and_missed_defects_equal_the_twin(policy):
    random = np.random.default_rng(0)
    case = with_two_kinds(bathtub(random, 20), two_peaks(random, 10), detection_probability=0.95, policy=policy)
    result = case.evaluate(n=9)
    assert (result.value, result.failure_rate) == pytest.approx(twin.steady_state(case.to_dict(), 9), rel=1e-9)


@pytest.mark.parametrize("name", EXTREMES)
@pytest.mark.parametrize("repair_time", [0.6, 300])
def test_extreme_delays_settle(name, repair_time):
    case = example("reserve", delay=EXTREMES[name], repair_time=repair_time, detection_probability=0.3)
    result = case.evaluate(n=7)
    time_used = sum(result.run_times) + repair_time * result.failure_rate * case.horizon / 7
    assert time_used == pytest.approx(twin.slots_of(case.to_dict(), 7).sum(), rel=1e-8)
    assert np.isfinite(case.grid().values).all()


@pytest.mark.parametrize("name", EXTREMES)
def test_simulation_agrees(name):
    """With repairs that take no time, the formula is the true expectation."""
    second = two_peaks(np.random.default_rng(0), 10)
    case = with_two_kinds(EXTREMES[name], second, detection_probability=0.5, repair_time=0)
    estimate = case.simulate(n=10, runs=5_000)
    assert abs(estimate.value - estimate.formula) < 4 * estimate.standard_error < 0.02 * estimate.value


def test_a_limit_is_kept():
    case = example("reserve", delay=bathtub(np.random.default_rng(0), 15), failure_cost=50, setup_cost=100)
    results = [case.evaluate(n=n) for n in range(1, 14)]
    limit = results[8].failure_rate * 1.001
    allowed = min((result for result in results if result.failure_rate <= limit), key=lambda result: result.value)
    assert case.replace({"limits.failure_rate": limit}).optimize().decision == allowed.decision
    assert case.optimize().decision != allowed.decision


def test_a_sweep_inside_a_law_equals_single_cases():
    random = np.random.default_rng(1)
    case = with_two_kinds(bathtub(random, 20), two_peaks(random, 10))
    path, shapes = "defects.1.delay.laws.0.shape", [0.7, 2.0, 5.0]
    singles = [case.replace({path: shape}).optimize().value for shape in shapes]
    assert fastjpm.sweep(case, {path: shapes})["value"] == pytest.approx(singles, rel=1e-12)


def test_a_compiled_case_outlives_its_law():
    case = example("reserve", delay=two_peaks(np.random.default_rng(3), 10))
    compiled, value = case.compiled(), case.evaluate(n=9).value
    del case
    gc.collect()
    assert compiled(9) == pytest.approx(value, rel=1e-12)
