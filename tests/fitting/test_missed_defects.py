"""`fit soft` with inspections that miss defects."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import fastjpm
from fastjpm.fitting.fit import picture_of
from tests.fitting.test_fits import LOGS, written
from tests.support import command, example, strict_json

HEADER = "unit,time,event,defects"
DELAY = stats.weibull_min(2, scale=25)
TRUTH = {"defect_rate": 0.5, "delay.shape": 2, "delay.scale": 25, "detection_probability": 0.5}


def log_rows(random, detection, lengths, delay=DELAY, units=3):
    """Defects are followed one by one. Every seventh stop is an overhaul, and every other overhaul gives a count."""
    rows = []
    for unit in range(units):
        clock, waiting = 0.0, np.empty(0)
        for stop, length in enumerate(random.permutation(lengths), 1):
            count = random.poisson(0.5 * length)
            waiting = np.append(
                waiting, clock + random.uniform(0, length, count) + delay.rvs(count, random_state=random)
            )
            clock += length
            rows += [(unit, time, "failure", "") for time in waiting[waiting < clock]]
            waiting = waiting[waiting >= clock]
            if stop % 7:
                found = random.random(waiting.size) < detection
                rows.append((unit, clock, "inspection", found.sum()))
                waiting = waiting[~found]
            else:
                rows.append((unit, clock, "overhaul", waiting.size if stop % 2 else ""))
                waiting = np.empty(0)
    return rows


@pytest.fixture
def log(tmp_path):
    return written(tmp_path, HEADER, log_rows(np.random.default_rng(0), 0.5, np.linspace(3, 30, 30)))


def test_the_chance_is_recovered_with_honest_intervals(tmp_path, thorough):
    random, trials = np.random.default_rng(1), 60 if thorough else 5
    fits = [
        fastjpm.fit_soft_failures(
            written(tmp_path, HEADER, log_rows(random, 0.5, np.linspace(3, 30, 30))),
            dist="weibull",
            detection_probability="fit",
            confidence=0.8,
        )
        for _ in range(trials)
    ]
    assert all(fit.identified for fit in fits)
    for path, value in TRUTH.items():
        covered = sum(fit.intervals[path][0] <= value <= fit.intervals[path][1] for fit in fits)
        assert stats.binomtest(covered, trials, 0.8).pvalue > 0.003, (path, covered)
        assert np.median([fit.estimates[path] for fit in fits]) == pytest.approx(value, rel=0.08)


def literal_log_likelihood(rows, rate, mean, detection):
    """For an exponential delay, whose failures come at the rate D / mean."""
    total, unit = 0.0, None
    for name, time, event, count in sorted(rows, key=lambda row: row[:2]):
        if name != unit:
            unit, since, at_start = name, 0.0, 0.0

        def present(t, since=since, at_start=at_start):
            return rate * mean + (at_start - rate * mean) * math.exp((since - t) / mean)

        if event == "failure":
            total += math.log(present(time) / mean)
            continue
        share = detection if event == "inspection" else 1
        total -= integrate.quad(present, since, time)[0] / mean
        total += 0 if count == "" else stats.poisson.logpmf(count, share * present(time))
        since, at_start = time, (1 - share) * present(time)
    return total


def test_the_likelihood_follows_each_machine_through_its_stops(tmp_path):
    rows = log_rows(np.random.default_rng(2), 0.5, np.linspace(3, 30, 16))
    last = rows[-1][1]
    rows += [(2, last, "inspection", 2), (2, last, "overhaul", 1), (2, last + 9, "inspection", 1)]
    fit = fastjpm.fit_soft_failures(written(tmp_path, HEADER, rows), dist="exponential", detection_probability=0.6)
    literal = literal_log_likelihood(rows, fit.estimates["defect_rate"], fit.estimates["delay.mean"], 0.6)
    assert fit.ranking[0]["log_likelihood"] == pytest.approx(literal, rel=1e-10)


def test_a_fitted_chance_reaches_the_case_the_draws_and_the_picture(log):
    fit = fastjpm.fit_soft_failures(log, dist="weibull", detection_probability="fit")
    chance, (low, high) = fit.estimates["detection_probability"], fit.intervals["detection_probability"]
    assert fit.apply(example("reserve")).detection_probability == fit.changes["detection_probability"] == chance
    draws = fit.bootstrap(30)["detection_probability"]
    assert low < draws.mean() < high
    assert draws.std() == pytest.approx((high - low) / 4, rel=0.4)
    (ages, seen), curve = picture_of(fit).observed[0], picture_of(fit).fitted["weibull"]
    assert np.interp(15, *curve) == pytest.approx(np.interp(15, ages, seen), rel=0.1)


def test_perfect_inspections_give_an_interval_up_to_1(tmp_path):
    path = written(tmp_path, HEADER, log_rows(np.random.default_rng(3), 1, np.linspace(3, 30, 30)))
    fit = fastjpm.fit_soft_failures(path, dist="weibull", detection_probability="fit")
    low, high = fit.intervals["detection_probability"]
    assert fit.identified
    assert 0.7 < low < fit.estimates["detection_probability"] <= high == 1


def test_a_log_that_cannot_tell_the_chance_from_the_delay(tmp_path):
    rows = log_rows(np.random.default_rng(4), 0.6, [10.0] * 6, stats.expon(scale=25), units=1)
    fit = fastjpm.fit_soft_failures(written(tmp_path, HEADER, rows), dist="weibull", detection_probability="fit")
    assert not fit.identified
    assert "cannot tell the detection probability from the delay" in " ".join(fit.warnings)


def test_with_no_failures_the_rate_allows_for_missed_defects(tmp_path):
    path = written(tmp_path, HEADER, [(0, 10, "inspection", 4), (0, 20, "inspection", 6)])
    known = fastjpm.fit_soft_failures(path, detection_probability=0.5)
    assert known.changes == pytest.approx({"defect_rate": 10 / (5 + 7.5), "detection_probability": 0.5})
    unknown = fastjpm.fit_soft_failures(path, detection_probability="fit")
    assert list(unknown.changes) == ["defect_rate"]
    assert "cannot tell the detection probability" in " ".join(unknown.warnings)


def test_a_log_that_begins_at_an_inspection_is_flagged(tmp_path):
    rows = [(0, "2026-01-01", "pm", 0), (0, "2026-01-09", "failure", ""), (0, "2026-01-20", "pm", 3)]
    fit = fastjpm.fit_soft_failures(written(tmp_path, HEADER, rows), dist="exponential", detection_probability=0.7)
    assert "taken to be clean" in fit.warnings[0]


def test_a_case_is_never_given_a_fit_that_assumed_something_else():
    path, missing = LOGS / "simulated_inspections.csv", example("reserve", detection_probability=0.7)
    plain = fastjpm.fit_soft_failures(path, dist="exponential")
    perfect = fastjpm.fit_soft_failures(path, dist="exponential", detection_probability=1)
    assert perfect.estimates == plain.estimates
    assert perfect.apply(missing) == plain.apply(example("reserve"))
    assert perfect.apply(example("planning")) == plain.apply(example("planning"))
    with pytest.raises(fastjpm.InputError, match="detection_probability = 0.7.*Fit again"):
        plain.apply(missing)
    kinds = [{"defect_rate": 0.1, "delay": {"dist": "exponential", "mean": 5}}]
    with pytest.raises(fastjpm.InputError, match="defects: .*each kind"):
        plain.apply(example("reserve", defect_rate=None, delay=None, defects=kinds))


@pytest.mark.parametrize("chance", [0, 1.5, "fitted", True, math.nan])
def test_a_bad_chance_is_refused(chance):
    with pytest.raises(fastjpm.InputError, match='detection_probability = .*"fit"'):
        fastjpm.fit_soft_failures(LOGS / "simulated_inspections.csv", detection_probability=chance)


def test_the_command(log, tmp_path):
    case, draws = tmp_path / "case.toml", tmp_path / "draws.csv"
    fit = ["fit", "soft", log, "--dist", "exponential", "--out", case, "--detection-probability"]
    done = command(*fit, "0.5", "--case", "reserve", "--bootstrap", draws, "--draws", 2, "--json")
    assert strict_json(done.stdout)["changes"]["detection_probability"] == 0.5
    assert fastjpm.load(case).detection_probability == 0.5
    assert "detection_probability" in draws.read_text()
    assert command(*fit, "fit", "--case", case).returncode == 0
    assert fastjpm.load(case).detection_probability not in (0.5, 1)
    assert command(*fit, "1", "--case", case).returncode == 0
    assert fastjpm.load(case).detection_probability == 1
