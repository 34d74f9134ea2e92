"""The cyclic model as a user of NumPy or JAX would write it who knows its structure.

Under a Weibull hazard, profit = level(n) - premium(n, stride) / m - hard(n) * wear(m). So a grid is a matrix product of
low rank, and for each n the best m lies beside a closed form. The delay is exponential.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bench.peers.cyclic import constants

_TINY = 1e-100
NEAR_BEST = 4  # under each_setup, the values of n whose every promising m is priced


class Terms(NamedTuple):
    """By n, on the last axis."""

    level: Any
    premiums: list[Any]  # for each divisor of k
    hard: Any


def _divisors(k: int) -> list[int]:
    return [divisor for divisor in range(1, k + 1) if k % divisor == 0]


def terms(fixed: dict[str, Any], row: Any, ns: np.ndarray, xp: Any) -> Terms:
    rate, delay, scale, shape, inspection, defect, overhaul, failure, hard = row
    k, cycle, per_cycle = fixed["shares"].size, fixed["span"] / ns, ns / fixed["span"]
    waiting = [xp.expm1(-(delay * share) * cycle) * (-rate / delay) for share in fixed["shares"]]
    upkeep = fixed["setup"] + k * inspection + (defect - failure) * sum(waiting[1:], waiting[0])
    cleared = [sum(waiting[2 * stride - 1 :: stride], waiting[stride - 1]) for stride in _divisors(k)]
    return Terms(
        level=fixed["revenue"] - failure * rate - fixed["holding"] * cycle - upkeep * per_cycle,
        premiums=[
            (k * (overhaul - inspection) - defect * stride * each) * per_cycle
            for stride, each in zip(_divisors(k), cleared, strict=True)
        ],
        hard=hard / scale**shape * xp.exp((shape - 1) * np.log(cycle)),
    )


def _intervals(fixed: dict[str, Any], ms: Any, xp: Any) -> Any:
    """[overhaul, ...]: the times between overhauls, in cycles. They exceed m // k by an amount that m mod k decides."""
    k = fixed["shares"].size
    stops = np.arange(k + 1)[:, None] * np.arange(k)
    excesses = np.diff(stops // k + fixed["marks"][stops % k], axis=0)
    return ms // k + xp.asarray(excesses)[:, (ms % k).astype(int)]


def factors(case: dict[str, Any], ns: np.ndarray, ms: np.ndarray, xp: Any = np) -> Callable[..., tuple[Any, Any]]:
    """The two factors of the grid, as a function of the nine maintenance parameters."""
    fixed = constants(case)
    k = fixed["shares"].size
    by_stride = [(np.gcd(ms.astype(int), k) == stride) / -ms for stride in _divisors(k)]
    log_intervals = np.log(_intervals(fixed, ms, np))

    def of(*row: Any) -> tuple[Any, Any]:
        level, premiums, hard = terms(fixed, row, ns, xp)
        wear = xp.exp(row[3] * log_intervals).sum(axis=0) / -ms
        return xp.stack([level, *premiums, hard], axis=1), xp.stack([np.ones_like(ms), *by_stride, wear])

    return of


def _best_with_one_stop(found: Terms, shape: Any, xp: Any) -> Any:
    """A shape of at most 1 makes m infinite."""
    (premium,) = found.premiums
    positive = xp.maximum(premium, _TINY)
    below = xp.maximum(xp.floor((positive / (found.hard * xp.maximum(shape - 1, 0))) ** (1 / shape)), 2)
    cheaper = xp.minimum(*(premium / m + found.hard * m ** (shape - 1) for m in (below, below + 1)))
    return (found.level - cheaper).max(axis=-1)


def _best_with_many_stops(fixed: dict[str, Any], found: Terms, shape: Any, xp: Any) -> Any:
    """A real m with even intervals ranks the n. The best few are priced at every m within k of it."""
    k = fixed["shares"].size
    least = xp.min(xp.stack(found.premiums), axis=0)
    bend = xp.maximum(shape - 1, _TINY)
    real_m = xp.clip(k * (xp.maximum(least, _TINY) / (k * found.hard * bend)) ** (1 / shape), 2, 1e15)
    relaxed = least / real_m + found.hard * (real_m / k) ** (shape - 1)
    ranks = xp.argpartition(xp.where(shape > 1, relaxed, 0) - found.level, NEAR_BEST, axis=-1)

    def near_best(by_n: Any) -> Any:
        return xp.take_along_axis(by_n, ranks[:, :NEAR_BEST], axis=-1)

    ms = xp.maximum(xp.floor(near_best(real_m)) + np.arange(1 - k, k + 1)[:, None, None], 2)
    position_of_stride = np.searchsorted(_divisors(k), np.gcd(np.arange(k), k))
    premiums = xp.stack([near_best(each) for each in found.premiums])
    premium = xp.take_along_axis(premiums, xp.asarray(position_of_stride)[(ms % k).astype(int)], axis=0)
    cost = (premium + near_best(found.hard) * (_intervals(fixed, ms, xp) ** shape).sum(axis=0)) / ms
    return (near_best(found.level) - xp.where(shape > 1, cost.min(axis=0), 0)).max(axis=-1)


def best_values(case: dict[str, Any], ns: np.ndarray, xp: Any = np) -> Callable[[Any], Any]:
    """The best profit of each row of a block, [row, parameter], over these n and every S."""
    fixed = constants(case)

    def of(rows: Any) -> Any:
        row = rows.T[:, :, None]
        found, shape = terms(fixed, row, ns, xp), row[3]
        if fixed["shares"].size == 1:
            return _best_with_one_stop(found, shape, xp)
        return _best_with_many_stops(fixed, found, shape, xp)

    return of
