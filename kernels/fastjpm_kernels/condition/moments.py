"""The moments of a cycle on either path, with no interpolation."""

import math

import numpy as np

from fastjpm_kernels.compiling import Floats, allocating, kernel
from fastjpm_kernels.condition.curved import curved_moments
from fastjpm_kernels.condition.cycle import MOMENTS, Moments, by_name
from fastjpm_kernels.condition.linear import linear_moments
from fastjpm_kernels.condition.plant import ConditionPlant, slope_of
from fastjpm_kernels.condition.tabulated.linear import fill_linear_moments
from fastjpm_kernels.condition.tabulated.pieces import fit_pieces
from fastjpm_kernels.condition.workspace import Method, MomentWorkspace, new_workspace
from fastjpm_kernels.laws import is_known
from fastjpm_kernels.laws.lanes import padded
from fastjpm_kernels.laws.slopes import sharpness_of

# Run times share their nodes within this distance in log tau, times the sharpness. It is about the width of the
# density: run times that lie further apart have no nodes in common, and would only price each other's in vain.
_WIDEST_PIECE = 24.0
_FEW_TAUS = 4  # these are quicker one by one than in a vector


@allocating
def _fill_piece(
    plant: ConditionPlant, taus: Floats, cs: Floats, workspace: MomentWorkspace, out: Floats, start: int
) -> None:
    """Fill out[:, :, start : start + taus.size] on the linear path."""
    width = padded(taus.size) if taus.size > _FEW_TAUS else taus.size
    log_taus, deltas = np.empty(width), np.empty(taus.size)
    for j in range(width):
        log_taus[j] = math.log(taus[min(j, taus.size - 1)])
    for j in range(taus.size):
        deltas[j] = plant.cover / taus[j]
    piece, shortages = np.empty((cs.size, MOMENTS, width)), np.empty((cs.size, taus.size))
    linear_moments(plant, log_taus, cs, deltas, np.empty((0, 0)), workspace, piece, shortages)
    for i in range(cs.size):
        for moment in range(MOMENTS):
            for j in range(taus.size):
                out[i, moment, start + j] = piece[i, moment, j]
        short = by_name(out[i]).short
        for j in range(taus.size):
            short[start + j] = shortages[i, j]


@allocating
def _fill_linear(
    plant: ConditionPlant,
    taus: Floats,
    cs: Floats,
    workspace: MomentWorkspace,
    out: Floats,
    by_formulas: bool | None,
    by_table: bool | None,
) -> None:
    if by_table is not None:
        fill_linear_moments(plant, workspace.pieces[0], taus, cs, workspace.terms, out)
    if by_formulas is not None:
        ratio = math.exp(_WIDEST_PIECE / sharpness_of(slope_of(plant)))
        start = 0
        while start < taus.size:
            stop = start + 1
            while stop < taus.size and taus[stop] < taus[start] * ratio:
                stop += 1
            _fill_piece(plant, taus[start:stop], cs, workspace, out, start)
            start = stop


@kernel
def fill_curved(
    plant: ConditionPlant,
    tau: float,
    c: float,
    workspace: MomentWorkspace,
    out: Moments,
    j: int,
    by_formulas: bool | None,
    by_table: bool | None,
) -> None:
    """Fill in number j of each moment on the exponential path. The last two arguments are the workspace's method."""
    if by_formulas is not None:
        curved_moments(plant, None, tau, c, workspace.slow_fit[0], out, j)
    if by_table is not None:
        if fit_pieces(slope_of(plant), False, workspace.pieces[0]):
            curved_moments(plant, workspace.pieces[0], tau, c, workspace.slow_fit[0], out, j)
        else:
            for moment in out:
                moment[j] = math.nan


@allocating
def moments_at(plant: ConditionPlant, taus: Floats, cs: Floats, workspace: MomentWorkspace) -> Floats:
    """[c, moment, tau]. The taus rise."""
    out = np.empty((cs.size, MOMENTS, taus.size))
    if not is_known(plant.slope_family):
        out.fill(math.nan)
        return out
    if plant.growth > 0.0:
        for i in range(cs.size):
            for j in range(taus.size):
                fill_curved(plant, taus[j], cs[i], workspace, by_name(out[i]), j, *workspace.method)
        return out
    _fill_linear(plant, taus, cs, workspace, out, *workspace.method)
    return out


@allocating
def moments_of_one(plant: ConditionPlant, tau: float, c: float, workspace: MomentWorkspace) -> Floats:
    """[moment, 1]"""
    taus, cs = np.empty(1), np.empty(1)
    taus[0] = tau
    cs[0] = c
    table: Floats = moments_at(plant, taus, cs, workspace)[0]
    return table


@allocating
def moments_alone(plant: ConditionPlant, tau: float, c: float, method: Method) -> Floats:
    """`moments_of_one` for Python, which has no workspace to hand over."""
    return moments_of_one(plant, tau, c, new_workspace(method))
