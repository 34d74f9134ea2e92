"""What a model provides. Grids, sweeps, analyses, plots, reports and the command line know models only through this."""

from fastjpm.labels import BREAKDOWN
from fastjpm.protocol.data import CaseData
from fastjpm.protocol.model import AnyModel, Model, model_of
from fastjpm.protocol.outputs import OutputColumns, OutputSpec
from fastjpm.protocol.pieces import Axes, Outcome, Policies, Ranges, Rule, Sampler, Span, Totals, enforce
from fastjpm.protocol.solver import SolverModel

__all__ = [
    "BREAKDOWN",
    "AnyModel",
    "Axes",
    "CaseData",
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
    "model_of",
]
