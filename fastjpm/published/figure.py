"""One printed figure, and the verdict that the computed numbers give."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeAlias, TypedDict

HOLDS, UNDER_A_READING, FAILS = "holds", "holds under a stated reading", "does not hold"


Value: TypeAlias = "float | str | Sequence[Value]"


class Verdict(TypedDict):
    figure: str
    printed: Value
    ours: Value
    reading: str | None
    under_reading: "Value | None"
    tolerance: float
    verdict: str


def _agree(printed: Value, ours: Value, tolerance: float) -> bool:
    if isinstance(printed, bool | str) or isinstance(ours, str):
        return bool(printed == ours)
    if isinstance(printed, Sequence):
        assert isinstance(ours, Sequence)
        return len(printed) == len(ours) and all(_agree(*pair, tolerance) for pair in zip(printed, ours, strict=True))
    assert not isinstance(ours, Sequence)
    return bool(printed == ours or abs(printed - ours) <= tolerance)


@dataclass(frozen=True)
class Figure:
    """`ours` follows the model's defaults, and `readings` other ways to read the source. `tolerance` is what the
    printed digits leave open."""

    name: str
    printed: Value
    ours: Value
    tolerance: float = 0.0
    readings: dict[str, Value] = field(default_factory=dict)

    def row(self) -> Verdict:
        holds = _agree(self.printed, self.ours, self.tolerance)
        saving = [reading for reading, value in self.readings.items() if _agree(self.printed, value, self.tolerance)]
        if holds:
            verdict, reading = HOLDS, None
        elif saving:
            verdict, reading = UNDER_A_READING, saving[0]
        else:
            verdict, reading = FAILS, next(iter(self.readings), None)
        return {
            "figure": self.name,
            "printed": self.printed,
            "ours": self.ours,
            "reading": reading,
            "under_reading": None if reading is None else self.readings[reading],
            "tolerance": self.tolerance,
            "verdict": verdict,
        }
