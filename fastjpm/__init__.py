"""Lot sizes and maintenance as one decision.

    case = fastjpm.example("cyclic")
    best = case.optimize()

Only the names in `__all__` and `fastjpm.jit.__all__` are public. Each is imported when it is first used.
"""

import importlib
from typing import TYPE_CHECKING, Any

from fastjpm.version import __version__

if TYPE_CHECKING:
    from fastjpm import jit, plots
    from fastjpm.analysis.break_even import break_even
    from fastjpm.analysis.global_indices import morris_screening, sobol_indices
    from fastjpm.analysis.one_at_a_time import one_at_a_time
    from fastjpm.analysis.robust import robust_choice
    from fastjpm.case import Case
    from fastjpm.errors import InputError, InputWarning
    from fastjpm.files.loading import example, load
    from fastjpm.files.scenarios import read_scenarios
    from fastjpm.fitting.fit import Fit
    from fastjpm.fitting.hard_failures import fit_hard_failures
    from fastjpm.fitting.soft_failures import fit_soft_failures
    from fastjpm.fitting.wear import fit_wear
    from fastjpm.grids import Grid
    from fastjpm.reports.page import report
    from fastjpm.results import Estimate, Result
    from fastjpm.sweeps.designs import Design
    from fastjpm.sweeps.folder import read_sweep
    from fastjpm.sweeps.running import sweep
    from fastjpm.sweeps.table import Table

__all__ = [
    "Case",
    "Design",
    "Estimate",
    "Fit",
    "Grid",
    "InputError",
    "InputWarning",
    "Result",
    "Table",
    "__version__",
    "break_even",
    "example",
    "fit_hard_failures",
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
    "analysis.break_even": ("break_even",),
    "analysis.global_indices": ("morris_screening", "sobol_indices"),
    "analysis.one_at_a_time": ("one_at_a_time",),
    "analysis.robust": ("robust_choice",),
    "case": ("Case",),
    "errors": ("InputError", "InputWarning"),
    "files.scenarios": ("read_scenarios",),
    "fitting.fit": ("Fit",),
    "fitting.hard_failures": ("fit_hard_failures",),
    "fitting.soft_failures": ("fit_soft_failures",),
    "fitting.wear": ("fit_wear",),
    "grids": ("Grid",),
    "files.loading": ("example", "load"),
    "reports.page": ("report",),
    "results": ("Estimate", "Result"),
    "sweeps.designs": ("Design",),
    "sweeps.folder": ("read_sweep",),
    "sweeps.running": ("sweep",),
    "sweeps.table": ("Table",),
}


def __getattr__(name: str) -> Any:
    if name in ("jit", "plots"):
        return importlib.import_module(f"{__name__}.{name}")
    for module, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(f"{__name__}.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'fastjpm' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
