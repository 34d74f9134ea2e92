"""What the recommendation brings over the horizon, alone and against today's practice."""

import math

from fastjpm.case import Case
from fastjpm.labels import column_label, money_words, value_label, value_noun, value_words
from fastjpm.protocol import Totals, model_of
from fastjpm.protocol.advice import ROUNDING
from fastjpm.protocol.limits import broken_limits, limits_in
from fastjpm.reports.layout import Section
from fastjpm.results import Result
from fastjpm.text import display, words

_TODAY_WINS = "Today's decision does better than this recommendation. Read the comparison below before you change it."


def doubt_in(value: float, gap: float | None) -> float:
    """How much better the true optimum may be."""
    return abs(value) * max(gap or 0.0, ROUNDING)


def gain_over(old: Result, new: Result) -> float:
    """Like for like, so it may not be the difference of the values."""
    return model_of(new.case).adviser.gain(new, old).amount


def set_aside(old: Result, new: Result) -> list[str]:
    """What `gain_over` leaves out, if anything."""
    sentence = model_of(new.case).adviser.gain(new, old).set_aside
    return [sentence] if sentence else []


def totals_of(result: Result) -> Totals | None:
    """None for a model that lays nothing out in time."""
    scheduler = model_of(result.case).scheduler
    return None if scheduler is None else scheduler.totals(result)


def _in_all(case: Case, value: float, totals: Totals) -> float:
    """An amount in the unit of the value, over the whole horizon."""
    return value * totals.horizon if model_of(case).is_rate else value


def _horizon_words(case: Case, totals: Totals) -> str:
    return words.duration(totals.horizon, case.time_unit)


def expectation(result: Result) -> list[display.Block]:
    case, model = result.case, model_of(result.case)
    if (totals := totals_of(result)) is None:
        return [display.Headline(f"Expect a {value_words(case, result.value)}.")]
    money = words.large_money(_in_all(case, result.value, totals), case.currency)
    events = [f"a {value_noun(case)} of {money}", words.count(words.roughly(totals.failures), "failure")]
    if totals.downtime is not None:
        events.append(f"{words.duration(words.roughly(totals.downtime), case.time_unit)} of downtime")
    details = [f"The {value_label(case)} is {words.money(result.value, case.currency)}."] if model.is_rate else []
    if totals.downtime is None:
        details.append("Downtime is not counted, because that needs a horizon and the lengths of the stops.")
    else:
        details.append("Downtime is the time for set-ups, maintenance and repairs.")
    if model.adviser.puts_off_a_pm(result):
        details.append(
            "The plan does not end with a PM. The next one is put off, not saved, and its cost is not included."
        )
    return [display.Headline(f"Over {_horizon_words(case, totals)}, expect {words.listed(events)}."), " ".join(details)]


def _priced_as(today: Result) -> tuple[str, str]:
    """What stands in for today's practice, as a phrase and as a sentence. Both are empty if nothing does."""
    if model_of(today.case).adviser.has_common_cycle and len(today.case.product_names) > 1:
        return "the model's common cycle at today's decision", (
            'Here "today" is the model\'s common cycle at that decision, in which every product is made equally often. '
            "It is not the plant's own lots. If those differ from product to product, they may do better than this, "
            "and even better than the recommendation."
        )
    if today.bound is not None:  # a solver chose the lots
        return "today's PMs with the model's best lots", (
            'Here "today" has the best lots that the model finds for that decision. They are not the plant\'s own lots.'
        )
    return "", ""


def _verdict(best: Result, today: Result) -> str:
    case, model = best.case, model_of(best.case)
    gain, (stand_in, _) = gain_over(today, best), _priced_as(today)
    if gain < -doubt_in(best.value, None):
        lead = money_words(case, -gain)
        return f"The recommendation is no gain: {stand_in or 'the present decision'} does better, by {lead}."
    if not gain > doubt_in(best.value, None):
        return (
            f"The recommendation gains nothing over {stand_in}." if stand_in else "Today's practice is already as good."
        )
    if math.isinf(gain):
        return "Today's practice leads to a loss without limit."
    change = f"Against {stand_in}, the change" if stand_in else "The change"
    verdict = f"{change} improves the {value_label(case)} by {words.money(gain, case.currency)}"
    if (totals := totals_of(best)) is None:
        return f"{verdict}."
    whole = f", which is {words.large_money(_in_all(case, gain, totals), case.currency)}" if model.is_rate else ""
    return f"{verdict}{whole} over {_horizon_words(case, totals)}."


def _totals_tables(best: Result, today: Result, with_money: bool) -> list[display.Tabular]:
    case, both = best.case, (today, best)
    if not (totals := list(filter(None, map(totals_of, both)))):
        return []
    money = [words.large_money(_in_all(case, each.value, own), None) for each, own in zip(both, totals, strict=True)]
    rows: list[tuple[object, ...]] = [("failures", *(words.roughly(each.failures) for each in totals))]
    if with_money:
        rows.insert(0, (words.with_unit(value_noun(case), case.currency), *money))
    if downtimes := [words.roughly(each.downtime) for each in totals if each.downtime is not None]:
        rows.append((words.with_unit("downtime", words.plural(case.time_unit)), *downtimes))
    return [display.Tabular(f"Over {_horizon_words(case, totals[-1])}", ["", "today", "recommended"], rows)]


def _parts_table(best: Result, today: Result) -> display.Tabular:
    rows = []
    for name, part in best.breakdown.items():
        gain = model_of(best.case).loss_sign * (today.breakdown[name] - part)
        is_rounding = abs(gain) <= doubt_in(part, None)
        amounts = today.breakdown[name], part, 0.0 if is_rounding else gain
        rows.append((words.label(name), *map(words.amount, amounts)))
    if set_aside(today, best):
        gain = gain_over(today, best)
        left_out = gain - model_of(best.case).loss_sign * (today.value - best.value)
        rows += [
            ("left out, as said above", "", "", words.amount(left_out)),
            ("like for like", "", "", words.amount(gain)),
        ]
    title = f"The {column_label(best.case, 'value')}, part by part"
    return display.Tabular(title, ["part", "today", "recommended", "gain"], rows)


def _objection(best: Result, today: Result) -> str:
    """Why no gain can be claimed. It is empty if today's practice is a plan that could be followed."""
    if today.status == "infeasible":
        return "Today's practice does not fit, as the model sees it, so no gain over it is shown."
    if not any(broken_limits(limits_in(today.case), today.details)):
        return ""
    price = gain_over(best, today)
    if price <= doubt_in(best.value, None):
        return "Today's practice breaks a limit, so no gain over it is shown."
    label, amount = value_label(best.case), words.money(price, best.case.currency)
    return f"Today's practice breaks a limit. Keeping to the limits worsens the {label} by {amount}."


def against_today(best: Result, today: Result) -> Section:
    labels = model_of(today.case).labels
    practice = f"Today's practice is {labels.decision(today.case, today.decision)}{labels.policy(today.case)}."
    _, sentence = _priced_as(today)
    stand_in = [sentence] if sentence else []
    notes = [f"About today's practice: {warning}" for warning in today.warnings if warning not in best.warnings]
    if objection := _objection(best, today):
        tables = [] if today.status == "infeasible" else _totals_tables(best, today, with_money=False)
        return Section("Today's practice", [display.Headline(objection), practice, *stand_in, *notes, *tables])
    return Section(
        "The gain over today's practice",
        [
            display.Headline(_verdict(best, today)),
            f"{practice} It gives a {value_words(today.case, today.value)}.",
            *set_aside(today, best),
            *stand_in,
            *notes,
            *_totals_tables(best, today, with_money=True),
            _parts_table(best, today),
        ],
        [_TODAY_WINS] if gain_over(best, today) > doubt_in(best.value, None) else [],
    )
