"""What a report is made of."""

from collections.abc import Sequence
from typing import NamedTuple

from fastjpm.plots.canvas import Drawing
from fastjpm.results import Result
from fastjpm.text import display

_ROUNDING = 1e-9  # a difference below this share of the value is none


class Figure(NamedTuple):
    description: str
    draw: Drawing


class Section(NamedTuple):
    title: str
    parts: Sequence[display.Block | Figure]
    risks: Sequence[str] = ()  # these stand at the top of the page, and not in the section
    style: str = ""


def doubt_in(value: float, gap: float | None) -> float:
    """How much better the true optimum may be."""
    return abs(value) * max(gap or 0.0, _ROUNDING)


def gain_over(old: Result, new: Result) -> float:
    """Like for like, so it may not be the difference of the values."""
    return new.case.__model__.gain(new, old).amount


def puts_off_a_pm(result: Result) -> bool:
    """Whether a plan leaves a worn machine to the time after its horizon."""
    plan = result.plan or {}
    return "pm" in plan and not plan["pm"][-1] and bool(plan["failures"].any())


def set_aside(old: Result, new: Result) -> list[str]:
    """What `gain_over` leaves out, if anything."""
    sentence = new.case.__model__.gain(new, old).set_aside
    return [sentence] if sentence else []
