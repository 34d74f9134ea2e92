"""Any law, as polynomials over pieces of its range. `fastjpm.parameters.laws.layout` writes the table.

The shape is the address of a *handle* of two numbers: the distance in bytes to the table, and a shift of the law to
later ages. So laws that differ only in their threshold share a table. A table starts with its own handle. Below,
y = x - shift.

    header       the positions from `DISTANCE` to `DIRECTORY`
    directory    for each cell of y, which is its leading bits: the piece in which the cell begins
    pieces       `PIECE_SIZE` numbers each, and one more piece whose first numbers are the values at `HIGH`
    tree         the least and the most hazard: a pair for each node of a binary tree whose leaves are the pieces
    kinks        the ages at which the hazard is known to jump or bend

Below `LOW`, H is a power of y. Above `HIGH`, the hazard is. Every Weibull case compiles `hazards` and `integrals` too,
so they are kept short.
"""

import math

import numpy as np

from fastjpm_kernels.compiling import Floats, inline, kernel, polynomial
from fastjpm_kernels.laws.addresses import number_at
from fastjpm_kernels.laws.lanes import DelayLanes
from fastjpm_kernels.streams import Stream, standard_exponential

TERMS = 13  # of each polynomial
ALL_BUT_ROUNDING = 1.0 - 1e-14  # of a law's end, so that an age which is meant to be that end always counts as it
CELL_BITS = 47  # the bits of y that do not count for its cell, which leaves 32 cells in an octave

(
    DISTANCE,
    SHIFT,
    LOW,
    HIGH,
    FIRST_CELL,
    PIECES,  # where they begin, as `TREE` and `KINKS` say of those
    PIECE_COUNT,
    END,  # of the law's support
    LOW_POWER,
    LOW_CDF,
    HIGH_HAZARD,
    HIGH_POWER,  # one more than the hazard's power. It is never 0, nor is `HIGH_DECAY`
    HIGH_SURVIVAL,
    HIGH_DECAY,  # one more than the power with which the survival falls at `HIGH`
    FIRST_HAZARD,
    LIMIT,  # of H / y, or NaN
    LEAST_HAZARD,
    PEAK,  # where the hazard is highest
    TYPICAL,  # about the median
    TREE,
    LEAF_COUNT,
    KINKS,
    KINK_COUNT,
    SCALE,  # only in a copy that stands for a whole law
    DIRECTORY,
) = range(25)

# In a piece, u goes from 0 to 1. Polynomials in u come with their lowest power first.
(
    START,
    PER_WIDTH,
    FAILED,  # the integral of F up to the start
    WAITING,  # that of 1 - F
    IS_LATE,  # whether `SHARE` is about 1 - F and not F. It is about the smaller, so that both integrals are accurate
    SAG,  # the hazard strays from the range of its values at two u by at most this, times their distance squared
    CUMULATIVE,  # the polynomial H
) = range(7)
SHARE = CUMULATIVE + TERMS  # the polynomial mean, from 0 to u, of F or of 1 - F
PIECE_SIZE = SHARE + TERMS

_LEAST_ADDRESS = 4096.0  # no system maps the first page, so anything less is the filler of an idle lane
_MOST_STEPS = 60  # of an inversion: halving alone would then have used up the digits


@inline
def entry(shape: float, position: int) -> float:
    """A number of the table."""
    return number_at(shape + number_at(shape, DISTANCE), position)


@inline
def shift_of(shape: float) -> float:
    return number_at(shape, SHIFT)


@inline
def piece_number(table: float, y: float) -> int:
    """For LOW <= y <= HIGH."""
    cell = DIRECTORY + int(np.float64(y).view(np.int64) >> CELL_BITS) - int(number_at(table, FIRST_CELL))
    first, last = int(number_at(table, cell)), int(number_at(table, cell + 1))
    while first < last:
        middle = (first + last + 1) >> 1
        if number_at(table, int(number_at(table, PIECES)) + PIECE_SIZE * middle + START) <= y:
            first = middle
        else:
            last = middle - 1
    return first


@polynomial
def value_and_slope(table: float, position: int, u: float) -> tuple[float, float]:
    value = slope = 0.0
    for term in range(TERMS):
        slope = slope * u + value
        value = value * u + number_at(table, position + TERMS - 1 - term)
    return value, slope


@kernel
def hazards(shape: float, x: float) -> tuple[float, float]:
    table, y = shape + number_at(shape, DISTANCE), x - number_at(shape, SHIFT)
    low, high, pieces = number_at(table, LOW), number_at(table, HIGH), int(number_at(table, PIECES))
    if y >= low and y < high:
        piece = pieces + PIECE_SIZE * piece_number(table, y)
        per_width = number_at(table, piece + PER_WIDTH)
        value, slope = value_and_slope(table, piece + CUMULATIVE, (y - number_at(table, piece + START)) * per_width)
        return (value if value > 0.0 else 0.0), (slope * per_width if slope > 0.0 else 0.0)
    if y <= 0.0:
        return 0.0, (number_at(table, FIRST_HAZARD) if y == 0.0 else 0.0)
    if y < low:
        power = number_at(table, LOW_POWER)
        value = number_at(table, pieces + CUMULATIVE) * math.exp(power * math.log(y / low))
        return value, power * value / y
    if y >= number_at(table, END) * ALL_BUT_ROUNDING:
        return math.inf, math.inf
    rate, power, log_ratio = number_at(table, HIGH_HAZARD), number_at(table, HIGH_POWER), math.log(y / high)
    reached = number_at(table, pieces + PIECE_SIZE * int(number_at(table, PIECE_COUNT)) + CUMULATIVE)
    return reached + rate * high * (math.expm1(power * log_ratio) / power), rate * math.exp((power - 1.0) * log_ratio)


@inline
def _integrals_in_piece(table: float, piece: int, shift: float, y: float) -> tuple[float, float, float]:
    gone = y - number_at(table, piece + START)
    u = gone * number_at(table, piece + PER_WIDTH)
    mean, slope = value_and_slope(table, piece + SHARE, u)
    share, is_late = mean + u * slope, number_at(table, piece + IS_LATE)
    share = share if share > 0.0 else 0.0
    sign = 1.0 - 2.0 * is_late  # it picks a share or its complement without a branch, and without rounding
    failed = number_at(table, piece + FAILED) + gone * (is_late + sign * mean)
    waiting = number_at(table, piece + WAITING) + gone * (1.0 - is_late - sign * mean)
    return failed, shift + waiting, is_late + sign * share


@kernel
def integrals(shape: float, x: float) -> tuple[float, float, float]:
    table, shift = shape + number_at(shape, DISTANCE), number_at(shape, SHIFT)
    y, low, high, pieces = x - shift, number_at(table, LOW), number_at(table, HIGH), int(number_at(table, PIECES))
    if y >= low and y < high:
        return _integrals_in_piece(table, pieces + PIECE_SIZE * piece_number(table, y), shift, y)
    if y <= 0.0:
        return 0.0, x, 0.0
    if y < low:
        power = number_at(table, LOW_POWER)
        cdf = number_at(table, LOW_CDF) * math.exp(power * math.log(y / low))
        return y * cdf / (power + 1.0), x - y * cdf / (power + 1.0), cdf
    piece = pieces + PIECE_SIZE * int(number_at(table, PIECE_COUNT))
    survival, decay, log_ratio = number_at(table, HIGH_SURVIVAL), number_at(table, HIGH_DECAY), math.log(y / high)
    gained = survival * high * (math.expm1(decay * log_ratio) / decay)
    failed, waiting = number_at(table, piece + FAILED) + (y - high - gained), number_at(table, piece + WAITING) + gained
    return failed, shift + waiting, 1.0 - survival * math.exp((decay - 1.0) * log_ratio)


@kernel
def vector_integrals(shapes: Floats, delay: DelayLanes, count: int) -> bool:
    """In vector instructions if all lanes lie in one piece, as most do in a long grid.

    Otherwise lane by lane, since gathering the terms into vectors would take as many loads.
    """
    shape = shapes[0]
    if shape >= _LEAST_ADDRESS:
        table, shift = shape + number_at(shape, DISTANCE), number_at(shape, SHIFT)
        if number_at(table, LOW) <= delay.x[0] - shift < number_at(table, HIGH):
            piece = int(number_at(table, PIECES)) + PIECE_SIZE * piece_number(table, delay.x[0] - shift)
            start, stop, inside = number_at(table, piece + START), number_at(table, piece + PIECE_SIZE + START), 0
            for i in range(count):
                inside += (shapes[i] == shape) & (start <= delay.x[i] - shift) & (delay.x[i] - shift < stop)
            if inside == count:
                for i in range(count):
                    y = delay.x[i] - shift
                    delay.failed[i], delay.waiting[i], delay.cdf[i] = _integrals_in_piece(table, piece, shift, y)
                return False
    for i in range(count):
        if shapes[i] >= _LEAST_ADDRESS:
            delay.failed[i], delay.waiting[i], delay.cdf[i] = integrals(shapes[i], delay.x[i])
    return False


@inline
def hazard_ends(shape: float) -> tuple[float, float]:
    table = shape + number_at(shape, DISTANCE)
    return (number_at(table, FIRST_HAZARD) if number_at(shape, SHIFT) == 0.0 else 0.0), number_at(table, LIMIT)


@kernel
def density(shape: float, x: float) -> float:
    cumulative, rate = hazards(shape, x)
    return 0.0 if cumulative == math.inf or (rate == math.inf and cumulative > 0.0) else rate * math.exp(-cumulative)


@inline
def kink_count(shape: float) -> int:
    return int(entry(shape, KINK_COUNT))


@inline
def kink(shape: float, number: int) -> float:
    return shift_of(shape) + entry(shape, int(entry(shape, KINKS)) + number)


@kernel
def _solve_in_piece(table: float, piece: int, cumulative: float) -> float:
    """The u at which H has that value: Newton's method from the chord, and halving where it would leave the bracket."""
    first, last = number_at(table, piece + CUMULATIVE), number_at(table, piece + PIECE_SIZE + CUMULATIVE)
    below, above, u = 0.0, 1.0, (cumulative - first) / (last - first)
    for _ in range(_MOST_STEPS):
        value, slope = value_and_slope(table, piece + CUMULATIVE, u)
        if abs(value - cumulative) <= 1e-15 * cumulative:
            break
        below, above = (u, above) if value < cumulative else (below, u)
        u -= (value - cumulative) / slope
        if not below < u < above:
            u = 0.5 * (below + above)
    return u


@kernel
def age_at(shape: float, cumulative: float) -> float:
    """The x at which H reaches a value; inf if it never does."""
    table, shift = shape + number_at(shape, DISTANCE), shift_of(shape)
    pieces, first, last = int(number_at(table, PIECES)), 0, int(number_at(table, PIECE_COUNT))
    lowest, highest = number_at(table, pieces + CUMULATIVE), number_at(table, pieces + PIECE_SIZE * last + CUMULATIVE)
    if cumulative <= 0.0:
        return shift
    if cumulative <= lowest:
        return shift + number_at(table, LOW) * math.exp(math.log(cumulative / lowest) / number_at(table, LOW_POWER))
    if not cumulative <= highest:
        high, rate, power = number_at(table, HIGH), number_at(table, HIGH_HAZARD), number_at(table, HIGH_POWER)
        log_ratio = math.log1p(power * (cumulative - highest) / (rate * high)) / power if rate > 0.0 else math.inf
        return shift + min(high * math.exp(log_ratio), number_at(table, END))
    while last - first > 1:
        middle = (first + last) >> 1
        if number_at(table, pieces + PIECE_SIZE * middle + CUMULATIVE) < cumulative:
            first = middle
        else:
            last = middle
    piece = pieces + PIECE_SIZE * first
    u = _solve_in_piece(table, piece, cumulative)
    return shift + (number_at(table, piece + START) + u / number_at(table, piece + PER_WIDTH))


@inline
def draw(shape: float, stream: Stream) -> float:
    return age_at(shape, standard_exponential(stream))


@kernel
def draw_beyond(shape: float, stream: Stream, x: float) -> float:
    """Nothing outlives a bounded law. From just before its end this gives inf, so that a loop over repairs stops."""
    if x >= (shift_of(shape) + entry(shape, END)) * ALL_BUT_ROUNDING:
        return math.inf
    cumulative, _ = hazards(shape, x)
    return max(age_at(shape, cumulative + standard_exponential(stream)), x)


# As a slope. `condition.tabulated` works out all else.


@inline
def typical(shape: float) -> float:
    return shift_of(shape) + entry(shape, TYPICAL)
