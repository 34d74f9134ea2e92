"""The moments at points of the lattice, and of ever finer lattices in tau.

Level 0 is the lattice itself, and each further level cuts every step into `REFINEMENT` parts. The moments hold no cost,
so scenarios that differ in costs alone can share them. For those, a memo keeps them in blocks of neighbouring points.
"""

from typing import Annotated, NamedTuple

import numpy as np

from fastjpm_kernels.compiling import Floats, Ints, allocating, kernel
from fastjpm_kernels.condition.cycle import MOMENTS, by_name
from fastjpm_kernels.condition.moments import fill_curved, moments_at
from fastjpm_kernels.condition.plant import ConditionPlant
from fastjpm_kernels.condition.search.lattice import run_time_at, threshold_at
from fastjpm_kernels.condition.workspace import MomentWorkspace
from fastjpm_kernels.records import Record, Records

REFINEMENT = 4
LEVELS = 16  # the last one has steps below 1e-9
_BLOCK = 32  # points; on the linear path they cost about twice as much as one
_SLOTS = 4093  # a prime, which spreads the keys; the blocks take 9 MB
_MOST_FILLED = 3000  # a fuller table is slow to search
_EMPTY = -1


class Points(NamedTuple):
    """Neighbouring points of one level, at one margin."""

    log_taus: Floats
    taus: Floats
    moments: Floats  # [moment, point]


class Block(Record):
    margin: float
    place: int  # its number * LEVELS + its level
    log_taus: Annotated[Floats, _BLOCK]
    taus: Annotated[Floats, _BLOCK]
    moments: Annotated[Floats, MOMENTS, _BLOCK]


class Memo(NamedTuple):
    lattice: Floats
    workspace: MomentWorkspace
    blocks: Records  # a hash table, by margin and place; with no slots it keeps nothing
    filled: Ints  # one number: the slots in use


_BLOCK_TYPE = Block.dtype


@allocating
def new_memo(lattice: Floats, workspace: MomentWorkspace, keeps: bool) -> Memo:
    memo = Memo(lattice, workspace, np.empty(_SLOTS if keeps else 0, _BLOCK_TYPE), np.empty(1, np.int64))
    _forget(memo)
    return memo


@kernel
def _forget(memo: Memo) -> None:
    for slot in range(memo.blocks.size):
        memo.blocks[slot].place = _EMPTY
    memo.filled[0] = 0


@kernel
def point_count(memo: Memo, level: int) -> int:
    return (memo.lattice.size - 1) * REFINEMENT**level + 1


@allocating
def _new_points(count: int) -> Points:
    return Points(np.empty(count), np.empty(count), np.empty((MOMENTS, count)))


@kernel
def _copy_points(source: Points | Block, first: int, count: int, target: Points | Block, place: int) -> None:
    for j in range(count):
        target.log_taus[place + j] = source.log_taus[first + j]
        target.taus[place + j] = source.taus[first + j]
    for moment in range(MOMENTS):
        for j in range(count):
            target.moments[moment, place + j] = source.moments[moment, first + j]


@allocating
def _integrated(plant: ConditionPlant, memo: Memo, margin: float, level: int, first: int, count: int) -> Points:
    points = _new_points(count)
    parts = REFINEMENT**level
    for j in range(count):
        step = min((first + j) // parts, memo.lattice.size - 2)
        share = (first + j - step * parts) / parts
        points.log_taus[j] = memo.lattice[step] + share * (memo.lattice[step + 1] - memo.lattice[step])
        points.taus[j] = run_time_at(plant, points.log_taus[j])
    if plant.growth > 0.0:
        for j in range(count):
            tau = points.taus[j]
            c = threshold_at(plant, margin, tau)
            fill_curved(plant, tau, c, memo.workspace, by_name(points.moments), j, *memo.workspace.method)
        return points
    cs = np.empty(1)
    cs[0] = threshold_at(plant, margin, points.taus[0])
    return Points(points.log_taus, points.taus, moments_at(plant, points.taus, cs, memo.workspace)[0])


@kernel
def _slot_of(blocks: Records, margin: float, place: int) -> int:
    """The slot that holds this block, or the empty one where it belongs."""
    slot = (np.float64(margin).view(np.int64) % _SLOTS + 31 * place) % _SLOTS
    while blocks[slot].place != _EMPTY and (blocks[slot].place != place or blocks[slot].margin != margin):
        slot = (slot + 1) % _SLOTS
    return int(slot)


@allocating
def points_at(plant: ConditionPlant, memo: Memo, margin: float, level: int, first: int, count: int) -> Points:
    """`count` points of a level, from number `first` on."""
    if memo.blocks.size == 0:
        return _integrated(plant, memo, margin, level, first, count)
    points = _new_points(count)
    done = 0
    while done < count:
        if memo.filled[0] > _MOST_FILLED:
            _forget(memo)
        number, offset = divmod(first + done, _BLOCK)
        place = number * LEVELS + level
        block: Block = memo.blocks[_slot_of(memo.blocks, margin, place)]
        if block.place == _EMPTY:
            size = min(_BLOCK, point_count(memo, level) - number * _BLOCK)
            _copy_points(_integrated(plant, memo, margin, level, number * _BLOCK, size), 0, size, block, 0)
            block.margin = margin
            block.place = place
            memo.filled[0] += 1
        taken = min(count - done, _BLOCK - offset)
        _copy_points(block, offset, taken, points, done)
        done += taken
    return points
