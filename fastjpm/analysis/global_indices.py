"""Global sensitivity of the optimal value and decisions: Sobol indices by SciPy, and Morris screening by SALib."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastjpm.analysis.common import affordable_rows, default_factors, table_warnings
from fastjpm.analysis.reporting import Analysis
from fastjpm.analysis.units import holding_scales, unit_warnings
from fastjpm.case import Case, model_of, require_case
from fastjpm.errors import InputError
from fastjpm.parameters.domains import Domain, real_number, whole_number
from fastjpm.runtime.extras import require
from fastjpm.runtime.memory import require_room
from fastjpm.sweeps.designs import sobol_shares, spreads_of
from fastjpm.sweeps.running import sweep
from fastjpm.sweeps.spreads import Spread
from fastjpm.sweeps.table import Table
from fastjpm.text import display, words

Statistics = dict[str, np.ndarray]  # one number per parameter
_RESAMPLES = 200
_MORRIS_LEVELS = 4
_SOBOL_KEYS = ("first_order", "first_order_low", "first_order_high", "total", "total_low", "total_high")
_MORRIS_KEYS = ("mu_star", "mu_star_low", "mu_star_high", "mu", "sigma")


@dataclass(frozen=True, repr=False, eq=False)
class Indices(Analysis):
    """One row per `output` and `parameter`. An output with no meaningful indices has NaN, and a warning says why."""

    method: str
    scenarios: int
    confidence: float
    spreads: dict[str, Any]

    def _blocks(self) -> list[display.Block]:
        keys = ("first_order", "total") if self.method == "sobol" else ("mu_star", "mu", "sigma")
        shown: Any = (lambda x: f"{x:.3f}") if self.method == "sobol" else words.number

        def cell(row: dict[str, Any], key: str) -> str:
            return shown(row[key]) + (
                f" ({shown(row[key + '_low'])} to {shown(row[key + '_high'])})" if key + "_low" in row else ""
            )

        def spread(settings: Any) -> str:
            is_range = isinstance(settings, dict) and "low" in settings
            return f"{settings['low']:.4g} to {settings['high']:.4g}" if is_range else words.number(settings)

        title = f"{'Sobol indices' if self.method == 'sobol' else 'Morris screening'} from {self.scenarios:,} scenarios"
        blocks: list[display.Block] = [display.Headline(f"{title}, with {self.confidence * 100:g} % intervals")]
        for output in dict.fromkeys(row["output"] for row in self.rows):
            rank = "total" if self.method == "sobol" else "mu_star"
            rows = sorted(
                (row for row in self.rows if row["output"] == output and not math.isnan(row[rank])),
                key=lambda row: -row[rank],
            )
            body = [
                (row["parameter"], spread(self.spreads[row["parameter"]]), *(cell(row, key) for key in keys))
                for row in rows
            ]
            if body:
                blocks.append(
                    display.Table(f"What drives {output}", ["parameter", "range", *map(words.label, keys)], body)
                )
        return blocks


def saltelli_shares(parameters: int, samples: int, seed: int) -> np.ndarray:
    """[parameter, row]: the samples A and B, then A with each parameter in turn taken from B."""
    a, b = np.split(sobol_shares(2 * parameters, seed, 0, samples), 2)
    return np.hstack([a, b, *(np.where(np.arange(parameters)[:, None] == i, b, a) for i in range(parameters))])


def sobol_statistics(outputs: np.ndarray, samples: int, confidence: float, seed: int) -> Statistics:
    """From outputs in the order of `saltelli_shares`, with percentile bootstrap intervals."""
    from scipy import stats

    blocks = outputs.reshape(-1, 1, samples)

    def estimate(picked: np.ndarray) -> np.ndarray:
        if np.ptp(picked[:2]) == 0:  # SciPy would report zeros
            return np.full((2, len(picked) - 2), math.nan)
        found = stats.sobol_indices(func={"f_A": picked[0], "f_B": picked[1], "f_AB": picked[2:]}, n=samples)
        return np.array([np.ravel(found.first_order), np.ravel(found.total_order)])

    random = np.random.default_rng(seed)
    resampled = [estimate(blocks[..., random.integers(samples, size=samples)]) for _ in range(_RESAMPLES)]
    low, high = np.nanquantile(resampled, [(1 - confidence) / 2, (1 + confidence) / 2], axis=0)
    first, total = estimate(blocks.copy())
    return dict(zip(_SOBOL_KEYS, (first, low[0], high[0], total, low[1], high[1]), strict=True))


def morris_shares(parameters: int, samples: int, seed: int) -> np.ndarray:
    return (
        require("SALib.sample.morris", "morris")
        .sample(_unit_problem(parameters), samples, num_levels=_MORRIS_LEVELS, seed=seed)
        .T
    )


def morris_statistics(shares: np.ndarray, outputs: np.ndarray, confidence: float, seed: int) -> Statistics:
    analyze = require("SALib.analyze.morris", "morris").analyze
    found = analyze(
        _unit_problem(len(shares)), shares.T, outputs, conf_level=confidence, num_levels=_MORRIS_LEVELS, seed=seed + 1
    )
    mu_star, margin, mu, sigma = (np.asarray(found[key], float) for key in ("mu_star", "mu_star_conf", "mu", "sigma"))
    return dict(zip(_MORRIS_KEYS, (mu_star, mu_star - margin, mu_star + margin, mu, sigma), strict=True))


def _unit_problem(parameters: int) -> dict[str, Any]:
    return {"num_vars": parameters, "names": [f"x{i}" for i in range(parameters)], "bounds": [[0.0, 1.0]] * parameters}


def _outputs(table: Table) -> Iterator[tuple[str, np.ndarray]]:
    yield "value", table["value"]
    for decision in model_of(table.case).axis_decisions:
        column = table[decision.name]
        yield decision.name, column
        if np.isinf(column).any() and np.isfinite(column).any():
            yield f"whether {decision.name} is infinite", np.where(np.isnan(column), math.nan, np.isinf(column))


def _objection(column: np.ndarray, counted: int) -> str | None:
    """Why an output can have no indices. The first `counted` rows give its variance."""
    if failed := np.count_nonzero(np.isnan(column)):
        return (
            f"{failed:,} of {column.size:,} scenarios failed, and leaving them out would bias the rest; "
            "narrow the ranges"
        )
    if infinite := np.count_nonzero(np.isinf(column)):
        return f"it is infinite in {infinite:,} of {column.size:,} scenarios"
    if np.ptp(column[:counted]) <= 1e-12 * np.abs(column).max():
        return (
            f"it is constant, {words.number(column[0])}, "
            f"in {np.count_nonzero(np.isclose(column, column[0])):,} of {column.size:,} scenarios"
        )
    return None


def _indices(
    case: Case,
    method: str,
    spreads: dict[str, Spread],
    shares: np.ndarray,
    counted: int,
    confidence: float,
    statistics: Callable[[np.ndarray], Statistics],
    running: dict[str, Any],
) -> Indices:
    columns = {name: spread.at(row) for (name, spread), row in zip(spreads.items(), shares, strict=True)}
    table = sweep(*holding_scales(case, columns), **running)
    rows, warnings = [], [*table_warnings(table), *unit_warnings(columns)]
    for output, column in _outputs(table):
        if objection := _objection(column, counted):
            warnings.append(f"No indices for {output}: {objection}.")
            found = dict.fromkeys(_SOBOL_KEYS if method == "sobol" else _MORRIS_KEYS, np.full(len(spreads), math.nan))
        else:
            found = statistics(column)
        rows += [
            {"output": output, "parameter": name} | {key: float(found[key][i]) for key in found}
            for i, name in enumerate(spreads)
        ]
    return Indices(
        case,
        rows,
        warnings,
        method,
        len(table),
        confidence,
        {name: spread.settings for name, spread in spreads.items()},
    )


def _prepared(
    case: Case, values: Any, factors: Any, samples: Any, most: int, confidence: float, seed: int
) -> tuple[dict[str, Spread], int]:
    real_number("confidence", confidence, Domain(low=0.5, high=0.9999))
    whole_number("seed", seed, 0, 2**32 - 2)
    spreads = spreads_of(values, factors) or spreads_of(None, default_factors(require_case(case)))
    samples = whole_number(
        "samples", affordable_rows(require_case(case), list(spreads), most) if samples is None else samples, 4, 1 << 30
    )
    require_room(f"an analysis of {samples:,} samples", 32 * samples * (len(spreads) + 2) ** 2, "Take fewer samples.")
    return spreads, samples


def sobol_indices(
    case: Case,
    values: Mapping[str, Any] | None = None,
    *,
    factors: Mapping[str, Any] | None = None,
    samples: int | None = None,
    confidence: float = 0.95,
    seed: int = 0,
    **running: Any,
) -> Indices:
    """First-order and total Sobol indices of the optimal value and of each decision.

    `values` and `factors` are as in a `Design`; by default every parameter varies by up to 20 %. It optimises
    samples * (parameters + 2) scenarios, and `samples` is a power of two. `running` goes to `sweep`.
    """
    spreads, count = _prepared(case, values, factors, samples, 8192, confidence, seed)
    if count & (count - 1):
        raise InputError(f"samples = {count}: must be a power of two, such as {1 << count.bit_length()}")
    if len(spreads) < 2:
        raise InputError("Sobol indices share the variance among parameters, so they need at least two")
    shares = saltelli_shares(len(spreads), count, seed)
    return _indices(
        case,
        "sobol",
        spreads,
        shares,
        2 * count,
        confidence,
        lambda y: sobol_statistics(y, count, confidence, seed),
        running,
    )


def morris_screening(
    case: Case,
    values: Mapping[str, Any] | None = None,
    *,
    factors: Mapping[str, Any] | None = None,
    samples: int | None = None,
    confidence: float = 0.95,
    seed: int = 0,
    **running: Any,
) -> Indices:
    """Morris's elementary effects, per whole range of each parameter, from samples * (parameters + 1) scenarios.

    The arguments are those of `sobol_indices`.
    """
    spreads, count = _prepared(case, values, factors, samples, 64, confidence, seed)
    unit = morris_shares(len(spreads), count, seed)
    # A law has no ends, so its levels are the middles of its quartiles.
    inset = (unit * (_MORRIS_LEVELS - 1) + 0.5) / _MORRIS_LEVELS
    shares = np.where([[spread.is_bounded] for spread in spreads.values()], unit, inset)
    return _indices(
        case,
        "morris",
        spreads,
        shares,
        unit.shape[1],
        confidence,
        lambda y: morris_statistics(unit, y, confidence, seed),
        running,
    )
