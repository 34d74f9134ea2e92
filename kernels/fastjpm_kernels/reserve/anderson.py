"""Anderson acceleration, which finds the fixed point of a map even where plain repetition would swing ever wider.

It works on logarithms, so that the numbers stay positive. The gap is the map's answer less the guess. The next guess is
the combination of the last few whose gap would be least if the map were linear.
"""

import math
from typing import NamedTuple

import numpy as np

from fastjpm_kernels.compiling import Floats, Ints, allocating, kernel

_MEMORY = 12  # steps; older ones were taken too far from the fixed point to describe the map there
_INDEPENDENT = 1e-6  # a step with a smaller share outside the remembered ones holds nothing new but rounding
_LONGEST_STEP = 1.0  # a factor of e, beyond which the map is far from linear
_AFTER_SETBACK = 0.5  # the share of the gap to close when the last guess made things worse


class Accelerator(NamedTuple):
    point: Floats  # the last guess
    gap: Floats  # its gap
    gap_steps: Floats  # [step, number]: orthonormal changes of the gap
    point_steps: Floats  # [step, number]: the changes of the guess that cause them
    remembered: Ints  # one number: how many steps


@allocating
def new_accelerator(size: int) -> Accelerator:
    steps = (_MEMORY + 1, size)
    return Accelerator(np.zeros(size), np.zeros(size), np.zeros(steps), np.zeros(steps), np.zeros(1, np.int64))


@kernel
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for i in range(first.size):
        total += first[i] * second[i]
    return total


@kernel
def _reduce(accelerator: Accelerator, gap: Floats, point: Floats) -> None:
    """Take out of a gap all that the remembered steps explain, and move the point to match."""
    for step in range(accelerator.remembered[0]):
        share = _dot(accelerator.gap_steps[step], gap)
        for i in range(gap.size):
            gap[i] -= share * accelerator.gap_steps[step, i]
            point[i] -= share * accelerator.point_steps[step, i]


@kernel
def _remember(accelerator: Accelerator, guess: Floats, answer: Floats) -> None:
    """Add the step from the last guess to this one. If it cannot join the others, start afresh from it."""
    if accelerator.remembered[0] == _MEMORY:
        accelerator.remembered[0] = 0
    while True:
        count = accelerator.remembered[0]
        gap_step, point_step = accelerator.gap_steps[count], accelerator.point_steps[count]
        for i in range(guess.size):
            gap_step[i] = math.log(answer[i] / guess[i]) - accelerator.gap[i]
            point_step[i] = math.log(guess[i] / accelerator.point[i])
        whole = math.sqrt(_dot(gap_step, gap_step))
        _reduce(accelerator, gap_step, point_step)
        new = math.sqrt(_dot(gap_step, gap_step))
        if new > _INDEPENDENT * whole:
            for i in range(guess.size):
                gap_step[i] /= new
                point_step[i] /= new
            accelerator.remembered[0] += 1
            return
        if count == 0:
            return
        accelerator.remembered[0] = 0


@kernel
def accelerate(accelerator: Accelerator, guess: Floats, answer: Floats, is_first: bool, is_setback: bool) -> None:
    """Replace `guess`, for which the map gave `answer`, with the next one."""
    if is_first:
        accelerator.remembered[0] = 0
    else:
        _remember(accelerator, guess, answer)
    gap, move = accelerator.gap_steps[_MEMORY], accelerator.point_steps[_MEMORY]  # the spare row
    for i in range(guess.size):
        accelerator.point[i] = guess[i]
        accelerator.gap[i] = gap[i] = math.log(answer[i] / guess[i])
        move[i] = 0.0
    _reduce(accelerator, gap, move)
    longest = _LONGEST_STEP
    for i in range(guess.size):
        move[i] += (_AFTER_SETBACK if is_setback else 1.0) * gap[i]
        longest = max(longest, abs(move[i]))
    for i in range(guess.size):
        guess[i] *= math.exp(move[i] * _LONGEST_STEP / longest)
