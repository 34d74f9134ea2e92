"""Streams of random numbers, and the standard variates that draws are made from.

Every run has its own SplitMix64 stream, found from the seed and the run's number. So results do not depend on how runs
are shared among workers, and the same seed gives common random numbers across decisions.
"""

import math

import numpy as np
from numpy.typing import NDArray

from fastjpm_kernels.compiling import inline, kernel

Stream = NDArray[np.uint64]  # one word of state
# This, and the shifts and factors in `_mix`, are SplitMix64's published constants.
_STEP = np.uint64(0x9E3779B97F4A7C15)
_SPARE_BITS = np.uint64(12)  # of 64: the other 52 and a half fit a float exactly, so a draw is never 0 or 1
# Standard deviations past the centre. Up to here, plain draws exceed an age often enough to be tried until one does.
TAIL_START = 0.5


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
def standard_exponential(stream: Stream) -> float:
    return -math.log(uniform(stream))


@kernel
def normal(stream: Stream) -> float:
    return math.sqrt(2.0 * standard_exponential(stream)) * math.cos(2.0 * math.pi * uniform(stream))
