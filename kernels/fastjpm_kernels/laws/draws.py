"""Draws from a law, for the simulators. A family's draws use none of its other formulas."""

import math

from fastjpm_kernels.compiling import inline, kernel
from fastjpm_kernels.laws import Law
from fastjpm_kernels.laws.families import by_family
from fastjpm_kernels.streams import Stream


@by_family(inline)
def _draw(law: Law, stream: Stream) -> float:
    return math.nan


@by_family(inline)
def _draw_beyond(law: Law, stream: Stream, x: float) -> float:
    return math.nan


@kernel
def draw(stream: Stream, law: Law) -> float:
    return law.scale * _draw(law, stream)


@kernel
def draw_beyond(stream: Stream, law: Law, age: float) -> float:
    """A lifetime, given that it exceeds `age`: the next failure after a minimal repair."""
    return law.scale * _draw_beyond(law, stream, age / law.scale)


@kernel
def minimal_repairs(stream: Stream, law: Law, start_age: float, end_age: float) -> int:
    """How many failures occur between two ages."""
    count = 0
    age = draw_beyond(stream, law, start_age)
    while age < end_age:
        count += 1
        age = draw_beyond(stream, law, age)
    return count
