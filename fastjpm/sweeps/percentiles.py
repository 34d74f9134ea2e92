"""Exact percentiles of numbers that arrive in pieces, in a few passes and in flat memory.

Floats are ordered like their bits, once the negative ones are flipped. Each pass counts the numbers in equal steps of
those keys, and so narrows down the stretch that holds a wanted rank, until it is small enough to sort.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

Pieces = Callable[[], Iterable[np.ndarray]]  # gives them afresh for each pass, without NaN

_BITS_PER_PASS = 16
_MOST_SORTED = 1 << 18  # numbers in one stretch: 2 MiB
_SIGN = np.uint64(1 << 63)


class _Stretch(NamedTuple):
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


def _narrowed(pieces: Pieces, stretches: dict[int, _Stretch]) -> dict[int, _Stretch]:
    """One pass. `stretches` holds that of each rank."""
    open_ones = {each for each in stretches.values() if each.low < each.high}
    kept: dict[_Stretch, list[np.ndarray]] = {each: [] for each in open_ones if each.size <= _MOST_SORTED}
    counts = {each: np.zeros(1 << _BITS_PER_PASS, np.int64) for each in open_ones - kept.keys()}
    for keys in map(_keys, pieces()):
        for stretch in open_ones:
            inside = keys[(keys >= stretch.low) & (keys <= stretch.high)]
            if stretch in kept:
                kept[stretch].append(inside)
                continue
            steps = (inside - np.uint64(stretch.low)) >> np.uint64(stretch.shift)
            counts[stretch] += np.bincount(steps.view(np.int64), minlength=1 << _BITS_PER_PASS)
    in_order = {stretch: np.sort(np.concatenate(own)) for stretch, own in kept.items()}
    narrowed = dict(stretches)
    for rank, stretch in stretches.items():
        if stretch in in_order:
            key = int(in_order[stretch][rank - stretch.below])
            narrowed[rank] = _Stretch(key, key, rank, 1)
        elif stretch in counts:
            reached = np.cumsum(counts[stretch])
            step = int(np.searchsorted(reached, rank - stretch.below, side="right"))
            low, size = stretch.low + (step << stretch.shift), int(counts[stretch][step])
            high = min(low + (1 << stretch.shift) - 1, stretch.high)
            narrowed[rank] = _Stretch(low, high, stretch.below + int(reached[step]) - size, size)
    return narrowed


def percentiles(pieces: Pieces, count: int, least: float, most: float, levels: Sequence[int]) -> dict[int, float]:
    """Interpolated as `numpy.percentile` does. `count`, `least` and `most` describe all the numbers."""
    places = {level: level / 100 * (count - 1) for level in levels}
    ranks = {rank for place in places.values() for rank in (math.floor(place), math.ceil(place))}
    # 0.0 and -0.0 are equal, but have two keys.
    low, high = _keys(np.array([least or -0.0, most or 0.0])).tolist()
    stretches = dict.fromkeys(ranks, _Stretch(low, high, 0, count))
    while any(stretch.low < stretch.high for stretch in stretches.values()):
        stretches = _narrowed(pieces, stretches)
    found = {}
    for level, place in places.items():
        lower, upper = (_number(stretches[rank].low) for rank in (math.floor(place), math.ceil(place)))
        found[level] = lower if lower == upper or math.isinf(lower) else lower + (upper - lower) * (place % 1)
    return found
