"""`value`, `compiled`, `save`, mapped outputs, named products, and the blocks of whole cycles."""

import itertools
import math

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import fastjpm
from fastjpm import jit
from tests.models.test_cyclic_stops_and_limits import press
from tests.models.test_reserve_defects_and_limits import with_kinds
from tests.reference import condition as twin
from tests.support import MODELS, ROOT, example

CYCLIC = {"n": [0, 1, 7, 29, 400, math.nan], "S": [-1, 0, 5, 12, math.inf]}
CONDITION = {"tau": [-1, 1e-3, 1.5, 4, 1e12], "C": [0, 2.6, 5, 5.1]}
CASES = {
    "cyclic": (lambda: example("cyclic", policy="each_setup"), CYCLIC),
    "press": (lambda: press(**{"limits.failure_rate": 1e-9, "detection_probability": 0.8}), CYCLIC),
    "reserve": (lambda: example("reserve"), {"n": [0, 1, 5, 20, 10**6]}),
    "kinds": (with_kinds, {"n": [0, 1, 5, 10**6]}),
    "condition": (lambda: example("condition"), CONDITION),
}


def evaluated(case, **decision):
    try:
        result = case.evaluate(**decision)
    except fastjpm.InputError:
        return math.nan
    return math.nan if result.status == "infeasible" else result.value


@pytest.mark.parametrize("name", CASES)
def test_value_and_compiled_give_what_evaluate_gives(name):
    make, axes = CASES[name]
    case, points = make(), list(itertools.product(*axes.values()))
    expected = [evaluated(case, **dict(zip(axes, point, strict=True))) for point in points]
    assert 0 < np.isnan(expected).sum() < len(points)
    found = case.value(**dict(zip(axes, np.ix_(*axes.values()), strict=True)))
    assert found.shape == tuple(map(len, axes.values()))
    np.testing.assert_allclose(found.ravel(), expected, rtol=1e-11)
    objective = case.compiled()
    np.testing.assert_allclose([objective(*map(float, point)) for point in points], expected, rtol=1e-11)


def test_compiled_code_can_call_the_objective_and_hand_it_on():
    objective = example("cyclic").compiled()

    @numba.njit
    def best_n(function):
        return np.argmax(np.array([function(n, 5) + objective(n=n, S=5) for n in range(1, 60)])) + 1

    assert best_n(objective) == 29
    with pytest.raises(fastjpm.InputError, match="cannot be compiled"):
        example("planning").compiled()


def test_many_scattered_points_in_any_layout():
    case, random = example("cyclic"), np.random.default_rng(0)
    ns, pms = random.integers(1, 300, (2, 400, 400))
    expected = case.grid(n=range(1, 300), S=range(1, 300)).values[ns - 1, pms - 1]
    np.testing.assert_allclose(case.value(n=ns, S=pms), expected, rtol=1e-11)
    np.testing.assert_array_equal(case.value(n=ns.T.astype(np.float32), S=pms.T, workers=1), case.value(n=ns, S=pms).T)
    assert isinstance(case.value(n=29, S="inf"), float)
    assert case.value(n=[], S=5).shape == (0,)


def test_what_is_no_decision():
    case = example("cyclic")
    with pytest.warns(fastjpm.InputWarning, match="whole numbers"):
        assert math.isnan(case.value(n=2.5, S=1))
    for decision, message in [
        ({"n": 1}, "needs S"),
        ({"n": [1, 2], "S": [1, 2, 3]}, "broadcast"),
        ({"n": "a", "S": 1}, "must be a number"),
        ({"n": 1, "s": 1}, "'S'"),
        ({"n": np.ones((10**6, 1)), "S": np.ones(10**6)}, "memory"),
    ]:
        with pytest.raises(fastjpm.InputError, match=message):
            case.value(**decision)


def test_differential_evolution():
    case = example("cyclic")
    found = optimize.differential_evolution(
        lambda x: -case.value(n=x[0], S=x[1]),
        [(1, 200), (1, 50)],
        integrality=[True, True],
        vectorized=True,
        updating="deferred",
        tol=0,
        rng=1,
    )
    assert found.x.tolist() == [29, 5]


def test_the_value_of_a_plan():
    case = example("planning")
    np.testing.assert_allclose(
        case.value(k=[[3, 99], [3, 3]]), np.array([[1, math.nan], [1, 1]]) * case.evaluate(k=3).value
    )


@pytest.mark.parametrize(
    ("model", "axes", "output", "read"),
    [
        ("cyclic", {"n": [20, 29], "S": [3, 5, math.inf]}, "lot_sizes.1", lambda result: result.lot_sizes[1]),
        ("reserve", {"n": [2, 5, 9]}, "failure_rate", lambda result: result.failure_rate),
        ("condition", {"tau": [1, 1.5], "C": [2.6, 4]}, "breakdown.pm", lambda result: result.breakdown["pm"]),
        ("planning", {"k": [2, 3]}, "breakdown.failure", lambda result: result.breakdown["failure"]),
    ],
)
def test_a_grid_maps_an_output_and_keeps_its_best(model, axes, output, read):
    case = example(model)
    grid = case.grid(**axes, output=output)
    expected = [
        read(case.evaluate(**dict(zip(axes, point, strict=True)))) for point in itertools.product(*axes.values())
    ]
    assert grid.to_pandas()[output].tolist() == pytest.approx(expected)
    assert grid.best().decision == case.grid(**axes).best().decision
    with pytest.raises(fastjpm.InputError, match="stands for several"):
        case.grid(**axes, output="breakdown")


def test_the_analyses_explain_an_output():
    case = example("cyclic")
    (row,) = fastjpm.one_at_a_time(case, ["defect_rate"], output="failure_rate").rows
    assert row["high_value"] == pytest.approx(case.replace({"defect_rate": 1.5 * 0.225}).optimize().failure_rate)
    ranges = {"overhaul_cost": (1e4, 2e4), "defect_cost": (1, 900)}
    for analyse, key in ((fastjpm.sobol_indices, "total"), (fastjpm.morris_screening, "mu_star")):
        overhaul, defect = analyse(case, ranges, output="breakdown.defect", at={"n": 29, "S": 5}, samples=64).rows
        assert overhaul[key] == 0 < defect[key]


def test_products_go_by_their_names(tmp_path):
    case = press(**{"products.0.name": "Pail 2.5L", "products.1.name": "1001", "products.2.name": "Pail 2"})
    for name, position in (("Pail 5L", 4), ("Pail 2.5L", 0), ("1001", 1), ("Pail 2", 2)):
        assert case.replace({f"products.{name}.demand": 9}) == case.replace({f"products.{position}.demand": 9})
    (tmp_path / "s.csv").write_text("products.Pail 2.5L.setup_time (min),factor:products.Hanger.demand\n30,2\n")
    expected = case.replace({"products.0.setup_time": 0.5, "products.7.demand": 700_000}).evaluate(n=5, S=7).utilisation
    table = fastjpm.sweep(case, tmp_path / "s.csv", at={"n": 5, "S": 7}, outputs="utilisation")
    assert table["utilisation"] == pytest.approx([expected])
    with pytest.raises(fastjpm.InputError, match="did you mean 'Hanger'"):
        case.replace({"products.Hangar.demand": 9})
    with pytest.raises(fastjpm.InputError, match="several products"):
        case.replace({"products.0.name": "Hanger"}).replace({"products.Hanger.demand": 9})


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("ending", ["toml", "json"])
def test_a_saved_case_loads_as_it_was(model, ending, tmp_path):
    example(model).save(tmp_path / f"case.{ending}")
    assert fastjpm.load(tmp_path / f"case.{ending}") == example(model)


def test_saving_over_a_case_keeps_its_comments_and_never_touches_its_table(tmp_path):
    folder = ROOT / "tests" / "data" / "press"
    (tmp_path / "parts.txt").write_bytes((folder / "parts.csv").read_bytes())
    path = tmp_path / "press.toml"
    path.write_text("# Line 2\n" + (folder / "press_cyclic.toml").read_text().replace("parts.csv", "parts.txt"))
    case = fastjpm.load(path).replace({"defect_cost": 7, "search.S": [0, math.inf]})
    case.save(path)
    assert fastjpm.load(path) == case
    assert "# Line 2" in path.read_text()
    assert "parts.txt" in path.read_text()
    case.replace({"time_unit": "minute"}).save(path)
    assert fastjpm.load(path).products == case.products
    for name, message in (("parts.txt", "is an input"), ("case.csv", "end the name in")):
        with pytest.raises(fastjpm.InputError, match=message):
            case.save(tmp_path / name)


@settings(deadline=None)
@given(st.lists(st.floats(1e-3, 1e3), min_size=1, max_size=9), st.integers(0, 40))
def test_times_between_overhauls(run_times, pms):
    runs = itertools.cycle(run_times)
    expected = [sum(itertools.islice(runs, pms + 1)) for _ in run_times]
    assert jit.times_between_overhauls(np.array(run_times), pms) == pytest.approx(expected, rel=1e-8)


def test_times_between_overhauls_that_never_come_or_mean_nothing():
    assert jit.times_between_overhauls(np.ones(2), math.inf).tolist() == [math.inf] * 2
    assert np.isnan(
        [jit.times_between_overhauls(np.ones(1), -1.0), jit.times_between_overhauls(-np.ones(1), 1.0)]
    ).all()


@numba.njit
def cost_rate(tau, threshold, growth_rate):
    """Of the example with a lognormal slope, in which bad items also grow with the wear."""
    cycle = jit.renewal_moments(jit.lognormal(0.5, 0.3), tau, threshold, 5.0, 0.03, growth_rate, cover=4.5)
    made = 10 * tau * (cycle.batches + cycle.fraction)
    short = cycle.shortfall * tau * 4 / 6
    cost = 50 * (cycle.batches + cycle.breakdown_probability) + 500 * cycle.breakdown_probability + 70 * short
    cost += 10 * 4 * tau**2 / 12 * (cycle.batches + cycle.fraction_squared) + 10 * tau * 0.1 * cycle.wear
    return cost / (made / 6 + short)


@pytest.mark.parametrize("growth_rate", [0.0, 0.3])
def test_renewal_moments_rebuild_the_cost_rate(growth_rate):
    case = {
        **{"production_rate": 10, "demand_rate": 6, "failure_level": 5, "noise_sd": 0.03, "repair_time": 3},
        **{"setup_cost": 50, "monitoring_cost": 0, "pm_cost": 0, "failure_cost": 500, "holding_cost": 1},
        **{"shortage_cost": 70, "nonconforming_cost": 1, "nonconforming_fraction": 0, "nonconforming_per_wear": 0.1},
        **{"slope": {"dist": "lognormal", "mu": 0.5, "sigma": 0.3}, "growth_rate": growth_rate},
    }
    assert cost_rate(1.5, 3.5, growth_rate) == pytest.approx(twin.cost_rate(case, 1.5, 3.5, batches=60), rel=1e-7)
    assert np.isnan([cost_rate(0.0, 3.5, growth_rate), cost_rate(1.5, 5.5, growth_rate)]).all()
