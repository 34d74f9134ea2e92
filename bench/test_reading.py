"""Reading a long table of scenarios, against NumPy's reader, which checks nothing but the numbers."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

import fastjpm

ROWS = 200_000
RANGES = {"overhaul_cost": (5_000, 30_000), "defect_rate": (0.1, 0.4), "factor:products.*.demand": (0.8, 1.2)}


def test_a_plain_csv_of_scenarios(race: Callable[..., None], tmp_path: Path) -> None:
    case, path = fastjpm.example("cyclic"), tmp_path / "scenarios.csv"
    lows, highs = zip(*RANGES.values(), strict=True)
    values = np.random.default_rng(1).uniform(lows, highs, (ROWS, len(RANGES)))
    np.savetxt(path, values, "%.6g", ",", header=",".join(RANGES), comments="")

    def ours() -> dict[str, np.ndarray]:
        return fastjpm.read_scenarios(case, path)

    def peer() -> np.ndarray:
        return np.loadtxt(path, delimiter=",", skiprows=1)

    np.testing.assert_array_equal(np.column_stack(list(ours().values())), peer())
    race(f"read a CSV of {ROWS:,} scenarios", ours, 1, {"`numpy.loadtxt`": (peer, 1, 1 / 3)})
