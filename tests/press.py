"""An injection press with idle time and stop times, as several test files use it."""

import fastjpm
from tests.support import ROOT

TIMES = {
    "horizon": 6000,
    "inspection_time": 3,
    "overhaul_time": 72,
    "repair_time": 5,
    "hard_repair_time": 8,
    "defect_repair_time": 1,
}
KINDS = {
    "defect_rate": None,
    "delay": None,
    "detection_probability": 0.98,
    "defects": [
        {
            "name": "bearing",
            "defect_rate": 0.001,
            "delay": {"dist": "exponential", "rate": 0.001},
            "failure_cost": 4000,
        },
        {"defect_rate": 0.004, "delay": {"dist": "weibull", "shape": 2, "scale": 500}},
    ],
}


def press(changes=None):
    return fastjpm.load(ROOT / "tests" / "data" / "press" / "press_cyclic.toml").replace(TIMES | (changes or {}))
