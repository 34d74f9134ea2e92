import tomllib

import numpy as np
import pytest
from scipy import stats

import fastjpm
from tests.support import PUBLIC_DATA, ROOT, example, needs_public_data

LOGS = ROOT / "docs" / "data"


def written(tmp_path, header, rows):
    (tmp_path / "log.csv").write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
    return tmp_path / "log.csv"


def repair_log(tmp_path, random):
    rows = []
    for unit in range(4):
        clock = 0.0
        for closing in ("overhaul", "end"):
            length, hazard = random.uniform(50, 120), random.exponential()
            while (age := 30 * hazard ** (1 / 1.8)) < length:
                rows.append((unit, clock + age, "failure"))
                hazard += random.exponential()
            clock += length
            rows.append((unit, clock, closing))
    return written(tmp_path, "unit,time,event", rows)


def inspection_log(tmp_path, random, delay, lengths):
    rows, clock = [], 0.0
    for length in lengths:
        count = random.poisson(0.3 * length)
        ages = random.uniform(0, length, count) + delay.rvs(count, random_state=random)
        rows += [
            *((clock + age, "failure", "") for age in ages[ages < length]),
            (clock + length, "inspection", np.sum(ages >= length)),
        ]
        clock += length
    return written(tmp_path, "time,event,defects", rows)


def wear_log(tmp_path, random, curved, noise):
    times = np.linspace(0.3, 1.5, 5)
    path = np.exp(1.2 * times) if curved else times
    rows = [
        (unit, *pair)
        for unit in range(30)
        for pair in zip(times, 1 + 2.5 * random.weibull(2.5) * path + random.normal(0, noise, 5), strict=True)
    ]
    return written(tmp_path, "unit,time,reading", rows)


WEAR = {"slope.shape": 2.5, "slope.scale": 2.5, "initial_level": 1, "noise_sd": 0.6}
RECOVERIES = {
    "hard": (
        200,
        {"hard_failure.shape": 1.8, "hard_failure.scale": 30},
        lambda *log: fastjpm.fit_hard_failures(repair_log(*log), confidence=0.8),
    ),
    "soft": (
        100,
        {"defect_rate": 0.3, "delay.shape": 2, "delay.scale": 12},
        lambda *log: fastjpm.fit_soft_failures(
            inspection_log(*log, stats.weibull_min(2, scale=12), np.linspace(5, 30, 50)), dist="weibull", confidence=0.8
        ),
    ),
    "linear": (80, WEAR, lambda *log: fastjpm.fit_wear(wear_log(*log, False, 0.6), dist="weibull", confidence=0.8)),
    "curved": (
        40,
        WEAR | {"growth_rate": 1.2},
        lambda *log: fastjpm.fit_wear(
            wear_log(*log, True, 0.6), dist="weibull", wear_path="exponential", confidence=0.8
        ),
    ),
}


@pytest.mark.parametrize("kind", RECOVERIES)
def test_known_parameters_are_recovered_with_honest_intervals(kind, tmp_path):
    (trials, truth, fit), random = RECOVERIES[kind], np.random.default_rng(0)
    fits = [fit(tmp_path, random) for _ in range(trials)]
    for path, value in truth.items():
        covered = sum(each.intervals[path][0] <= value <= each.intervals[path][1] for each in fits)
        assert stats.binomtest(covered, trials, 0.8).pvalue > 0.003, (path, covered)  # too wide fails too
        assert np.median([each.estimates[path] for each in fits]) == pytest.approx(value, rel=0.08)


@needs_public_data
def test_the_public_data_sets():
    valves = fastjpm.fit_hard_failures(PUBLIC_DATA / "valveseat.csv", labels={"failure": "replacement"})
    engine = fastjpm.fit_hard_failures(PUBLIC_DATA / "halfbeak.csv", labels={"failure": "report"})
    assert [*valves.estimates.values(), *engine.estimates.values()] == pytest.approx(
        [1.3995793, 553.64302, 2.7603097, 5.4472563], rel=1e-7
    )
    for method, closeness in (("two_stage", 3e-6), ("joint", 5e-3)):
        lasers = fastjpm.fit_wear(
            PUBLIC_DATA / "gaaslaser.csv",
            columns={"reading": "increase"},
            initial_level=0,
            dist="weibull",
            method=method,
        )
        assert [lasers.estimates["slope.shape"], 1000 * lasers.estimates["slope.scale"]] == pytest.approx(
            [4.64467, 2.231614], rel=closeness
        )
    linear, curved = (
        fastjpm.fit_wear(
            PUBLIC_DATA / "alloya.csv",
            columns={"reading": "inches", "time": "megacycles"},
            failure_level=1.6,
            wear_path=path,
        )
        for path in ("linear", "exponential")
    )
    assert (curved.details["units_failed"], curved.details["units"]) == (12, 21)
    assert curved.ranking[0]["aic"] < linear.ranking[0]["aic"] - 10


def test_aic_finds_the_delay_law(tmp_path):
    fit = fastjpm.fit_soft_failures(
        inspection_log(tmp_path, np.random.default_rng(1), stats.lognorm(0.9, scale=8), np.linspace(2, 60, 1500))
    )
    assert [fit.ranking[0]["dist"], len(fit.ranking), fit.identified] == ["lognormal", 4, True]


@pytest.mark.parametrize(
    ("delay", "dist"),
    [(stats.expon(scale=1e9), None), (stats.expon(scale=1e-9), None), (stats.expon(scale=900), "weibull")],
)
def test_it_says_when_the_delay_cannot_be_identified(delay, dist, tmp_path):
    fit = fastjpm.fit_soft_failures(inspection_log(tmp_path, np.random.default_rng(2), delay, [20] * 30), dist=dist)
    assert not fit.identified
    assert "cannot identify the delay" in " ".join(fit.warnings)
    assert fit.estimates["defect_rate"] == pytest.approx(0.3, rel=0.2)


def test_na_is_no_count_of_defects(tmp_path):
    path = inspection_log(tmp_path, np.random.default_rng(0), stats.expon(scale=9), [10, 20, 30])
    blank = fastjpm.fit_soft_failures(path)
    path.write_text(path.read_text().replace("failure,", "failure,NA"))
    assert fastjpm.fit_soft_failures(path).estimates == blank.estimates


def test_a_row_of_totals_is_no_unit(tmp_path):
    with pytest.raises(fastjpm.InputError, match="row 3.*summary"):
        fastjpm.fit_wear(written(tmp_path, "unit,time,reading", [("a", 1, 2), ("Total", 1, 2)]))


def test_times_that_look_like_date_numbers_get_a_warning(tmp_path):
    fit = fastjpm.fit_hard_failures(written(tmp_path, "time", [(45300,), (45350,), (45420,)]), end=45500)
    assert "give the start option" in fit.warnings[0]


def test_noiseless_readings_give_their_slopes(tmp_path):
    slopes = [1.0, 1.5, 2.2, 3.0]
    fit = fastjpm.fit_wear(
        written(tmp_path, "unit,time,reading", [(s, t, 2 + s * t) for s in slopes for t in range(4)]), dist="lognormal"
    )
    assert list(fit.estimates.values()) == pytest.approx([np.log(slopes).std(), np.log(slopes).mean(), 0, 2], abs=1e-4)


def test_dates_and_the_users_own_words(tmp_path):
    days = (2, 6, 9, 11)
    plain = fastjpm.fit_hard_failures(
        written(tmp_path, "time,event", [*((day, "failure") for day in days), (11.5, "end")])
    )
    rows = [*((f"{day + 1:02d}/04/2026", "Kaputt") for day in days), ("05/04/2026", "Schicht")]
    path, words = (
        written(tmp_path, "Wann,Was", rows),
        {"columns": {"time": "wann", "event": "was"}, "labels": {"failure": "kaputt", "ignore": "schicht"}},
    )
    with pytest.raises(fastjpm.InputError, match=r"log.csv, row 2, column 'Wann': '03/04/2026' .*--date-order"):
        fastjpm.fit_hard_failures(path, **words)
    with pytest.raises(fastjpm.InputError, match="start option"):
        fastjpm.fit_hard_failures(path, **words, date_order="dmy")
    dated = fastjpm.fit_hard_failures(path, **words, date_order="dmy", start="2026-04-01", end="2026-04-12 12:00")
    assert dated.estimates == pytest.approx(plain.estimates, rel=1e-9)
    with pytest.raises(fastjpm.InputError, match="counted in days, but the case is in months"):
        dated.apply(example("quality"))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([(1, "failure"), (2, "fixed")], "row 3, column 'event': unknown event 'fixed'.*--label"),
        ([(1, "failure")], "at least two"),
        ([(1, "failure"), (2, "end"), (3, "failure")], "row 4.*not under observation"),
        ([(0, "failure"), (2, "failure")], "row 2.*not after the start"),
    ],
)
def test_bad_logs(rows, message, tmp_path):
    with pytest.raises(fastjpm.InputError, match=message):
        fastjpm.fit_hard_failures(written(tmp_path, "time,event", rows))


@pytest.mark.parametrize(
    ("fit", "log", "model"),
    [
        (fastjpm.fit_hard_failures, "repairs", "cyclic"),
        (fastjpm.fit_soft_failures, "inspections", "reserve"),
        (fastjpm.fit_wear, "readings", "condition"),
    ],
)
def test_from_a_log_to_a_robust_decision(fit, log, model):
    found = fit(LOGS / f"simulated_{log}.csv")
    case, draws = found.apply(example(model)), found.bootstrap(100, seed=1)
    assert case == example(model, tomllib.loads(found.to_toml()))
    for path, (low, high) in found.intervals.items():
        assert np.mean((low <= draws[path]) & (draws[path] <= high)) >= 0.85
        assert draws[path].std() > (high - low) / 8
    assert fastjpm.robust_choice(case, draws).scenarios == 100
