import itertools
import math

import numpy as np
from scipy import integrate, optimize

from tests.reference.law_functions import cumulative_hazard, kinks


def _ages(case, levels):
    """[(start, end)] of each interval, or None if the PMs do not fit."""
    shift, hard = cumulative_hazard(case["shift"]), cumulative_hazard(case["hard_failure"])
    downs = [case["pm_times"][q - 1] for q in levels] + [0]

    def walk(end_of):
        ages, start = [], 0.0
        for k, down in enumerate(downs):
            ages.append((start, end_of(start, down)))
            if k < len(levels):
                start = ages[-1][1] * (
                    1 - case["pm_imperfectness"] ** k * case["pm_costs"][levels[k] - 1] / case["pm_costs"][0]
                )
        return ages

    def length(start, end, down):
        return end - start + down + case["repair_time"] * (hard(end) - hard(start))

    whole = case["period_length"]
    if case.get("inspection", "periodic") == "periodic":
        each = whole / len(downs)
        return (
            None
            if max(downs) > each
            else walk(
                lambda w, down: optimize.brentq(lambda y: length(w, y, down) - each, w, w + 1.01 * each, xtol=1e-15)
            )
        )

    def equal(first):
        def end_of(start, down):
            target, too_old = shift(start) + shift(first), start + 1.1 * whole
            if shift(too_old) < target:
                return too_old
            return optimize.brentq(lambda y: shift(y) - target, start, too_old, xtol=1e-15, maxiter=500)

        return walk(end_of)

    if sum(downs) >= whole:
        return None
    return equal(
        optimize.brentq(
            lambda a: sum(length(*ages, down) for ages, down in zip(equal(a), downs, strict=True)) - whole,
            0,
            1.01 * whole,
            xtol=1e-15,
        )
    )


def four_numbers(case, levels):
    """Available time, the shares out of control and sorted, and the fixed cost."""
    ages = _ages(case, levels)
    if ages is None:
        return None
    shift, hard = cumulative_hazard(case["shift"]), cumulative_hazard(case["hard_failure"])
    available = lost = sorted_time = breakdowns = 0.0
    for start, end in ages:

        def shifted(z, start=start):
            return -math.expm1(shift(start) - shift(z))

        points = [age for age in kinks(case["shift"]) if start < age < end]
        if shifted(end) == 1:  # the time in control may be a sliver, which the quadrature would miss
            points += list(start + (end - start) * np.geomspace(1e-9, 0.1, 9))
        time = integrate.quad(shifted, start, end, points=points or None, epsabs=1e-14, epsrel=1e-13, limit=200)[0]
        available += end - start
        lost += time * (shifted(end) if case.get("formulation") == "paper" else 1)
        sorted_time += shifted(end) * (end - start)
        breakdowns += hard(end) - hard(start)
    fixed = case["inspection_cost"] * len(ages) + sum(case["pm_costs"][q - 1] for q in levels) + case["overhaul_cost"]
    return (
        available,
        lost / available,
        sorted_time / available,
        fixed + case["restoration_cost"] * lost + case["hard_failure_cost"] * breakdowns,
    )


def lot_sizing_program(case, numbers):
    """The source's MILP for given numbers of each period, as the arguments of scipy.optimize.milp."""
    products, periods = case["products"], len(numbers)
    index = np.arange(7 * len(products) * periods).reshape(7, len(products), periods)
    lots, sold, sold_bad, stock, stock_bad, backlog, setup = index
    cost, rows, sides = np.zeros(index.size), [], []

    def row(terms, low, high):
        rows.append(np.zeros(index.size))
        sides.append((low, high))
        for weight, variable in terms:
            rows[-1][variable] += weight

    for t, (available, u, v, _) in enumerate(numbers):
        for p, product in enumerate(products):
            data = {key: np.broadcast_to(value, periods)[t] for key, value in product.items() if key != "name"}
            bad, carried = data["nonconforming_fraction"] * u, -1.0 * (t > 0)
            cost[index[:, p, t]] = (
                data["production_cost"] + data["separation_cost"] * v,
                -data["price"],
                -case["nonconforming_price_ratio"] * data["price"],
                data["holding_cost"],
                data["holding_cost"],
                data.get("backorder_cost", 0),
                data["setup_cost"],
            )
            opening = data.get("initial_stock", 0) * (t == 0)
            good = [(1, stock[p, t]), (carried, stock[p, t - 1]), (bad - 1, lots[p, t]), (1, sold[p, t])]
            row(good, opening, opening)
            if case.get("meet_demand") == "on_time" or (case.get("meet_demand") == "by_end" and t == periods - 1):
                row([(1, backlog[p, t])], 0, 0)
            row([(1, stock_bad[p, t]), (carried, stock_bad[p, t - 1]), (-bad, lots[p, t]), (1, sold_bad[p, t])], 0, 0)
            row([(1, backlog[p, t]), (carried, backlog[p, t - 1]), (1, sold[p, t])], data["demand"], data["demand"])
            row([(1, lots[p, t]), (-case["period_length"] * data["production_rate"], setup[p, t])], -np.inf, 0)
        row([(1 / product["production_rate"], lots[p, t]) for p, product in enumerate(products)], -np.inf, available)
    binary = np.isin(np.arange(index.size), setup)
    constraints = optimize.LinearConstraint(np.array(rows), *np.transpose(sides))
    return {
        "c": cost,
        "constraints": constraints,
        "integrality": binary,
        "bounds": optimize.Bounds(0, np.where(binary, 1, np.inf)),
        "options": {"mip_rel_gap": 0},
    }


def profit(case, numbers):
    """Minus infinity if demand cannot be met."""
    found = optimize.milp(**lot_sizing_program(case, numbers))
    return -math.inf if found.fun is None else -found.fun - sum(each[3] for each in numbers)


def best_profit(case, m):
    """One MILP for every strategy."""
    options = filter(
        None,
        (four_numbers(case, levels) for levels in itertools.product(range(1, len(case["pm_costs"]) + 1), repeat=m)),
    )
    return max(
        profit(case, strategy) for strategy in itertools.product(options, repeat=len(case["products"][0]["demand"]))
    )
