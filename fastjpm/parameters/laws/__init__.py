"""Probability laws as a case spells them.

All that is special to a family with formulas of its own is in the file of its name. Every other law becomes a table:

    scipy_laws, curves    H of a SciPy law; of competing causes, a mixture and given points
    objects               any object with a survival function, as such points
    pieces, layout        polynomials that follow H, and the array that the kernels read
    tabulated             from a law or a column of laws to addresses, and the memory of tables
"""

import importlib
import math
import sys
import threading
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Protocol, Self, TypeGuard

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, PlainValidator, create_model, model_validator

from fastjpm.errors import InputError, shown, suggest
from fastjpm.parameters.domains import LARGEST, Domain, Fraction, Numbers, Real, is_number
from fastjpm.parameters.laws import objects, scipy_laws
from fastjpm.parameters.laws.curves import ages_at
from fastjpm.parameters.laws.family import SCALE, AnyFamily, Family, Size
from fastjpm.parameters.laws.tabulated import SCALES, Recipe, Tabulated, Tabulation, tabulation_of
from fastjpm.parameters.schema import Plain, Record, plain
from fastjpm_kernels import laws as kernel_laws
from fastjpm_kernels.laws import families
from fastjpm_kernels.laws.tabulated import END

if TYPE_CHECKING:
    from scipy.stats import rv_continuous

MOST_DEPTH = 4  # levels of laws, the outermost included
MOST_LAWS = 32  # in one law, not counting those that only hold others
MOST_POINTS = 10_000  # in all the tables of one law
TABLES_PER_BLOCK = 128  # a sweep that needs a table for each row should take about this many rows at once

# The families with formulas of their own.
FAMILIES: dict[str, Family] = {
    row.name: getattr(importlib.import_module(f"{__name__}.{row.name}"), row.name.capitalize())(row)
    for row in families.FAMILIES
    if not row.is_tabulated
}
TABULATED = Tabulated(next(row for row in families.FAMILIES if row.is_tabulated))
MEMORYLESS = next(dist for dist, family in FAMILIES.items() if family.row.is_memoryless)
# Each family's fixed keys, and the ways to give its size, of which it takes exactly one.
KEYS = {dist: ((own.shape_key,) if own.shape_key else (), tuple(own.sizes)) for dist, own in FAMILIES.items()}
# The same for every law. The others may leave their scale out, which is then 1.
SPELLINGS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = KEYS | {
    "scipy": (("name", "args", "loc"), ("scale",)),
    "competing": (("laws",), ("scale",)),
    "mixture": (("weights", "laws"), ("scale",)),
    "table": (("times", "survival"), ("scale",)),
}
_TWINS = {family.scipy_name: family for family in FAMILIES.values()}
_KIN = {name: family for family in FAMILIES.values() for name in family.scipy_kin}
_SETTING = threading.Lock()  # a law must keep the first arrays whose address it gave out


def family_named(dist: str) -> Family:
    if dist not in FAMILIES:
        raise InputError(f"dist = {shown(dist)}: {suggest(dist, FAMILIES)}")
    return FAMILIES[dist]


class FrozenLaw(Protocol):
    """A frozen law of `scipy.stats`, whose own class is private."""

    dist: "rv_continuous"
    args: tuple[float, ...]
    kwds: Mapping[str, float]

    def mean(self) -> float: ...

    def std(self) -> float: ...

    def support(self) -> tuple[float, float]: ...

    def ppf(self, shares: Numbers, /) -> Numbers: ...

    def rvs(self, size: int | tuple[int, ...], random_state: np.random.Generator) -> np.ndarray: ...


def is_frozen_law(value: object) -> TypeGuard[FrozenLaw]:
    return hasattr(value, "kwds") and hasattr(value, "dist")


def is_law_object(value: object) -> bool:
    """Whether it is a Python object that `Law` takes in place of keys."""
    return is_frozen_law(value) or objects.has_survival(value)


def _points(domain: Domain) -> PlainValidator:
    """A column of a table. It carries no `Domain`, since its numbers are data and not parameters."""

    def check(values: object) -> tuple[float, ...]:
        items = values.tolist() if hasattr(values, "tolist") else values
        if not isinstance(items, list | tuple) or not items:
            raise ValueError("must be a list of numbers")
        if len(items) > MOST_POINTS:
            raise ValueError(f"has {len(items):,} points, and a table takes at most {MOST_POINTS:,}")
        for position, item in enumerate(items):
            if not (is_number(item) and domain.holds(item)):
                raise ValueError(f"item {position}, {shown(item)}, {domain.rule}")
        return tuple(map(float, items))

    return PlainValidator(check)


Times = Annotated[tuple[float, ...], _points(Domain(low=0))]
Survival = Annotated[tuple[float, ...], _points(Domain(low=0, high=1))]


def _fields() -> dict[str, Any]:
    """The keys of all laws, in the order in which they are saved. Families that share a key share its domain."""
    domains: dict[str, Domain | None] = dict.fromkeys(("shape", "scale", "rate"))
    for family in FAMILIES.values():
        domains |= {key: size.domain for key, size in family.sizes.items()}
        domains |= {family.shape_key: family.shapes} if family.shape_key else {}
    # `Law` declares these. They only take their places here.
    places = dict.fromkeys(("name", "args", "loc", "weights", "laws", "times", "survival"), (Any, None))
    return places | {key: (Annotated[float | None, domain], None) for key, domain in domains.items()}


if TYPE_CHECKING:

    class _Keys(Record):
        dist: str

        def __getattr__(self, key: str) -> Numbers: ...

else:
    _Keys = create_model("_Keys", __base__=Record, dist=(Literal[*SPELLINGS], ...), **_fields())


def _parts_in(data: object) -> list[object]:
    parts = data.get("laws") if isinstance(data, Mapping) else data.laws if isinstance(data, Law) else None
    return list(parts) if isinstance(parts, list | tuple) else []


def _check_size(data: object) -> None:
    """Before any part is read, since each builds a table."""
    level, count = [data], 0
    for _ in range(MOST_DEPTH):
        inner = [_parts_in(law) for law in level]
        level, count = [part for parts in inner for part in parts], count + inner.count([])
        if count + len(level) > MOST_LAWS:
            raise ValueError(f"it is made of more than {MOST_LAWS} laws, which is the most that one law takes")
    if level:
        raise ValueError(
            f"its laws are nested more than {MOST_DEPTH} levels deep, which is the most that one law takes"
        )


def _with_scipy_defaults(data: Mapping[str, Any]) -> Plain:
    """An infinite argument, such as the open end of `truncnorm`, becomes the largest number, which JSON can hold."""
    keys = {"args": (), "loc": 0.0, "scale": 1.0} | {key: value for key, value in data.items() if value is not None}
    if isinstance(keys["args"], list | tuple):
        is_endless = [is_number(value) and abs(value) == math.inf for value in keys["args"]]
        pairs = zip(keys["args"], is_endless, strict=True)
        keys["args"] = [math.copysign(LARGEST, value) if endless else value for value, endless in pairs]
    return keys


class Law(_Keys):
    """An address from `numbers` is valid for as long as this object lives."""

    __slots__ = ("__tabulation__",)  # so no copy or pickle takes it along

    name: Annotated[str, Field(max_length=100)] | None = None
    args: tuple[Real, ...] | None = None
    loc: Real | None = None
    weights: tuple[Fraction, ...] | None = None
    laws: tuple["Law", ...] | None = None
    times: Times | None = None
    survival: Survival | None = None

    @classmethod
    def _as_mapping(cls, data: object) -> object:
        if not isinstance(data, Mapping):
            if is_frozen_law(data):
                data = from_scipy(data)
            else:
                return objects.as_table(data) if objects.has_survival(data) else data
        if "file" in data:
            raise ValueError("only a case file can name the file of a table; here, give its times and survival")
        if "laws" in data:
            _check_size(data)
        return _with_scipy_defaults(data) if isinstance(data.get("dist"), str) and data["dist"] == "scipy" else data

    @model_validator(mode="after")
    def _right_keys(self) -> Self:
        fixed, sizes = SPELLINGS[self.dist]
        given = [key for key, value in self if value is not None and key != "dist"]
        needs_size = self.dist in FAMILIES
        if (needs_size and sum(key in sizes for key in given) != 1) or set(given) - set(sizes) != set(fixed):
            size = sizes[0] if len(sizes) == 1 else f"exactly one of {', '.join(sizes)}"
            wanted = [*fixed, size] if needs_size else fixed
            raise ValueError(f"the {self.dist} law takes {' and '.join(wanted)}, but has {', '.join(given) or 'none'}")
        if not needs_size:
            self._check_parts()
        if not self.scale_holds():
            raise ValueError(f"its scale works out at {self.numbers()[2]:g}, and {SCALES.rule}")
        return self

    def _check_parts(self) -> None:
        if self.laws == ():
            raise ValueError("laws must hold at least one law")
        if (points := self._point_count()) > MOST_POINTS:
            raise ValueError(f"its tables have {points:,} points, and one law takes at most {MOST_POINTS:,}")
        if self.name is None:
            return
        twin = self._twin()
        if twin is None or self.loc is None or self.loc < 0:
            scipy_laws.check(self.name, self.args or (), self.loc or 0.0, self.scale)
        if twin is not None and self.args and not twin.shapes.holds(self.args[0]):
            raise ValueError(f"args.0 = {shown(self.args[0])}: the shape of {self.name} {twin.shapes.rule}")

    def _point_count(self) -> int:
        return len(self.times or ()) + sum(Law._point_count(part) for part in self.laws or ())

    def __repr_args__(self) -> Iterator[tuple[str, object]]:
        return ((key, value) for key, value in self if value is not None)

    def _twin(self) -> Family | None:
        """The family whose formulas serve a SciPy law."""
        twin = _TWINS.get(self.name or "")
        return twin if twin is not None and len(self.args or ()) == bool(twin.shape_key) else None

    @property
    def is_tabulated(self) -> bool:
        if self.dist in FAMILIES or self.dist not in SPELLINGS:
            return False
        return self._twin() is None or isinstance(self.loc, np.ndarray) or self.loc != 0

    @property
    def family(self) -> AnyFamily:
        """The one that the kernels take it as."""
        return TABULATED if self.is_tabulated else self._own_family()

    def _own_family(self) -> Family:
        return FAMILIES.get(self.dist) or self._twin() or family_named(self.dist)

    def _size(self) -> tuple[str, Size]:
        sizes = FAMILIES[self.dist].sizes if self.dist in FAMILIES else {"scale": SCALE}
        return next((key, size) for key, size in sizes.items() if getattr(self, key) is not None)

    def _own_numbers(self) -> tuple[float, Numbers, Numbers]:
        family, (key, size) = self._own_family(), self._size()
        if self.args:
            holds = family.shapes.holds(self.args[0])
            return family.number, np.where(holds, self.args[0], 1.0)[()], np.where(holds, self.scale, math.nan)[()]
        shape = getattr(self, family.shape_key) if family.shape_key else 1.0
        return family.number, shape, size.to_scale(getattr(self, key), shape)

    def _recipe(self) -> Recipe:
        loc, scale = (0.0 if self.loc is None else self.loc), (1.0 if self.scale is None else self.scale)
        if self.dist in FAMILIES or self._twin():
            family, (_, shape, own_scale) = self._own_family(), self._own_numbers()
            own_scale = own_scale if np.ndim(own_scale) else float(own_scale)
            return Recipe(family.row.name, (shape,), own_scale, loc, family=family)
        if self.name is not None:
            return Recipe(self.dist, self.args or (), scale, loc, self.name, family=_KIN.get(self.name))
        if self.times is not None:
            return Recipe(self.dist, scale=scale, points=(self.times, self.survival or ()))
        return Recipe(self.dist, self.weights or (), scale, parts=tuple(map(Law._recipe, self.laws or ())))

    def tabulation(self) -> Tabulation:
        """Any law has one. Unless it `is_tabulated`, `numbers` does not use it."""
        if not hasattr(self, "__tabulation__"):
            found = tabulation_of(self._recipe())
            with _SETTING:
                if not hasattr(self, "__tabulation__"):
                    object.__setattr__(self, "__tabulation__", found)
        kept: Tabulation = self.__tabulation__
        return kept

    def table_columns(self) -> list[np.ndarray]:
        """The columns of a view whose distinct rows each need a table."""
        return list(self._recipe().standard().columns()) if self.is_tabulated else []

    def numbers(self) -> tuple[float, Numbers, Numbers]:
        """The fields of the kernels' `Law`. The shape and the scale may be columns of a sweep."""
        if not self.is_tabulated:
            return self._own_numbers()
        found = self.tabulation()
        return TABULATED.number, found.shape, found.scale

    def fields(self, name: str) -> dict[str, Numbers]:
        """`numbers`, as a kernel's record calls them."""
        family, shape, scale = self.numbers()
        return {f"{name}_family": family, f"{name}_shape": shape, f"{name}_scale": scale}

    def scale_holds(self) -> Numbers:
        """In a view, it also fails for each row whose table cannot be built."""
        return SCALES.holds(self.numbers()[2])

    def floats(self) -> kernel_laws.Law:
        """`numbers` of a single case, as the kernels take them."""
        family, shape, scale = self.numbers()
        return kernel_laws.Law(family, float(shape), float(scale))

    def sized_by(self, key: str) -> "Law":
        """The same law, with its size given by `key`."""
        if self.dist not in FAMILIES:
            return self.model_validate({key: 1.0} | plain(self))
        _, shape, scale = self.numbers()
        return self.model_validate(spell(self.dist, shape, scale, key))

    def stretched(self, factor: float) -> Plain:
        """The law of `factor` times its values, spelled the same way."""
        if self.laws is not None:
            return {**plain(self), "laws": [part.stretched(factor) for part in self.laws]}
        if self.times is not None:
            return {**plain(self), "times": [time * factor for time in self.times]}
        if self.loc is not None:
            return {**plain(self), "loc": self.loc * factor, "scale": self.scale * factor}
        key, size = self._size()
        return {**plain(self), key: size.stretched(getattr(self, key), self.floats().shape, factor)}

    # The functions of a single law, in NumPy.

    def _hazard_and_density(self, values: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """H and the density."""
        law = self.floats()
        with np.errstate(all="ignore"):
            x = np.minimum(np.ravel(values).astype(float) / law.scale, sys.float_info.max)
            if self.is_tabulated:
                found = self.tabulation()
                cumulative, rates = found.tables[0].hazards(x - found.shift)
                density = rates * np.exp(-cumulative)
            else:
                family, log_shape, v = self._own_family(), math.log(law.shape), np.log(np.maximum(x, 0.0))
                cumulative, density = -family.log_survival(log_shape, v), np.exp(family.log_density(log_shape, v) - v)
        density = np.where((x <= 0) | (cumulative == math.inf), 0.0, density / law.scale)
        return cumulative.reshape(np.shape(values))[()], density.reshape(np.shape(values))[()]

    def cumulative_hazard(self, values: ArrayLike) -> np.ndarray:
        """Minus the logarithm of the survival."""
        return self._hazard_and_density(values)[0]

    def density(self, values: ArrayLike) -> np.ndarray:
        return self._hazard_and_density(values)[1]

    def quantile(self, shares: ArrayLike) -> np.ndarray:
        with np.errstate(divide="ignore"):
            levels = -np.log1p(-np.ravel(shares).astype(float))
        return ages_at(self.cumulative_hazard, levels, *self.support()).reshape(np.shape(shares))[()]

    def support(self) -> tuple[float, float]:
        if not self.is_tabulated:
            return 0.0, math.inf
        found = self.tabulation()
        (table,) = found.tables
        return float(found.scale * (found.shift + table.start)), float(found.scale * (found.shift + table.numbers[END]))

    def kinks(self) -> np.ndarray:
        """The values above 0 at which the hazard is known to jump or bend, in order."""
        if not self.is_tabulated:
            return np.empty(0)
        found = self.tabulation()
        kinks = found.scale * (found.shift + np.append(0.0, found.tables[0].kinks))
        return kinks[kinks > 0]


def spell(dist: str, shape: float, scale: float, size_key: str | None = None) -> Plain:
    """The keys of a law, from the kernels' shape and scale."""
    fixed, sizes = KEYS[dist]
    key = size_key or sizes[0]
    size = FAMILIES[dist].sizes[key].from_scale(scale, shape)
    return {"dist": dist, **dict.fromkeys(fixed, float(shape)), key: float(size)}


def from_scipy(frozen: FrozenLaw) -> Plain:
    from scipy import stats

    name = frozen.dist.name
    if isinstance(frozen.dist, stats.rv_discrete):
        raise ValueError(f"scipy.stats.{name} is a discrete law, and only continuous ones are taken")
    if any(map(np.ndim, (*frozen.args, *frozen.kwds.values()))):
        raise ValueError("a SciPy law must have single numbers as parameters")
    if type(frozen.dist) is not type(vars(stats).get(name)):  # the user's own class, which no name would bring back
        return objects.as_table(frozen)
    names = scipy_laws.argument_names(frozen.dist)
    given = {"loc": 0.0, "scale": 1.0, **dict(zip([*names, "loc", "scale"], frozen.args, strict=False)), **frozen.kwds}
    if not given["scale"] > 0:
        raise ValueError("a SciPy law must have a positive scale")
    args = [float(given[key]) for key in names]
    if name in _TWINS and given["loc"] == 0:
        return spell(_TWINS[name].row.name, args[0] if args else 1.0, given["scale"], _TWINS[name].plain_size)
    return {"dist": "scipy", "name": name, "args": args, "loc": float(given["loc"]), "scale": float(given["scale"])}


def to_scipy(law: Law) -> FrozenLaw:
    """Of one of the `FAMILIES`, or of the spelling `scipy`."""
    if law.name is not None:
        return scipy_laws.continuous_law(law.name)(*law.args or (), loc=law.loc, scale=law.scale)
    family, (_, shape, scale) = family_named(law.dist), law.numbers()
    return scipy_laws.continuous_law(family.scipy_name)(*([shape] if family.shape_key else []), scale=scale)
