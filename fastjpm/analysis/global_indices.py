"""Global sensitivity of the optimal value and decisions: Sobol indices, and Morris screening."""

import functools
import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Required, TypedDict, cast

import numpy as np

from fastjpm.analysis import estimators
from fastjpm.analysis.ranges import default_factors
from fastjpm.analysis.results import Analysis
from fastjpm.analysis.sweep_tables import (
    cautions,
    failures,
    holding_scales,
    is_search_unproven,
    unit_warnings,
    with_outputs,
)
from fastjpm.case import Case, require_case
from fastjpm.errors import InputError, shown
from fastjpm.parameters.domains import Domain, real_number, whole_number
from fastjpm.protocol import model_of
from fastjpm.protocol.outputs import outputs_named
from fastjpm.runtime.cluster import Scheduler
from fastjpm.runtime.machine import require_room
from fastjpm.sweeps.columns import Column
from fastjpm.sweeps.designs import marginals_of
from fastjpm.sweeps.marginals import GivenMarginal, Marginal, Settings
from fastjpm.sweeps.running import Progress, sweep
from fastjpm.sweeps.study import Study, rows_per_task
from fastjpm.sweeps.table import Table, decisions_of
from fastjpm.text import display, words

_MOST_SOBOL_SAMPLES = 8192  # by default; the intervals are then a few hundredths wide
_MOST_MORRIS_SAMPLES = 64  # by default; a screening only has to rank the parameters
_TASKS_PER_SAMPLE = 16  # keeps a default analysis to seconds
_MOST_TABLES = 2048  # of laws, each a few milliseconds. A sample needs two, and one for each number in them
_CONSTANT = 1e-12  # an output that varies by less than this share varies by rounding only
_SEARCH_NOISE = 1e-6  # the same where the general search placed a real decision, to about 8 digits


class IndexRow(TypedDict, total=False):
    """What one parameter does to one output. It has the keys of one method only."""

    output: Required[str]
    parameter: Required[str]
    # Sobol
    first_order: float
    first_order_low: float
    first_order_high: float
    total: float
    total_low: float
    total_high: float
    # Morris
    mu_star: float
    mu_star_low: float
    mu_star_high: float
    mu: float
    sigma: float


def statistic(row: IndexRow, key: str) -> float:
    """For a key that is only known at run time."""
    return cast(Mapping[str, float], row)[key]


@dataclass(frozen=True, repr=False, eq=False)
class Indices(Analysis[IndexRow]):
    """What `sobol_indices` and `morris_screening` return.

    Attributes:
        rows: One for each `output` and `parameter`. Sobol's have `first_order` and `total`, and Morris's have
            `mu_star`, `mu` and `sigma`. Keys that end in `_low` and `_high` give the intervals. An output with no
            meaningful indices has NaN, and a warning says why.
        method: "sobol" or "morris".
        scenarios: How many were solved.
        confidence: The level of the intervals.
        spreads: How each parameter varied: its levels, or the keys of its range or law.
        case: The case that was analysed.
        warnings: What to know before relying on it.

    >>> ranges = {"overhaul_cost": (10_000, 20_000), "hard_failure_cost": (1_000, 5_000)}
    >>> found = fastjpm.sobol_indices(fastjpm.example("cyclic"), ranges, samples=16)
    >>> found.method, found.scenarios
    ('sobol', 64)
    """

    method: Literal["sobol", "morris"]
    scenarios: int
    confidence: float
    spreads: dict[str, Settings]

    def _blocks(self) -> list[display.Block]:
        name = "Sobol indices" if self.method == "sobol" else "Morris screening"
        headline = f"{name} from {self.scenarios:,} scenarios, with {self.confidence * 100:g} % intervals"
        tables = [self._table(output) for output in outputs_of(self)]
        return [display.Headline(headline), *(table for table in tables if table.rows)]

    def _table(self, output: str) -> display.Tabular:
        keys = ("first_order", "total") if self.method == "sobol" else ("mu_star", "mu", "sigma")
        rank = "total" if self.method == "sobol" else "mu_star"
        rows = [row for row in self.rows if row["output"] == output and not math.isnan(statistic(row, rank))]
        rows.sort(key=lambda row: -statistic(row, rank))
        body = [
            (row["parameter"], _spread_words(self.spreads[row["parameter"]]), *(self._cell(row, key) for key in keys))
            for row in rows
        ]
        return display.Tabular(f"What drives {output}", ["parameter", "range", *map(words.label, keys)], body)

    def _cell(self, row: IndexRow, key: str) -> str:
        def shown(key: str) -> str:
            number = statistic(row, key)
            return f"{number:.3f}" if self.method == "sobol" else words.number(number)

        if f"{key}_low" not in row:
            return shown(key)
        return f"{shown(key)} ({shown(key + '_low')} to {shown(key + '_high')})"


def _spread_words(settings: Settings) -> str:
    if isinstance(settings, dict) and "low" in settings:
        return f"{settings['low']:.4g} to {settings['high']:.4g}"
    return (
        words.number(settings)
        if isinstance(settings, list) and isinstance(settings[0], float)
        else words.abridged(words.number(settings))
    )


def outputs_of(analysis: Indices) -> list[str]:
    return list(dict.fromkeys(row["output"] for row in analysis.rows))


def _outputs(table: Table, asked: list[str]) -> Iterator[tuple[str, np.ndarray]]:
    own = ["value", *(decision.name for decision in decisions_of(table) if decision.kind != "table")]
    spec = model_of(table.case).output_spec(table.case)
    further = outputs_named(with_outputs(table.case, asked) or (), spec, table.case.product_names)
    for name in [*(each for each in own if each in asked or not asked), *(each.name for each in further)]:
        column = table[name]
        yield name, column
        if np.isinf(column).any() and np.isfinite(column).any():
            yield f"whether {name} is infinite", np.where(np.isnan(column), math.nan, np.isinf(column))


def _objection(column: np.ndarray, counted: int, noise: float) -> str | None:
    """Why an output can have no indices. The first `counted` rows give its variance."""
    if failed := np.count_nonzero(np.isnan(column)):
        advice = "leaving them out would bias the rest; narrow the ranges"
        return f"{failed:,} of {column.size:,} scenarios failed, and {advice}"
    if infinite := np.count_nonzero(np.isinf(column)):
        return f"it is infinite in {infinite:,} of {column.size:,} scenarios"
    if np.ptp(column[:counted]) <= noise * np.abs(column).max():
        alike = np.count_nonzero(np.isclose(column, column[0]))
        return f"it is constant, {words.number(column[0])}, in {alike:,} of {column.size:,} scenarios"
    return None


def _scenarios(spreads: dict[str, Marginal], shares: np.ndarray) -> dict[str, Column]:
    return {name: spread.at(row) for (name, spread), row in zip(spreads.items(), shares, strict=True)}


def _affordable_samples(case: Case, spreads: dict[str, Marginal]) -> int:
    """A power of two that suits how long a scenario of this model takes."""
    sample = _scenarios(spreads, np.full((len(spreads), 1), 0.5))
    variations = Study(case, list(sample)).sampled(sample)
    rows = _TASKS_PER_SAMPLE * min(map(rows_per_task, variations))
    if in_tables := max(len(variation.table_names) for variation in variations):
        rows = min(rows, max(_MOST_TABLES // (in_tables + 2), _TASKS_PER_SAMPLE))
    return 1 << (rows.bit_length() - 1)


def _prepared(
    case: Case, values: object, factors: object, samples: object, most: int, confidence: float, seed: int, at: object
) -> tuple[dict[str, Marginal], int]:
    real_number("confidence", confidence, Domain(low=0.5, high=0.9999))
    whole_number("seed", seed, 0, 2**32 - 2)
    spreads = marginals_of(values, factors) or marginals_of(None, default_factors(require_case(case), at is None))
    if samples is None:
        samples = min(_affordable_samples(require_case(case), spreads), most)
    samples = whole_number("samples", samples, 4, 1 << 30)
    require_room(f"an analysis of {samples:,} samples", 32 * samples * (len(spreads) + 2) ** 2, "Take fewer samples.")
    return spreads, samples


class _Method(NamedTuple):
    name: Literal["sobol", "morris"]
    confidence: float
    shares: np.ndarray  # [parameter, scenario]: where each lies in its spread
    counted: int  # the first so many scenarios give an output's variance
    statistics: Callable[[np.ndarray], estimators.Statistics]


def _indices(
    case: Case,
    spreads: dict[str, Marginal],
    method: _Method,
    output: str | Sequence[str] | None,
    run: Callable[..., Table],
) -> Indices:
    """`run` is `sweep` with the caller's options."""
    if not isinstance(output, str | list | tuple | None):
        raise InputError(f"output = {shown(output)}: must be a name, or a list of names")
    asked = [output] if isinstance(output, str) else list(output or ())
    table = run(*holding_scales(case, _scenarios(spreads, method.shares)), outputs=with_outputs(case, asked))
    rows, warnings = [], [*cautions(case, table), *failures(table), *unit_warnings(spreads)]
    for explained, column in _outputs(table, asked):
        noise = _SEARCH_NOISE if explained != "value" and is_search_unproven(case) else _CONSTANT
        if objection := _objection(column, method.counted, noise):
            warnings.append(f"No indices for {explained}: {objection}.")
            keys = estimators.SOBOL_KEYS if method.name == "sobol" else estimators.MORRIS_KEYS
            found = dict.fromkeys(keys, np.full(len(spreads), math.nan))
        else:
            found = method.statistics(column)
        for position, name in enumerate(spreads):
            numbers = {key: float(found[key][position]) for key in found}
            rows.append(cast(IndexRow, {"output": explained, "parameter": name, **numbers}))
    settings = {name: spread.settings for name, spread in spreads.items()}
    return Indices(case, rows, warnings, method.name, len(table), method.confidence, settings)


def sobol_indices(
    case: Case,
    values: Mapping[str, GivenMarginal] | None = None,
    *,
    factors: Mapping[str, GivenMarginal] | None = None,
    output: str | Sequence[str] | None = None,
    samples: int | None = None,
    confidence: float = 0.95,
    seed: int = 0,
    at: Mapping[str, object] | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: Scheduler = None,
    progress: Progress = None,
) -> Indices:
    """First-order and total Sobol indices of the optimal value and of each decision.

    Args:
        case: The case to analyse.
        values: A range, levels or a law for each parameter path, as in a `Design`. With neither these nor `factors`,
            every parameter varies by up to 20 %. A choice or a whole law takes a list of equally likely ones.
        factors: The same, for multipliers of the case's own values.
        output: What to explain, or a list: any output of `sweep`, "value" or a decision. By default, the last two.
        samples: A power of two. It solves samples * (parameters + 2) scenarios.
            By default, it suits the model's speed.
        confidence: The level of the intervals.
        seed: The same seed gives the same result.
        at: A decision to price in each scenario, in place of optimising.
        out: A folder that keeps the scenarios' results, as for `sweep`.
        workers: The number of threads or processes. By default, one for each CPU that this process may use.
        scheduler: The address of a Dask scheduler, or a client, to run on a cluster.
        progress: Called with the scenarios done and the scenarios in all.

    >>> ranges = {"overhaul_cost": (10_000, 20_000), "hard_failure_cost": (1_000, 5_000)}
    >>> found = fastjpm.sobol_indices(fastjpm.example("cyclic"), ranges, samples=16)
    >>> overhaul, hard_failure = found.rows[:2]
    >>> hard_failure["total"] > overhaul["total"]
    True
    """
    spreads, count = _prepared(case, values, factors, samples, _MOST_SOBOL_SAMPLES, confidence, seed, at)
    if count & (count - 1):
        raise InputError(f"samples = {count}: must be a power of two, such as {1 << count.bit_length()}")
    if len(spreads) < 2:
        raise InputError("Sobol indices share the variance among parameters, so they need at least two")
    shares = estimators.saltelli_shares(len(spreads), count, seed)
    statistics = functools.partial(estimators.sobol_statistics, samples=count, confidence=confidence, seed=seed)
    run = functools.partial(sweep, at=at, out=out, workers=workers, scheduler=scheduler, progress=progress)
    return _indices(case, spreads, _Method("sobol", confidence, shares, 2 * count, statistics), output, run)


def morris_screening(
    case: Case,
    values: Mapping[str, GivenMarginal] | None = None,
    *,
    factors: Mapping[str, GivenMarginal] | None = None,
    output: str | Sequence[str] | None = None,
    samples: int | None = None,
    confidence: float = 0.95,
    seed: int = 0,
    at: Mapping[str, object] | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: Scheduler = None,
    progress: Progress = None,
) -> Indices:
    """Morris's elementary effects, each over the whole range of its parameter.

    Args:
        case: The case to analyse.
        values: A range, levels or a law for each parameter path, as in a `Design`. With neither these nor `factors`,
            every parameter varies by up to 20 %. A choice or a whole law takes a list of equally likely ones.
        factors: The same, for multipliers of the case's own values.
        output: What to explain, or a list: any output of `sweep`, "value" or a decision. By default, the last two.
        samples: It solves samples * (parameters + 1) scenarios. By default, it suits the model's speed.
        confidence: The level of the intervals.
        seed: The same seed gives the same result.
        at: A decision to price in each scenario, in place of optimising.
        out: A folder that keeps the scenarios' results, as for `sweep`.
        workers: The number of threads or processes. By default, one for each CPU that this process may use.
        scheduler: The address of a Dask scheduler, or a client, to run on a cluster.
        progress: Called with the scenarios done and the scenarios in all.

    >>> ranges = {"overhaul_cost": (10_000, 20_000), "hard_failure_cost": (1_000, 5_000)}
    >>> found = fastjpm.morris_screening(fastjpm.example("cyclic"), ranges, samples=16)
    >>> overhaul, hard_failure = found.rows[:2]
    >>> hard_failure["mu_star"] > overhaul["mu_star"]
    True
    """
    spreads, count = _prepared(case, values, factors, samples, _MOST_MORRIS_SAMPLES, confidence, seed, at)
    unit = estimators.morris_shares(len(spreads), count, seed)
    # A law has no ends, so its levels are the middles of its quartiles.
    inset = (unit * (estimators.MORRIS_LEVELS - 1) + 0.5) / estimators.MORRIS_LEVELS
    shares = np.where([[spread.is_bounded] for spread in spreads.values()], unit, inset)
    statistics = functools.partial(estimators.morris_statistics, unit, confidence=confidence, seed=seed)
    run = functools.partial(sweep, at=at, out=out, workers=workers, scheduler=scheduler, progress=progress)
    return _indices(case, spreads, _Method("morris", confidence, shares, unit.shape[1], statistics), output, run)
