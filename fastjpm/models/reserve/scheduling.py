"""A decision of the reserve model, laid out over the horizon."""

from collections.abc import Iterator

from fastjpm.models.reserve.case import ReserveCase, load, overhead, setups
from fastjpm.protocol import Span, Totals
from fastjpm.results import Result

_SHOWN_CYCLES = 3  # enough for a timeline to show that the cycle repeats


def schedule(result: Result[ReserveCase]) -> Iterator[Span]:
    return _spans(result, result.decision["n"])


def timeline(result: Result[ReserveCase]) -> Iterator[Span]:
    return _spans(result, min(result.decision["n"], _SHOWN_CYCLES))


def _spans(result: Result[ReserveCase], cycles: int) -> Iterator[Span]:
    """A run's span is its whole slot, which holds its repairs too."""
    case = result.case
    open_time = result.details["cycle_length"] - overhead(case)
    setup_times, running_time = setups(case, "setup_time"), load(case)
    clock = 0.0
    for _ in range(cycles):
        for position, product in enumerate(case.products):
            yield Span("set-up", clock, setup_times[position])
            clock += setup_times[position]
            slot = open_time * product.demand / product.production_rate / running_time
            yield Span(position, clock, slot, result.details["lot_sizes"][position])
            clock += slot
            if case.policy == "each_setup" or position == len(case.products) - 1:
                yield Span("inspection", clock, case.inspection_time)
                clock += case.inspection_time


def totals(result: Result[ReserveCase]) -> Totals:
    horizon = result.case.horizon
    running = result.decision["n"] * sum(result.details["run_times"])
    return Totals(horizon, result.details["failure_rate"] * horizon, horizon - running)  # this machine never idles
