"""The kernels of a tabulated law, against quadrature and against the families with formulas of their own."""

import math
import pickle

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from fastjpm import jit
from fastjpm.parameters.laws import Law
from fastjpm_kernels import laws, streams
from fastjpm_kernels.laws import bounds, draws, lanes, tabulated
from tests.reference import laws as reference


def weibull(shape, scale):
    return {"dist": "weibull", "shape": shape, "scale": scale}


def scipy_law(name, *args, **keys):
    return {"dist": "scipy", "name": name, "args": list(args), **keys}


BATHTUB = {"dist": "competing", "laws": [weibull(0.5, 40), weibull(4, 20)]}
TWO_PEAKS = {"dist": "mixture", "weights": [0.25, 0.75], "laws": [weibull(8, 5), weibull(6, 25)]}
STEPS = {"dist": "table", "times": [2, 5, 6, 11], "survival": [1, 0.5, 0.45, 0.1]}
THRESHOLD = scipy_law("weibull_min", 0.7, loc=3, scale=9)
BOUNDED = scipy_law("beta", 2, 3, loc=1, scale=20)
LAWS = [BATHTUB, TWO_PEAKS, STEPS, THRESHOLD, BOUNDED, scipy_law("fisk", 4.5, scale=12)]


def spread(low, high):
    return st.floats(math.log(low), math.log(high)).map(math.exp)


# SciPy computes both tails of these well, so it can be the reference.
SHAPE_COUNTS = {
    "weibull_min": 1, "gamma": 1, "lognorm": 1, "lomax": 1, "burr12": 2, "invweibull": 1, "invgamma": 1, "gengamma": 2,
    "nakagami": 1, "fatiguelife": 1, "gompertz": 1, "pareto": 1, "beta": 2, "betaprime": 2, "uniform": 0,
    "halfcauchy": 0,
}  # fmt: skip
SHAPES, SIZES = spread(0.4, 6), spread(0.1, 10)


@st.composite
def scipy_laws(draw):
    name = draw(st.sampled_from(list(SHAPE_COUNTS)))
    args = [draw(SHAPES) for _ in range(SHAPE_COUNTS[name])]
    return scipy_law(name, *args, loc=draw(st.just(0.0) | SIZES), scale=draw(SIZES))


@st.composite
def tables(draw):
    steps = draw(st.lists(st.tuples(SIZES, st.just(1.0) | st.floats(0.01, 0.999)), max_size=5))
    gaps, shares = np.transpose([*steps, (draw(SIZES), draw(st.floats(0.01, 0.999)))])
    return {"dist": "table", "times": np.cumsum(gaps).tolist(), "survival": np.cumprod(shares).tolist()}


@st.composite
def made_of(draw, parts):
    chosen = draw(st.lists(parts, min_size=1, max_size=3))
    if draw(st.booleans()):
        return {"dist": "competing", "laws": chosen}
    weights = np.array([draw(spread(1e-3, 1)) for _ in chosen])
    return {"dist": "mixture", "weights": (weights / weights.sum()).tolist(), "laws": chosen, "scale": draw(SIZES)}


OWN_LAWS = st.builds(dict, dist=st.sampled_from(["weibull", "gamma"]), shape=SHAPES, scale=SIZES)
ANY_LAW = scipy_laws() | tables() | st.recursive(made_of(OWN_LAWS | tables() | scipy_laws()), made_of, max_leaves=2)


def columns(function, law, ages):
    return np.array([function(law.floats(), age) for age in ages]).T


def check_against_quadrature(keys, factor):
    law = Law(**Law(**keys).stretched(factor))
    ages = law.quantile([1e-3, 0.03, 0.3, 0.6, 0.9, 0.999]) / factor
    # Right at a kink, a rounding of the age matters.
    ages = np.array([age for age in ages if all(abs(age / kink - 1) > 1e-4 for kink in reference.kinks(keys))])
    cumulative, rates = columns(laws.hazards, law, ages * factor)
    failed, waiting, cdf = columns(laws.delay_integrals, law, ages * factor)
    assert cumulative == pytest.approx(reference.cumulative_hazard(keys, ages), rel=1e-10, abs=0)
    assert cdf == pytest.approx(-np.expm1(-cumulative), rel=1e-10, abs=0)
    assert np.array([failed, waiting]) / factor == pytest.approx(
        np.array(reference.by_quadrature(keys, ages)), rel=1e-9, abs=0
    )
    before, after = (reference.cumulative_hazard(keys, ages * (1 + nudge)) for nudge in (-1e-7, 1e-7))
    assert rates * factor * ages == pytest.approx((after - before) / 2e-7, rel=1e-5, abs=1e-7)
    assert law.cumulative_hazard(ages * factor) == pytest.approx(cumulative, rel=1e-12, abs=0)
    assert law.density(ages * factor) == pytest.approx(rates * np.exp(-cumulative), rel=1e-11, abs=0)


def test_any_law_in_any_unit_meets_quadrature(thorough):
    check = given(ANY_LAW, st.sampled_from([1.0, 1e-9, 86_400.0]))(check_against_quadrature)
    settings(max_examples=400 if thorough else 25)(check)()


@pytest.mark.parametrize(
    ("keys", "dist", "shape"),
    [
        *((scipy_law("exponweib", 1, shape), "weibull", shape) for shape in (0.05, 1.0, 2.5)),
        (scipy_law("erlang", 7), "gamma", 7),
        ({"dist": "competing", "laws": [{"dist": "gamma", "shape": 0.5, "scale": 1}]}, "gamma", 0.5),
        (scipy_law("gibrat"), "lognormal", 1.0),
    ],
)
def test_accurate_from_tiny_to_huge_ages(keys, dist, shape):
    law = Law(**keys)
    for age in (1e-9, 1e-3, 0.9, 3.1, 40.0, 700.0, 1e6, 1e12):
        ours = [*laws.delay_integrals(law.floats(), age), *laws.hazards(law.floats(), age)]
        assert ours == pytest.approx(reference.precise(dist, shape, age), rel=1e-10, abs=1e-100), age


def test_a_tail_that_scipy_rounds_away_is_kept_and_goes_on_beyond_the_table():
    law, ages = Law(**scipy_law("fisk", 0.5)), np.geomspace(1e-200, 1e200, 81)
    roots, (cumulative, rates) = np.sqrt(ages), columns(laws.hazards, law, ages)
    assert cumulative == pytest.approx(np.log1p(roots), rel=1e-8, abs=0)
    assert rates == pytest.approx(0.5 / roots / (1 + roots), rel=1e-6, abs=0)
    _, waiting, _ = columns(laws.delay_integrals, law, ages[40:])
    assert waiting == pytest.approx(2 * (roots - np.log1p(roots))[40:], rel=1e-7)


def test_given_points_are_exact():
    law, ages = Law(**STEPS), np.array([0.5, 2, 2.001, 4.2, 5, 5.5, 6, 10, 11, 500, 1e30])
    times, heights = np.array([0, 2, 5, 6, 11]), -np.log([1, 1, 0.5, 0.45, 0.1])
    step = np.minimum(np.searchsorted(times, ages, side="right") - 1, 3)
    slopes = np.diff(heights) / np.diff(times)
    cumulative, rates = columns(laws.hazards, law, ages)
    assert cumulative == pytest.approx(heights[step] + slopes[step] * (ages - times[step]), rel=1e-14, abs=0)
    assert rates == pytest.approx(slopes[step], rel=1e-12, abs=0)
    mean = 2 + 0.5 / slopes[1] + 0.05 / slopes[2] + 0.45 / slopes[3]
    assert laws.delay_integrals(law.floats(), math.inf).waiting == pytest.approx(mean, rel=1e-14)
    assert laws.hazard_limit(law.floats()) == slopes[3]


def test_a_flat_last_step_never_fails_the_rest():
    law = Law(dist="table", times=[1, 2], survival=[0.5, 0.5])
    assert laws.hazards(law.floats(), 1e40) == pytest.approx((math.log(2), 0))
    assert laws.delay_integrals(law.floats(), 1e40) == pytest.approx((5e39, 5e39, 0.5))
    assert tabulated.age_at(law.floats().shape, 1.0) == math.inf == law.quantile(0.6)


def test_nothing_outlives_a_bounded_law():
    law, stream = Law(**BOUNDED), np.empty(1, np.uint64)
    assert (law.support(), law.kinks().tolist()) == ((1, 21), [1, 21])
    assert laws.hazards(law.floats(), 21.0) == laws.hazards(law.floats(), 21 - 1e-14) == (math.inf, math.inf)
    assert laws.delay_integrals(law.floats(), 100.0) == pytest.approx((91, 9, 1), rel=1e-13)
    streams.start_run(stream, 1, 1)
    assert 50 < draws.minimal_repairs(stream, law.floats(), 0.0, 30.0) < 200


@pytest.mark.parametrize(
    ("keys", "limit"),
    [
        (BATHTUB, math.inf),
        (THRESHOLD, 0),
        (BOUNDED, math.inf),
        (scipy_law("fisk", 3), math.nan),
        (scipy_law("exponweib", 2, 1, scale=4), 0.25),
        (scipy_law("gamma", 3, loc=1, scale=4), 0.25),
        ({"dist": "competing", "laws": [weibull(1, 2), weibull(0.5, 1), weibull(1, 4)], "scale": 3}, 0.25),
        ({"dist": "competing", "laws": [scipy_law("fisk", 3), weibull(2, 1)]}, math.inf),
        ({"dist": "mixture", "weights": [0.5, 0.5, 0], "laws": [weibull(2, 1), weibull(1, 4), weibull(0.5, 1)]}, 0.25),
        ({"dist": "mixture", "weights": [0.5, 0.5], "laws": [scipy_law("fisk", 3), weibull(1, 4)]}, math.nan),
    ],
)
def test_the_limit_of_the_hazard_where_it_is_known(keys, limit):
    law = Law(**keys)
    assert laws.hazard_limit(law.floats()) == pytest.approx(limit, nan_ok=True)
    assert law.family.fades(law.floats().shape) == (limit == 0)


def test_lanes_take_a_law_each_and_skip_idle_ones():
    held, delay, shapes = [Law(**keys) for keys in LAWS], lanes.new_delay_lanes()[0], np.zeros(lanes.LANES)
    shapes[:8], delay["x"] = [*(law.floats().shape for law in held), 1.0, math.nan], 1.3
    laws.integrals_in_lanes(held[0].family.number, shapes, delay, 16)
    for lane, law in enumerate(held):
        alone = laws.delay_integrals(law.floats()._replace(scale=1.0), 1.3)
        assert (delay["failed"][lane], delay["waiting"][lane], delay["cdf"][lane]) == alone


@pytest.mark.parametrize("keys", LAWS)
@pytest.mark.parametrize("width", [1e-4, 1.0])
def test_lanes_give_the_same_whether_or_not_they_share_a_piece(keys, width):
    law, delay = Law(**keys), lanes.new_delay_lanes()[0]
    delay["x"] = np.linspace(1.3, 1.3 + width, lanes.LANES)
    laws.integrals_in_lanes(law.family.number, np.full(lanes.LANES, law.floats().shape), delay, lanes.LANES)
    alone = [laws.delay_integrals(law.floats()._replace(scale=1.0), x) for x in delay["x"]]
    assert np.array_equal(np.column_stack([delay["failed"], delay["waiting"], delay["cdf"]]), alone)


@pytest.mark.parametrize("keys", LAWS)
def test_draws_follow_the_law(keys):
    law, stream = Law(**keys), np.empty(1, np.uint64)
    numbers, age = law.floats(), float(law.quantile(0.7))
    for level in (1e-4, 0.2, 3.0, 25.0):
        assert laws.hazards(numbers, numbers.scale * tabulated.age_at(numbers.shape, level))[0] == pytest.approx(level)
    streams.start_run(stream, 3, 1)
    fresh = reference.cumulative_hazard(keys, [draws.draw(stream, numbers) for _ in range(2000)])
    older = reference.cumulative_hazard(keys, [draws.draw_beyond(stream, numbers, age) for _ in range(2000)])
    assert stats.kstest(np.append(fresh, older + math.log(0.3)), "expon").pvalue > 1e-3


def check_bounds(keys, shortest, ratio):
    law = Law(**keys)
    if not law.is_tabulated:
        assert bounds.hazard_range(law.floats(), shortest, math.inf) == (0, math.inf)
        return
    longest = shortest * ratio if shortest else ratio
    ages = np.geomspace(max(shortest, 1e-30), min(longest, 1e30), 300).clip(shortest, longest)
    cumulative, rates = columns(laws.hazards, law, ages)
    least, most = bounds.hazard_range(law.floats(), shortest, longest)
    assert least * (1 - 1e-10) <= rates.min() <= rates.max() <= most * (1 + 1e-10)
    assert bounds.least_mean_hazard(law.floats(), shortest, longest) <= (cumulative / ages).min() * (1 + 1e-10)


def test_bounds_are_sound(thorough):
    ratios = st.sampled_from([1.0, 1.001, math.inf]) | spread(1, 1e3)
    check = given(ANY_LAW, st.just(0.0) | spread(1e-3, 1e3), ratios)(check_bounds)
    settings(max_examples=1000 if thorough else 40)(check)()


@pytest.mark.parametrize("keys", [BATHTUB, TWO_PEAKS, STEPS])
@pytest.mark.parametrize(("shortest", "longest"), [(3, 30), (4.5, 5.9), (8, 8.1), (40, 900)])
def test_bounds_are_close(keys, shortest, longest):
    law, ages = Law(**keys), np.geomspace(shortest, longest, 1000)
    cumulative, rates = columns(laws.hazards, law, ages)
    assert bounds.hazard_range(law.floats(), shortest, longest) == pytest.approx((rates.min(), rates.max()), rel=0.03)
    assert bounds.least_mean_hazard(law.floats(), shortest, longest) == pytest.approx(min(cumulative / ages), rel=0.05)


def test_the_blocks_take_a_law_that_holds_its_own_table():
    law = pickle.loads(pickle.dumps(jit.law(THRESHOLD)))
    frozen = numba.njit(lambda age: jit.cumulative_hazard(law, age))
    assert frozen(12.0) == jit.cumulative_hazard(law, 12) == pytest.approx(1, rel=1e-13)
    found = jit.expected_failures(law, 2.0, 12.0), jit.waiting_defects(law, 2.0, 12.0)
    assert found == pytest.approx(2 * np.array(reference.by_quadrature(THRESHOLD, 12.0)), rel=1e-11)
    assert jit.law(stats.weibull_min(2, scale=3)) == jit.weibull(2, 3)
    for unfit in (law[:-1].copy(), np.zeros(3), np.ones(100), (Law(**STEPS).family.number, 2.0, 1.0)):
        assert math.isnan(jit.cumulative_hazard(unfit, 1.0))
