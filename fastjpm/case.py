"""A case: the validated, immutable data of one plant, and what can be asked of it."""

import functools
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import Field, ValidationError

from fastjpm.errors import InputError, shown
from fastjpm.grids import Grid, price_grid
from fastjpm.models import model_named, model_of
from fastjpm.parameters import decisions, paths
from fastjpm.parameters.schema import MOST_PRODUCTS, Record, input_error, plain
from fastjpm.results import Estimate, Result
from fastjpm.runtime.progress import reporting_to
from fastjpm.simulation import simulate_grid, simulate_result

if TYPE_CHECKING:
    from fastjpm.protocol import Model


class _Prepared:
    """A case's model and flat arrays. It compares by identity, which keeps the arrays out of `case == other`."""

    def __init__(self, case: "Case") -> None:
        self.model: Model[Any] = model_of(case)
        self.packed = self.model.pack(case)


class Case(Record):
    """Get one from `fastjpm.load` or `fastjpm.example`. Its keys read as attributes."""

    model: str
    time_unit: str | None = Field(None, min_length=1, max_length=40)

    @functools.cached_property
    def _prepared(self) -> _Prepared:
        return _Prepared(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return validated, (self.to_dict(),)

    @property
    def product_names(self) -> list[str]:
        products = getattr(self, "products", ())
        return [product.name or f"product {position}" for position, product in enumerate(products, 1)]

    def to_dict(self) -> dict[str, Any]:
        """Plain data that `fastjpm.load` accepts."""
        return plain(self)

    def replace(self, changes: Mapping[str, Any]) -> Self:
        """A new case with some paths changed, such as {"hard_failure.shape": 1.2}. None removes a key."""
        if not isinstance(changes, Mapping) or not all(isinstance(path, str) for path in changes):
            raise InputError(f"changes = {shown(changes)}: must map parameter paths to values")
        data = plain(paths.respelled(self, list(changes)))
        for path, value in changes.items():
            paths.assign(data, path.split("."), plain(value), path)
        return validated(data)

    def evaluate(self, **decision: Any) -> Result:
        """Price one decision, such as `evaluate(n=29, S=5)`."""
        prepared = self._prepared
        return prepared.model.evaluate(self, prepared.packed, decisions.checked(prepared.model.decisions, decision))

    def optimize(self, *, progress: Callable[[str], None] | None = None) -> Result:
        """The best decision in the search range. A long solve reports to `progress`."""
        prepared = self._prepared
        with reporting_to(progress):
            result = prepared.model.optimize(self, prepared.packed)
        result.warnings += prepared.model.cautions(result)
        return result

    def grid(self, *, out: np.ndarray | None = None, workers: int | None = None, **axes: Any) -> Grid:
        """Price every combination of the axes. An axis left out spans the neighbourhood of the optimum."""
        return price_grid(self, axes, out, workers)

    def simulate(
        self, *, runs: int | None = None, seed: int = 0, workers: int | None = None, **decision: Any
    ) -> Estimate:
        """Simulate a decision event by event; with none given, the optimum."""
        return simulate_result(self.evaluate(**decision) if decision else self.optimize(), runs, seed, workers)

    def simulate_grid(self, *, runs: int = 20_000, seed: int = 0, workers: int | None = None, **axes: Any) -> Grid:
        """Like `grid`, by simulation with common random numbers."""
        return simulate_grid(self, axes, runs, seed, workers)


def validated(data: Mapping[str, Any]) -> Any:
    """The case that `data` describes."""
    model = model_named(data.get("model"))
    if "products" in model.case_type.model_fields and "products" in data:
        products = data["products"]
        if not isinstance(products, list | tuple) or not 0 < len(products) <= MOST_PRODUCTS:
            raise InputError(f"products = {shown(products)}: must be a list of 1 to {MOST_PRODUCTS:,} products")
    try:
        case = model.case_type.model_validate(dict(data))
    except ValidationError as error:
        raise input_error(error) from None
    model.check(case)
    return case
