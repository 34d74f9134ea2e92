import numpy as np
import pytest
from scipy import stats

import fastjpm

LAWS = {"exponential": stats.expon, "weibull": stats.weibull_min, "gamma": stats.gamma, "lognormal": stats.lognorm}


@pytest.mark.parametrize("has_weak_items", [False, True])
def test_lifetimes(race, tmp_path, has_weak_items):
    """SciPy gets arrays, and gives estimates alone. The fit also reads the file, tries the three richer laws, and finds
    intervals and residuals. With weak items it takes the mixture, which is the most work."""
    random, rows = np.random.default_rng(0), 20_000
    lives, ends = 100 * random.weibull(1.8, rows), random.uniform(0, 250, rows)
    if has_weak_items:
        lives[: rows // 4] /= 10
    ages, failed, path = np.minimum(lives, ends), lives < ends, tmp_path / "lives.csv"
    np.savetxt(path, np.column_stack([ages, failed]), "%.17g", ",", header="time,failed", comments="")
    data = stats.CensoredData.right_censored(ages, ~failed)

    def with_scipy():
        return {dist: law(*law.fit(data, floc=0)) for dist, law in LAWS.items()}

    theirs = {
        dist: law.logpdf(ages[failed]).sum() + law.logsf(ages[~failed]).sum() for dist, law in with_scipy().items()
    }
    ours = {row["dist"]: row["log_likelihood"] for row in fastjpm.fit_lifetimes(path).ranking}
    assert {dist: ours[dist] for dist in LAWS} == pytest.approx(theirs, abs=1e-3)
    assert next(iter(ours)) == ("mixture" if has_weak_items else "weibull")
    peers = {"SciPy's censored `fit` of the four laws": (with_scipy, 1, 1 / 3)}
    work = "`fit_lifetimes`, 20,000 rows" + (" of a mixture" if has_weak_items else "")
    race(work, lambda: fastjpm.fit_lifetimes(path), 1, peers)
