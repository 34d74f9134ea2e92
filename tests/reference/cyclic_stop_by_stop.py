"""The cyclic model with all its optional keys, followed stop by stop through one combined cycle."""

import functools
import itertools
import math

import numpy as np

from tests.reference.laws import cumulative_hazard, hazard_limit, integral_of_cdf

INHERITED = {"defect_cost": 0, "failure_cost": 0, "repair_time": 0, "defect_repair_time": 0, "detection_probability": 1}
SETTLING_STOPS = 400  # with no overhauls, enough for a chance of detection of 0.1 to forget the start


def kinds(case):
    return [
        {key: case.get(key, default) for key, default in INHERITED.items()} | kind
        for kind in case.get("defects", [case])
    ]


def present(kind, runs):
    """The defects present at the end of each run, from a clean machine, with a PM after each."""
    stops = np.concatenate([[0], np.cumsum(runs)])
    ages = np.maximum(stops[1:, None] - stops, 0)  # [end of run j, stop i]
    distinct, places = np.unique(ages.round(14 - math.ceil(math.log10(stops[-1]))), return_inverse=True)
    waiting = kind["defect_rate"] * (distinct - integral_of_cdf(kind["delay"], distinct))[places.reshape(ages.shape)]
    slipped = np.maximum(np.arange(len(runs))[:, None] - np.arange(len(runs)), 0)
    return ((1 - kind["detection_probability"]) ** slipped * (waiting[:, :-1] - waiting[:, 1:])).sum(axis=1)


def outcomes(case, n, all_pms):
    """(profit rate, utilisation, failure rate) for each S."""
    products = case["products"]
    times = [product["demand"] / product["production_rate"] for product in products]
    horizon, takes_time = case.get("horizon", sum(times)), "horizon" in case
    runs = [time / n for time in times] if case.get("policy") == "each_setup" else [sum(times) / n]
    k, law = len(runs), case.get("hard_failure")
    longest = max(pms + 1 if pms < math.inf else SETTLING_STOPS for pms in all_pms)

    @functools.cache
    def history(start):
        lengths = list(itertools.islice(itertools.cycle(runs), start, start + longest))
        return np.array(lengths), [present(kind, lengths) for kind in kinds(case)]

    def per_cycle(pms):
        """PMs, overhauls and hard failures; and for each kind, the defects found and the failures."""
        if pms == math.inf:
            hard = hazard_limit(law) * sum(runs) if law else 0
            found = [
                kind["detection_probability"] * there[SETTLING_STOPS - k : SETTLING_STOPS].sum()
                for kind, there in zip(kinds(case), history(0)[1], strict=True)
            ]
            return (
                k,
                0,
                hard,
                [(each, kind["defect_rate"] * sum(runs) - each) for kind, each in zip(kinds(case), found, strict=True)],
            )
        m, intervals, soft = int(pms) + 1, [], np.zeros((len(kinds(case)), 2))
        for overhaul in range(k):
            lengths, defects = history(overhaul * m % k)
            intervals.append(lengths[:m].sum())
            for row, kind, there in zip(soft, kinds(case), defects, strict=True):
                found = kind["detection_probability"] * there[: m - 1].sum()
                row += found, kind["defect_rate"] * intervals[-1] - found - there[m - 1]
        intervals = [sum(intervals)] if case.get("formulation") == "paper" else intervals
        hard = cumulative_hazard(law, np.array(intervals)).sum() if law else 0
        return k * (m - 1) / m, k / m, hard / m, soft / m

    def amount(counts, unit, hard_key, found_key, failure_key):
        pms, overhauls, hard, soft = counts
        total = sum(product.get(f"setup_{unit}", 0) for product in products)
        total += pms * case.get(f"inspection_{unit}", 0) + overhauls * case.get(f"overhaul_{unit}", 0)
        total += hard * case[hard_key] if case.get(hard_key) else 0
        return total + sum(
            found * kind[found_key] + failed * kind[failure_key]
            for kind, (found, failed) in zip(kinds(case), soft, strict=True)
        )

    margin = sum(product["demand"] * product["unit_profit"] for product in products)
    holding = sum(
        p["holding_cost"] * p["demand"] / n * (1 - time / horizon) / 2 for p, time in zip(products, times, strict=True)
    )
    rows = []
    for pms in all_pms:
        counts = _, _, hard, soft = per_cycle(pms)
        cost = amount(counts, "cost", "hard_failure_cost", "defect_cost", "failure_cost")
        stopped = amount(counts, "time", "hard_repair_time", "defect_repair_time", "repair_time") if takes_time else 0
        failures = hard + sum(failed for _, failed in soft)
        rows.append(
            ((margin - n * cost) / horizon - holding, (sum(times) + n * stopped) / horizon, n * failures / horizon)
        )
    return np.array(rows)
