"""The cyclic profit rate for an exponential delay and a Weibull hazard, in NumPy or JAX, and through scipy.stats."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from bench.cases import MAINTENANCE


def constants(case: dict[str, Any]) -> dict[str, Any]:
    """What no maintenance parameter changes. `marks` are the times of the stops over two cycles, in cycles."""
    keys = ("demand", "production_rate", "holding_cost", "setup_cost", "unit_profit")
    demand, rate, holding, setup, profit = (np.array([product[key] for product in case["products"]]) for key in keys)
    span = (demand / rate).sum()
    shares = demand / rate / span if case["policy"] == "each_setup" else np.ones(1)
    return {
        "span": span,
        "revenue": demand @ profit / span,
        "holding": (rate - demand / span) * (demand / rate / span) @ holding / 2,
        "setup": setup.sum(),
        "shares": shares,
        "marks": np.append(0, np.cumsum(np.tile(shares, 2))),
    }


def base_row(case: dict[str, Any]) -> tuple[float, ...]:
    return tuple(
        case[name][key] if key else case[name] for name, _, key in (path.partition(".") for path in MAINTENANCE)
    )


def formula(case: dict[str, Any], ns: np.ndarray, ms: np.ndarray, xp: Any = np) -> Callable[..., Any]:
    """The broadcast formula over [n, m], as a function of the nine maintenance parameters.

    All that the parameters do not touch is worked out once, here.
    """
    fixed = constants(case)
    k, cycle = fixed["shares"].size, fixed["span"] / ns[:, None]
    stops = ms.astype(int)[:, None] * np.arange(k + 1)
    intervals = np.diff(stops // k + fixed["marks"][stops % k], axis=1)  # [m, overhaul], in cycles
    before_overhaul = ((stops[:, 1:, None] - 1) % k == np.arange(k)).sum(axis=1).T.astype(float)  # [stop, m]
    between, level = cycle * fixed["shares"], fixed["revenue"] - fixed["holding"] * cycle - fixed["setup"] / cycle
    ages, length = cycle[None] * intervals.T[:, None, :], ms * cycle

    def profit(
        rate: Any,
        delay: Any,
        scale: Any,
        shape: Any,
        inspection: Any,
        defect: Any,
        overhaul: Any,
        failure: Any,
        hard: Any,
    ) -> Any:
        waiting = -rate * xp.expm1(-delay * between) / delay
        found = waiting.sum(axis=1, keepdims=True)
        per_cycle = k * inspection + defect * found + failure * (rate * cycle - found)
        cleared = waiting if k == 1 else waiting @ before_overhaul
        hazard = (ages[0] / scale) ** shape if k == 1 else ((ages / scale) ** shape).sum(axis=0)
        return level - per_cycle / cycle - (k * (overhaul - inspection) - defect * cleared + hard * hazard) / length

    return profit


def at_one_point(case: dict[str, Any]) -> Callable[[int, int], float]:
    """The `cycle_end` formula in NumPy, from the product arrays."""
    demand, rate, holding, setup, profit = (
        np.array([product[key] for product in case["products"]])
        for key in ("demand", "production_rate", "holding_cost", "setup_cost", "unit_profit")
    )
    defect_rate, delay, scale, shape, inspection, defect, overhaul, failure, hard = base_row(case)

    def price(n: int, pms: int) -> float:
        runs = demand / rate
        span = runs.sum()
        cycle, m = span / n, pms + 1
        waiting = -defect_rate * np.expm1(-delay * cycle) / delay
        maintenance = (
            overhaul
            + pms * (inspection + defect * waiting)
            + m * failure * (defect_rate * cycle - waiting)
            + hard * (m * cycle / scale) ** shape
        )
        return (
            demand @ profit / span
            - (rate - demand / span) * runs @ holding / (2 * n)
            - setup.sum() / cycle
            - maintenance / (m * cycle)
        )

    return price


def scipy_formula(case: dict[str, Any], ns: np.ndarray, ms: np.ndarray) -> Callable[..., np.ndarray]:
    """`cycle_end`, with the laws from scipy.stats."""
    fixed = constants(case)
    cycle = fixed["span"] / ns[:, None]
    level, length = fixed["revenue"] - fixed["holding"] * cycle - fixed["setup"] / cycle, ms * cycle

    def profit(
        rate: float,
        delay: float,
        scale: float,
        shape: float,
        inspection: float,
        defect: float,
        overhaul: float,
        failure: float,
        hard: float,
    ) -> np.ndarray:
        waiting = rate * stats.expon.cdf(cycle, scale=1 / delay) / delay
        per_cycle = inspection + defect * waiting + failure * (rate * cycle - waiting)
        return (
            level
            - per_cycle / cycle
            - (overhaul - inspection - defect * waiting - hard * stats.weibull_min.logsf(length, shape, scale=scale))
            / length
        )

    return profit


def at_points(case: dict[str, Any]) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """The `cycle_end` formula on arrays of n and S, with all that is constant worked out first."""
    span, revenue, holding, setup = (constants(case)[key] for key in ("span", "revenue", "holding", "setup"))
    rate, delay, scale, shape, inspection, defect, overhaul, failure, hard = base_row(case)

    def profit(n: np.ndarray, pms: np.ndarray) -> np.ndarray:
        cycle, m = span / n, pms + 1.0
        waiting = -rate / delay * np.expm1(-delay * cycle)
        per_overhaul = overhaul - inspection - defect * waiting + hard / scale**shape * (m * cycle) ** shape
        per_cycle = setup + inspection + (defect - failure) * waiting + per_overhaul / m
        return revenue - failure * rate - holding * cycle - per_cycle / cycle

    return profit
