import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import optimize, stats

import fastjpm
from fastjpm.parameters.laws import Law, to_scipy
from tests.support import ROOT, example

RECORDS = ROOT / "tests" / "data" / "faults" / "records"
SCIPY = {"exponential": stats.expon, "weibull": stats.weibull_min, "gamma": stats.gamma, "lognormal": stats.lognorm}
HOURS = [120, 340, 460, 610, *[700] * 8]
SUSPENDED = (1.457, 1293.7)


def weibull(table, **options):
    return tuple(fastjpm.fit_lifetimes(table, dist="weibull", **options).estimates.values())


def case_that_takes(dists, monkeypatch):
    """The bundled models take every law, but a user's model need not."""
    case = example("cyclic")
    replace = type(case).replace

    def choosy(self, changes):
        if changes["hard_failure"]["dist"] not in dists:
            raise fastjpm.InputError("not this law")
        return replace(self, changes)

    monkeypatch.setattr(type(case), "replace", choosy)
    return case


def precisely(loss, start, args=(), disp=0):
    return optimize.fmin(loss, start, args, xtol=1e-9, ftol=1e-12, disp=disp)


@pytest.mark.parametrize("dist", SCIPY)
def test_every_kind_of_censoring_agrees_with_scipy(dist):
    lives = 50 * np.random.default_rng(3).weibull(1.7, 120)
    lower, upper = lives.copy(), lives.copy()
    lower[:60] = 20 * (lives[:60] // 20)  # inspected now and then
    upper[:60] = lower[:60] + 20
    lower[lives > 80], upper[lives > 80] = 80, np.inf
    data = stats.CensoredData.interval_censored(np.where(lower == 0, -np.inf, lower), upper)
    expected = SCIPY[dist](*SCIPY[dist].fit(data, floc=0, optimizer=precisely))
    fit = fastjpm.fit_lifetimes({"lower": lower, "upper": upper}, dist=dist)
    found = to_scipy(Law.model_validate(fit.changes["hard_failure"]))
    assert found.ppf([0.1, 0.9]) == pytest.approx(expected.ppf([0.1, 0.9]), rel=1e-4)


@pytest.mark.parametrize(
    ("name", "expected"), [("lifetimes", (5.021, 720.1)), ("status_column", SUSPENDED), ("censored_no_unit", SUSPENDED)]
)
def test_known_laws(name, expected):
    assert weibull(RECORDS / f"{name}.csv") == pytest.approx(expected, rel=4e-4)


@pytest.mark.parametrize(
    ("header", "failed", "survived"),
    [
        ("State", "Failed", "Suspended"),
        ("event", 1, 0),
        ("censored", 0, 1),
        ("Failed?", "yes", "no"),
        ("is_censored", False, True),
        ("Befund", "failure", "running"),
    ],
)
def test_words_for_a_status(header, failed, survived):
    assert weibull({"hours": HOURS, header: [failed] * 4 + [survived] * 8}) == pytest.approx(SUSPENDED, rel=4e-4)


@pytest.mark.parametrize(("header", "failed", "survived"), [("cens", 1, 0), ("status", 2, 1)])
def test_an_unclear_code_is_asked_about(header, failed, survived):
    table = {"hours": HOURS, header: [failed] * 4 + [survived] * 8}
    with pytest.raises(fastjpm.InputError, match=f"'{failed}', '{survived}'.*--label"):
        weibull(table)
    assert weibull(table, labels={"failure": failed, "suspension": survived}) == pytest.approx(SUSPENDED, rel=4e-4)


@pytest.mark.parametrize("fit", [fastjpm.fit_hard_failures, fastjpm.fit_lifetimes])
def test_counts_stand_for_rows(fit):
    table = {"hours": HOURS[:5], "event": ["Failed"] * 4 + ["Censored"], "count": [1, 1, 1, 1, 8]}
    assert fit(table).estimates == pytest.approx(fit({"hours": HOURS, "event": ["F"] * 4 + ["S"] * 8}).estimates)


def test_statuses_of_inspected_items():
    by_status = {
        "hours": [4, 10, 10, 20, 20],
        "event": ["right", "left", "right", "left", "right"],
        "count": [9, 2, 8, 7, 3],
    }
    by_limits = {"lower": [4, None, 10, 0, 20], "upper": ["*", 10, None, 20, "inf"], "count": by_status["count"]}
    assert weibull(by_status) == pytest.approx(weibull(by_limits))


def test_late_entry_recovers_the_law():
    random = np.random.default_rng(4)
    items = pd.DataFrame({"age": 100 * random.weibull(2, 4000), "entry": random.uniform(0, 120, 4000)})
    seen = items[items.age > items.entry]
    assert weibull(seen) == pytest.approx((2, 100), rel=0.04)
    assert weibull(seen[["age"]])[0] > 2.3


def test_lives_between_two_dates():
    installed = pd.Timestamp("2026-01-01") - pd.to_timedelta([900, 800, 750, 720, *[700] * 8], unit="D")
    table = pd.DataFrame({"Installed": installed, "Removed": installed + pd.to_timedelta(HOURS, unit="D")})
    table.loc[4:, "Removed"] = pd.NaT
    assert weibull(table, end="2026-01-01") == pytest.approx(SUSPENDED, rel=4e-4)


def test_the_laws_are_ranked_and_the_case_has_a_say(monkeypatch):
    lives = {"months": stats.lognorm(1, scale=9).rvs(400, random_state=1)}
    fit = fastjpm.fit_lifetimes(lives)
    assert (len(fit.ranking), fit.changes["hard_failure"]["dist"]) == (4, "lognormal")
    power_laws = [row["dist"] for row in fit.ranking if row["dist"] in ("weibull", "exponential")]
    case = case_that_takes(power_laws, monkeypatch)
    assert fastjpm.fit_lifetimes(lives, case=case).apply(case).hard_failure.dist == power_laws[0]
    low, high = fit.intervals["hard_failure.mu"]
    assert np.quantile(fit.bootstrap(200)["hard_failure.mu"], [0.025, 0.975]) == pytest.approx([low, high], abs=0.03)


@pytest.mark.parametrize("width", [0, 10])
def test_weibull_lives_lie_on_the_line_of_the_probability_plot(width):
    lives = stats.weibull_min(2, scale=50).ppf((np.arange(500) + 0.5) / 500)
    lower = width * (lives // width) if width else lives
    fit = fastjpm.fit_lifetimes({"lower": lower, "upper": lower + width}, dist="weibull")
    ages, heights = fastjpm.plots.fit(fit, Figure().add_subplot()).lines[0].get_data()
    shares = -np.expm1(-np.exp(heights))
    assert shares == pytest.approx(stats.weibull_min(2, scale=50).cdf(ages), abs=1 / lives.size)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"hours": [5, 7], "status": ["S", "S"]}, "needs a failure"),
        ({"5": [8, 9, 12]}, "put a header above it"),
        ({"hours": [5, 5]}, "no spread"),
        ({"hours": [5, 0, 8]}, "after age 0"),
        ({"hours": [5, -1]}, "negative"),
        ({"hours": [5, 9], "entry": [6, 0]}, "before the item's entry"),
        ({"lower": [5, 9], "upper": [6, 8]}, "ends before it begins"),
        ({"hours": [5, 9], "count": [1, 0.5]}, "whole number"),
        ({"date": ["2026-01-05", "2026-02-07"]}, "fit hard"),
    ],
)
def test_bad_tables(table, message):
    with pytest.raises(fastjpm.InputError, match=message):
        fastjpm.fit_lifetimes(table)


@pytest.mark.parametrize(("failed", "survived"), [("Failures", "Suspensions"), ("failed", "censored")])
def test_a_life_table_with_two_counts(failed, survived):
    table = {"hours": HOURS[:5], failed: [1, 1, 1, 1, 0], survived: [0, None, 0, 0, 8]}
    assert weibull(table) == pytest.approx(SUSPENDED, rel=4e-4)


def test_an_unread_column_may_be_the_status():
    table = {"hours": [5, 8, 9, 12], "Removed for": ["wear", "upgrade"] * 2}
    assert "'Removed for' says otherwise" in fastjpm.fit_lifetimes(table, dist="weibull").warnings[0]
