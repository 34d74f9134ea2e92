"""What the rules and the search need to know of a tabulated slope."""

import math
from typing import NamedTuple

import numpy as np

from fastjpm_kernels.compiling import Floats, allocating, kernel
from fastjpm_kernels.condition.tabulated.pieces import NO_FAULT, Pieces, density_at, fit_pieces
from fastjpm_kernels.laws import Law, tabulated
from fastjpm_kernels.laws.families import NUMBERS
from fastjpm_kernels.records import Records

ROUGH = 4e-3  # in log slope. A law that is smooth over less is summed batch by batch, as far as that point
MOST_ROUGH_BATCHES = 1e6  # such a sum then takes about a second
LOWEST_ROUGH_SHARE = 1e-3  # of the typical slope; a lower rough point leaves no usual run time that is quick to price
TOO_ROUGH_BELOW = -1  # a further fault

_MOST_SHARPNESS = 130.0  # the sharpest Weibull that the model takes measures up to this
_SHARPNESS_TIMES_WIDTH = 0.7  # so that a Weibull's table has about its shape
_LEAST_MASS = 1e-3  # of a piece that counts for the sharpness
_OUTSIDE_BULK = 0.02  # on each side
_SLICES = 20  # of equal mass
_ROUGH_SHARPENING = 2.0  # of a law with kinks, over a Weibull whose peak is as high
_SAMPLES = 8  # of the density, in each piece
_SHALLOWEST_DIP = 1e-6  # between two peaks; less may be the error of the pieces
_PIECES, _TABULATED = Pieces.dtype, NUMBERS["tabulated"]


class Features(NamedTuple):
    """Slopes are at a scale of 1."""

    fault: float
    lowest: float  # no slope that counts is lower
    slow: float  # the bulk lies between these two
    quick: float
    sharpness: float  # the shape of a Weibull that needs as fine a search
    first_rough: float  # the lowest slope at which the law is rough, or inf
    is_plain: float  # 1 if it is smooth and has one peak, as the search assumes


@kernel
def rough_edges(pieces: Pieces) -> tuple[int, float]:
    """Their number, and the lowest slope among them."""
    count, first = 0, math.inf
    for i in range(pieces.count + 1):
        if pieces.across[i] < ROUGH:
            count, first = count + 1, min(first, pieces.edges[i])
    return count, math.exp(first)


@kernel
def _quantile(table: float, share: float) -> float:
    return tabulated.age_at(table, -math.log1p(-share))


@kernel
def _has_one_peak(pieces: Pieces) -> bool:
    highest, has_fallen, lowest = 0.0, False, math.inf
    for piece in range(pieces.count):
        for sample in range(_SAMPLES):
            density = density_at(pieces, pieces.edges[piece] + (2 * sample + 1) / (_SAMPLES * pieces.per_halves[piece]))
            highest = max(highest, density)
            has_fallen = has_fallen or density < highest - _SHALLOWEST_DIP
            if has_fallen:
                lowest = min(lowest, density)
            if density > lowest + _SHALLOWEST_DIP:
                return False
    return True


@kernel
def _sharpness(pieces: Pieces, is_rough: bool) -> float:
    """From the widths of the pieces. Kinks set those of a rough law, so there it is from the height of the peak."""
    sharpness = 1.0
    if is_rough:
        for i in range(1, _SLICES - 1):
            width = math.log(_quantile(pieces.law_shape, (i + 1) / _SLICES) / _quantile(pieces.law_shape, i / _SLICES))
            sharpness = max(sharpness, _ROUGH_SHARPENING * math.e / (_SLICES * width))
        return sharpness
    for piece in range(pieces.count):
        width = 2.0 / pieces.per_halves[piece]
        if width * density_at(pieces, pieces.edges[piece] + 0.5 * width) >= _LEAST_MASS:
            sharpness = max(sharpness, _SHARPNESS_TIMES_WIDTH / width)
    return sharpness


@kernel
def features_of(table: float, is_linear: bool, room: Records) -> Features:
    """`room` holds one `Pieces`. A law with a fault gets harmless numbers."""
    pieces: Pieces = room[0]
    if not fit_pieces(Law(_TABULATED, table, 1.0), is_linear, pieces):
        return Features(float(pieces.fault), 1.0, 1.0, 1.0, 1.0, math.inf, 0.0)
    rough_count, first_rough = rough_edges(pieces)
    sharpness = _sharpness(pieces, rough_count > 0)
    is_too_low = is_linear and first_rough < LOWEST_ROUGH_SHARE * _quantile(table, 0.5)
    return Features(
        fault=float(TOO_ROUGH_BELOW if is_too_low else NO_FAULT),
        lowest=math.exp(pieces.edges[0]),
        slow=_quantile(table, _OUTSIDE_BULK),
        quick=_quantile(table, 1.0 - _OUTSIDE_BULK),
        sharpness=min(sharpness, _MOST_SHARPNESS),
        first_rough=first_rough,
        is_plain=1.0 if rough_count == 0 and sharpness <= _MOST_SHARPNESS and _has_one_peak(pieces) else 0.0,
    )


@allocating
def fill_features(tables: Floats, is_linear: bool, out: Floats) -> None:
    """out[:, i] = the features of tables[i]."""
    room = np.empty(1, _PIECES)
    room[0].law_shape = math.nan
    for i in range(tables.size):
        for place, number in enumerate(features_of(tables[i], is_linear, room)):
            out[place, i] = number
