"""What the recommendation brings over the horizon, alone and against today's practice."""

import math

from fastjpm.case import model_of
from fastjpm.protocol.labels import column_label
from fastjpm.protocol.limits import broken_limits, limits_in
from fastjpm.reports.pieces import Section, doubt_in, gain_over
from fastjpm.results import Result
from fastjpm.text import display, words


def _in_all(result: Result, value: float) -> float:
    """An amount in the unit of the value, over the whole horizon."""
    model = model_of(result.case)
    return value * model.totals(result).horizon if model.is_rate else value


def _horizon_words(result: Result) -> str:
    return words.duration(model_of(result.case).totals(result).horizon, result.case.time_unit)


def expectation(result: Result) -> list[display.Block]:
    case, model = result.case, model_of(result.case)
    totals = model.totals(result)
    money = words.large_money(_in_all(result, result.value), case.currency)
    events = [f"a {model.value_noun} of {money}", words.count(words.roughly(totals.failures), "failure")]
    if totals.downtime is not None:
        events.append(f"{words.duration(words.roughly(totals.downtime), case.time_unit)} of downtime")
    details = [f"The {model.value_label(case)} is {words.money(result.value, case.currency)}."] if model.is_rate else []
    if totals.downtime is None:
        details.append("Downtime is not counted, because that needs a horizon and the lengths of the stops.")
    else:
        details.append("Downtime is the time for set-ups, maintenance and repairs.")
    return [display.Headline(f"Over {_horizon_words(result)}, expect {words.listed(events)}."), " ".join(details)]


def _breaks_a_limit(result: Result) -> bool:
    return any(broken_limits(limits_in(result.case), result.details))


def _verdict(best: Result, today: Result) -> str:
    case, label = best.case, model_of(best.case).value_label(best.case)
    gain = gain_over(today, best)
    amount = words.money(abs(gain), case.currency)
    if gain > doubt_in(best.value, None):
        if math.isinf(gain):
            return "Today's practice leads to a loss without limit."
        if not model_of(case).is_rate:
            return f"The change improves the {label} by {amount} over {_horizon_words(best)}."
        whole = words.large_money(_in_all(best, gain), case.currency)
        return f"The change improves the {label} by {amount}, which is {whole} over {_horizon_words(best)}."
    if today.status == "infeasible":
        return "Today's plan does not fit the capacity, so it cannot be compared."
    if _breaks_a_limit(today):
        return f"Keeping to the limits worsens the {label} by {amount}."
    return "Today's practice is already as good."


def _totals_table(best: Result, today: Result) -> display.Table:
    case, both = best.case, (today, best)
    totals = [model_of(each.case).totals(each) for each in both]
    money = [words.large_money(_in_all(each, each.value), None) for each in both]
    rows: list[tuple[object, ...]] = [
        (words.with_unit(model_of(case).value_noun, case.currency), *money),
        ("failures", *(words.roughly(each.failures) for each in totals)),
    ]
    if downtimes := [words.roughly(each.downtime) for each in totals if each.downtime is not None]:
        rows.append((words.with_unit("downtime", words.plural(case.time_unit)), *downtimes))
    return display.Table(f"Over {_horizon_words(best)}", ["", "today", "recommended"], rows)


def _parts_table(best: Result, today: Result) -> display.Table:
    rows = []
    for name, part in best.breakdown.items():
        gain = model_of(best.case).loss_sign * (today.breakdown[name] - part)
        is_rounding = abs(gain) <= doubt_in(part, None)
        rows.append(
            (words.label(name), *map(words.amount, (today.breakdown[name], part, 0.0 if is_rounding else gain)))
        )
    title = f"The {column_label(best.case, 'value')}, part by part"
    return display.Table(title, ["part", "today", "recommended", "gain"], rows)


def against_today(best: Result, today: Result) -> Section:
    model = model_of(today.case)
    practice = f"{words.decision(today.decision)}{model.policy_words(today.case)}"
    breach = "Today's practice breaks a limit. " if _breaks_a_limit(today) else ""
    return Section(
        "The gain over today's practice",
        [
            display.Headline(breach + _verdict(best, today)),
            f"Today's practice is {practice}. It gives a {model.value_words(today.case, today.value)}.",
            *(f"About today's practice: {warning}" for warning in today.warnings if warning not in best.warnings),
            _totals_table(best, today),
            _parts_table(best, today),
        ],
    )
