"""Where the classes that old pickles name have gone.

A module that is gone is made up when a pickle imports it. One that is still there says
`__getattr__ = former_names(__name__)`.
"""

import importlib
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType

_ALIASES = {
    "fastjpm.laws.Law": "fastjpm.parameters.laws.Law",
    "fastjpm.models.cyclic.CyclicProduct": "fastjpm.models.cyclic.case.CyclicProduct",
    "fastjpm.models.cyclic.CyclicSearch": "fastjpm.models.cyclic.case.CyclicSearch",
    "fastjpm.models.reserve.ReserveProduct": "fastjpm.models.reserve.case.ReserveProduct",
    "fastjpm.models.reserve.ReserveSearch": "fastjpm.models.reserve.case.ReserveSearch",
    "fastjpm.sweeps.columns.Labels": "fastjpm.sweeps.columns.TextColumn",
    "fastjpm.sweeps.table.Labels": "fastjpm.sweeps.columns.TextColumn",
    "fastjpm.sweeps.spreads.Spread": "fastjpm.sweeps.marginals.Marginal",
    "fastjpm.sweeps.spreads.Range": "fastjpm.sweeps.marginals.Uniform",
    "fastjpm.sweeps.spreads.Normal": "fastjpm.sweeps.marginals.Normal",
    "fastjpm.sweeps.spreads.Triangular": "fastjpm.sweeps.marginals.Triangular",
    "fastjpm.sweeps.spreads._AnyLaw": "fastjpm.sweeps.marginals._AnyLaw",
}


def former_names(module: str) -> Callable[[str], object]:
    def find(name: str) -> object:
        if f"{module}.{name}" not in _ALIASES:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        home, _, new_name = _ALIASES[f"{module}.{name}"].rpartition(".")
        return getattr(importlib.import_module(home), new_name)

    return find


class _GoneModules:
    """The last finder of all, so that it is asked only about a module that does not exist."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        is_named = any(alias.rpartition(".")[0] == name for alias in _ALIASES)
        return ModuleSpec(name, self) if is_named else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = former_names(module.__name__)


sys.meta_path.append(_GoneModules())
