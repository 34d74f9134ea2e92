"""Writes the manual's simulated logs into docs/data. The true parameters stand in each file's title."""

import datetime
from pathlib import Path

import numpy as np

FOLDER = Path(__file__).parents[1] / "docs" / "data"
OPENING = datetime.datetime(2024, 1, 8, 6)


def stamp(days: float) -> str:
    return f"{OPENING + datetime.timedelta(days=days):%Y-%m-%d %H:%M}"


def repairs(random: np.random.Generator) -> list[str]:
    lines = ["Simulated data: hard failures with Weibull shape 1.8 and scale 30 days", "Machine,Date,Event"]
    for machine in ("caster 1", "caster 2", "caster 3"):
        clock = 0.0
        lines.append(f"{machine},{stamp(clock)},start")
        for closing in ("overhaul", "overhaul", "overhaul", "end"):
            length = random.uniform(70, 130)
            ages = np.sort(length * random.random(random.poisson((length / 30) ** 1.8)) ** (1 / 1.8))
            lines += [f"{machine},{stamp(clock + age)},failure" for age in ages]
            clock += length
            lines.append(f"{machine},{stamp(clock)},{closing}")
    return lines


def inspections(random: np.random.Generator) -> list[str]:
    lines = [
        "Simulated data: 0.225 defects a day and an exponential delay with mean 24 days",
        "Machine,Date,Event,Defects found",
    ]
    for machine in ("caster 1", "caster 2"):
        clock = 0.0
        lines.append(f"{machine},{stamp(clock)},start,")
        for length in random.uniform(8, 35, 30):
            count = random.poisson(0.225 * length)
            ages = np.sort(random.uniform(0, length, count) + random.exponential(24, count))
            lines += [f"{machine},{stamp(clock + age)},failure," for age in ages[ages < length]]
            clock += length
            lines.append(f"{machine},{stamp(clock)},inspection,{np.sum(ages >= length)}")
    return lines


def readings(random: np.random.Generator) -> list[str]:
    lines = [
        "Simulated data: linear wear from 0 with a Weibull slope (shape 2.42 and scale 2.5 a day) and noise 0.05",
        "Unit,Time,Reading",
    ]
    for unit in range(1, 26):
        slope = 2.5 * random.weibull(2.42)
        lines += [
            f"bearing {unit},{time:.1f},{slope * time + random.normal(0, 0.05):.2f}"
            for time in (0.2, 0.4, 0.6, 0.8, 1.0)
        ]
    return lines


def work_orders(random: np.random.Generator) -> list[str]:
    """One log for all kinds of work, on machines that run for half of the calendar time."""
    lines = [
        "Simulated data: 0.004 defects a running hour with a Weibull delay (shape 2 and scale 700 hours); "
        "hard failures with Weibull shape 2.2 and scale 2500 hours",
        "Date,Machine,Work type,Defects found",
    ]
    running_hours_a_day = 12
    for machine in ("Moulder 1", "Moulder 2", "Moulder 3"):
        clock, events = 0.0, [(0.0, "Start", "")]
        for closing in ("Overhaul", "Overhaul", "End"):
            gaps = random.uniform(250, 1100, 10)
            count = random.poisson((gaps.sum() / 2500) ** 2.2)
            events += [(clock + age, "Sudden breakdown", "") for age in gaps.sum() * random.random(count) ** (1 / 2.2)]
            for stop, gap in enumerate(gaps, 1):
                count = random.poisson(0.004 * gap)
                ages = random.uniform(0, gap, count) + 700 * random.weibull(2, count)
                events += [(clock + age, "Worn part failed", "") for age in ages[ages < gap]]
                clock += gap
                events.append((clock, "PM", str(np.sum(ages >= gap))) if stop < gaps.size else (clock, closing, ""))
        for hours, work, found in sorted(events):
            lines.append(f"{stamp(hours / running_hours_a_day - 5 * 365)},{machine},{work},{found}")
    return lines


def lifetimes(random: np.random.Generator) -> list[str]:
    """A bathtub: each item fails by the first of two causes, unless the records end before that."""
    lines = [
        "Simulated data: lives that end by the first of two Weibull causes (shape 0.5 and scale 150 days; "
        "shape 6 and scale 100 days)",
        "Days,Status",
    ]
    items = 300
    lives = np.minimum(150 * random.weibull(0.5, items), 100 * random.weibull(6, items))
    for life, watched in zip(lives, random.uniform(30, 300, items), strict=True):
        lines.append(f"{min(life, watched):.4g},{'failed' if life < watched else 'running'}")
    return lines


if __name__ == "__main__":
    for seed, log in enumerate((repairs, inspections, readings, work_orders, lifetimes), 1):
        (FOLDER / f"simulated_{log.__name__}.csv").write_text("\n".join(log(np.random.default_rng(seed))) + "\n")
