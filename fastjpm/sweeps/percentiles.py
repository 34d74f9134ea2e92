"""Exact percentiles of numbers that arrive in pieces, in a few passes and in flat memory.

Floats are ordered like their bits, once the negative ones are flipped. Each pass counts the numbers in equal steps of
those keys, and so narrows down the bracket that holds a wanted rank, until it is small enough to sort.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

Pieces = Callable[[], Iterable[np.ndarray]]  # gives them afresh for each pass, without NaN

_BITS_PER_PASS = 16
_MOST_SORTED = 1 << 18  # numbers in one bracket: 2 MiB
_SIGN = np.uint64(1 << 63)


class _Bracket(NamedTuple):
    low: int  # keys, both included
    high: int
    below: int  # how many numbers lie under it
    size: int  # and in it

    @property
    def shift(self) -> int:
        return max((self.high - self.low).bit_length() - _BITS_PER_PASS, 0)


def _keys(numbers: np.ndarray) -> np.ndarray:
    bits = np.ascontiguousarray(numbers, float).view(np.int64)
    return bits.view(np.uint64) ^ ((bits >> 63).view(np.uint64) | _SIGN)


def _number(key: int) -> float:
    bits = np.uint64(key) ^ _SIGN if key >= _SIGN else ~np.uint64(key)
    return float(bits.view(float))


def _narrowed(pieces: Pieces, bracketes: dict[int, _Bracket]) -> dict[int, _Bracket]:
    """One pass. `bracketes` holds that of each rank."""
    open_ones = {each for each in bracketes.values() if each.low < each.high}
    kept: dict[_Bracket, list[np.ndarray]] = {each: [] for each in open_ones if each.size <= _MOST_SORTED}
    counts = {each: np.zeros(1 << _BITS_PER_PASS, np.int64) for each in open_ones - kept.keys()}
    for keys in map(_keys, pieces()):
        for bracket in open_ones:
            inside = keys[(keys >= bracket.low) & (keys <= bracket.high)]
            if bracket in kept:
                kept[bracket].append(inside)
                continue
            steps = (inside - np.uint64(bracket.low)) >> np.uint64(bracket.shift)
            counts[bracket] += np.bincount(steps.view(np.int64), minlength=1 << _BITS_PER_PASS)
    in_order = {bracket: np.sort(np.concatenate(own)) for bracket, own in kept.items()}
    narrowed = dict(bracketes)
    for rank, bracket in bracketes.items():
        if bracket in in_order:
            key = int(in_order[bracket][rank - bracket.below])
            narrowed[rank] = _Bracket(key, key, rank, 1)
        elif bracket in counts:
            reached = np.cumsum(counts[bracket])
            step = int(np.searchsorted(reached, rank - bracket.below, side="right"))
            low, size = bracket.low + (step << bracket.shift), int(counts[bracket][step])
            high = min(low + (1 << bracket.shift) - 1, bracket.high)
            narrowed[rank] = _Bracket(low, high, bracket.below + int(reached[step]) - size, size)
    return narrowed


def percentiles(pieces: Pieces, count: int, least: float, most: float, levels: Sequence[int]) -> dict[int, float]:
    """Interpolated as `numpy.percentile` does. `count`, `least` and `most` describe all the numbers."""
    places = {level: level / 100 * (count - 1) for level in levels}
    ranks = {rank for place in places.values() for rank in (math.floor(place), math.ceil(place))}
    # 0.0 and -0.0 are equal, but have two keys.
    low, high = _keys(np.array([least or -0.0, most or 0.0])).tolist()
    bracketes = dict.fromkeys(ranks, _Bracket(low, high, 0, count))
    while any(bracket.low < bracket.high for bracket in bracketes.values()):
        bracketes = _narrowed(pieces, bracketes)
    found = {}
    for level, place in places.items():
        lower, upper = (_number(bracketes[rank].low) for rank in (math.floor(place), math.ceil(place)))
        found[level] = lower if lower == upper or math.isinf(lower) else lower + (upper - lower) * (place % 1)
    return found
