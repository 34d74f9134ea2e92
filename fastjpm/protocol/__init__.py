"""What a model provides. Grids, sweeps, analyses, plots, reports and the command line know models only through this."""

from fastjpm.protocol.kinds import BoundedModel, KernelModel, SolverModel
from fastjpm.protocol.model import AnyModel, CaseData, Model
from fastjpm.protocol.outputs import BREAKDOWN, Described, Offer
from fastjpm.protocol.pieces import Axes, Gain, Limits, Outcome, Policies, Rule, Sampler, Span, Totals, enforce

__all__ = [
    "BREAKDOWN",
    "AnyModel",
    "Axes",
    "BoundedModel",
    "CaseData",
    "Described",
    "Gain",
    "KernelModel",
    "Limits",
    "Model",
    "Offer",
    "Outcome",
    "Policies",
    "Rule",
    "Sampler",
    "SolverModel",
    "Span",
    "Totals",
    "enforce",
]
