"""Lifetimes with a threshold, competing causes or a weak kind of item, and the Kaplan-Meier table."""

import functools
import json
import tomllib
import warnings

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import optimize, stats

import fastjpm
from fastjpm import fit_lifetimes
from fastjpm.fitting.life_forms import RICH_FORMS
from fastjpm.fitting.life_likelihood import Lives
from tests.fitting.simulated import lifetimes
from tests.fitting.test_lifetimes import SCIPY, case_that_takes, precisely
from tests.support import example

KINDS = ["suspended", "inspected", "late"]
TRUE = {
    "weibull3": {"args.0": 1.4, "loc": 45, "scale": 60},
    "competing": {"laws.0.shape": 0.6, "laws.0.scale": 300, "laws.1.shape": 5, "laws.1.scale": 140},
    "mixture": {
        "laws.0.shape": 2.5,
        "laws.0.scale": 40,
        "laws.1.shape": 5,
        "laws.1.scale": 160,
        "weights.0": 0.3,
        "weights.1": 0.7,
    },
}


class Literal:
    """A rich law by the textbook's formulas, from its numbers in the order of the estimates."""

    def __init__(self, dist, numbers):
        self.dist, self.numbers = dist, list(numbers)

    def each(self, function, ages):
        return [function(ages, self.numbers[at], scale=self.numbers[at + 1]) for at in (0, 2)]

    def sf(self, ages):
        if self.dist == "weibull3":
            return stats.weibull_min.sf(ages, *self.numbers)
        first, second = self.each(stats.weibull_min.sf, ages)
        return first * second if self.dist == "competing" else second + self.numbers[4] * (first - second)

    def pdf(self, ages):
        if self.dist == "weibull3":
            return stats.weibull_min.pdf(ages, *self.numbers)
        first, second = self.each(stats.weibull_min.pdf, ages)
        if self.dist == "mixture":
            return second + self.numbers[4] * (first - second)
        spared_by_first, spared_by_second = self.each(stats.weibull_min.sf, ages)
        return first * spared_by_second + second * spared_by_first

    def rvs(self, size, random_state):
        if self.dist == "weibull3":
            return stats.weibull_min.rvs(*self.numbers, size=size, random_state=random_state)
        first, second = (self.numbers[at + 1] * random_state.weibull(self.numbers[at], size) for at in (0, 2))
        takes_first = first < second if self.dist == "competing" else random_state.random(size) < self.numbers[4]
        return np.where(takes_first, first, second)

    def log_likelihood(self, table):
        if "lower" in table:
            return np.log(self.sf(table["lower"]) - self.sf(table["upper"])).sum()
        ages = table["time"]
        return np.log(np.where(table["failed"], self.pdf(ages), self.sf(ages)) / self.sf(table["entry"])).sum()


def records(dist, kind="suspended", seed=0, items=1000):
    return lifetimes(np.random.default_rng(seed), Literal(dist, TRUE[dist].values()), items, kind)


@functools.cache
def fitted(dist, kind="suspended"):
    return fit_lifetimes(records(dist, kind), dist=dist, time_unit="day")


def said(fit):
    return " ".join(fit.warnings)


def plain_lives(items=100, seed=0):
    return 100 * np.random.default_rng(seed).weibull(2, items)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("dist", TRUE)
def test_each_form_is_recovered_from_each_kind_of_record(dist, kind):
    fit, table = fitted(dist, kind), records(dist, kind)
    assert list(fit.estimates) == [f"hard_failure.{path}" for path in TRUE[dist]]
    peak = fit.ranking[0]["log_likelihood"]
    assert peak == pytest.approx(Literal(dist, fit.estimates.values()).log_likelihood(table), abs=1e-7)
    truth = Literal(dist, TRUE[dist].values()).log_likelihood(table)
    assert 0 < 2 * (peak - truth) < stats.chi2(5).ppf(0.999)
    assert all(low < fit.estimates[path] < high for path, (low, high) in fit.intervals.items())
    assert "contradict" not in said(fit)


def test_the_threshold_agrees_with_scipy():
    lives = stats.weibull_min(2.2, 45, 60).rvs(200, random_state=1)
    expected = stats.weibull_min.fit(lives, 2, loc=40, scale=60, optimizer=precisely)
    assert tuple(fit_lifetimes({"time": lives}, dist="weibull3").estimates.values()) == pytest.approx(
        expected, rel=1e-4
    )


def test_the_interval_of_a_weight_is_that_of_its_profile():
    fit, table = fitted("mixture"), records("mixture")
    low, high = fit.intervals["hard_failure.weights.0"]
    assert fit.intervals["hard_failure.weights.1"] == pytest.approx((1 - high, 1 - low))
    start = np.log(list(fit.estimates.values())[:4])
    profile = optimize.minimize(lambda x: -Literal("mixture", [*np.exp(x), high]).log_likelihood(table), start)
    assert 2 * (fit.ranking[0]["log_likelihood"] + profile.fun) == pytest.approx(stats.chi2(1).ppf(0.95), abs=0.02)


@pytest.mark.parametrize("dist", TRUE)
def test_a_far_better_form_wins_and_says_so(dist):
    fit = fit_lifetimes(records(dist), case=example("cyclic"))
    assert fit.ranking[0]["dist"] == dist
    assert {row["dist"] for row in fit.ranking} > set(SCIPY)
    assert fit.estimates == pytest.approx(fitted(dist).estimates)
    assert fit.identified
    assert any(f"The {dist} law fits far better" in text for text in fit.apply(example("cyclic")).caveats)
    assert len(fastjpm.plots.fit(fit, Figure().add_subplot()).lines) == 1 + len(fit.ranking)


def test_a_rich_form_that_the_model_refuses_is_not_taken(monkeypatch):
    case = case_that_takes(SCIPY, monkeypatch)
    fit = fit_lifetimes(records("mixture", items=150), case=case)
    assert fit.changes["hard_failure"]["dist"] in SCIPY
    assert "does not accept the mixture law that fits best (not this law)" in said(fit)


def test_a_named_simple_law_is_compared_with_the_simple_ones_only():
    assert "mixture" not in said(fit_lifetimes(records("mixture"), dist="weibull"))


def test_plain_weibull_lives_hardly_ever_get_a_richer_form(thorough):
    trials, richer = 600 if thorough else 9, 0
    for seed in range(trials):
        random = np.random.default_rng(seed)
        law = stats.weibull_min(random.choice([0.7, 1, 1.8, 4]), scale=100)
        fit = fit_lifetimes(lifetimes(random, law, random.choice([40, 100, 400]), KINDS[seed % 3]))
        richer += len(fit.ranking) > len(SCIPY)
    assert richer <= trials // 100


@pytest.mark.parametrize("dist", TRUE)
def test_the_intervals_cover_the_truth(dist, thorough):
    covered = []
    for seed in range(1, 41 if thorough else 2):
        fit = fit_lifetimes(records(dist, KINDS[seed % 3], seed, 400), dist=dist)
        pairs = zip(TRUE[dist].values(), fit.intervals.values(), strict=True)
        covered += [low <= true <= high for true, (low, high) in pairs]
    assert stats.binomtest(sum(covered), len(covered), 0.95, alternative="less").pvalue > 0.005


def test_a_threshold_with_a_shape_below_one_has_a_finite_likelihood():
    lives = stats.weibull_min(0.6, 45, 60).rvs(300, random_state=0)
    fit = fit_lifetimes({"time": lives})
    shape, threshold, scale = fit.estimates.values()
    # Smith's estimate: the threshold is the first failure, and the others give the rest.
    expected, _, expected_scale = stats.weibull_min.fit(np.sort(lives)[1:] - lives.min(), floc=0)
    assert (shape, scale) == pytest.approx((expected, expected_scale), rel=0.02)
    assert lives.min() - 1e-3 < threshold <= lives.min()
    assert fit.intervals["hard_failure.loc"][0] < 45
    assert "corrected density" in said(fit)


def test_rounding_is_not_taken_for_a_threshold():
    fit = fit_lifetimes({"time": np.ceil(np.random.default_rng(0).exponential(20, 1000))})
    assert fit.changes["hard_failure"]["dist"] in SCIPY


def test_a_heap_on_one_age_is_not_taken_for_a_kind_of_item():
    table = {"time": [*plain_lives(), 100], "count": [1] * 100 + [25]}
    assert fit_lifetimes(table).changes["hard_failure"]["dist"] in SCIPY
    fit = fit_lifetimes(table, dist="mixture")
    assert not fit.identified
    assert fit.estimates["hard_failure.laws.1.shape"] < 5


def test_a_spike_is_named_where_there_is_no_other_peak():
    fit = fit_lifetimes({"time": [*plain_lives(30), 400], "count": [1] * 30 + [30]}, dist="competing")
    assert not fit.identified
    assert "spike" in said(fit)


def test_one_outlier_is_not_taken_for_a_cause():
    table = {"time": [1e-4, *plain_lives()]}
    assert fit_lifetimes(table).changes["hard_failure"]["dist"] in SCIPY
    assert "each needs 5" in said(fit_lifetimes(table, dist="competing"))


@pytest.mark.parametrize("dist", TRUE)
def test_a_form_that_the_records_do_not_need_or_cannot_bear(dist):
    fit = fit_lifetimes({"time": plain_lives(8)}, dist=dist)
    assert not fit.identified
    assert "and there are 8" in said(fit)
    assert "not better than a plain Weibull law" in said(fit)
    with pytest.raises(fastjpm.InputError, match="different ages or more, and the records have 2"):
        fit_lifetimes({"time": [5, 9], "count": [50, 50]}, dist=dist)


def test_a_rich_form_is_no_worse_than_the_plain_one_where_every_guess_overflows():
    ages = 1000 + plain_lives(12) / 1e4
    table = {"lower": np.where(np.arange(12) < 8, 0, ages), "upper": ages}
    rich, plain = (fit_lifetimes(table, dist=dist).ranking[0]["log_likelihood"] for dist in ("competing", "weibull"))
    assert rich > plain - 1e-6


def test_counts_stand_for_rows_in_any_unit():
    ages = np.ceil(Literal("mixture", TRUE["mixture"].values()).rvs(200, np.random.default_rng(0)))
    distinct, counts = np.unique(ages, return_counts=True)
    by_row = np.array(list(fit_lifetimes({"time": ages}).estimates.values()))
    by_count = fit_lifetimes({"time": distinct * 1e6, "count": counts}).estimates
    assert list(by_count.values()) == pytest.approx(by_row * [1, 1e6, 1, 1e6, 1, 1], rel=1e-4)


@pytest.mark.parametrize("dist", ["competing", "mixture"])
def test_swapped_parts_are_put_in_order(dist):
    ages = plain_lives(10)
    lives = Lives(ages, ages, np.zeros(10), np.ones(10))
    form = RICH_FORMS[dist](lives.failed, np.log([2, 100]))
    swapped = np.log([5, 160, 2, 40, 3])[: form.size]
    assert np.exp(form.in_order(swapped)[:4]) == pytest.approx([2, 40, 5, 160])
    assert form.log_survival(form.in_order(swapped), ages) == pytest.approx(form.log_survival(swapped, ages))


@pytest.mark.parametrize("dist", [*TRUE, "table"])
def test_a_fit_goes_into_a_case_in_another_unit(dist):
    fit = fitted(dist) if dist in TRUE else fit_lifetimes(records("mixture", items=50), dist=dist, time_unit="day")
    assert tomllib.loads(fit.to_toml()) == fit.changes == fit.to_dict()["changes"]
    in_days = fit.apply(example("cyclic")).hard_failure
    with pytest.warns(fastjpm.InputWarning, match="converted into weeks"):
        in_weeks = fit.apply(example("cyclic").replace({"time_unit": "week"})).hard_failure
    ages = np.array([50.0, 90.0, 150.0])
    assert in_weeks.cumulative_hazard(ages / 7) == pytest.approx(in_days.cumulative_hazard(ages))
    if dist in TRUE:
        assert np.exp(-in_days.cumulative_hazard(ages)) == pytest.approx(Literal(dist, fit.estimates.values()).sf(ages))


def test_the_table_agrees_with_scipy():
    table = records("mixture", items=80)
    fit = fit_lifetimes(table, dist="table")
    curve = stats.ecdf(stats.CensoredData.right_censored(table["time"], ~table["failed"])).sf
    law = fit.changes["hard_failure"]
    times = law["times"][:-1]  # the last may have been kept above 0
    assert law["times"] == sorted(table["time"][table["failed"]])
    assert law["survival"][:-1] == pytest.approx(curve.evaluate(times))
    with warnings.catch_warnings(action="ignore"):  # of a survival of 0
        limits = curve.confidence_interval(method="log-log")
    expected = np.transpose([limits.low.evaluate(times), limits.high.evaluate(times)])
    assert np.array(list(fit.intervals.values()))[:-1] == pytest.approx(expected)
    assert (fit.ranking, fit.identified) == ([], True)
    assert "keeps the hazard of its last step" in said(fit)
    assert len(fastjpm.plots.fit(fit, Figure().add_subplot()).lines) == 2


def test_the_table_allows_for_late_entry_and_never_reaches_zero():
    table = {"time": [2, 4, 5, 8], "entry": [0, 0, 3, 3], "failed": [1, 1, 0, 1], "count": [1, 3, 1, 2]}
    fit = fit_lifetimes(table, dist="table")
    assert fit.changes["hard_failure"]["survival"] == pytest.approx([3 / 4, 3 / 8, 3 / 32])
    assert "failed at 8, where the Kaplan-Meier estimate falls to 0" in said(fit)
    assert all(json.loads(law)["survival"][-1] > 0 for law in fit.bootstrap(20)["hard_failure"])


def test_a_table_says_at_which_ages_nothing_was_watched():
    fit = fit_lifetimes({"time": [2, 4, 7, 8, 9], "entry": [0, 0, 6, 6, 6]}, dist="table")
    assert not fit.identified
    assert "No item was watched between the ages 4 and 6" in said(fit)


def test_a_long_table_is_thinned():
    lives = np.sort(plain_lives(2000))
    fit = fit_lifetimes({"time": lives}, dist="table")
    law = fit.changes["hard_failure"]
    assert "at 500 of its 2,000 ages" in fit.summary
    assert law["survival"][:-1] == pytest.approx(1 - np.searchsorted(lives, law["times"][:-1], side="right") / 2000)


def test_a_table_needs_the_age_of_each_failure():
    with pytest.raises(fastjpm.InputError, match="only limits for 1 failure"):
        fit_lifetimes({"lower": [1, 5, 9], "upper": [1, 7, 9]}, dist="table")
