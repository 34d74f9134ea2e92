"""The moments at points of the lattice, and of ever finer lattices in tau.

Level 0 is the lattice itself, and each further level cuts every step into `REFINEMENT` parts. The moments hold no cost,
so scenarios that differ in costs alone can share them. For those, a memo keeps them in blocks of neighbouring points.
"""

from typing import NamedTuple

import numpy as np

from fastjpm_kernels.compiling import Floats, Ints, allocating, kernel
from fastjpm_kernels.condition.curved import curved_moments
from fastjpm_kernels.condition.lattice import run_time_at, threshold_at
from fastjpm_kernels.condition.layout import GROWTH, MOMENTS
from fastjpm_kernels.condition.linear import Workspace
from fastjpm_kernels.condition.moments import moments_at
from fastjpm_kernels.condition.quadrature import FINE

REFINEMENT = 4
LEVELS = 16  # the last one has steps below 1e-9
_BLOCK = 32  # points; on the linear path they cost about twice as much as one
_SLOTS = 4093  # a prime, which spreads the keys; the blocks take 9 MB
_EMPTY = -1


class Points(NamedTuple):
    """Neighbouring points of one level, at one margin."""

    log_taus: Floats
    taus: Floats
    moments: Floats  # [moment, point]


class Memo(NamedTuple):
    """A hash table of blocks, by margin and place. With no slots it keeps nothing."""

    lattice: Floats
    workspace: Workspace
    margins: Floats
    places: Ints  # block * LEVELS + level
    log_taus: Floats
    taus: Floats
    moments: Floats
    filled: Ints  # one number: the slots in use


@allocating
def new_memo(lattice: Floats, workspace: Workspace, keeps: bool) -> Memo:
    slots = _SLOTS if keeps else 0
    memo = Memo(
        lattice=lattice,
        workspace=workspace,
        margins=np.empty(slots),
        places=np.empty(slots, np.int64),
        log_taus=np.empty((slots, _BLOCK)),
        taus=np.empty((slots, _BLOCK)),
        moments=np.empty((slots, MOMENTS, _BLOCK)),
        filled=np.empty(1, np.int64),
    )
    _forget(memo)
    return memo


@kernel
def _forget(memo: Memo) -> None:
    for slot in range(memo.places.size):
        memo.places[slot] = _EMPTY
    memo.filled[0] = 0


@kernel
def point_count(memo: Memo, level: int) -> int:
    return (memo.lattice.size - 1) * REFINEMENT**level + 1


@allocating
def _new_points(count: int) -> Points:
    return Points(np.empty(count), np.empty(count), np.empty((MOMENTS, count)))


@kernel
def copy_points(source: Points, first: int, count: int, target: Points, place: int) -> None:
    for j in range(count):
        target.log_taus[place + j] = source.log_taus[first + j]
        target.taus[place + j] = source.taus[first + j]
    for moment in range(MOMENTS):
        for j in range(count):
            target.moments[moment, place + j] = source.moments[moment, first + j]


@allocating
def _integrated(plant: Floats, memo: Memo, margin: float, level: int, first: int, count: int) -> Points:
    points = _new_points(count)
    parts = REFINEMENT**level
    for j in range(count):
        step = min((first + j) // parts, memo.lattice.size - 2)
        share = (first + j - step * parts) / parts
        points.log_taus[j] = memo.lattice[step] + share * (memo.lattice[step + 1] - memo.lattice[step])
        points.taus[j] = run_time_at(plant, points.log_taus[j])
    if plant[GROWTH] > 0.0:
        cell = np.empty(MOMENTS)
        for j in range(count):
            curved_moments(plant, points.taus[j], threshold_at(plant, margin, points.taus[j]), FINE, cell)
            for moment in range(MOMENTS):
                points.moments[moment, j] = cell[moment]
        return points
    cs = np.empty(1)
    cs[0] = threshold_at(plant, margin, points.taus[0])
    return Points(points.log_taus, points.taus, moments_at(plant, points.taus, cs, FINE, memo.workspace)[0])


@kernel
def _slot_of(memo: Memo, margin: float, place: int) -> int:
    """The slot that holds this block, or the empty one where it belongs."""
    slot = (np.float64(margin).view(np.int64) % _SLOTS + 31 * place) % _SLOTS
    while memo.places[slot] != _EMPTY and (memo.places[slot] != place or memo.margins[slot] != margin):
        slot = (slot + 1) % _SLOTS
    return int(slot)


@allocating
def _block(plant: Floats, memo: Memo, margin: float, level: int, block: int) -> Points:
    if memo.filled[0] > 0.75 * _SLOTS:  # a fuller table is slow to search
        _forget(memo)
    place = block * LEVELS + level
    slot = _slot_of(memo, margin, place)
    stored = Points(memo.log_taus[slot], memo.taus[slot], memo.moments[slot])
    if memo.places[slot] == _EMPTY:
        first = block * _BLOCK
        count = min(_BLOCK, point_count(memo, level) - first)
        copy_points(_integrated(plant, memo, margin, level, first, count), 0, count, stored, 0)
        memo.margins[slot] = margin
        memo.places[slot] = place
        memo.filled[0] += 1
    return stored


@allocating
def points_at(plant: Floats, memo: Memo, margin: float, level: int, first: int, count: int) -> Points:
    """`count` points of a level, from number `first` on."""
    if memo.places.size == 0:
        return _integrated(plant, memo, margin, level, first, count)
    points = _new_points(count)
    done = 0
    while done < count:
        block, offset = divmod(first + done, _BLOCK)
        taken = min(count - done, _BLOCK - offset)
        copy_points(_block(plant, memo, margin, level, block), offset, taken, points, done)
        done += taken
    return points
