"""Probability laws as a case spells them. All that is special to a family is in the file of its name."""

import importlib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Protocol, Self, TypeGuard

import numpy as np
from pydantic import create_model, model_validator

from fastjpm.errors import InputError, shown, suggest
from fastjpm.parameters.domains import Domain, Numbers
from fastjpm.parameters.laws.family import Family, Size
from fastjpm.parameters.schema import Plain, Record, plain
from fastjpm_kernels import laws as kernel_laws
from fastjpm_kernels.laws import families

if TYPE_CHECKING:
    from scipy.stats import rv_continuous

FAMILIES: dict[str, Family] = {
    row.name: getattr(importlib.import_module(f"{__name__}.{row.name}"), row.name.capitalize())(row)
    for row in families.FAMILIES
}
MEMORYLESS = next(dist for dist, family in FAMILIES.items() if family.row.is_memoryless)
# Each law's fixed keys, and the ways to give its size, of which it takes exactly one.
KEYS = {dist: ((own.shape_key,) if own.shape_key else (), tuple(own.sizes)) for dist, own in FAMILIES.items()}
SCALES = Domain(low=1e-100)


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


def _fields() -> dict[str, Any]:
    """The keys of all families, in the order in which they are saved. Families that share a key share its domain."""
    domains: dict[str, Domain | None] = dict.fromkeys(("shape", "scale", "rate"))
    for family in FAMILIES.values():
        domains |= {key: size.domain for key, size in family.sizes.items()}
        domains |= {family.shape_key: family.shapes} if family.shape_key else {}
    return {key: (Annotated[float | None, domain], None) for key, domain in domains.items()}


if TYPE_CHECKING:

    class _Keys(Record):
        dist: str

        def __getattr__(self, key: str) -> Numbers: ...

else:
    _Keys = create_model("_Keys", __base__=Record, dist=(Literal[*FAMILIES], ...), **_fields())


class Law(_Keys):
    @classmethod
    def _as_mapping(cls, data: object) -> object:
        return from_scipy(data) if is_frozen_law(data) else data

    @model_validator(mode="after")
    def _right_keys(self) -> Self:
        fixed, sizes = KEYS[self.dist]
        given = [key for key, value in self if value is not None and key != "dist"]
        if sum(key in sizes for key in given) != 1 or set(given) - set(sizes) != set(fixed):
            wanted = [*fixed, sizes[0] if len(sizes) == 1 else f"exactly one of {', '.join(sizes)}"]
            raise ValueError(f"the {self.dist} law takes {' and '.join(wanted)}, but has {', '.join(given) or 'none'}")
        if not self.scale_holds():
            raise ValueError(f"its scale works out at {self.numbers()[2]:g}, and {SCALES.rule}")
        return self

    @property
    def family(self) -> Family:
        return family_named(self.dist)

    def _size(self) -> tuple[str, Size]:
        return next((key, size) for key, size in self.family.sizes.items() if getattr(self, key) is not None)

    def numbers(self) -> tuple[float, Numbers, Numbers]:
        """The fields of the kernels' `Law`. The shape and the scale may be columns of a sweep."""
        family, (key, size) = self.family, self._size()
        shape = getattr(self, family.shape_key) if family.shape_key else 1.0
        return family.number, shape, size.to_scale(getattr(self, key), shape)

    def fields(self, name: str) -> dict[str, Numbers]:
        """`numbers`, as a kernel's record calls them."""
        family, shape, scale = self.numbers()
        return {f"{name}_family": family, f"{name}_shape": shape, f"{name}_scale": scale}

    def scale_holds(self) -> Numbers:
        return SCALES.holds(self.numbers()[2])

    def floats(self) -> kernel_laws.Law:
        """`numbers` of a single case, as the kernels take them."""
        family, shape, scale = self.numbers()
        return kernel_laws.Law(family, float(shape), float(scale))

    def sized_by(self, key: str) -> "Law":
        """The same law, with its size given by `key`."""
        _, shape, scale = self.numbers()
        return self.model_validate(spell(self.dist, shape, scale, key))

    def stretched(self, factor: float) -> Plain:
        """The law of `factor` times its values, spelled the same way."""
        key, size = self._size()
        return {**plain(self), key: size.stretched(getattr(self, key), self.floats().shape, factor)}


def spell(dist: str, shape: float, scale: float, size_key: str | None = None) -> Plain:
    """The keys of a law, from the kernels' shape and scale."""
    fixed, sizes = KEYS[dist]
    key = size_key or sizes[0]
    size = FAMILIES[dist].sizes[key].from_scale(scale, shape)
    return {"dist": dist, **dict.fromkeys(fixed, float(shape)), key: float(size)}


def from_scipy(frozen: FrozenLaw) -> Plain:
    twins = {family.scipy_name: dist for dist, family in FAMILIES.items()}
    dist = twins.get(frozen.dist.name)
    if dist is None:
        raise ValueError(f"scipy.stats.{frozen.dist.name} is not one of {', '.join(twins)}")
    names = [*([frozen.dist.shapes] if frozen.dist.shapes else []), "loc", "scale"]
    given = {"loc": 0.0, "scale": 1.0, **dict(zip(names, frozen.args, strict=False)), **frozen.kwds}
    if any(np.ndim(value) for value in given.values()) or given["loc"] != 0 or not given["scale"] > 0:
        raise ValueError("a SciPy law must have single numbers as parameters, loc = 0 and a positive scale")
    return spell(dist, given.get(frozen.dist.shapes, 1.0), given["scale"], FAMILIES[dist].plain_size)


def to_scipy(law: Law) -> FrozenLaw:
    from scipy import stats

    _, shape, scale = law.numbers()
    return getattr(stats, law.family.scipy_name)(*([shape] if law.family.shape_key else []), scale=scale)
