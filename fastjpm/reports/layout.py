"""What a report is made of."""

from collections.abc import Sequence
from typing import NamedTuple

from fastjpm.plots.canvas import Drawing
from fastjpm.protocol import Totals, model_of
from fastjpm.protocol.advice import ROUNDING
from fastjpm.results import Result
from fastjpm.text import display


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
    return abs(value) * max(gap or 0.0, ROUNDING)


def gain_over(old: Result, new: Result) -> float:
    """Like for like, so it may not be the difference of the values."""
    return model_of(new.case).adviser.gain(new, old).amount


def set_aside(old: Result, new: Result) -> list[str]:
    """What `gain_over` leaves out, if anything."""
    sentence = model_of(new.case).adviser.gain(new, old).set_aside
    return [sentence] if sentence else []


def totals_of(result: Result) -> Totals | None:
    """None for a model that lays nothing out in time."""
    scheduler = model_of(result.case).scheduler
    return None if scheduler is None else scheduler.totals(result)
