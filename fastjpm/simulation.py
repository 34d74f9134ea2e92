"""Runs a model's simulator in parallel and sums up the runs."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from fastjpm.errors import InputError
from fastjpm.grids import CaseType, Grid, checked_axes, public_axes
from fastjpm.parameters.decisions import Axis
from fastjpm.parameters.domains import whole_number
from fastjpm.protocol import Sampler, model_of
from fastjpm.protocol.limits import broken_limits, limits_in
from fastjpm.results import Estimate, Result
from fastjpm.runtime.interrupts import stopping_as_a_whole
from fastjpm.runtime.threads import for_blocks
from fastjpm.text import words

MOST_RUNS = 100_000_000
MOST_EVENTS = 2e10
RUNS_PER_CELL = 20_000  # of a simulated grid, by default
_DEFAULT_RUNS = 100_000
_DEFAULT_EVENTS = 5e7  # long runs are fewer by default, so that the wait stays short
_FEWEST_DEFAULT_RUNS = 200  # but enough for a standard error
_EVENTS_PER_BLOCK = 2e5  # short enough to answer Ctrl-C, and long enough to hide the cost of a call
_PERCENTILES = (5, 25, 50, 75, 95)
_INFEASIBLE = "This decision is infeasible. It was simulated as if it fitted, so its value cannot be reached."


def checked_seed(seed: object) -> int:
    return whole_number("seed", seed, 0, 2**63 - 1)


def _simulator(case: CaseType) -> Callable[[Result[CaseType]], Sampler]:
    if (sampler := model_of(case).sampler) is None:
        raise InputError(f"the {case.model} model has no simulator")
    return sampler


def _cannot_be_run(result: Result[CaseType]) -> bool:
    """A plan that overloads a period can still be run, and its simulation counts the overruns."""
    return result.status == "infeasible" and result.plan is None


def _run(sampler: Sampler, runs: int, seed: int, workers: int | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each run's amount and length, and the tallies per run."""
    if not runs * sampler.events_per_run <= MOST_EVENTS:
        raise InputError(
            f"runs = {runs:,}: at about {sampler.events_per_run:.3g} events a run, that is past the limit of "
            f"{MOST_EVENTS:.0e} events in one simulation"
        )
    # Blocks do not depend on the workers, so neither does the order of any sum.
    block = max(1, int(_EVENTS_PER_BLOCK / max(sampler.events_per_run, 1.0)))
    amounts, lengths = np.empty(runs), np.empty(runs)
    tallies = np.zeros((math.ceil(runs / block), sum(max(slots, 1) for slots in sampler.tallies.values())))

    def fill(start: int, stop: int) -> None:
        own = np.zeros(tallies.shape[1])  # neighbouring rows share cache lines
        sampler.fill(seed, start, amounts[start:stop], lengths[start:stop], own)
        tallies[start // block] = own

    for_blocks(fill, runs, block, workers)
    return amounts, lengths, tallies.sum(axis=0) / runs


def _ratio(amounts: np.ndarray, lengths: np.ndarray) -> tuple[float, float]:
    """The long-run amount per length, and its standard error by the delta method."""
    value = amounts.sum() / lengths.sum()
    spread = np.std(amounts - value * lengths, ddof=1)
    return float(value), float(spread / (lengths.mean() * math.sqrt(amounts.size)))


def _run_words(result: Result[CaseType], sampler: Sampler, lengths: np.ndarray) -> str:
    """A rate is simulated cycle by cycle, and the spread of cycles is easily taken for that of years."""
    if not model_of(result.case).is_rate:
        return sampler.run_is
    length = words.duration(words.roughly(lengths.mean()), result.case.time_unit)
    return (
        f"{sampler.run_is}, and lasts {length} on average; the spread of a year's figure differs from that of such runs"
    )


def simulate_result(result: Result[CaseType], runs: int | None, seed: int, workers: int | None) -> Estimate[CaseType]:
    if result.details.get("interrupted"):
        raise KeyboardInterrupt  # the solver kept its best plan, but the user meant to stop the simulation
    seed, sampler = checked_seed(seed), _simulator(result.case)(result)
    if runs is None:
        runs = int(np.clip(_DEFAULT_EVENTS / sampler.events_per_run, _FEWEST_DEFAULT_RUNS, _DEFAULT_RUNS))
    runs = whole_number("runs", runs, 2, MOST_RUNS)
    amounts, lengths, means = _run(sampler, runs, seed, workers)
    value, error = _ratio(amounts, lengths)
    timed = lengths > 0
    levels = (
        np.percentile(amounts[timed] / lengths[timed], _PERCENTILES)
        if timed.any()
        else np.full(len(_PERCENTILES), math.nan)
    )
    details, first = {}, 0
    for name, slots in sampler.tallies.items():
        details[name] = means[first : first + slots] if slots else float(means[first])
        first += max(slots, 1)
    percentiles = dict(zip(_PERCENTILES, levels.tolist(), strict=True))
    verdict = [_INFEASIBLE] if _cannot_be_run(result) else []
    return Estimate(
        result.case,
        result.decision,
        value,
        error,
        percentiles,
        result.value,
        runs,
        _run_words(result, sampler, lengths),
        seed,
        details,
        [*verdict, *result.warnings, *sampler.warnings],
    )


def simulate_grid(
    case: CaseType, given: Mapping[str, Axis], runs: int, seed: int, workers: int | None
) -> Grid[CaseType]:
    """Every cell uses the same seed, so neighbouring decisions meet the same luck."""
    seed, runs = checked_seed(seed), whole_number("runs", runs, 2, MOST_RUNS)
    simulator, axes = _simulator(case), checked_axes(case, given, 16)
    shape = tuple(axis.size for axis in axes.values())
    if math.prod(shape) * runs > MOST_EVENTS:
        raise InputError(f"{math.prod(shape):,} cells of {runs:,} runs is past the limit of {MOST_EVENTS:.0e} runs")
    values, errors = np.full(shape, math.nan), np.full(shape, math.nan)
    limits, within_limits = limits_in(case), np.zeros(shape, bool)
    warnings: set[str] = set()

    def fill(cell: int, _: int) -> None:
        index = np.unravel_index(cell, shape)
        try:
            result = model_of(case).evaluate(
                case, {name: axis[i] for (name, axis), i in zip(axes.items(), index, strict=True)}
            )
        except InputError:
            return
        if _cannot_be_run(result):
            return
        within_limits[index] = not any(broken_limits(limits, result.details))
        sampler = simulator(result)
        warnings.update(sampler.warnings)
        amounts, lengths, _tallies = _run(sampler, runs, seed, 1)
        values[index], errors[index] = _ratio(amounts, lengths)

    with stopping_as_a_whole():
        for_blocks(fill, values.size, 1, workers)
    notes = [*case.caveats, *sorted(warnings)]
    return Grid(case, public_axes(case, axes), values, errors, notes, within_limits=within_limits if limits else None)
