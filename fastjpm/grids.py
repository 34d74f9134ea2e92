"""Values over every combination of decisions."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Generic, TypeVar

import numpy as np

from fastjpm.errors import InputError
from fastjpm.labels import output_label, value_words
from fastjpm.parameters import decisions
from fastjpm.parameters.decisions import Axis
from fastjpm.parameters.schema import Plain
from fastjpm.points import VALUE, fill_points, output_named
from fastjpm.protocol import CaseData, model_of
from fastjpm.protocol.limits import limits_in, without_limits
from fastjpm.protocol.outputs import result_outputs
from fastjpm.results import Result
from fastjpm.runtime.extras import require
from fastjpm.runtime.interrupts import stopping_as_a_whole
from fastjpm.runtime.machine import require_room
from fastjpm.runtime.threads import worker_count
from fastjpm.storage.writing import json_ready
from fastjpm.text import display, words

if TYPE_CHECKING:
    import pandas
    import xarray

CaseType = TypeVar("CaseType", bound=CaseData)

_SHOWN_ROWS, _SHOWN_COLUMNS = 15, 6


@dataclass(frozen=True, repr=False, eq=False)
class Grid(display.Displayed, Generic[CaseType]):
    """The values of every combination of some decisions, from `grid` or `simulate_grid`.

    Attributes:
        case: The case that was priced.
        axes: The values of each decision, in the model's order.
        values: `values[i, j]` belongs to item i of the first axis and item j of the second. NaN is infeasible.
        standard_errors: Those of `values`, for a simulated grid. Otherwise None.
        warnings: What to know before relying on it.
        within_limits: For a case with `limits`, whether each cell meets them. `best` keeps to those. Otherwise None.
        output: What `values` holds, if that is not the model's objective. `best` still goes by the objective.

    >>> grid = fastjpm.example("cyclic").grid(n=[20, 29, 40], S=[3, 5])
    >>> grid.values[1, 1].round(2).item()
    17887.66
    """

    case: CaseType
    axes: dict[str, np.ndarray]
    values: np.ndarray
    standard_errors: np.ndarray | None = None
    warnings: list[str] = field(default_factory=list)
    _solved: list[Result[CaseType]] = field(default_factory=list)
    within_limits: np.ndarray | None = None
    output: str | None = None
    _objective: np.ndarray | None = None  # beside an output

    def best(self) -> Result[CaseType]:
        """The best cell that meets the case's limits, as a full result.

        >>> grid = fastjpm.example("cyclic").grid(n=[20, 29, 40], S=[3, 5])
        >>> grid.best().decision
        {'n': 29, 'S': 5}
        """
        index = best_index(self)
        decision = {name: axis[i].item() for (name, axis), i in zip(self.axes.items(), index, strict=True)}
        for result in self._solved:
            if decision == model_of(self.case).place_of(result):
                return result
        result = model_of(self.case).evaluate(self.case, decision)
        if self.standard_errors is not None:
            value = float(self.values[index])
            result.breakdown["simulation_difference"] = value - result.value
            result.details["standard_error"] = float(self.standard_errors[index])
            result.value = value
        return result

    def to_pandas(self) -> "pandas.DataFrame":
        """A DataFrame with one row per cell.

        >>> grid = fastjpm.example("cyclic").grid(n=[20, 29, 40], S=[3, 5])
        >>> list(grid.to_pandas())
        ['n', 'S', 'value']
        """
        return require("pandas", "frames").DataFrame(grid_columns(self))

    def to_xarray(self) -> "xarray.DataArray":
        """A DataArray with the axes as coordinates.

        >>> grid = fastjpm.example("cyclic").grid(n=[20, 29, 40], S=[3, 5])
        >>> round(grid.to_xarray().sel(n=29, S=5).item(), 2)
        17887.66
        """
        name = self.output or model_of(self.case).objective
        return require("xarray", "frames").DataArray(self.values, coords=self.axes, dims=list(self.axes), name=name)

    def to_dict(self) -> Plain:
        """The grid as strict JSON data.

        >>> grid = fastjpm.example("cyclic").grid(n=[20, 29, 40], S=[3, 5])
        >>> grid.to_dict()["axes"]
        {'n': [20, 29, 40], 'S': [3, 5]}
        """
        data: Plain = {"model": self.case.model, "objective": model_of(self.case).objective, "axes": self.axes}
        data |= {"values": self.values, "standard_errors": self.standard_errors, "warnings": self.warnings}
        if self.within_limits is not None:
            data["within_limits"] = self.within_limits
        if self.output is not None:
            data["output"] = self.output
        return json_ready(data | {"best": self.best().to_dict()})

    def __repr__(self) -> str:
        return f"Grid({self.case.model}: {' x '.join(f'{axis.size} {name}' for name, axis in self.axes.items())})"

    def _blocks(self) -> list[display.Block]:
        if np.isnan(allowed_values(self)).all():
            return [display.Headline(f"No decision on this grid {_allowed_words(self)}.")]
        best = self.best()
        # The first two decisions make the table. Any others stay at their best.
        sizes = itertools.chain((_SHOWN_ROWS, _SHOWN_COLUMNS), itertools.repeat(1))
        near = list(map(_window, best_index(self), self.values.shape, sizes))
        (name, axis), *across = self.axes.items()
        header = [f"{other} = {words.number(values[j])}" for other, values in across[:1] for j in near[1]]
        held = "".join(f", {other} = {words.number(best.decision[other])}" for other, _ in across[1:])
        cells = self.values[np.ix_(*near)].reshape(len(near[0]), -1)
        past = past_limits(self)[np.ix_(*near)].reshape(cells.shape)
        rows = [(axis[i], *map(_cell, values, marks)) for i, values, marks in zip(near[0], cells, past, strict=True)]
        label = label_of(self)
        within = "" if self.within_limits is None else ", within the limits"
        return [
            display.Headline(
                f"Best of {self.values.size:,} decisions{within}: {words.decision(best.decision)}: "
                f"{value_words(self.case, best.value)}"
            ),
            display.Tabular(f"The {label} near the best{held}", [name, *(header or [label])], rows),
            *(["A value in brackets breaks a limit."] if past.any() else []),
        ]


def label_of(grid: Grid[CaseType]) -> str:
    """What the values are, in words."""
    return output_label(grid.case, grid.output or "value")


def _cell(value: float, is_past_a_limit: bool) -> str:
    if math.isnan(value):
        return "-"
    return f"({words.amount(value)})" if is_past_a_limit else words.amount(value)


def _window(centre: int, size: int, most: int) -> range:
    """At most `most` positions of an axis, with `centre` as near their middle as the ends allow."""
    first = max(0, min(centre - most // 2, size - most))
    return range(first, min(first + most, size))


def allowed_values(grid: Grid[CaseType]) -> np.ndarray:
    """With NaN where a decision breaks a limit."""
    return grid.values if grid.within_limits is None else np.where(grid.within_limits, grid.values, math.nan)


def past_limits(grid: Grid[CaseType]) -> np.ndarray:
    """Whether each cell has a value, but breaks a limit."""
    if grid.within_limits is None:
        return np.broadcast_to(False, grid.values.shape)
    return ~grid.within_limits & ~np.isnan(grid.values)


def _allowed_words(grid: Grid[CaseType]) -> str:
    return "is feasible" if grid.within_limits is None else "is feasible and within the limits"


def best_index(grid: Grid[CaseType]) -> tuple[int, ...]:
    values = allowed_values(grid)
    if (objective := grid._objective) is not None:  # noqa: SLF001 (this module's own class)
        values = np.where(np.isnan(values), math.nan, objective)
    best = (np.fmax if model_of(grid.case).maximises else np.fmin).reduce(values, axis=None)
    if math.isnan(best):
        raise InputError(f"no decision on this grid {_allowed_words(grid)}")
    return tuple(int(i) for i in np.unravel_index(np.argmax(values == best), values.shape))


def through_best(grid: Grid[CaseType], name: str) -> np.ndarray:
    """The values along one axis, with the others at their best. One that breaks a limit is NaN."""
    return allowed_values(grid)[line_through_best(grid, name)]


def line_through_best(grid: Grid[CaseType], name: str) -> tuple[slice | int, ...]:
    """The index of the cells along one axis, with the others at their best."""
    places = zip(grid.axes, best_index(grid), strict=True)
    return tuple(slice(None) if other == name else i for other, i in places)


def grid_columns(grid: Grid[CaseType]) -> dict[str, np.ndarray]:
    """One row per cell."""
    meshes = np.meshgrid(*grid.axes.values(), indexing="ij")
    columns = {name: mesh.ravel() for name, mesh in zip(grid.axes, meshes, strict=True)}
    errors = {} if grid.standard_errors is None else {"standard_error": grid.standard_errors.ravel()}
    limits = {} if grid.within_limits is None else {"within_limits": grid.within_limits.ravel()}
    return columns | {grid.output or "value": grid.values.ravel()} | errors | limits


def checked_axes(case: CaseData, given: Mapping[str, Axis], bytes_per_cell: int) -> dict[str, np.ndarray]:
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


def public_axes(case: CaseData, axes: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Whole-number axes as integers, unless they hold inf."""
    integers = {decision.name for decision in model_of(case).decisions if decision.kind == "integer"}
    return {
        name: axis.astype(int) if name in integers and axis.max() < math.inf else axis for name, axis in axes.items()
    }


def price_grid(
    case: CaseType, given: Mapping[str, Axis], out: np.ndarray | None, workers: int | None, output: str | None = None
) -> Grid[CaseType]:
    workers = worker_count(workers)
    wanted = output_named(case, output)
    axes = checked_axes(case, given, 8 * ((out is None) + (wanted is not VALUE)))
    shape = tuple(axis.size for axis in axes.values())
    if out is None:
        out = np.empty(shape)
    elif not (isinstance(out, np.ndarray) and out.shape == shape and out.dtype == np.float64 and out.flags.carray):
        found = f"{out.dtype} with shape {out.shape}" if isinstance(out, np.ndarray) else type(out).__name__
        raise InputError(f"out must be a writable, C-contiguous float64 array with shape {shape}; it is {found}")
    model, free, within_limits = model_of(case), without_limits(case), None
    with stopping_as_a_whole():
        if limits_in(case):
            model.fill_grid(case, axes, np.asarray(out), workers)
            within_limits = ~np.isnan(out)
        solved = model.fill_grid(free, axes, np.asarray(out), workers) or []
    unproven = [words.decision(model.place_of(r)) for r in solved if r.status == "feasible"]
    warnings = [f"The plans for {words.listed(unproven)} are feasible, but not proven best."] if unproven else []
    warnings += case.caveats
    if wanted is VALUE:
        return Grid(case, public_axes(case, axes), out, None, warnings, solved, within_limits)
    objective = np.array(out)
    if solved:
        out[~np.isnan(objective)] = [wanted.of(result_outputs(result)) for result in solved]
    else:
        meshes = np.meshgrid(*axes.values(), indexing="ij", sparse=True)
        fill_points(case, dict(zip(axes, meshes, strict=True)), wanted, np.asarray(out), workers)
    return Grid(case, public_axes(case, axes), out, None, warnings, solved, within_limits, wanted.name, objective)
