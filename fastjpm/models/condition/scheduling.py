"""A decision of the condition model, laid out in time. The readings decide when a PM is really due."""

import math
from collections.abc import Iterator

from fastjpm.models.condition.case import ConditionCase
from fastjpm.parameters.time_units import SECONDS, time_unit_named
from fastjpm.protocol import Span, Totals
from fastjpm.results import Result

_SHOWN_CYCLES, _MOST_SHOWN_BATCHES = 3, 30
_HORIZON_IN_OTHER_UNITS = 1_000.0


def _horizon(case: ConditionCase) -> float:
    """The model has none. A year stands in for it, where the unit of time is known."""
    unit = time_unit_named(case.time_unit)
    return float(round(SECONDS["year"] / SECONDS[unit])) if unit else _HORIZON_IN_OTHER_UNITS


def _time_between_batches(result: Result[ConditionCase]) -> float:
    return float(result.details["lot_size"] / result.case.demand_rate)


def _batches_per_pm(result: Result[ConditionCase]) -> int:
    return max(1, round(float(result.details["batches_per_cycle"])))


def schedule(result: Result[ConditionCase]) -> Iterator[Span]:
    return _spans(result, math.ceil(_horizon(result.case) / _time_between_batches(result)))


def timeline(result: Result[ConditionCase]) -> Iterator[Span]:
    return _spans(result, min(_SHOWN_CYCLES * _batches_per_pm(result), _MOST_SHOWN_BATCHES))


def _spans(result: Result[ConditionCase], batches: int) -> Iterator[Span]:
    tau, interval, batches_per_pm = result.decision["tau"], _time_between_batches(result), _batches_per_pm(result)
    for batch in range(batches):
        start = batch * interval
        yield Span("production", start, tau, result.details["lot_size"])
        yield Span("reading", start + tau)
        if (batch + 1) % batches_per_pm == 0:
            yield Span("PM, typically", start + tau, result.case.pm_time)


def totals(result: Result[ConditionCase]) -> Totals:
    case, horizon = result.case, _horizon(result.case)
    cycles = horizon / result.details["cycle_length"]
    breakdowns = cycles * result.details["breakdown_probability"]
    return Totals(horizon, breakdowns, breakdowns * case.repair_time + (cycles - breakdowns) * case.pm_time)
