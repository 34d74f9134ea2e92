import math

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from fastjpm import jit
from fastjpm_kernels import streams, vector_math
from fastjpm_kernels.laws import Law, draws, integrals_in_lanes, lanes
from tests.reference.laws import precise
from tests.support import DISTS

SHAPES = {
    "exponential": [1.0],
    "weibull": [0.05, 0.5, 1.0, 1.05, 2.5, 20],
    "gamma": [0.05, 0.5, 1.0, 2.0, 7.3, 45, 400],
    "lognormal": [0.05, 0.3, 0.8, 3.0],
}
LAWS = [(dist, shape) for dist, shapes in SHAPES.items() for shape in shapes]
ARGUMENTS = [1e-12, 1e-6, 1e-3, 0.1, 0.33, 0.35, 0.9, 1.0, 1.1, 2.0, 3.1, 8.0, 40.0, 47.0, 390.0, 1e3, 1e6, 1e12]


def law_of(dist, shape, scale=1.0):
    if dist == "exponential":
        return jit.exponential(rate=1 / scale)
    return (
        jit.lognormal(mu=math.log(scale), sigma=shape)
        if dist == "lognormal"
        else getattr(jit, dist)(shape=float(shape), scale=scale)
    )


@pytest.mark.parametrize(("dist", "shape"), LAWS)
def test_accurate_from_tiny_to_huge_arguments(dist, shape):
    law = law_of(dist, shape)
    for x in ARGUMENTS:
        ours = [
            jit.expected_failures(law, 1.0, x),
            jit.waiting_defects(law, 1.0, x),
            jit.cdf(law, x),
            jit.cumulative_hazard(law, x),
            jit.hazard(law, x),
        ]
        assert ours == pytest.approx(precise(dist, shape, x), rel=1e-12, abs=1e-290), x


@pytest.mark.parametrize(("dist", "shape"), LAWS)
def test_lanes_match_the_precise_integrals(dist, shape):
    delay, shapes, count = lanes.new_delay_lanes()[0], np.full(lanes.LANES, float(shape)), len(ARGUMENTS)
    delay["x"][:count] = ARGUMENTS
    integrals_in_lanes(law_of(dist, shape)[0], shapes, delay, count)
    ours = np.column_stack([delay["failed"], delay["waiting"], delay["cdf"]])[:count]
    for x, (failed, waiting, cdf) in zip(ARGUMENTS, ours, strict=True):
        # A cost adds the two integrals, so their errors count against their sum, x.
        assert [failed / x, waiting / x, cdf] == pytest.approx(
            np.array(precise(dist, shape, x)[:3]) / [x, x, 1], abs=1e-13
        ), x


@given(st.sampled_from(DISTS), st.floats(0.2, 8), st.floats(1e-3, 1e3), st.floats(0, 1e4), st.floats(0, 1e4))
def test_every_defect_has_failed_or_waits_and_failures_are_convex(dist, shape, scale, a, b):
    law = law_of(dist, shape, scale)
    assert jit.expected_failures(law, 0.3, a) + jit.waiting_defects(law, 0.3, a) == pytest.approx(
        0.3 * a, rel=1e-12, abs=1e-200
    )
    chord = (jit.expected_failures(law, 1.0, a) + jit.expected_failures(law, 1.0, b)) / 2
    assert jit.expected_failures(law, 1.0, (a + b) / 2) <= chord * (1 + 1e-11) + 1e-200


@given(st.floats(-700, 700))
def test_vector_exp_and_log(x):
    assert vector_math.exp(x) == pytest.approx(math.exp(x), rel=1e-15, abs=0)
    assert vector_math.log(math.exp(x)) == pytest.approx(math.log(math.exp(x)), rel=1e-15, abs=0)
    assert vector_math.one_minus_exp(abs(x)) == pytest.approx(-math.expm1(-abs(x)), rel=1e-15, abs=0)


def test_kernels_keep_nan_and_inf():
    assert math.isnan(vector_math.exp(math.nan))
    assert math.isnan(vector_math.log(math.nan))
    assert (vector_math.exp(math.inf), vector_math.exp(-math.inf), vector_math.log(0.0)) == (math.inf, 0, -math.inf)
    assert math.isnan(jit.expected_failures(jit.gamma(2.0, 1.0), 1.0, math.nan))
    assert math.isnan(jit.cumulative_hazard(jit.weibull(shape=-1.0, scale=1.0), 1.0))
    assert jit.cumulative_hazard(jit.gamma(2.0, 1.0), math.inf) == math.inf


def test_a_users_njit_code_can_call_the_blocks():
    @numba.njit
    def cost(t):
        return jit.cumulative_hazard(jit.weibull(shape=2, scale=4.0), t) + jit.expected_failures(
            jit.exponential(rate=0.5), 3.0, t
        )

    assert cost(2.0) == pytest.approx(0.25 + 3 * (2 + 2 * math.expm1(-1)))


@pytest.mark.parametrize(
    ("dist", "shape", "twin"),
    [
        ("weibull", 1.7, stats.weibull_min),
        ("gamma", 0.4, stats.gamma),
        ("gamma", 3.0, stats.gamma),
        ("lognormal", 0.6, stats.lognorm),
    ],
)
@pytest.mark.parametrize("age", [0.0, 1.0, 12.0])
def test_draws_follow_their_law_beyond_any_age(dist, shape, twin, age):
    stream, law, frozen = np.empty(1, np.uint64), Law(*law_of(dist, shape, 2.0)), twin(shape, scale=2.0)
    streams.start_run(stream, 1, 2)
    sample = [draws.draw_beyond(stream, law, age) if age else draws.draw(stream, law) for _ in range(4000)]
    assert stats.kstest(sample, lambda t: 1 - frozen.sf(t) / frozen.sf(age)).pvalue > 1e-3
