"""A decision of the cyclic model, laid out over the horizon."""

from collections.abc import Iterator

from fastjpm.models.cyclic import measures
from fastjpm.models.cyclic.case import CyclicCase
from fastjpm.models.cyclic.packing import packed_of
from fastjpm.protocol import Span, Totals
from fastjpm.results import Result

_MOST_SHOWN_CYCLES = 12


def schedule(result: Result[CyclicCase]) -> Iterator[Span]:
    return _spans(result, result.decision["n"])


def timeline(result: Result[CyclicCase]) -> Iterator[Span]:
    """From one overhaul to a little past the next."""
    between_overhauls = (result.decision["S"] + 1) / packed_of(result.case).stops
    return _spans(result, int(min(between_overhauls + 2, _MOST_SHOWN_CYCLES)))


def _spans(result: Result[CyclicCase], cycles: int) -> Iterator[Span]:
    case, stops_per_overhaul = result.case, result.decision["S"] + 1
    takes_time = 0.0 if case.horizon is None else 1.0
    clock, stops = 0.0, 0
    for cycle in range(cycles):
        clock = max(clock, cycle * result.details["cycle_length"])  # a long overhaul makes the next cycles late
        for position, product in enumerate(case.products):
            if takes_time * product.setup_time:
                yield Span("set-up", clock, product.setup_time)
                clock += product.setup_time
            lot = result.details["lot_sizes"][position]
            yield Span(position, clock, lot / product.production_rate, lot)
            clock += lot / product.production_rate
            if case.policy == "each_setup" or position == len(case.products) - 1:
                stops += 1
                is_overhaul = stops % stops_per_overhaul == 0
                length = takes_time * (case.overhaul_time if is_overhaul else case.inspection_time)
                yield Span("overhaul" if is_overhaul else "PM", clock, length)
                clock += length


def totals(result: Result[CyclicCase]) -> Totals:
    case, horizon = result.case, packed_of(result.case).horizon
    stopped_share = result.details["utilisation"] - measures.load_of(case)
    counts_stops = case.horizon is not None and measures.has_stop_times(case)
    return Totals(horizon, result.details["failure_rate"] * horizon, stopped_share * horizon if counts_stops else None)
