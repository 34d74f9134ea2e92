"""A case: the validated, immutable data of one plant, and what can be asked of it."""

import functools
import inspect
import os
from collections.abc import Callable, Mapping
from typing import Any, ParamSpec, Self, TypeVar

import numpy as np
from pydantic import ValidationError

from fastjpm.errors import InputError, shown
from fastjpm.files.building import case_with_tables
from fastjpm.grids import Grid, price_grid
from fastjpm.parameters import caveats, paths
from fastjpm.parameters.declarations import help_text
from fastjpm.parameters.schema import MOST_PRODUCTS, Plain, input_error, plain
from fastjpm.points import values_at
from fastjpm.protocol import CaseData, model_of
from fastjpm.protocol.data import caveats_of, set_caveats, stored_keys
from fastjpm.protocol.limits import limit_prices, without_limits
from fastjpm.results import Estimate, Result
from fastjpm.runtime.interrupts import reporting_to
from fastjpm.simulation import RUNS_PER_CELL, simulate_grid, simulate_result

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")

# Compiled code holds the addresses of their tables. It is copied into its callers, and Numba never frees it.
_COMPILED_WITH_TABLES: list["Case"] = []


class Case(CaseData):
    """The data of one plant. It is immutable, hashable and picklable, and its keys read as attributes.

    Get one from `fastjpm.load` or `fastjpm.example`. Each model has a subclass, such as `CyclicCase`, whose `help()`
    lists its keys, and whose methods name its decisions.

    >>> case = fastjpm.example("cyclic")
    >>> case.overhaul_cost
    15000.0
    """

    @classmethod
    def __pydantic_init_subclass__(cls, **options: object) -> None:
        cls.__doc__ = f"{inspect.cleandoc(cls.__doc__ or '')}\n\n{help_text(cls)}"

    def __init__(self, /, **keys: Any) -> None:
        given_caveats = caveats.from_tables(keys.pop(caveats.KEY, ()))
        products = keys.get("products")
        is_in_range = isinstance(products, list | tuple) and 0 < len(products) <= MOST_PRODUCTS
        if "products" in keys and "products" in type(self).model_fields and not is_in_range:
            raise InputError(f"products = {shown(products)}: must be a list of 1 to {MOST_PRODUCTS:,} products")
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise input_error(error) from None
        if self.model != self.__model__.name:
            raise InputError(
                f"model = {shown(self.model)}: a {type(self).__name__} is of the model {self.__model__.name!r}. "
                "fastjpm.load takes the keys of any model"
            )
        self.__model__.check(self)
        set_caveats(self, given_caveats)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Pydantic's way to say `replace`, which checks the new values.

        Args:
            update: The new value of each key.
            deep: It makes no difference, since a case is immutable.

        >>> fastjpm.example("cyclic").model_copy(update={"overhaul_cost": 1}).overhaul_cost
        1.0
        """
        return self.replace(update or {})

    def __reduce__(self) -> tuple[Callable[..., "Case"], tuple[Plain, type["Case"]]]:
        return validated, (stored_keys(self), self.__model__.case_type)

    def replace(self, changes: Mapping[str, object]) -> Self:
        """A new case with some values changed.

        Args:
            changes: The new value for each parameter path. None removes a key. A key that is given a whole new value
                loses its `caveats`.

        >>> case = fastjpm.example("cyclic").replace({"hard_failure.shape": 1.2, "products.*.setup_cost": 300})
        >>> case.hard_failure.shape, case.products[5].setup_cost
        (1.2, 300.0)
        """
        if not isinstance(changes, Mapping) or not all(isinstance(path, str) for path in changes):
            raise InputError(f"changes = {shown(changes)}: must map parameter paths to values")
        data = plain(paths.respelled(self, list(changes)))
        for path, value in changes.items():
            paths.assign(data, paths.by_position(self, path).split("."), plain(value), path)
        if "period_names" not in changes and not isinstance(data.get("products", []), list | tuple):
            data.pop("period_names", None)  # a table brings its own
        changed: Self = case_with_tables(data)
        replaced = [paths.by_position(self, path) for path in changes]
        kept = () if caveats.KEY in changes else caveats.outliving(caveats_of(self), replaced)
        return set_caveats(changed, (*kept, *caveats_of(changed)))

    def evaluate(self, **decision: Any) -> Result[Self]:
        """Price one decision.

        Args:
            **decision: A value for each of the model's decisions.

        >>> fastjpm.example("cyclic").evaluate(n=20, S=3)
        Result(cyclic: n = 20, S = 3, profit_rate = 17872.33583, evaluated)
        """
        return model_of(self).evaluate(self, decision)

    def optimize(self, *, progress: Callable[[str], None] | None = None) -> Result[Self]:
        """The best decision in the search range.

        Args:
            progress: A long solve calls this about once a second, with a line of text.

        >>> fastjpm.example("cyclic").optimize()
        Result(cyclic: n = 29, S = 5, profit_rate = 17887.65738, optimal)
        """
        model = model_of(self)
        with reporting_to(progress):
            result = model.optimize(self)
        result.details |= limit_prices(result)
        result.warnings += model.adviser.cautions(result)
        result.warnings += [text for text in self.caveats if text not in result.warnings]
        return result

    def value(self, *, output: str | None = None, workers: int | None = None, **decision: Any) -> np.ndarray:
        """The value at many decisions. The arrays broadcast as in a NumPy ufunc, and an infeasible decision gives NaN.

        As in `evaluate`, the case's `limits` rule nothing out.

        Args:
            output: A part of the breakdown, such as "breakdown.holding", or a detail, to give in place of the value.
            workers: The number of threads. By default, one for each CPU that this process may use.
            **decision: A number or an array for each of the model's decisions.

        >>> fastjpm.example("cyclic").value(n=[0, 20, 29], S=5).round(2)
        array([     nan, 17859.2 , 17887.66])
        """
        return values_at(self, _given(decision), output, workers)

    def compiled(self) -> Callable[..., float]:
        """The value as a Numba function of the decisions, which your own `@njit` code can call.

        It gives what `value` gives. The multi-period models have none, since their values need a solver.

        >>> objective = fastjpm.example("cyclic").compiled()
        >>> round(objective(29, 5), 2)
        17887.66
        """
        priced = without_limits(self)
        objective = model_of(self).compiled(priced)
        if any(law.is_tabulated for law in paths.laws_of(priced).values()):
            _COMPILED_WITH_TABLES.append(priced)
            # An address means nothing in another process, so a pickle holds the case.
            vars(objective)["__reduce_ex__"] = lambda protocol: (Case.compiled, (priced,))
        return objective

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the case to a file that `fastjpm.load` reads.

        A case file that is already there keeps its comments, and its link to a product table if that still holds.

        Args:
            path: A name that ends in .toml or .json.

        >>> fastjpm.example("reserve").replace({"horizon": 450}).save("line.toml")
        >>> fastjpm.load("line.toml").horizon
        450.0
        """
        from fastjpm.files.saving import save  # its libraries would slow every start

        save(self, path)

    def grid(
        self, *, out: np.ndarray | None = None, workers: int | None = None, output: str | None = None, **axes: Any
    ) -> Grid[Self]:
        """Price every combination of some values of the decisions.

        Args:
            out: A C-contiguous float64 array to fill, with one dimension for each decision.
            workers: The number of threads. By default, one for each CPU that this process may use.
            output: A part of the breakdown, such as "breakdown.holding", or a detail, to map in place of the value.
            **axes: A range, list or array for each decision. One that is left out spans the optimum's neighbourhood.

        >>> grid = fastjpm.example("cyclic").grid(n=range(1, 101), S=range(1, 51))
        >>> grid.values.shape, grid.best().decision
        ((100, 50), {'n': 29, 'S': 5})
        """
        return price_grid(self, _given(axes), out, workers, output)

    def simulate(
        self, *, runs: int | None = None, seed: int = 0, workers: int | None = None, **decision: Any
    ) -> Estimate[Self]:
        """Simulate a decision event by event.

        Args:
            runs: How many. By default 100,000, or fewer if they are long.
            seed: The same seed gives the same estimate, with any number of workers.
            workers: The number of threads. By default, one for each CPU that this process may use.
            **decision: A value for each of the model's decisions. With none, the optimum is simulated.

        >>> estimate = fastjpm.example("cyclic").simulate(n=29, S=5, runs=10_000)
        >>> abs(estimate.value - estimate.formula) < 4 * estimate.standard_error
        True
        """
        decision = _given(decision)
        result = model_of(self).evaluate(self, decision) if decision else self.optimize()
        return simulate_result(result, runs, seed, workers)

    def simulate_grid(
        self, *, runs: int = RUNS_PER_CELL, seed: int = 0, workers: int | None = None, **axes: Any
    ) -> Grid[Self]:
        """Like `grid`, by simulation. Every cell meets the same random numbers.

        Args:
            runs: How many for each cell.
            seed: The same seed gives the same grid, with any number of workers.
            workers: The number of threads. By default, one for each CPU that this process may use.
            **axes: A range, list or array for each decision. One that is left out spans the optimum's neighbourhood.

        >>> fastjpm.example("cyclic").simulate_grid(n=[5, 29, 200], S=[5], runs=1_000).best().decision
        {'n': 29, 'S': 5}
        """
        return simulate_grid(self, _given(axes), runs, seed, workers)


def _given(arguments: Mapping[str, Answer | None]) -> dict[str, Answer]:
    return {name: value for name, value in arguments.items() if value is not None}


def naming_decisions(method: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    """For a subclass's version of a method of `Case`, whose signature names the model's decisions.

    It gets the general method's documentation, and a wrong or missing name stays an `InputError` with a suggestion.
    """
    general = getattr(Case, method.__name__)

    @functools.wraps(method)
    def with_input_errors(*args: Arguments.args, **keywords: Arguments.kwargs) -> Answer:
        try:
            return method(*args, **keywords)
        except TypeError:
            try:
                inspect.signature(method).bind(*args, **keywords)
            except TypeError:
                answer: Answer = general(*args, **keywords)
                return answer
            raise

    with_input_errors.__doc__ = general.__doc__
    return with_input_errors


def require_case(case: object) -> Case:
    if not isinstance(case, Case):
        raise InputError(f"{shown(case)} is not a case; get one from fastjpm.load")
    return case


def validated(data: Plain, case_type: type[Case] | None = None) -> Case:
    """The case that `data` describes. Every pickled case names this function, so it must stay here.

    A pickle names the `case_type` only to have its module imported, which registers a model from another package.
    """
    case: Case = case_with_tables(data)
    return case
