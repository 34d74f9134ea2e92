"""Pictures, with matplotlib. Each function draws on `ax`, or on a new figure, and returns the Axes."""

from fastjpm.plots.analyses import decision_map, indices, tornado
from fastjpm.plots.fits import fit
from fastjpm.plots.grids import slices, surface
from fastjpm.plots.limits import trade_off
from fastjpm.plots.results import breakdown, plan, timeline

__all__ = [
    "breakdown",
    "decision_map",
    "fit",
    "indices",
    "plan",
    "slices",
    "surface",
    "timeline",
    "tornado",
    "trade_off",
]
