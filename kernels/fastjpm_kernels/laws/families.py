"""The one table of families, and how a kernel reaches the formulas of a law's own family.

A family is a file in this package, a file of the same name in `fastjpm.parameters.laws`, and a row here. Its file works
at a scale of 1. It answers the functions that are marked `by_family`, under their names: those of the package itself,
of `draws` and of `slopes`.
"""

import ast
import inspect
from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple

from fastjpm_kernels.compiling import Function
from fastjpm_kernels.laws import exponential, gamma, lognormal, tabulated, weibull


class FamilyRow(NamedTuple):
    """What models and searches may assume of the hazard. By default that is nothing, which is slow but sound."""

    formulas: ModuleType
    has_one_peak: bool = False  # or it is monotone. The file gives `hazard_rises`
    is_power_law: bool = False  # H = x^shape
    is_memoryless: bool = False  # H = x
    settles: bool = False  # it moves steadily to a finite limit above 0. The file gives `hazard_growth`
    is_tabulated: bool = False  # its shape is an address, and `bounds` knows its hazard

    @property
    def name(self) -> str:
        return self.formulas.__name__.rpartition(".")[2]


# A family's number is its position. Users' code may hold laws from `fastjpm.jit`, so new rows go at the end.
FAMILIES = (
    FamilyRow(exponential, has_one_peak=True, is_power_law=True, is_memoryless=True),
    FamilyRow(weibull, has_one_peak=True, is_power_law=True),
    FamilyRow(gamma, has_one_peak=True, settles=True),
    FamilyRow(lognormal, has_one_peak=True),
    FamilyRow(tabulated, is_tabulated=True),
)
NUMBERS = {row.name: float(number) for number, row in enumerate(FAMILIES)}


def by_family(compiler: Callable[[Any], Any]) -> Callable[[Function], Function]:
    """Put a branch for each family in front of a function's body, and compile it.

        @by_family(kernel)                      def _hazards(law, x):
        def _hazards(law, x):          ->           if law.family == 1.0:
            return math.nan, math.nan                   return weibull.hazards(law.shape, x)
                                                    ...
                                                    return math.nan, math.nan

    The first argument is a `law`, or the number of a `family`, which is not passed on. A family answers with a field of
    its row, or with a kernel or a constant of its file. The body serves those that have no answer, and unknown numbers.
    Plain branches can be cached and inlined, which a table of function pointers cannot.
    """

    def decorate(function: Function) -> Function:
        name = function.__name__.removeprefix("_")
        first, *others = inspect.signature(function).parameters
        family, arguments = ("law.family", ["law.shape", *others]) if first == "law" else (first, others)
        tests_by_answer: dict[object, list[str]] = {}
        for row in FAMILIES:
            answer = getattr(row if name in row._fields else row.formulas, name, None)
            if answer is not None:
                tests_by_answer.setdefault(answer, []).append(f"({family} == {NUMBERS[row.name]})")
        scope, branches = dict(function.__globals__), []
        for position, (answer, tests) in enumerate(tests_by_answer.items()):
            scope[f"answer_{position}"] = answer
            call = f"({', '.join(arguments)})" if callable(answer) else ""
            branches.append(f"if {' | '.join(tests)}: return answer_{position}{call}")

        module: Any = ast.parse(inspect.getsource(function))
        (definition,) = module.body
        definition.decorator_list = []
        definition.body[:0] = ast.parse("\n".join(branches)).body
        ast.increment_lineno(module, function.__code__.co_firstlineno - 1)
        exec(compile(module, function.__code__.co_filename, "exec"), scope)
        compiled: Function = compiler(scope[function.__name__])
        return compiled

    return decorate
