"""The recommendation, checked against chance."""

from fastjpm.errors import InputError
from fastjpm.labels import money_words, value_words
from fastjpm.protocol import model_of
from fastjpm.reports.layout import Section
from fastjpm.reports.outcomes import doubt_in
from fastjpm.results import Result
from fastjpm.simulation import checked_seed, simulate_result
from fastjpm.text import words

_CHANCE = 4  # standard errors; a sound formula is further off in fewer than one report in 10,000
_TITLE = "A check by simulation"


def simulation(best: Result, seed: int, workers: int | None) -> Section:
    checked_seed(seed)
    case, model = best.case, model_of(best.case)
    if model.sampler is None:
        return Section(_TITLE, [f"The {best.model} model has no simulator, so its formula was not checked."])
    try:
        estimate = simulate_result(best, None, seed, workers)
    except InputError:
        return Section(_TITLE, ["This decision was not simulated, because its runs would hold too many events."])
    risks, difference = model.adviser.risks(estimate), estimate.value - best.value
    verdict = "The simulation agrees with the formula on the average."
    if abs(difference) > _CHANCE * estimate.standard_error + doubt_in(best.value, None):
        verdict = "The simulation differs from the formula by more than chance can explain."
        if model.loss_sign * difference > 0:
            risks.append(
                "In a simulation, where failures come at random, the result is worse than the figure above by "
                f"{money_words(case, abs(difference))}. Allow for that."
            )
    if risks:
        verdict = f"The simulation shows a risk, which stands at the top of this page. {verdict}"
    low, high = (words.amount(estimate.percentiles[level]) for level in (5, 95))
    spread = f"Nine runs in ten lay between {low} and {high}."
    if model.is_rate:
        spread = (
            f"Single runs of that kind gave {low} to {high} nine times in ten. Do not take that as the range for a "
            "year or for the horizon: a shorter span tends to vary more, and a longer one less."
        )
    return Section(
        _TITLE,
        [
            verdict,
            f"It made {estimate.runs:,} runs, which gave a {value_words(case, estimate.value)}, with a standard "
            f"error of {words.amount(estimate.standard_error)}. Each run is {estimate.run_is}.",
            spread,
            *(warning for warning in estimate.warnings if warning not in best.warnings),
        ],
        risks,
    )
