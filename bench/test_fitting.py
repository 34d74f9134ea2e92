import numpy as np
import pytest
from scipy import stats

import fastjpm

LAWS = {"exponential": stats.expon, "weibull": stats.weibull_min, "gamma": stats.gamma, "lognormal": stats.lognorm}


def test_lifetimes(race, tmp_path):
    """SciPy gets arrays, and gives estimates alone. The fit also reads the file, and finds intervals and residuals."""
    random, rows = np.random.default_rng(0), 20_000
    lives, ends = 100 * random.weibull(1.8, rows), random.uniform(0, 250, rows)
    ages, failed, path = np.minimum(lives, ends), lives < ends, tmp_path / "lives.csv"
    np.savetxt(path, np.column_stack([ages, failed]), "%.17g", ",", header="time,failed", comments="")
    data = stats.CensoredData.right_censored(ages, ~failed)

    def with_scipy():
        return {dist: law(*law.fit(data, floc=0)) for dist, law in LAWS.items()}

    theirs = {
        dist: law.logpdf(ages[failed]).sum() + law.logsf(ages[~failed]).sum() for dist, law in with_scipy().items()
    }
    ours = {row["dist"]: row["log_likelihood"] for row in fastjpm.fit_lifetimes(path).ranking}
    assert ours == pytest.approx(theirs, abs=1e-3)
    peers = {"SciPy's censored `fit` of the four laws": (with_scipy, 1, 1 / 3)}
    race("`fit_lifetimes`, 20,000 rows", lambda: fastjpm.fit_lifetimes(path), 1, peers)
