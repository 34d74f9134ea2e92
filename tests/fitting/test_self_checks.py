"""What a fit says of its own form, and where its warnings go."""

import pickle
from functools import partial

import numpy as np
import pytest
from scipy import stats

import fastjpm
from fastjpm import fit_hard_failures, fit_lifetimes, fit_soft_failures, fit_wear
from tests.fitting.simulated import TwoModes, inspections, lifetimes, readings, repairs
from tests.fitting.test_lifetimes import case_that_takes
from tests.support import ROOT, example

PLANT = ROOT / "tests" / "data" / "faults" / "plant"
CONTRADICT = "The residuals contradict"


def said(fit):
    return " ".join(fit.warnings)


SOUND = {
    "suspended": (8, lambda random: fit_lifetimes(lifetimes(random), dist="weibull")),
    "inspected": (4, lambda random: fit_lifetimes(lifetimes(random, items=2000, kind="inspected"), dist="weibull")),
    "late": (4, lambda random: fit_lifetimes(lifetimes(random, items=1000, kind="late"), dist="weibull")),
    "repairs": (20, lambda random: fit_hard_failures(repairs(random))),
    "fleet": (4, lambda random: fit_hard_failures(repairs(random, 200, 1, lambda *_: 0.2))),
    "inspections": (4, lambda random: fit_soft_failures(inspections(random), dist="weibull")),
    "missed": (2, lambda random: fit_soft_failures(inspections(random, detection=0.6), detection_probability=0.6)),
    "linear": (3, lambda random: fit_wear(readings(random), dist="weibull")),
    "curved": (2, lambda random: fit_wear(readings(random, np.exp), dist="weibull", wear_path="exponential")),
}


@pytest.mark.parametrize("kind", SOUND)
def test_records_of_the_fitted_form_seldom_raise_an_alarm(kind):
    trials, fit = SOUND[kind]
    texts = [said(fit(np.random.default_rng(seed))) for seed in range(trials)]
    alarms = [text for text in texts if CONTRADICT in text or "far better" in text or "on a bound" in text]
    assert stats.binomtest(len(alarms), trials, 0.01, alternative="greater").pvalue > 0.05, alarms


@pytest.mark.parametrize(
    ("fit", "records", "departure", "test"),
    [
        (partial(fit_lifetimes, dist="weibull"), lifetimes, {"law": TwoModes()}, "G-test of fit by age"),
        (
            partial(fit_lifetimes, dist="weibull"),
            lifetimes,
            {"law": TwoModes(), "kind": "inspected"},
            "G-test of fit by age",
        ),
        (fit_hard_failures, repairs, {"early": 1.5}, "G-test of fit by age"),
        (fit_hard_failures, repairs, {"factor": lambda machine, _: 1 if machine else 2.5}, "G-test of homogeneity"),
        (fit_hard_failures, repairs, {"factor": lambda _, stretch: 1 + stretch / 2}, "Laplace test for trend"),
        (fit_hard_failures, repairs, {"factor": lambda _, stretch: 3 if stretch in (1, 4) else 0.5}, "of dispersion"),
        (fit_soft_failures, inspections, {"factor": lambda _, stretch: 1 + stretch / 15}, "Laplace test for trend"),
        (fit_soft_failures, inspections, {"delay": TwoModes(2, 25), "stretches": 300}, "G-test of fit by age"),
        (fit_wear, readings, {"path": np.sqrt}, "F-test for lack of fit"),
        (fit_wear, readings, {"level_sd": 0.3}, "F-test for a common intercept"),
        (fit_wear, readings, {"noise": lambda wear: 0.01 * wear**2}, "Breusch-Pagan test"),
        (fit_wear, readings, {"slopes": TwoModes(1, 8), "units": 100}, "G-test of fit by slope"),
    ],
)
def test_each_departure_from_the_form_is_named(fit, records, departure, test):
    (warning,) = [text for text in fit(records(np.random.default_rng(0), **departure)).warnings if CONTRADICT in text]
    assert test in warning


@pytest.mark.parametrize(
    ("fit", "records", "departure", "asked"),
    [
        (fit_lifetimes, lifetimes, {}, "exponential"),
        (fit_soft_failures, inspections, {"delay": stats.weibull_min(5, scale=12)}, "exponential"),
        (fit_wear, readings, {"slopes": stats.lognorm(0.6, scale=2), "units": 300}, "weibull"),
    ],
)
def test_a_law_that_fits_far_better_is_named_and_the_asked_one_is_kept(fit, records, departure, asked):
    table = records(np.random.default_rng(0), **departure)
    found, best = fit(table, dist=asked), fit(table).ranking[0]
    (own,) = found.ranking
    assert own["dist"] == asked
    gain = own["aic"] - best["aic"]
    assert f"The {best['dist']} law fits far better than the {asked} one, by {gain:.0f} in AIC" in said(found)


def test_a_better_law_that_the_model_refuses_is_not_advised(monkeypatch):
    table = lifetimes(np.random.default_rng(0), stats.lognorm(1, scale=30), 1000)
    text = said(fit_lifetimes(table, dist="weibull", case=case_that_takes(["weibull"], monkeypatch)))
    assert "lognormal law fits far better" in text
    assert "--dist" not in text


@pytest.mark.parametrize(("asked", "taken"), [(None, "exponential"), ("linear", "linear")])
def test_the_tools_wear_faster_and_faster(asked, taken):
    fit = fit_wear(PLANT / "wear3.csv", case=PLANT / "cell.toml", wear_path=asked)
    assert fit.apply(fastjpm.load(PLANT / "cell.toml")).path == taken
    assert "The exponential path fits far better than the linear one, by 75 in AIC" in said(fit)
    assert "F-test for lack of fit" in said(fit)


@pytest.mark.parametrize("method", ["joint", "two_stage"])
def test_straight_wear_on_the_exponential_path(method):
    fit = fit_wear(readings(np.random.default_rng(0)), wear_path="exponential", method=method)
    assert fit.changes["path"] == "exponential"
    assert "Fit it with --path linear" in said(fit)


@pytest.mark.parametrize("fit", [fit_hard_failures, fit_soft_failures, fit_lifetimes, fit_wear])
def test_a_misspelt_keyword(fit):
    with pytest.raises(fastjpm.InputError, match="'confidense'; did you mean 'confidence'") as raised:
        fit({}, confidense=0.9)
    assert isinstance(raised.value, TypeError)
    assert pickle.loads(pickle.dumps(fit)) is fit


def test_a_fit_in_thousands_of_hours_is_converted():
    fit = fit_lifetimes(PLANT.parent / "records" / "kilohours.csv", dist="weibull")
    with pytest.warns(fastjpm.InputWarning, match="converted into days"):
        assert fit.apply(example("cyclic")).hard_failure.scale == pytest.approx(215.172, rel=1e-5)


def test_a_fit_keeps_the_caveats_of_other_keys():
    hard = fit_hard_failures({"time": [3, 20, 70]}, end=90)
    soft = fit_soft_failures(inspections(np.random.default_rng(0), stretches=5))
    caveats = soft.apply(hard.apply(example("cyclic"))).caveats
    assert hard.warnings
    assert all(any(text in caveat for caveat in caveats) for text in hard.warnings + soft.warnings)


def test_a_new_fit_replaces_the_caveats_of_a_fit_with_other_options():
    old = fit_wear(PLANT / "wear3.csv", failure_level=0.3).apply(fastjpm.load(PLANT / "cell.toml"))
    new = fit_wear(PLANT / "wear3.csv", wear_path="exponential").apply(old)
    assert "The fit takes it" in " ".join(old.caveats)
    assert "The fit takes it" not in " ".join(new.caveats)
