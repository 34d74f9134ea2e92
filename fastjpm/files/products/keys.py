"""The keys of a model's products, and the titles under which people keep them."""

import typing
from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

from fastjpm.parameters.declarations import about
from fastjpm.parameters.dimensions import Dimension
from fastjpm.parameters.domains import Domain, Series
from fastjpm.parameters.paths import field_domains
from fastjpm.parameters.schema import Record
from fastjpm.tables.headers import Aliases, Namer

LABELS = ("name", "period", "year")

_THINGS = ("product", "item", "part", "sku", "article", "material")
_NAMES = (
    "name",
    *(f"{thing} name" for thing in _THINGS),
    *_THINGS,
    *(f"{thing}s" for thing in _THINGS),
    *(f"{thing} {suffix}" for suffix in ("id", "no", "nr", "number", "code", "description") for thing in _THINGS),
    "description",
    "code",
    "id",
)
# The finest period comes first. A date or a day can also be something else, such as that of the last change.
SURE_PERIODS = ("period", "week", "calendar week", "month", "year month", "yyyymm", "quarter")
_PERIODS = (*SURE_PERIODS, "wk", "cw", "kw", "date", "period start", "week starting", "week ending", "due date", "day")
_STOCK = ("stock", "inventory")
_OTHER_TITLES = {
    "demand": ("forecast", "demand forecast", "demand qty", "quantity", "qty", "volume", "sales", "usage", "orders"),
    "production_rate": ("run rate", "output rate", "throughput", "output"),
    "holding_cost": ("holding costs", "inventory holding cost", "carrying cost", "inventory cost", "storage cost"),
    "setup_cost": ("setup costs", "changeover cost"),
    "setup_time": ("changeover time",),
    "unit_profit": ("profit", "unit margin", "contribution margin", "margin"),
    "unit_time": ("processing time", "run time", *(f"time per {item}" for item in ("piece", "pc", "unit", "item"))),
    "production_cost": ("unit cost", "variable cost"),
    "backorder_cost": ("backlog cost",),
    "price": ("unit price", "selling price", "sales price"),
    "initial_stock": (
        *(f"{when} {what}" for when in ("opening", "initial", "starting", "beginning", "current") for what in _STOCK),
        *(f"{what} on hand" for what in (*_STOCK, "qty", "quantity")),
        *(f"on hand {what}" for what in ("", *_STOCK, "qty", "quantity")),
    ),
    "min_lot": ("minimum lot", "min lot size", "minimum lot size"),
}
RECIPROCALS = {"production_rate": "unit_time", "unit_time": "production_rate"}  # a model has one, and reads either
CYCLE_TIME = "cycle time"  # that of one item, unless a cycle of the machine makes several


def _own_titles(key: str) -> tuple[str, ...]:
    return (key, *_OTHER_TITLES.get(key, ()))


def speed_named(title: str) -> str | None:
    """Whether a title speaks of a production_rate or of a unit_time."""
    speeds = Aliases(
        {"production_rate": _own_titles("production_rate"), "unit_time": (*_own_titles("unit_time"), CYCLE_TIME)}
    )
    naming = Namer(speeds, {}, ())(title)
    return naming.key if naming else None


@dataclass(frozen=True)
class ProductKey:
    name: str
    domain: Domain
    dimension: Dimension
    is_required: bool

    @property
    def is_by_period(self) -> bool:
        return isinstance(self.domain, Series)

    @property
    def titles(self) -> tuple[str, ...]:
        """The surest first."""
        if self.name not in RECIPROCALS:
            return _own_titles(self.name)
        return (*_own_titles(self.name), *_own_titles(RECIPROCALS[self.name]), CYCLE_TIME)


class ProductKeys(dict[str, ProductKey]):
    @classmethod
    def of(cls, case_type: type[Record]) -> Self:
        product = typing.get_args(case_type.model_fields["products"].annotation)[0]
        fields = product.model_fields
        return cls(
            (name, ProductKey(name, domain, about(fields[name]).dimension, fields[name].is_required()))
            for name, domain in field_domains(product).items()
            if domain
        )

    def only(self, names: Collection[str]) -> Self:
        return type(self)((name, key) for name, key in self.items() if name in names)

    @property
    def have_periods(self) -> bool:
        return any(key.is_by_period for key in self.values())

    @property
    def labels(self) -> tuple[str, ...]:
        return LABELS if self.have_periods else ("name",)

    @property
    def stand_ins(self) -> dict[str, str]:
        """The key that each other name in the options stands for, by its reciprocal."""
        return {other: name for other, name in RECIPROCALS.items() if name in self and other not in self}

    def recogniser(self) -> Aliases:
        labels = {"name": _NAMES, "period": _PERIODS, "year": ("year",)}
        return Aliases(
            {label: labels[label] for label in self.labels} | {each.name: each.titles for each in self.values()}
        )
