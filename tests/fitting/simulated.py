"""Records that are simulated from each fit's own form, or with one departure from it."""

import numpy as np
from scipy import stats


def lifetimes(random, law=None, items=200, kind="suspended"):
    lives = (law or stats.weibull_min(1.8, scale=100)).rvs(items, random_state=random)
    ends = random.uniform(20, 300, items)
    if kind == "inspected":
        lower = 20 * (np.minimum(lives, ends) // 20)
        return {"lower": lower, "upper": np.where(lives < 20 * (ends // 20), lower + 20, np.inf)}
    entries = random.uniform(0, 0.5, items) * ends * (kind == "late")
    seen = lives > entries
    return {"time": np.minimum(lives, ends)[seen], "failed": (lives < ends)[seen], "entry": entries[seen]}


class TwoModes:
    """Three items in ten are weak."""

    def __init__(self, weak=15, strong=120):
        self.scales = weak, strong

    def rvs(self, size, random_state):
        return np.where(random_state.random(size) < 0.3, *self.scales) * random_state.weibull(4, size)


def _log(rows, names):
    return dict(zip(names, map(list, zip(*rows, strict=True)), strict=True))


def repairs(random, machines=4, stretches=6, factor=lambda machine, stretch: 1, early=0):
    """`factor` scales the failures of a stretch, and so many `early` ones follow each overhaul."""
    rows = []
    for machine in range(machines):
        clock = 0.0
        for stretch in range(stretches):
            length = random.uniform(50, 100)
            ages = length * random.random(random.poisson(factor(machine, stretch) * (length / 35) ** 2.5)) ** 0.4
            ages = np.append(ages, random.uniform(0, 8, random.poisson(early)))
            rows += [(f"M{machine}", clock + age, "failure") for age in np.sort(ages)]
            clock += length
            rows.append((f"M{machine}", clock, "overhaul" if stretch < stretches - 1 else "end"))
    return _log(rows, ["unit", "time", "event"])


def inspections(random, delay=None, stretches=30, factor=lambda machine, stretch: 1, detection=1):
    rows, delay = [], delay or stats.weibull_min(2, scale=12)
    for machine in range(2):
        clock, due = 0.0, np.empty(0)
        for stretch in range(stretches):
            length = random.uniform(5, 30)
            count = random.poisson(0.3 * length * factor(machine, stretch))
            due = np.append(due, clock + random.uniform(0, length, count) + delay.rvs(count, random_state=random))
            clock += length
            rows += [(f"M{machine}", time, "failure", None) for time in np.sort(due[due < clock])]
            waiting = due[due >= clock]
            due = waiting[random.random(waiting.size) >= detection]
            rows.append((f"M{machine}", clock, "inspection", waiting.size - due.size))
    return _log(rows, ["unit", "time", "event", "defects"])


def readings(random, path=lambda time: time, units=16, slopes=None, noise=lambda wear: 0.15, level_sd=0):
    times = np.linspace(0.2, 1.6, 8)
    slopes = (slopes or stats.weibull_min(3, scale=2.5)).rvs(units, random_state=random)
    wear = random.normal(1, level_sd, (units, 1)) + np.outer(slopes, path(times))
    wear += random.normal(0, noise(wear), wear.shape)
    return {"unit": np.repeat(np.arange(units), times.size), "time": np.tile(times, units), "reading": wear.ravel()}
