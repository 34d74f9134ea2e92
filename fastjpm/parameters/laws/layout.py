"""A law's pieces as the one array that `fastjpm_kernels.laws.tabulated` describes, and that array read in NumPy."""

import math
from dataclasses import dataclass

import numpy as np

from fastjpm.parameters.laws.curves import Curve
from fastjpm.parameters.laws.pieces import WORST, Pieces, fit_pieces, typical_age
from fastjpm_kernels.laws import tabulated as at
from fastjpm_kernels.laws.addresses import address_of

_POWERS = np.arange(at.TERMS)
_HAZARD_DEGREE = at.TERMS - 2
# A polynomial lies between its least and its greatest coefficient in Bernstein's basis, and is monotone if they are.
_TO_BERNSTEIN = np.array(
    [
        [math.comb(place, power) / math.comb(_HAZARD_DEGREE, power) for place in range(_HAZARD_DEGREE + 1)]
        for power in range(_HAZARD_DEGREE + 1)
    ]
)
_NEARLY = 1e-6  # a power this near 1 is 1, and a hazard this near its known limit is that limit
_NEARLY_ZERO = 1e-30  # for a power of 0, at which (y^power - 1) / power is log y
_MOST_OCTAVES = 1_000  # from 1, for any knot


@dataclass(frozen=True, eq=False)
class Table:
    numbers: np.ndarray
    address: float
    unit: float  # of its ages, in those of the curve. It is a power of two, so that no knot is rounded
    origin: float  # the curve's
    start: float  # of the support, in the table's unit

    def _part(self, position: int, size: float) -> np.ndarray:
        return self.numbers[int(self.numbers[position]) :][: int(size)]

    @property
    def kinks(self) -> np.ndarray:
        return self._part(at.KINKS, self.numbers[at.KINK_COUNT])

    def hazards(self, ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """H and the hazard, as the kernel gives them, but with nothing to compile."""
        head = self.numbers
        pieces = self._part(at.PIECES, (head[at.PIECE_COUNT] + 1) * at.PIECE_SIZE).reshape(-1, at.PIECE_SIZE)
        own = np.maximum(np.searchsorted(pieces[:-1, at.START], ages, side="right") - 1, 0)
        u = (ages - pieces[own, at.START]) * pieces[own, at.PER_WIDTH]
        value = slope = np.zeros(ages.shape)
        with np.errstate(all="ignore"):
            for term in reversed(range(at.TERMS)):
                value, slope = value * u + pieces[own, at.CUMULATIVE + term], slope * u + value
            early = pieces[0, at.CUMULATIVE] * (ages / head[at.LOW]) ** head[at.LOW_POWER]
            rate, power, log_ratio = head[at.HIGH_HAZARD], head[at.HIGH_POWER], np.log(ages / head[at.HIGH])
            late = pieces[-1, at.CUMULATIVE] + rate * head[at.HIGH] * (np.expm1(power * log_ratio) / power)
            early_rate, late_rate = head[at.LOW_POWER] * early / ages, rate * np.exp((power - 1) * log_ratio)
            rates = slope * pieces[own, at.PER_WIDTH]
        has_ended = ages >= max(head[at.END] * at.ALL_BUT_ROUNDING, head[at.HIGH])
        places = [ages < 0, ages == 0, ages < head[at.LOW], has_ended, ages >= head[at.HIGH]]
        return (
            np.select(places, [0.0, 0.0, early, math.inf, late], np.maximum(value, 0.0)),
            np.select(places, [0.0, head[at.FIRST_HAZARD], early_rate, math.inf, late_rate], np.maximum(rates, 0.0)),
        )


def _snapped(value: float, to: float) -> float:
    return to if abs(value - to) <= _NEARLY * to < math.inf else value


def _low_end(pieces: Pieces) -> dict[int, float]:
    """H is the power that goes through both knots of the first piece."""
    low, first, second = pieces.starts[0], pieces.cumulative[0, 0], pieces.cumulative[0].sum()
    power = math.log(second / first) / math.log(pieces.ends[0] / low) if 0 < first < second else math.inf
    power = _snapped(min(power, 1 / _NEARLY_ZERO), 1.0)
    first_hazard = first / low if power == 1 else math.inf if power < 1 else 0.0
    return {at.LOW: low, at.LOW_POWER: power, at.LOW_CDF: -math.expm1(-first), at.FIRST_HAZARD: first_hazard}


def _high_end(pieces: Pieces, hazards: np.ndarray, limit: float, end: float) -> dict[int, float]:
    """The hazard is the power that goes through both ends of the last piece."""
    high, before, rate = pieces.ends[-1], hazards[-1, 0], max(hazards[-1, -1], 0.0)
    has_trend = before > 0 and rate > 0 and end == math.inf
    power = 1 + math.log(rate / before) / math.log(high / pieces.starts[-1]) if has_trend else 1.0
    rate = _snapped(rate, limit)
    return {
        at.HIGH: high,
        at.HIGH_HAZARD: rate,
        at.HIGH_POWER: max(_snapped(power, 1.0), _NEARLY_ZERO),
        at.HIGH_SURVIVAL: math.exp(-pieces.cumulative[-1].sum()),
        at.HIGH_DECAY: 1 - rate * high or _NEARLY_ZERO,
        at.LIMIT: limit,
        at.END: end,
    }


def _rows(pieces: Pieces, hazards: np.ndarray, failed_before: float) -> np.ndarray:
    widths, means = pieces.ends - pieces.starts, pieces.share / (_POWERS + 1)
    rows = np.zeros((widths.size + 1, at.PIECE_SIZE))
    rows[:, at.START] = np.append(pieces.starts, pieces.ends[-1])
    rows[:-1, at.PER_WIDTH] = 1 / widths
    rows[:-1, at.IS_LATE] = pieces.is_late
    rows[:-1, at.CUMULATIVE : at.SHARE] = pieces.cumulative
    rows[-1, at.CUMULATIVE] = pieces.cumulative[-1].sum()
    rows[:-1, at.SHARE :] = means

    mean = np.maximum(means.sum(axis=1), 0.0)
    failing, waiting = np.where(pieces.is_late, [1 - mean, mean], [mean, 1 - mean]) * widths
    rows[:, at.FAILED] = np.cumsum(np.append(failed_before, failing))
    rows[:, at.WAITING] = np.cumsum(np.append(pieces.starts[0] - failed_before, waiting))

    steps = np.diff(hazards)
    is_monotone = (steps >= 0).all(axis=1) | (steps <= 0).all(axis=1)
    most_curvature = _HAZARD_DEGREE * (_HAZARD_DEGREE - 1) * np.abs(np.diff(steps)).max(axis=1)
    rows[:-1, at.SAG] = np.where(is_monotone, 0.0, most_curvature / 8)
    return rows


def _tree(hazards: np.ndarray) -> np.ndarray:
    """[node, least or most]. The root is node 1, and the children of node i are 2 i and 2 i + 1."""
    size = 1 << (len(hazards) - 1).bit_length()
    tree = np.tile([math.inf, 0.0], (2 * size, 1))
    tree[size : size + len(hazards)] = np.maximum(np.column_stack([hazards.min(axis=1), hazards.max(axis=1)]), 0.0)
    while size > 1:
        left, right = tree[size : 2 * size : 2], tree[size + 1 : 2 * size : 2]
        tree[size // 2 : size, 0] = np.minimum(left[:, 0], right[:, 0])
        tree[size // 2 : size, 1] = np.maximum(left[:, 1], right[:, 1])
        size //= 2
    return tree


def _directory(pieces: Pieces) -> tuple[int, np.ndarray]:
    first, last = np.array([pieces.starts[0], pieces.ends[-1]]).view(np.int64) >> at.CELL_BITS
    borders = (np.arange(first, last + 2) << at.CELL_BITS).view(float)
    return first, np.maximum(np.searchsorted(pieces.starts, borders, side="right") - 1, 0)


def _least_hazard(head: dict[int, float], in_pieces: float) -> float:
    """One that differs from the limit by no more than the table's noise is the limit."""
    far = 0.0 if head[at.HIGH_POWER] < 1 else head[at.HIGH_HAZARD]
    least = min(head[at.FIRST_HAZARD], in_pieces, far)
    return head[at.LIMIT] if least >= head[at.LIMIT] * (1 - WORST) else least


def tabulate(curve: Curve) -> Table:
    with np.errstate(all="ignore"):
        pieces = fit_pieces(curve)
    typical = typical_age(pieces.ends, pieces.cumulative.sum(axis=1))
    lowest, highest = math.log2(pieces.ends[-1]) - _MOST_OCTAVES, math.log2(pieces.starts[0]) + _MOST_OCTAVES
    unit = 2.0 ** round(min(max(math.log2(typical), lowest), highest))
    pieces = pieces._replace(starts=pieces.starts / unit, ends=pieces.ends / unit)

    hazards = (pieces.cumulative * _POWERS)[:, 1:] @ _TO_BERNSTEIN / (pieces.ends - pieces.starts)[:, None]
    head = _low_end(pieces) | _high_end(pieces, hazards, curve.limit * unit, curve.end / unit)
    rows = _rows(pieces, hazards, failed_before=head[at.LOW] * head[at.LOW_CDF] / (head[at.LOW_POWER] + 1))
    tree, (first_cell, directory) = _tree(hazards), _directory(pieces)
    kinks = np.unique(curve.starts + curve.steps + curve.ends) / unit
    kinks = kinks[(kinks > 0) & (kinks <= head[at.END])]
    peak, place = np.unravel_index(hazards.argmax(), hazards.shape)
    head |= {
        at.FIRST_CELL: first_cell,
        at.PIECES: at.DIRECTORY + directory.size,
        at.PIECE_COUNT: len(hazards),
        at.TREE: at.DIRECTORY + directory.size + rows.size,
        at.LEAF_COUNT: len(tree) // 2,
        at.KINKS: at.DIRECTORY + directory.size + rows.size + tree.size,
        at.KINK_COUNT: kinks.size,
        at.LEAST_HAZARD: _least_hazard(head, tree[1, 0]),
        at.PEAK: pieces.starts[peak] + (pieces.ends - pieces.starts)[peak] * place / _HAZARD_DEGREE,
        at.TYPICAL: typical / unit,
    }
    header = [head.get(position, 0.0) for position in range(at.DIRECTORY)]
    numbers = np.concatenate([header, directory, rows.ravel(), tree.ravel(), kinks])
    return Table(numbers, address_of(numbers), unit, curve.origin, min(curve.starts) / unit)
