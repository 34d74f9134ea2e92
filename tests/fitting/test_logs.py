"""Logs as plants keep them."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastjpm
from tests.support import ROOT, example

RECORDS = ROOT / "tests" / "data" / "faults" / "records"
PRESS_LOG = ROOT / "tests" / "data" / "faults" / "press" / "log.csv"
PRESS_LABELS = {"hard": "Breakdown - sudden", "soft": "Breakdown - wear"}
REFERENCE = (2.353126, 68.20728)


def law(fit):
    return tuple(fit.estimates.values())


def warned(fit):
    return " ".join(fit.warnings)


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("late_entry", {"labels": {"entry": "start"}}, (2.877, 500.6)),
        ("lifetimes_with_ids", {}, (5.021, 720.1)),
        ("status_column", {}, (1.457, 1293.7)),
        ("censored_no_unit", {}, (1.457, 1293.7)),
        ("count_column", {}, (3.904, 379.2)),
        ("equipment_id", {"end": 365}, (1.519, 199.7)),
        ("ignored_machine", {"labels": {"ignore": "lubrication"}, "start": 0, "end": 365}, (2.275, 365.0)),
    ],
)
def test_known_laws(name, options, expected):
    assert law(fastjpm.fit_hard_failures(RECORDS / f"{name}.csv", **options)) == pytest.approx(expected, rel=4e-4)


@pytest.mark.parametrize("name", ["ref", "asset_id", "date_and_time", "type_header", "weekday", "yyyymmdd"])
def test_one_log_in_many_layouts(name):
    assert law(fastjpm.fit_hard_failures(RECORDS / f"log_{name}.csv")) == pytest.approx(REFERENCE, rel=1e-6)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(order=st.permutations(range(11)), unit=st.sampled_from([("Age (h)", 24), ("weeks", 1 / 7), ("Run_min", 1440)]))
def test_neither_the_order_nor_the_unit_matters(order, unit):
    header, per_day = unit
    log = pd.read_csv(RECORDS / "log_ref.csv").iloc[order]
    log[header] = log.pop("Day") * per_day
    fit = fastjpm.fit_hard_failures(log, case=example("cyclic"), columns={"time": header})
    assert law(fit) == pytest.approx(REFERENCE, rel=1e-6)


def test_a_fit_in_hours_is_converted_for_a_case_in_days():
    fit = fastjpm.fit_hard_failures(RECORDS / "hours_into_day_case.csv")
    with pytest.warns(fastjpm.InputWarning, match="converted into days"):
        assert fit.apply(example("cyclic")).hard_failure.scale == pytest.approx(67.32, rel=1e-4)


def test_the_running_share():
    calendar = fastjpm.fit_hard_failures(RECORDS / "log_weekday.csv")
    running = fastjpm.fit_hard_failures(RECORDS / "log_weekday.csv", running_share=0.25, time_unit="hour")
    assert law(running) == pytest.approx((REFERENCE[0], 6 * REFERENCE[1]), rel=1e-6)
    assert ["--running-share" in warned(fit) for fit in (calendar, running)] == [True, False]


def test_late_entry_by_label_column_and_date():
    log = pd.read_csv(RECORDS / "late_entry.csv")
    assert "--label entry=" in warned(fastjpm.fit_hard_failures(log))
    expected = law(fastjpm.fit_hard_failures(log, labels={"entry": "start"}))
    log["entry"] = log.groupby("unit")["age"].transform("min")
    assert law(fastjpm.fit_hard_failures(log[log.event != "start"])) == pytest.approx(expected)
    log["date"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(log.pop("age") - log["entry"], unit="D")
    assert law(fastjpm.fit_hard_failures(log)) == pytest.approx(expected)


def test_draws_with_late_entry_centre_on_the_fit():
    fit = fastjpm.fit_hard_failures(RECORDS / "late_entry.csv", labels={"entry": "start"})
    assert np.median(fit.bootstrap(400)["hard_failure.shape"]) == pytest.approx(2.877, rel=0.1)


def test_lifetimes_are_pointed_to_their_own_fit():
    with pytest.raises(fastjpm.InputError, match="fit life"):
        fastjpm.fit_hard_failures(RECORDS / "lifetimes.csv")
    with pytest.raises(fastjpm.InputError, match="fit life"):
        fastjpm.fit_hard_failures({"lower": [1, 2], "upper": [2, 3]})
    assert "fit life" in warned(fastjpm.fit_hard_failures({"hours": [410, 520, 575]}))
    advice = warned(fastjpm.fit_hard_failures(RECORDS / "lifetimes_with_ids.csv"))
    assert "fit life" in advice
    assert "end option" not in advice


def test_dates_alone():
    with pytest.raises(fastjpm.InputError, match="press 1 .*start option"):
        fastjpm.fit_hard_failures(RECORDS / "dates_only.csv")
    dated = fastjpm.fit_hard_failures(RECORDS / "dates_only.csv", start="first", end=datetime.date(2026, 7, 10))
    ages = {"unit": list("aabb"), "time": [82, 150, 70, 80], "event": ["failure", "end"] * 2}
    assert law(dated) == pytest.approx(law(fastjpm.fit_hard_failures(ages)))


def test_a_failure_on_the_day_of_the_start():
    fit = fastjpm.fit_hard_failures(RECORDS / "failure_on_start_day.csv")
    ages = {"time": [0.5, 56, 96, 116], "event": ["failure"] * 3 + ["end"]}
    assert law(fit) == pytest.approx(law(fastjpm.fit_hard_failures(ages)))
    assert "half a day" in fit.account


def test_all_unknown_labels_are_in_one_message():
    with pytest.raises(fastjpm.InputError, match="'Breakdown - wear', 'Breakdown - sudden'"):
        fastjpm.fit_hard_failures(PRESS_LOG)


@pytest.mark.parametrize(
    ("fit", "own", "others"),
    [
        (fastjpm.fit_hard_failures, "Breakdown - sudden", ["Breakdown - wear", "PM"]),
        (fastjpm.fit_soft_failures, "Breakdown - wear", ["Breakdown - sudden"]),
    ],
)
def test_one_log_serves_both_fits(fit, own, others):
    watch = {"start": "02/01/2023 06:00", "end": "2026-01-01"}
    log = pd.read_csv(PRESS_LOG)
    apart = fit(log[~log["Work type"].isin(others)], labels={"failure": own}, **watch | {"start": "2023-01-02 06:00"})
    assert law(fit(PRESS_LOG, labels=PRESS_LABELS, **watch)) == pytest.approx(law(apart))


@pytest.mark.parametrize(("header", "look"), [("Qty", "a count"), ("Line", "the machine"), ("Installed", "an entry")])
def test_an_unread_column_that_may_matter(header, look):
    log = {"days": [10, 25, 31, 40], header: [2, 3, 2, 3], "Cost": [5, 6, 7, 8]}
    fit = fastjpm.fit_hard_failures(log, end=50)
    assert f"{header!r} looks like {look}" in warned(fit)
    assert "Cost" in fit.account
    assert "Cost" not in warned(fit)


def test_machines_under_any_header_are_told_by_their_end_rows():
    log = pd.read_csv(RECORDS / "log_ref.csv").rename(columns={"Machine": "Locomotive"})
    assert law(fastjpm.fit_hard_failures(log)) == pytest.approx(REFERENCE, rel=1e-6)


@pytest.mark.parametrize("name", ["wide", "new_unit"])
def test_wear_in_other_layouts(name):
    expected = fastjpm.fit_wear(RECORDS / "failure_level.csv", dist="weibull").estimates
    assert fastjpm.fit_wear(RECORDS / f"{name}.csv", dist="weibull").estimates == pytest.approx(expected, rel=1e-4)


def test_a_blank_reading_is_left_out():
    fit = fastjpm.fit_wear(RECORDS / "blank_reading.csv", dist="weibull")
    without = fastjpm.fit_wear(pd.read_csv(RECORDS / "blank_reading.csv").dropna(), dist="weibull")
    assert fit.estimates == pytest.approx(without.estimates)
    assert "1 blank reading" in fit.account


def test_falling_readings_mirror_rising_ones():
    rising = fastjpm.fit_wear(RECORDS / "failure_level.csv", dist="weibull", failure_level=0.5)
    falling = fastjpm.fit_wear(RECORDS / "falling.csv", dist="weibull", failure_level=7.5)
    one, other = (fit.apply(example("condition")) for fit in (rising, falling))
    assert (one.failure_level, other.failure_level) == (0.5, -7.5)
    assert other.evaluate(tau=2, C=-7.7).value == pytest.approx(one.evaluate(tau=2, C=0.3).value, rel=1e-4)
    with pytest.raises(fastjpm.InputError, match="--failure-level"):
        fastjpm.fit_wear(RECORDS / "falling.csv", dist="weibull").apply(example("condition"))


def test_wear_takes_the_best_law_that_the_model_accepts():
    fit = fastjpm.fit_wear(RECORDS / "spread_slopes.csv")
    assert fit.ranking[0]["dist"] != fit.apply(example("condition")).slope.dist == "lognormal"
    assert "does not accept" in warned(fit)


def test_times_between_failures_are_added_up():
    gaps = fastjpm.fit_hard_failures({"Machine": list("aaabb"), "Hours between failures": [50, 30, 20, 70, 10]})
    ages = fastjpm.fit_hard_failures({"Machine": list("aaabb"), "Hours": [50, 80, 100, 70, 80]})
    assert law(gaps) == pytest.approx(law(ages))
    assert "added up" in warned(gaps)
