"""What the report says, and in which order."""

import csv
import re

import pytest

import fastjpm
from fastjpm.protocol.data import add_caveats
from fastjpm.reports.outcomes import against_today, expectation
from fastjpm.reports.page import _hurried
from fastjpm.reports.policies import Comparison, compare, policy_section
from fastjpm.text.display import as_text
from tests.press import press
from tests.support import MODELS, ROOT, example
from tests.test_pictures import NAME, Page

QUICK = {"planning": {"search.k": [2, 2]}, "quality": {"search.m": [1, 1]}}


def text_of(case, tmp_path, **options):
    fastjpm.report(case, tmp_path / "r.html", workers=1, **options)
    return Page((tmp_path / "r.html").read_text(encoding="utf-8")).text


def test_the_plant_and_its_units_are_named_as_text(tmp_path):
    text = text_of(press({"plant": NAME, "currency": "<b>EUR", "quantity_unit": "pcs"}), tmp_path)
    assert f"{NAME}: lot sizes and maintenance" in text
    assert "money is in <b>EUR, quantity is in pcs and time is in hours" in text
    assert "lot sizes (pcs)" in text


def test_the_better_policy_is_recommended_and_today_may_follow_the_other(tmp_path):
    case = press({"currency": "EUR"})
    best, today = case.replace({"policy": "each_setup"}).optimize(), case.evaluate(n=12, S=5)
    text = text_of(case, tmp_path, at={"n": 12, "S": 5}, schedule=tmp_path / "s.csv")
    assert 'set policy = "each_setup"' in text.partition("Take note")[0]
    assert f"Over 6,000 hours, expect a profit of {6000 * best.value:,.0f} EUR" in text
    assert f"does better than cycle_end, by {best.value - case.optimize().value:.2f} EUR an hour" in text
    assert f"which is {6000 * (best.value - today.value):,.0f} EUR over 6,000 hours" in text
    with (tmp_path / "s.csv").open() as file:
        assert sum(row["activity"] == "run" for row in csv.DictReader(file)) == 8 * best.decision["n"]
    other = text_of(best.case, tmp_path, at={"policy": "cycle_end", "n": 12, "S": 5})
    assert f"under the policy cycle_end. It gives a profit of {today.value:.2f} EUR" in other
    assert "Change the policy" not in other


def test_an_input_with_no_result_is_a_risk_in_plain_words(tmp_path):
    text = text_of(press(), tmp_path)
    assert "With the horizon 20 % lower" in text.partition("Which policy")[0]
    assert "has no low result" not in text


def test_overruns_come_before_the_simulations_agreement_and_only_once(tmp_path):
    text = text_of(example("planning", QUICK["planning"]), tmp_path)
    assert text.count("some period runs over") == 1
    assert text.index("some period runs over") < text.index("Which policy") < text.index("The simulation agrees")
    assert not re.search(r"gap of \S+e-", text)
    assert "Plan: lots by period" in text


def test_what_a_gap_could_explain_is_no_sensitivity(tmp_path):
    text = text_of(example("planning", QUICK["planning"] | {"search.gap": 0.02}), tmp_path)
    table = text.partition("The change in the total cost")[2].partition("The effect of these inputs")[0]
    assert "production cost of all products" in table
    assert "inspection cost" not in table


SIMULATED = {"cyclic": ["failures", "hard_failures"], "condition": ["breakdowns"], "quality": ["breakdowns"]}


@pytest.mark.parametrize("model", MODELS)
def test_the_totals_agree_with_a_simulation(model):
    case = press() if model == "cyclic" else example(model, QUICK.get(model, {}))
    best = case.optimize()
    totals, run = case.__model__.scheduler.totals(best), case.simulate(runs=40_000, **best.decision).details
    runs_in_horizon = 1
    if model in ("cyclic", "condition"):
        runs_in_horizon = totals.horizon / best.details.get("time_between_overhauls", best.cycle_length)
    failures = runs_in_horizon * sum(run[name] for name in SIMULATED.get(model, ["failures"]))
    assert totals.failures == pytest.approx(failures, rel=0.06)
    if model == "cyclic":
        assert totals.downtime == pytest.approx(runs_in_horizon * run["time_stopped"], rel=0.01)
    if model == "reserve":
        stops = best.decision["n"] * 3 * (case.setup_time + case.inspection_time)
        assert totals.downtime == pytest.approx(stops + totals.failures * case.repair_time)


def test_the_solves_around_the_recommendation_get_a_tenth_of_the_time():
    limits = [_hurried(example("planning", {"search.time_limit": limit})).search.time_limit for limit in (2, 20, 600)]
    assert limits == [2, 5, 60]


def test_a_cheaper_plan_within_the_gap_is_recommended_with_that_caveat():
    dearer, cheaper = (example("planning", policy=name).optimize() for name in ("periodic", "free"))
    dearer.gap = 0.1
    verdict = policy_section(Comparison({"periodic": dearer, "free": cheaper}, cheaper)).parts[0]
    assert "under the policy free. Its lead over periodic is smaller than the solver's gap" in verdict


def today_text(case, **decision):
    return as_text(against_today(case.optimize(), case.evaluate(**decision)).parts)


def test_no_gain_is_shown_over_a_plan_that_does_not_fit():
    plan = example("planning", QUICK["planning"])
    for text in (
        today_text(press(), n=400, S=5),
        today_text(plan, k=2, lots=3 * plan.optimize().lots),
        today_text(press({"limits.failure_rate": 0.0015}), n=1, S=50),
    ):
        assert "no gain over it is shown" in text
        assert "About today's practice" in text
        assert text.count("gain") == 1


def test_today_is_not_passed_off_as_the_plants_own_lots():
    text = today_text(press(), n=12, S=5)
    assert text.startswith("Against the model's common cycle")
    assert "not the plant's own lots" in text
    assert "not the plant's own lots" in today_text(example("planning", QUICK["planning"]), k=1)
    assert "own lots" not in today_text(example("condition"), tau=1, C=2)


def test_a_pm_that_is_only_put_off_is_no_gain():
    case = fastjpm.load(ROOT / "tests" / "data" / "faults" / "put_off_pm.toml")
    today = case.replace({"policy": "periodic"}).evaluate(k=2)
    text = as_text(against_today(compare(case).best, today).parts)
    assert "improves the total cost by 162.89 EUR" in text
    assert "354.82" in text
    assert "517.71" not in text
    assert "put off, not saved" in as_text(expectation(case.optimize()))
    own = case.replace({"policy": "periodic", "search.k": [4, 4]})
    assert compare(own).best.decision == {"k": 4}


def test_a_page_warns_first_and_ranks_the_inputs_by_regret(tmp_path):
    caveat = 'The log may show no ageing, even if you set policy = "each_setup".'
    text = text_of(add_caveats(press(), [caveat], ["hard_failure"]), tmp_path)
    assert text.count("may show no ageing") == 1
    assert caveat in text.partition("Take note")[2].partition("Which policy")[0]
    to_check = text.partition("optimised again.")[2].partition("itself moves most")[0]
    assert "would not fit" in to_check
    assert "hard failure shape" in to_check
    assert "unit profit" not in to_check
    assert re.search(r"Each run is \d+ production cycles, and lasts [\d,]+ hours on average", text)
    assert "Do not take that as the range for a year" in text
