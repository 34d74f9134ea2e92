"""Lot sizes and maintenance as one decision.

    case = fastjpm.example("cyclic")
    best = case.optimize()

Only the names in `__all__` and `fastjpm.jit.__all__` are public. Each is imported when it is first used.
"""

import importlib
from typing import TYPE_CHECKING

from fastjpm import aliases, models  # noqa: F401 (both make themselves known, and import nothing heavy)
from fastjpm.version import __version__

if TYPE_CHECKING:
    from fastjpm import extending, jit, plots
    from fastjpm.analysis.break_even import BreakEven, break_even
    from fastjpm.analysis.global_indices import Indices, morris_screening, sobol_indices
    from fastjpm.analysis.one_at_a_time import OneAtATime, one_at_a_time
    from fastjpm.analysis.robust import RobustChoice, robust_choice
    from fastjpm.case import Case
    from fastjpm.errors import InputError, InputWarning
    from fastjpm.examples import example
    from fastjpm.fitting.fit import Fit
    from fastjpm.fitting.hard_failures import fit_hard_failures
    from fastjpm.fitting.lifetimes import fit_lifetimes
    from fastjpm.fitting.soft_failures import fit_soft_failures
    from fastjpm.fitting.wear import fit_wear
    from fastjpm.grids import Grid
    from fastjpm.loading import load
    from fastjpm.models.condition.case import ConditionCase
    from fastjpm.models.cyclic.case import CyclicCase
    from fastjpm.models.planning.case import PlanningCase
    from fastjpm.models.quality.case import QualityCase
    from fastjpm.models.reserve.case import ReserveCase
    from fastjpm.reports.page import report
    from fastjpm.results import Estimate, Result
    from fastjpm.sweeps.designs import Design
    from fastjpm.sweeps.folder import read_sweep
    from fastjpm.sweeps.running import sweep
    from fastjpm.sweeps.scenario_tables import read_scenarios
    from fastjpm.sweeps.summary import Summary
    from fastjpm.sweeps.table import Table

__all__ = [
    "BreakEven",
    "Case",
    "ConditionCase",
    "CyclicCase",
    "Design",
    "Estimate",
    "Fit",
    "Grid",
    "Indices",
    "InputError",
    "InputWarning",
    "OneAtATime",
    "PlanningCase",
    "QualityCase",
    "ReserveCase",
    "Result",
    "RobustChoice",
    "Summary",
    "Table",
    "__version__",
    "break_even",
    "example",
    "extending",
    "fit_hard_failures",
    "fit_lifetimes",
    "fit_soft_failures",
    "fit_wear",
    "jit",
    "load",
    "morris_screening",
    "one_at_a_time",
    "plots",
    "read_scenarios",
    "read_sweep",
    "report",
    "robust_choice",
    "sobol_indices",
    "sweep",
]

_HOMES = {
    "analysis.break_even": ("BreakEven", "break_even"),
    "analysis.global_indices": ("Indices", "morris_screening", "sobol_indices"),
    "analysis.one_at_a_time": ("OneAtATime", "one_at_a_time"),
    "analysis.robust": ("RobustChoice", "robust_choice"),
    "case": ("Case",),
    "errors": ("InputError", "InputWarning"),
    "sweeps.scenario_tables": ("read_scenarios",),
    "fitting.fit": ("Fit",),
    "fitting.hard_failures": ("fit_hard_failures",),
    "fitting.lifetimes": ("fit_lifetimes",),
    "fitting.soft_failures": ("fit_soft_failures",),
    "fitting.wear": ("fit_wear",),
    "grids": ("Grid",),
    "examples": ("example",),
    "loading": ("load",),
    "models.condition.case": ("ConditionCase",),
    "models.cyclic.case": ("CyclicCase",),
    "models.planning.case": ("PlanningCase",),
    "models.quality.case": ("QualityCase",),
    "models.reserve.case": ("ReserveCase",),
    "reports.page": ("report",),
    "results": ("Estimate", "Result"),
    "sweeps.designs": ("Design",),
    "sweeps.folder": ("read_sweep",),
    "sweeps.running": ("sweep",),
    "sweeps.summary": ("Summary",),
    "sweeps.table": ("Table",),
}


if not TYPE_CHECKING:  # a type checker would otherwise accept any name

    def __getattr__(name: str) -> object:
        if name in ("extending", "jit", "plots"):
            return importlib.import_module(f"{__name__}.{name}")
        for module, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(importlib.import_module(f"{__name__}.{module}"), name)
                return globals()[name]
        raise AttributeError(f"module 'fastjpm' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
