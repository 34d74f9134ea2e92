"""What a model provides. Grids, sweeps, analyses, plots, reports and the command line know models only through this."""

from fastjpm.protocol.kinds import BoundedModel, KernelModel, SolverModel
from fastjpm.protocol.model import AnyModel, CaseData, Model
from fastjpm.protocol.pieces import Axes, Limits, Outcome, Rule, Sampler, Span, enforce

__all__ = [
    "AnyModel",
    "Axes",
    "BoundedModel",
    "CaseData",
    "KernelModel",
    "Limits",
    "Model",
    "Outcome",
    "Rule",
    "Sampler",
    "SolverModel",
    "Span",
    "enforce",
]
