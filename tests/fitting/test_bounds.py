"""A search finds the maximum wherever it lies, or says that it ended on a bound."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fastjpm
from fastjpm.fitting.likelihood import Likelihood
from tests.fitting.test_lifetimes import RECORDS, SCIPY, precisely

ON_BOUND = "ends on a bound"


@pytest.mark.parametrize("factor", [1, 1e-9, 1e9])
def test_rare_failures_have_the_same_maximum_in_any_unit(factor):
    table = pd.read_csv(RECORDS / "rare_failures.csv")
    fit = fastjpm.fit_lifetimes(table.assign(time=table.time * factor), dist="lognormal")
    sigma, mu = fit.estimates.values()
    assert (sigma, mu - math.log(factor)) == pytest.approx((11.2735, 50.513), rel=2e-5)
    assert ON_BOUND not in " ".join(fit.warnings)


def test_the_interval_of_rare_failures_is_not_cut_short_by_a_bound():
    table = pd.read_csv(RECORDS / "rare_failures.csv")
    fit = fastjpm.fit_lifetimes(table, dist="lognormal")
    mus = np.linspace(20, 200, 20_000)[:, None]
    for sigma in fit.intervals["hard_failure.sigma"]:
        law = stats.lognorm(sigma, scale=np.exp(mus))
        profile = (np.where(table.event, law.logpdf(table.time), law.logsf(table.time)) @ table.qty.to_numpy()).max()
        assert 2 * (fit.ranking[0]["log_likelihood"] - profile) == pytest.approx(stats.chi2(1).ppf(0.95), abs=0.01)


def test_a_peak_far_from_the_start_is_found():
    found = Likelihood(lambda x: -((x[0] - 60) ** 2) / 2 - x[1] ** 2, [[0, 1]])
    assert found.best == pytest.approx([60, 0], abs=1e-4)
    assert found.interval(0, 0.95) == pytest.approx((58.04, 61.96), abs=0.01)
    assert not found.on_bound.any()


def test_a_likelihood_with_no_peak_marks_its_coordinate():
    assert Likelihood(lambda x: x[0] - x[1] ** 2, [[0, 1]]).on_bound.tolist() == [True, False]


@pytest.mark.parametrize(
    ("fit", "table", "options", "path"),
    [
        (  # failures thin out faster than any power law allows
            fastjpm.fit_hard_failures,
            {"time": [100, 101, 102, 104, 900], "event": ["entry", "failure", "failure", "failure", "end"]},
            {},
            "hard_failure.shape",
        ),
        (fastjpm.fit_hard_failures, {"time": [9998, 9999, 10_000]}, {"end": 10_000}, "hard_failure.shape"),
        (  # all the wear comes in the last reading
            fastjpm.fit_wear,
            {"time": [97, 98, 99, 100], "a": [0, 0, 0.01, 5], "b": [0, 0.01, 0, 7], "c": [0.01, 0, 0, 4]},
            {"wear_path": "exponential", "method": "two_stage", "initial_level": 0},
            "growth_rate",
        ),
    ],
)
def test_a_search_that_ends_on_a_bound_says_so(fit, table, options, path):
    found = fit(table, **options)
    assert f"The search for {path} {ON_BOUND}" in " ".join(found.warnings)
    assert not found.identified


@pytest.mark.parametrize("dist", SCIPY)
def test_a_long_table_agrees_with_scipy(dist):
    """Its search begins on a sketch of the rows."""
    random = np.random.default_rng(0)
    lives, ends = 100 * random.weibull(1.8, 1200), random.uniform(0, 250, 1200)
    data = stats.CensoredData.right_censored(np.minimum(lives, ends), lives > ends)
    *shape, _, scale = SCIPY[dist].fit(data, floc=0, optimizer=precisely)
    fit = fastjpm.fit_lifetimes({"time": np.minimum(lives, ends), "failed": lives <= ends}, dist=dist)
    expected = [*shape, math.log(scale) if dist == "lognormal" else scale]
    assert list(fit.estimates.values()) == pytest.approx(expected, rel=1e-5)
