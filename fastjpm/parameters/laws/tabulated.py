"""Laws with no kernel of their own: from what a case says of one to the address of its table."""

import dataclasses
import math
import weakref
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastjpm.errors import InputError, shown
from fastjpm.parameters.domains import Domain, Numbers
from fastjpm.parameters.laws import curves, scipy_laws
from fastjpm.parameters.laws.curves import Curve
from fastjpm.parameters.laws.family import AnyFamily, Family
from fastjpm.parameters.laws.layout import Table, tabulate
from fastjpm.parameters.laws.pieces import UnfitError
from fastjpm_kernels import laws
from fastjpm_kernels.laws import tabulated as at
from fastjpm_kernels.laws.addresses import NUMBER_BYTES, address_of, numbers_at

SCALES = Domain(low=1e-100)
_REMEMBERED_BYTES = 64 * 2**20  # some 500 tables
_MOST_BYTES = 512 * 2**20  # of the tables of one view


class Recipe(NamedTuple):
    """A law as plain values, by which its table is remembered. In a view, its numbers may be columns."""

    dist: str
    numbers: tuple[Numbers, ...] = ()  # the shape, the args or the weights
    scale: Numbers = 1.0
    loc: Numbers = 0.0
    name: str = ""  # SciPy's
    family: Family | None = None  # whose formulas serve, or whose tail a SciPy law shares
    parts: tuple["Recipe", ...] = ()
    points: tuple[tuple[float, ...], ...] = ()  # the times and the survival

    def standard(self) -> "Recipe":
        """All that its table depends on."""
        return self._replace(scale=1.0, loc=0.0)

    def columns(self) -> Iterator[np.ndarray]:
        yield from (value for value in (*self.numbers, self.scale, self.loc) if np.ndim(value))
        for part in self.parts:
            yield from part.columns()

    def row(self, row: int) -> "Recipe":
        *numbers, scale, loc = (
            float(value[row] if np.ndim(value) else value) for value in (*self.numbers, self.scale, self.loc)
        )
        parts = tuple(part.row(row) for part in self.parts)
        return self._replace(numbers=tuple(numbers), scale=scale, loc=loc, parts=parts)


def _own_curve(family: Family, shape: float) -> Curve:
    if not family.shapes.holds(shape):
        raise ValueError(f"its shape is {shown(shape)}, and {family.shapes.rule}")
    return Curve(
        lambda ages: -family.log_survival(math.log(shape), np.log(ages)),
        sizes=(float(family.typical(shape)),),
        limit=float(family.limit(shape)),
    )


def _standard_curve(recipe: Recipe) -> Curve:
    if recipe.dist == "scipy":
        limit = math.nan if recipe.family is None else float(recipe.family.limit(recipe.numbers[-1]))
        return scipy_laws.curve(recipe.name, recipe.numbers, limit)
    if recipe.family is not None:
        return _own_curve(recipe.family, *recipe.numbers)
    if recipe.dist == "table":
        return curves.through_points(*recipe.points)
    parts = [_curve_of_part(part) for part in recipe.parts]
    return curves.mixture(recipe.numbers, parts) if recipe.dist == "mixture" else curves.competing(parts)


def _shift(recipe: Recipe, origin: Numbers) -> Numbers:
    """Where the support starts, over the scale."""
    shift = recipe.loc / recipe.scale + origin
    return np.where(np.abs(shift) <= scipy_laws.START_ROUNDING * np.abs(origin), 0.0, shift)


def _curve_of_part(part: Recipe) -> Curve:
    """A SciPy law comes through its own table, which has settled its tails."""
    if not SCALES.holds(part.scale):
        raise ValueError(f"the scale of a part is {shown(part.scale)}, and {SCALES.rule}")
    if part.dist == "scipy":
        table = _table_of(part.standard())
        end, origin, unit = table.numbers[at.END], table.origin, table.unit
        curve = Curve(
            lambda ages: table.hazards(ages)[0],
            sizes=(table.numbers[at.TYPICAL],),
            limit=table.numbers[at.LIMIT],
            ends=() if end == math.inf else (end,),
            end=end,
        )
    else:
        curve, origin, unit = _standard_curve(part), 0.0, 1.0
    shift = float(_shift(part, origin))
    if not shift >= 0:
        raise ValueError("a part has mass below zero")
    return curve.moved(part.scale * unit, part.scale * shift)


# The latest come last. Each step on it is atomic, so threads need no lock; at worst two of them build one table.
_remembered: dict[Recipe, Table] = {}
_in_use: weakref.WeakValueDictionary[Recipe, Table] = weakref.WeakValueDictionary()  # by any law, however old


def _table_of(standard: Recipe) -> Table:
    table = _remembered.pop(standard, None) or _in_use.get(standard)
    if table is None:
        curve = _standard_curve(standard)
        if not all(SCALES.holds(size) for size in curve.sizes):
            raise ValueError(f"its typical values {SCALES.rule.replace('a finite number', 'finite numbers')}")
        table = _in_use[standard] = tabulate(curve)
        size = table.numbers.nbytes
        for recipe, older in reversed(_remembered.copy().items()):
            size += older.numbers.nbytes
            if size > _REMEMBERED_BYTES:
                _remembered.pop(recipe, None)
    _remembered[standard] = table
    return table


_STAND_IN = Recipe("table", points=((1.0,), (0.5,)))  # for an invalid row, so that every address can be read


class Tabulation(NamedTuple):
    """The kernels' shape and scale of a law, and the arrays that must live as long as that shape is in use."""

    shape: Numbers
    scale: Numbers
    shift: Numbers
    tables: list[Table]
    handles: np.ndarray | None


def _tables_by_row(standard: Recipe) -> tuple[list[Table | None], np.ndarray]:
    """A table for each distinct row, or None if it is invalid, and each row's position in that list."""
    _, rows, positions = np.unique(
        np.column_stack(list(standard.columns())), axis=0, return_index=True, return_inverse=True
    )
    tables: list[Table | None] = []
    size = 0
    for row in rows:
        try:
            table = _table_of(standard.row(row))
        except ValueError:
            tables.append(None)
            continue
        tables.append(table)
        size += table.numbers.nbytes
        if size > _MOST_BYTES:
            raise InputError(
                f"these scenarios have {rows.size:,} different laws, each with a table of its own, and only about "
                f"{len(tables):,} fit in memory at once; vary only the law's scale, or take fewer scenarios"
            )
    return tables, positions.ravel()


def _single_table(recipe: Recipe) -> Table:
    try:
        return _table_of(recipe.standard())
    except UnfitError as error:
        origin = scipy_laws.continuous_law(recipe.name).support(*recipe.numbers)[0] if recipe.dist == "scipy" else 0
        where = np.min(recipe.loc + recipe.scale * (origin + error.age))
        raise ValueError(f"{error.problem} near {where:.4g}") from None


def tabulation_of(recipe: Recipe) -> Tabulation:
    """An invalid single law raises a ValueError. An invalid row of a view gets a scale of NaN."""
    if any(True for _ in recipe.standard().columns()):
        found, positions = _tables_by_row(recipe.standard())
    else:
        found, positions = [_single_table(recipe)], np.array(0)
    tables = [table or dataclasses.replace(_table_of(_STAND_IN), unit=math.nan) for table in found]
    by_table = np.reshape([(each.address, each.unit, each.origin) for each in tables], (-1, 3))
    addresses, units, origins = by_table[positions].T
    with np.errstate(all="ignore"):
        is_shifted = np.ndim(recipe.loc) > 0 or recipe.loc != 0 or np.any(origins != 0)
        shift = _shift(recipe, origins) / units if is_shifted else np.array(0.0)
        scale = np.where((shift >= 0) & (shift < math.inf), recipe.scale * units, math.nan)
    if not is_shifted:
        return Tabulation(addresses[()], scale[()], 0.0, tables, None)
    handles = np.empty(2 * shift.size)
    shapes = handles.ctypes.data + 2.0 * NUMBER_BYTES * np.arange(shift.size)
    handles[at.DISTANCE :: 2], handles[at.SHIFT :: 2] = addresses - shapes, shift
    address_of(handles)
    return Tabulation(shapes.reshape(shift.shape)[()], scale[()], shift[()], tables, handles)


def _entry(shape: Numbers, position: int) -> Numbers:
    return numbers_at(shape + numbers_at(shape, at.DISTANCE), position)


def _unless_shifted(shape: Numbers, value: Numbers, otherwise: float) -> Numbers:
    return np.where(numbers_at(shape, at.SHIFT) > 0, otherwise, value)[()]


class Tabulated(AnyFamily):
    """A `shape` is an address, or a column of them."""

    def limit(self, shape: Numbers) -> Numbers:
        return _entry(shape, at.LIMIT)

    def fades(self, shape: Numbers) -> Numbers:
        return self.limit(shape) == 0

    def peak_age(self, law: laws.Law) -> float:
        return float(law.scale * (numbers_at(law.shape, at.SHIFT) + _entry(law.shape, at.PEAK)))

    def least_hazard(self, shape: Numbers) -> Numbers:
        limit = self.limit(shape)
        return np.where(_unless_shifted(shape, _entry(shape, at.LEAST_HAZARD), 0.0) >= limit, limit, math.nan)[()]

    def typical(self, shape: Numbers) -> Numbers:
        return numbers_at(shape, at.SHIFT) + _entry(shape, at.TYPICAL)

    def power_at_zero(self, shape: Numbers) -> Numbers:
        power = np.where(_entry(shape, at.LOW_CDF) > 0, _entry(shape, at.LOW_POWER), math.inf)
        return _unless_shifted(shape, power, math.inf)
