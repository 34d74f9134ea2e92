"""Values over every combination of decisions."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from fastjpm.errors import InputError
from fastjpm.models import model_of
from fastjpm.parameters import decisions
from fastjpm.results import Result
from fastjpm.runtime.extras import require
from fastjpm.runtime.interrupts import stopping_as_a_whole
from fastjpm.runtime.memory import require_room
from fastjpm.runtime.threads import worker_count
from fastjpm.storage.writing import json_ready
from fastjpm.text import display, words

if TYPE_CHECKING:
    from fastjpm.case import Case

_SHOWN_ROWS, _SHOWN_COLUMNS = 15, 6


@dataclass(frozen=True, repr=False, eq=False)
class Grid(display.Displayed):
    """`values[i, j]` belongs to item i of the first axis and item j of the second. NaN marks an infeasible decision.

    `standard_errors` is set for a simulated grid.
    """

    case: "Case"
    axes: dict[str, np.ndarray]
    values: np.ndarray
    standard_errors: np.ndarray | None = None
    warnings: list[str] = field(default_factory=list)
    _solved: list[Result] = field(default_factory=list)

    def _best_index(self) -> tuple[int, ...]:
        maximises = model_of(self.case).maximises
        best = (np.fmax if maximises else np.fmin).reduce(self.values, axis=None)
        if math.isnan(best):
            raise InputError("no decision on this grid is feasible")
        return tuple(int(i) for i in np.unravel_index(np.argmax(self.values == best), self.values.shape))

    def _through_best(self, name: str) -> np.ndarray:
        """The values along one axis, with the others at their best."""
        return self.values[
            tuple(slice(None) if other == name else i for other, i in zip(self.axes, self._best_index(), strict=True))
        ]

    def best(self) -> Result:
        """The best cell, as a full result."""
        index = self._best_index()
        decision = {name: axis[i].item() for (name, axis), i in zip(self.axes.items(), index, strict=True)}
        for result in self._solved:
            if decision.items() <= result.decision.items():
                return result
        result = self.case.evaluate(**decision)
        if self.standard_errors is not None:
            value = float(self.values[index])
            result.breakdown["simulation_difference"] = value - result.value
            result.details["standard_error"] = float(self.standard_errors[index])
            result.value = value
        return result

    def _columns(self) -> dict[str, np.ndarray]:
        """One row per cell."""
        meshes = np.meshgrid(*self.axes.values(), indexing="ij")
        columns = {name: mesh.ravel() for name, mesh in zip(self.axes, meshes, strict=True)}
        errors = {} if self.standard_errors is None else {"standard_error": self.standard_errors.ravel()}
        return columns | {"value": self.values.ravel()} | errors

    def to_pandas(self) -> Any:
        """A DataFrame with one row per cell."""
        return require("pandas", "frames").DataFrame(self._columns())

    def to_xarray(self) -> Any:
        """A DataArray with the axes as coordinates."""
        name = model_of(self.case).objective
        return require("xarray", "frames").DataArray(self.values, coords=self.axes, dims=list(self.axes), name=name)

    def to_dict(self) -> dict[str, Any]:
        """The grid as strict JSON data."""
        data: dict[str, Any] = {"model": self.case.model, "objective": model_of(self.case).objective, "axes": self.axes}
        data |= {"values": self.values, "standard_errors": self.standard_errors, "warnings": self.warnings}
        return json_ready(data | {"best": self.best().to_dict()})

    def __repr__(self) -> str:
        return f"Grid({self.case.model}: {' x '.join(f'{axis.size} {name}' for name, axis in self.axes.items())})"

    def _blocks(self) -> list[display.Block]:
        if np.isnan(self.values).all():
            return [display.Headline("No decision on this grid is feasible.")]
        model, best = model_of(self.case), self.best()
        near = [
            range(size)[max(0, min(centre - most // 2, size - most)) :][:most]
            for centre, size, most in zip(
                self._best_index(), self.values.shape, (_SHOWN_ROWS, _SHOWN_COLUMNS), strict=False
            )
        ]
        (name, axis), *across = self.axes.items()
        header = [f"{other} = {words.number(values[j])}" for other, values in across for j in near[1]]
        cells = self.values[np.ix_(*near)].reshape(len(near[0]), -1)
        rows = [
            (axis[i], *("-" if math.isnan(v) else words.amount(v) for v in row))
            for i, row in zip(near[0], cells, strict=True)
        ]
        label = model.value_label(self.case)
        return [
            display.Headline(
                f"Best of {self.values.size:,} decisions: {words.decision(best.decision)}: "
                f"{model.value_words(self.case, best.value)}"
            ),
            display.Table(f"The {label} near the best", [name, *(header or [label])], rows),
        ]


def checked_axes(case: "Case", given: Mapping[str, Any], bytes_per_cell: int) -> dict[str, np.ndarray]:
    """The axes in the model's order, as floats."""
    model = model_of(case)
    wanted = model.axis_decisions
    decisions.refuse_unknown(wanted, given)
    if len(given) < len(wanted):
        with stopping_as_a_whole():
            given = {**model.default_axes(case), **given}
    shape = [decisions.axis_length(decision.name, given[decision.name]) for decision in wanted]
    what = f"a grid of {' x '.join(f'{size:,}' for size in shape)} cells"
    require_room(what, bytes_per_cell * math.prod(shape), "Use shorter axes, or pass a memory-mapped array as out.")
    return {decision.name: decision.axis(given[decision.name]) for decision in wanted}


def public_axes(case: "Case", axes: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Whole-number axes as integers, unless they hold inf."""
    integers = {decision.name for decision in model_of(case).decisions if decision.kind == "integer"}
    return {
        name: axis.astype(int) if name in integers and axis.max() < math.inf else axis for name, axis in axes.items()
    }


def price_grid(case: "Case", given: Mapping[str, Any], out: np.ndarray | None, workers: int | None) -> Grid:
    workers = worker_count(workers)
    axes = checked_axes(case, given, 8 if out is None else 0)
    shape = tuple(axis.size for axis in axes.values())
    if out is None:
        out = np.empty(shape)
    elif not (isinstance(out, np.ndarray) and out.shape == shape and out.dtype == np.float64 and out.flags.carray):
        found = f"{out.dtype} with shape {out.shape}" if isinstance(out, np.ndarray) else type(out).__name__
        raise InputError(f"out must be a writable, C-contiguous float64 array with shape {shape}; it is {found}")
    prepared = case._prepared
    with stopping_as_a_whole():
        solved = prepared.model.fill_grid(case, prepared.packed, axes, np.asarray(out), workers) or []
    unproven = [words.decision({name: r.decision[name] for name in axes}) for r in solved if r.status == "feasible"]
    warnings = [f"Not proven best, only feasible: {'; '.join(unproven)}."] if unproven else []
    return Grid(case, public_axes(case, axes), out, None, warnings, solved)
