"""Chooses among the forms of law for a set of lifetimes, and says what is doubtful about the choice."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from fastjpm.case import Case
from fastjpm.errors import InputError
from fastjpm.fitting.fit import (
    FAR_BETTER_AIC,
    Estimates,
    Rank,
    as_keys,
    choose_law,
    close_laws,
    estimates_of,
    far_better,
    intervals_of,
    on_bounds,
    ranked,
    unlimited,
)
from fastjpm.fitting.life_forms import LEAST_FAILURES, PLAIN, RICH_FORMS, Form, RichForm, SimpleForm
from fastjpm.fitting.life_likelihood import Lives
from fastjpm.fitting.likelihood import Likelihood
from fastjpm.fitting.residuals import contradiction
from fastjpm.parameters.laws import FAMILIES, MEMORYLESS
from fastjpm.text import words

# A few steps from each start find most of a real gain, and spare most plain samples the whole search.
_GLANCE_STEPS, _SEARCH_STEPS = 3, 60
_GLANCE_GAIN = 2.5  # in log-likelihood, where a rich form needs 6 to 8 to win
_PROMISING_AIC = FAR_BETTER_AIC - 2  # a rough search can stop a little short of its peak


class FittedLaw(NamedTuple):
    """The part of a `Fit` that depends on the law."""

    dist: str
    title: str
    choices: Mapping[str, str | float]
    estimates: Estimates
    intervals: dict[str, tuple[float, float]]
    identified: bool
    ranking: list[Rank]
    warnings: list[str]
    log_survivals: dict[str, Callable[[np.ndarray], np.ndarray]]  # of this law, and then of its rivals
    refit: Callable[[Lives], Mapping[str, str | float]]  # to a resample


class _Contest:
    """The forms that were fitted to the records. The rich ones take part if one is asked for, or is far better."""

    def __init__(self, lives: Lives, asked: str | None) -> None:
        self.lives, self.asked = lives, asked
        simple = {dist: SimpleForm(dist) for dist in (FAMILIES if lives.shows_spread else [MEMORYLESS])}
        self.forms: dict[str, Form] = dict(simple)
        self.likelihoods = {dist: lives.fit(form) for dist, form in simple.items()}
        self.best_simple = ranked(self.likelihoods)[0]["dist"]
        self.flawed: list[str] = []  # advice on rich forms that are far better, but not to be believed
        if asked not in FAMILIES:
            self._add_rich_forms()

    def _gain(self, aic: float) -> float:
        return self.likelihoods[self.best_simple].aic - aic

    def _has_records_for(self, kind: type[RichForm]) -> bool:
        ages = self.lives.failed.latest.size
        if kind.dist == self.asked and ages < kind.size:
            raise InputError(
                f"dist = {kind.dist!r}: this law has {kind.size} parameters, so it needs failures at {kind.size} "
                f"different ages or more, and the records have {ages}. Fit a simpler law"
            )
        return kind.dist == self.asked or (ages > kind.size and self.lives.failures >= LEAST_FAILURES * kind.size)

    def _add_rich_forms(self) -> None:
        plain = self.likelihoods[PLAIN.dist]
        forms = [kind(self.lives.failed, plain.best) for kind in RICH_FORMS.values() if self._has_records_for(kind)]
        if not self.asked and all(self.lives.search(form, _GLANCE_STEPS).loss > -_GLANCE_GAIN for form in forms):
            return
        peaks = {form: self.lives.search(form, _SEARCH_STEPS) for form in forms}
        gains = {form: self._gain(2 * (form.size + peak.loss - plain.value)) for form, peak in peaks.items()}
        if not self.asked and max(gains.values()) < _PROMISING_AIC:
            return
        sound = {}
        for form, peak in peaks.items():
            found = self.lives.climb(form, peak.point)
            flaw = form.flaw(found.best) or ("its search ends on a bound" if form.stuck(found.on_bound).any() else None)
            if form.dist == self.asked or not flaw:
                sound[form] = found
            elif (gain := self._gain(found.aic)) > FAR_BETTER_AIC:
                self.flawed.append(
                    f"{far_better(f'{form.dist} law', self.best_simple, gain)} It is not ranked, since {flaw}. "
                    f'To see it, give --dist {form.dist}, or dist="{form.dist}".'
                )
        if self.asked or any(self._gain(found.aic) > FAR_BETTER_AIC for found in sound.values()):
            self.forms |= {form.dist: form for form in sound}
            self.likelihoods |= {form.dist: found for form, found in sound.items()}

    def refusal(self, case: Case | None, dist: str, likelihood: Likelihood) -> str | None:
        if dist in RICH_FORMS and not self.asked and self._gain(likelihood.aic) <= FAR_BETTER_AIC:
            return "it is not far better than a simple law"
        form = self.forms[dist]
        try:
            if case is not None:
                case.replace(as_keys({**form.choices, **estimates_of(form.parameters, likelihood.best)}))
        except InputError as error:
            return str(error)
        return None

    def doubts(self, form: RichForm) -> list[str]:
        """Why a rich form is not identified. Only one that was asked for can give any reason."""
        found, reasons = self.likelihoods[form.dist], []
        if self.lives.failures < LEAST_FAILURES * form.size:
            reasons.append(f"it needs about {LEAST_FAILURES * form.size} failures, and there are {self.lives.failures}")
        if flaw := form.flaw(found.best):
            reasons.append(flaw)
        if self.likelihoods[PLAIN.dist].aic - found.aic <= FAR_BETTER_AIC:
            reasons.append(f"it is not better than a plain Weibull law by more than {FAR_BETTER_AIC} in AIC")
        return [f"The data do not identify the {form.dist} law: {'; '.join(reasons)}."] if reasons else []

    def announcement(self, form: RichForm) -> str:
        simple, gain = self.best_simple, self._gain(self.likelihoods[form.dist].aic)
        return (
            f"{far_better(f'{form.dist} law', simple, gain)} So the fit takes it: {form.meaning}. "
            f'For the simpler law, give --dist {simple}, or dist="{simple}".'
        )


def _refit(form: Form, near: Likelihood, lives: Lives) -> Estimates:
    if isinstance(form, SimpleForm):
        return estimates_of(form.parameters, lives.fit(form, near).best)
    assert isinstance(form, RichForm)
    return estimates_of(form.parameters, form.in_order(lives.climb(form, near.best, near.whitening).best))


def most_likely_law(lives: Lives, asked: str | None, case: Case | None, confidence: float) -> FittedLaw:
    contest = _Contest(lives, asked)
    chosen, likelihoods, warnings = choose_law(contest.likelihoods, asked, partial(contest.refusal, case))
    form, likelihood, ranking = contest.forms[chosen], likelihoods[chosen], ranked(likelihoods)
    intervals = intervals_of(form.parameters, likelihood, confidence)
    if isinstance(form, RichForm):
        warnings += ([] if asked else [contest.announcement(form)]) + form.remarks(likelihood.best)
        doubts = contest.doubts(form) + on_bounds(form.parameters, form.stuck(likelihood.on_bound))
    else:
        doubts = on_bounds(form.parameters, likelihood.on_bound)
    if vague := unlimited(intervals):
        doubts.append(f"The data cannot identify {words.listed(vague)}: there are too few failures.")
    warnings += doubts
    if misfit := contradiction(f"the {chosen} law", [lives.finding(form, likelihood.best)]):
        warnings += misfit + contest.flawed
    if chosen == MEMORYLESS:
        warnings.append("An exponential life does not age, so under this law no overhaul pays.")
    return FittedLaw(
        dist=chosen,
        title=f"The {chosen} law",
        choices=form.choices,
        estimates=estimates_of(form.parameters, likelihood.best),
        intervals=intervals,
        identified=not doubts,
        ranking=ranking,
        warnings=warnings + close_laws(ranking, chosen),
        log_survivals={
            dist: partial(contest.forms[dist].log_survival, found.best)
            for dist, found in ({chosen: likelihood} | likelihoods).items()
        },
        refit=partial(_refit, form, likelihood),
    )
