"""What a model provides. Grids, sweeps, analyses, plots, reports and the command line know models only through this."""

from fastjpm.protocol.kinds import BoundedModel, KernelModel, SolverModel
from fastjpm.protocol.model import AnyModel, CaseData, Model
from fastjpm.protocol.outputs import BREAKDOWN, OutputColumns, OutputSpec
from fastjpm.protocol.pieces import Axes, Gain, Outcome, Policies, Ranges, Rule, Sampler, Span, Totals, enforce

__all__ = [
    "BREAKDOWN",
    "AnyModel",
    "Axes",
    "BoundedModel",
    "CaseData",
    "Gain",
    "KernelModel",
    "Model",
    "Outcome",
    "OutputColumns",
    "OutputSpec",
    "Policies",
    "Ranges",
    "Rule",
    "Sampler",
    "SolverModel",
    "Span",
    "Totals",
    "enforce",
]
