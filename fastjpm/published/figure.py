"""One printed figure, and the verdict that the computed numbers give."""

import math
from dataclasses import dataclass, field
from typing import Any

HOLDS, UNDER_A_READING, FAILS = "holds", "holds under a stated reading", "does not hold"


def _agree(printed: Any, ours: Any, tolerance: float) -> bool:
    if isinstance(printed, list | tuple):
        return len(printed) == len(ours) and all(_agree(*pair, tolerance) for pair in zip(printed, ours, strict=True))
    if isinstance(printed, bool | str) or math.isinf(printed):
        return bool(printed == ours)
    return bool(abs(printed - ours) <= tolerance)


@dataclass(frozen=True)
class Figure:
    """`ours` follows the model's defaults, and `readings` other ways to read the source. `tolerance` is what the
    printed digits leave open."""

    name: str
    printed: Any
    ours: Any
    tolerance: float = 0.0
    readings: dict[str, Any] = field(default_factory=dict)

    def row(self) -> dict[str, Any]:
        holds = _agree(self.printed, self.ours, self.tolerance)
        saving = [reading for reading, value in self.readings.items() if _agree(self.printed, value, self.tolerance)]
        reading = None if holds else next(iter([*saving, *self.readings]), None)
        return {
            "figure": self.name,
            "printed": self.printed,
            "ours": self.ours,
            "reading": reading,
            "under_reading": None if reading is None else self.readings[reading],
            "tolerance": self.tolerance,
            "verdict": HOLDS if holds else UNDER_A_READING if saving else FAILS,
        }
