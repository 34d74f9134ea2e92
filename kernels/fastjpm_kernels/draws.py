"""Random draws for the simulators. They use none of the formulas in `laws`.

Every run has its own SplitMix64 stream, found from the seed and the run's number. So results do not depend on how runs
are shared among workers, and the same seed gives common random numbers across decisions.
"""

import math

import numpy as np
from numpy.typing import NDArray

from fastjpm_kernels.compiling import inline, kernel
from fastjpm_kernels.laws import EXPONENTIAL, GAMMA, LOGNORMAL, WEIBULL, Law

Stream = NDArray[np.uint64]  # one word of state
# This, and the shifts and factors in `_mix`, are SplitMix64's published constants.
_STEP = np.uint64(0x9E3779B97F4A7C15)
_SPARE_BITS = np.uint64(12)  # of 64: the other 52 and a half fit a float exactly, so a draw is never 0 or 1
# Standard deviations past the centre. Up to here, plain draws exceed the age often enough to be tried until one does.
_TAIL = 0.5


@inline
def _mix(word: np.uint64) -> np.uint64:
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@kernel
def start_run(stream: Stream, seed: int, run: int) -> None:
    stream[0] = _mix(_mix(np.uint64(seed) + _STEP) + np.uint64(run) * _STEP)


@kernel
def uniform(stream: Stream) -> float:
    """On the open interval (0, 1)."""
    stream[0] += _STEP
    return (float(_mix(stream[0]) >> _SPARE_BITS) + 0.5) * 2.0**-52


@kernel
def exponential(stream: Stream) -> float:
    return -math.log(uniform(stream))


@kernel
def normal(stream: Stream) -> float:
    return math.sqrt(2.0 * exponential(stream)) * math.cos(2.0 * math.pi * uniform(stream))


@kernel
def _gamma(stream: Stream, shape: float) -> float:
    """Marsaglia and Tsang's method."""
    boost = 1.0
    if shape < 1.0:  # the method needs a shape of 1 or more
        boost = uniform(stream) ** (1.0 / shape)
        shape += 1.0
    d = shape - 1.0 / 3.0
    while True:
        z = normal(stream)
        v = (1.0 + z / math.sqrt(9.0 * d)) ** 3
        if v > 0.0 and -exponential(stream) < 0.5 * z * z + d - d * v + d * math.log(v):
            return boost * d * v


@kernel
def draw(stream: Stream, law: Law) -> float:
    kind, shape, scale = law
    if kind == GAMMA:
        return scale * _gamma(stream, shape)
    if kind == LOGNORMAL:
        return scale * math.exp(shape * normal(stream))
    return scale * exponential(stream) ** (1.0 / shape)


@kernel
def _normal_beyond(stream: Stream, edge: float) -> float:
    """Marsaglia's tail method, for edge > 0."""
    while True:
        z = math.sqrt(edge * edge + 2.0 * exponential(stream))
        if uniform(stream) * z < edge:
            return z


@kernel
def _gamma_beyond(stream: Stream, shape: float, edge: float) -> float:
    """Rejection from the exponential that touches the density at the edge, which lies past the mode."""
    bend = max(shape - 1.0, 0.0)
    while True:
        step = exponential(stream) / (1.0 - bend / edge)
        if -exponential(stream) < (shape - 1.0) * math.log1p(step / edge) - bend * step / edge:
            return edge + step


@kernel
def draw_beyond(stream: Stream, law: Law, age: float) -> float:
    """A lifetime, given that it exceeds `age`: the next failure after a minimal repair."""
    kind, shape, scale = law
    x = age / scale
    if kind in (EXPONENTIAL, WEIBULL):
        return scale * (x**shape + exponential(stream)) ** (1.0 / shape)
    if kind == GAMMA and x > shape + _TAIL * math.sqrt(shape):
        return scale * _gamma_beyond(stream, shape, x)
    if kind == LOGNORMAL and x > math.exp(_TAIL * shape):
        return scale * math.exp(shape * _normal_beyond(stream, math.log(x) / shape))
    while True:
        life = draw(stream, law)
        if life > age:
            return life


@kernel
def run_between_inspections(stream: Stream, defect_rate: float, delay: Law, length: float) -> tuple[int, int]:
    """Run a clean machine for `length`. Returns the failures on the way and the defects waiting at the end."""
    failures = waiting = 0
    arrival = exponential(stream) / defect_rate
    while arrival < length:
        if arrival + draw(stream, delay) < length:
            failures += 1
        else:
            waiting += 1
        arrival += exponential(stream) / defect_rate
    return failures, waiting


@kernel
def minimal_repairs(stream: Stream, law: Law, start_age: float, end_age: float) -> int:
    """How many failures occur between two ages."""
    count = 0
    age = draw_beyond(stream, law, start_age)
    while age < end_age:
        count += 1
        age = draw_beyond(stream, law, age)
    return count
