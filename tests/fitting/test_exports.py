"""Records as other programs write them: each gives the right law, or a warning with the option that does."""

import datetime
import re
import shlex

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import fastjpm
from tests.support import ROOT, example

RECORDS = ROOT / "tests" / "data" / "faults" / "records"
WATCH = {"start": "2023-01-01 00:00", "end": "2024-05-15 00:00"}
FAILED, SURVIVED = [120, 340, 460, 610], [700] * 8
HOURS, FLAGS = FAILED + SURVIVED, [1] * 4 + [0] * 8
SUSPENDED = (1.457, 1293.7)
DAYS = pd.to_datetime(["2024-01-02", "2024-01-30", "2024-03-05", "2024-04-20", "2024-05-02"])


def hard(table, **options):
    return fastjpm.fit_hard_failures(table, **options)


def life(table, **options):
    return fastjpm.fit_lifetimes(table, dist="weibull", **options)


def law(fit):
    return tuple(fit.estimates.values())


def unread(fit):
    """The warning of each column that is not read, by its header."""
    found = (re.search(r"The column '(.*?)' looks like", text) for text in fit.warnings)
    return {match[1]: match.string for match in found if match}


@pytest.mark.parametrize(
    ("name", "fit", "options", "expected"),
    [
        ("date_header", hard, WATCH, (1.86585, 191.391)),
        ("machine_header", hard, WATCH, (1.50277, 160.807)),
        ("pm_flag", hard, WATCH, (2.76383, 261.47)),
        ("first_day_tie", hard, {"start": "first"}, (0.917925, 27.2747)),
        ("dated_lifetimes", life, {}, (1.36651, 62.9963)),
        ("event_count", life, {}, (1.3808, 1845.54)),
        ("kilohours", life, {"case": example("cyclic")}, (2.59669, 215.172)),
        ("kilohours", life, {}, (2.59669, 215.172 * 24 / 1000)),
        ("minus_one", life, {}, (1.20996, 953.235)),
        ("na_dates", life, {"end": "2025-03-11"}, (1.57523, 475.155)),
        ("two_lists", life, {}, (2.15836, 822.508)),
    ],
)
def test_known_laws(name, fit, options, expected):
    found = fit(RECORDS / f"{name}.csv", **options)
    assert law(found) == pytest.approx(expected, rel=1e-5)
    assert list(unread(found)) == ["Close Date"] * (name == "date_header")


@pytest.mark.parametrize(
    ("name", "header", "fit", "key", "options"),
    [
        ("machine_header", "ASSETNUM", hard, "unit", WATCH),
        ("pm_flag", "preventive", hard, "event", WATCH | {"labels": {"inspection": True}}),
        ("event_count", "number of events", life, "count", {}),
    ],
)
def test_under_any_header_the_warning_gives_the_option_that_is_right(name, header, fit, key, options):
    table = pd.read_csv(RECORDS / f"{name}.csv").rename(columns={header: "Feld 7"})
    warning = unread(fit(table, **{name: own for name, own in options.items() if name != "labels"}))["Feld 7"]
    assert f"{key}=Feld 7" in shlex.split(warning)
    expected = fit(RECORDS / f"{name}.csv", **options)
    assert law(fit(table, columns={key: "Feld 7"}, **options)) == pytest.approx(law(expected))


@pytest.mark.parametrize(
    ("header", "planned", "failed"), [("Planned?", "Y", "N"), ("PM", "x", ""), ("is_breakdown", "f", "t")]
)
def test_a_flag_of_planned_work(header, planned, failed):
    log = pd.read_csv(RECORDS / "pm_flag.csv")
    log[header] = np.where(log.pop("preventive"), planned, failed)
    assert law(hard(log, **WATCH)) == pytest.approx((2.76383, 261.47), rel=1e-5)


def test_a_description_is_questioned_only_if_it_alone_tells_of_planned_work():
    log = pd.read_csv(RECORDS / "pm_flag.csv")
    log["Description"] = np.where(log["preventive"], "Monthly PM", "Pump seized")
    assert not unread(hard(log, **WATCH))
    assert list(unread(hard(log.drop(columns="preventive"), **WATCH))) == ["Description"]


@pytest.mark.parametrize("fit", [fastjpm.fit_hard_failures, fastjpm.fit_soft_failures])
def test_cancelled_orders_and_classes_of_failure_are_pointed_out(fit):
    soft = {"dist": "exponential", "columns": {"defects": "Follow-up WOs"}} if fit is fastjpm.fit_soft_failures else {}
    found = unread(fit(RECORDS / "cmms.csv", start="2023-01-01", **soft))
    assert list(found) == ["Failure Class", "Status", "Actual Finish"]
    assert "delete those rows" in found["Status"]


@pytest.mark.parametrize(
    "table",
    [
        {"hours": [*FAILED, *["700+"] * 8]},
        {"Life": [*FAILED, *[">700"] * 8]},
        {"T": HOURS, "E": FLAGS},
        {"id": range(12), "start": [0] * 12, "stop": HOURS, "event": FLAGS},
        {"Start": [*FAILED, 700], "End": [*FAILED, "*"], "Frequency": [1, 1, 1, 1, 8]},
        {"Failure times": [*FAILED, *[None] * 4], "Suspension times": SURVIVED},
        {"Unnamed: 0": range(8), "failures": [*FAILED, *["NA"] * 4], "right_censored": SURVIVED},
        {"Installed": [45000] * 12, "Removed": np.add(HOURS, 45000), "event": FLAGS},
        {"Failure time": HOURS, "Censored": ["0.0"] * 4 + ["1.0"] * 8},
        {"hours": HOURS, "failed": list("ttttffffffff")},
        {"Hours": np.array(HOURS, "timedelta64[h]").astype("timedelta64[ns]"), "event": FLAGS},
        {"Run": pd.to_timedelta(HOURS, unit="h"), "event": FLAGS, "Cost": range(12)},
    ],
    ids=lambda table: " ".join(table),
)
def test_one_sample_of_lifetimes_in_many_shapes(table):
    fit = life(table)
    assert law(fit) == pytest.approx(SUSPENDED, rel=4e-4)
    assert not unread(fit)


def test_start_and_stop_are_a_late_entry_unless_they_are_readings_of_a_meter():
    table = {"start": [100] * 12, "stop": np.add(HOURS, 100), "event": FLAGS}
    fit = life(table)
    assert law(fit) == pytest.approx(law(life({"entry": table["start"], "time": table["stop"], "event": FLAGS})))
    assert "--column installed=start" in " ".join(fit.warnings)
    assert law(life(table, columns={"installed": "start"})) == pytest.approx(SUSPENDED, rel=4e-4)


def test_a_mark_must_agree_with_the_status():
    with pytest.raises(fastjpm.InputError, match="row 2.*marked as suspension"):
        life({"hours": [5, "7+", 9], "status": list("FFF")})


@pytest.mark.parametrize("missing", ["NULL", "NaT", "\\N", "-", "-1", "9999-12-31", "31.12.2099", "still running"])
def test_words_for_no_date_yet(missing):
    table = pd.read_csv(RECORDS / "na_dates.csv").fillna(missing).iloc[::-1]
    table.columns = ["id", "Fitted", "Taken out"]
    assert law(life(table, end="2025-03-11")) == pytest.approx((1.57523, 475.155), rel=1e-5)


def test_an_error_is_no_sign_that_an_item_still_runs():
    with pytest.raises(fastjpm.InputError, match="row 2, column 'removed': holds the error #N/A"):
        life(pd.read_csv(RECORDS / "na_dates.csv").fillna("#N/A"), end="2025-03-11")
    with pytest.raises(fastjpm.InputError, match="row 2, column 'upper': holds the error #N/A"):
        life({"lower": [1, 2, 3], "upper": [2, "#N/A", 5]})


def test_further_failures_in_the_first_row_count_or_are_owned_up_to():
    assert hard({"date": DAYS, "count": [3, 1, 1, 1, 1]}, start="first").details["failures"] == 6
    fit = hard({"hours": [5, 5, 30, 42, 60]}, start="first")
    assert "very moment of its first row are left out" in " ".join(fit.warnings)


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "America/New_York"])
@pytest.mark.parametrize("as_text", [False, True])
def test_bare_times_and_whole_days_are_those_of_the_logs_zone(zone, as_text):
    def log(times):
        return {"date": times.astype(str) if as_text else times}

    watch = {"start": "2024-01-02", "end": "2024-05-02"}
    assert law(hard(log(DAYS.tz_localize(zone)), **watch)) == pytest.approx(law(hard(log(DAYS), **watch)))
    timed = log((DAYS + pd.Timedelta(hours=7)).tz_localize(zone))
    zoned = {name: pd.Timestamp(day, tz=zone) + pd.Timedelta(hours=8 * (name == "end")) for name, day in watch.items()}
    assert law(hard(timed, start="2024-01-02", end="2024-05-02 08:00")) == pytest.approx(law(hard(timed, **zoned)))


def test_day_numbers_count_from_the_workbooks_own_epoch(tmp_path):
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    for cell in ["Date", *((day - datetime.datetime(1904, 1, 1)).days for day in DAYS)]:
        book.active.append([cell])
    book.save(tmp_path / "log.xlsx")
    expected = hard({"Date": DAYS}, start="2023-12-01")
    assert law(hard(tmp_path / "log.xlsx", start="2023-12-01")) == pytest.approx(law(expected))


def test_one_error_names_all_that_wear_lacks():
    with pytest.raises(fastjpm.InputError, match="no column for unit, time, reading"):
        fastjpm.fit_wear({"a": list("xy"), "b": [1, 2], "c": [3, 4]})


def test_a_second_column_for_a_key_is_named_with_its_option():
    fit = hard({"Date": DAYS, "Hours": [5, 90, 200, 310, 330]}, start="2023-12-01")
    assert "not from 'Hours'. To read that instead, give --column time=Hours" in " ".join(fit.warnings)


def test_a_list_that_is_padded_with_words(tmp_path):
    rows = zip([*FAILED, *["n/a"] * 4], SURVIVED, strict=True)
    (tmp_path / "lists.csv").write_text("failures,suspensions\n" + "".join(f"{a},{b}\n" for a, b in rows))
    assert law(life(tmp_path / "lists.csv")) == pytest.approx(SUSPENDED, rel=4e-4)
