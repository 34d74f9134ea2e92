"""The keys of a model's products, and the titles under which people keep them."""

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
_RECIPROCALS = {"production_rate": "unit_time", "unit_time": "production_rate"}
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
    reciprocal: str | None  # the speed that gives this one, and that the model has no key for

    @property
    def is_by_period(self) -> bool:
        return isinstance(self.domain, Series)

    @property
    def needs_a_list(self) -> bool:
        return isinstance(self.domain, Series) and not self.domain.or_single

    @property
    def titles(self) -> tuple[str, ...]:
        """The surest first."""
        if self.reciprocal is None:
            return _own_titles(self.name)
        return (*_own_titles(self.name), *_own_titles(self.reciprocal), CYCLE_TIME)


class ProductKeys(dict[str, ProductKey]):
    @classmethod
    def of(cls, product: type[Record]) -> Self:
        fields = product.model_fields
        reciprocals = {name: other for name, other in _RECIPROCALS.items() if other not in fields}
        return cls(
            (name, ProductKey(name, domain, about(field).dimension, field.is_required(), reciprocals.get(name)))
            for name, field in fields.items()
            if (domain := field_domains(product)[name])
        )

    def only(self, names: Collection[str]) -> Self:
        return type(self)((name, key) for name, key in self.items() if name in names)

    @property
    def have_periods(self) -> bool:
        return any(key.is_by_period for key in self.values())

    @property
    def main(self) -> str:
        """The key of a period's column that names none: demand, or else the first that changes by period."""
        by_period = [key.name for key in self.values() if key.is_by_period]
        return by_period[0] if by_period and "demand" not in by_period else "demand"

    @property
    def labels(self) -> tuple[str, ...]:
        return LABELS if self.have_periods else ("name",)

    @property
    def stand_ins(self) -> dict[str, str]:
        """The key that each other name in the options stands for, by its reciprocal."""
        return {key.reciprocal: key.name for key in self.values() if key.reciprocal}

    def recogniser(self) -> Aliases:
        labels = {"name": _NAMES, "period": _PERIODS, "year": ("year",)}
        return Aliases(
            {label: labels[label] for label in self.labels} | {each.name: each.titles for each in self.values()}
        )
