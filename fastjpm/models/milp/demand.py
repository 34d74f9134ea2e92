"""Demand over the periods: the keys that both models have, their arrays, and what to say if no plan can meet it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Annotated, Generic, Literal, TypeVar

import numpy as np
from pydantic import Field

from fastjpm.errors import InputError
from fastjpm.models.keys import Product
from fastjpm.models.milp.budget import Budget, SolverSearch, side_solve
from fastjpm.models.milp.lot_sizing import NOTICEABLE
from fastjpm.parameters.declarations import About
from fastjpm.parameters.dimensions import MONEY, QUANTITY
from fastjpm.parameters.domains import MOST_PERIODS, NonNegative, PerPeriod
from fastjpm.parameters.paths import Path, with_values
from fastjpm.parameters.schema import QUIET
from fastjpm.protocol import CaseData
from fastjpm.text import words
from fastjpm.text.periods import period_words

CaseType = TypeVar("CaseType", bound=CaseData)

MeetDemand = Annotated[
    Literal["if_it_pays", "by_end", "on_time"],
    QUIET,
    About("by_end forbids backlog after the last period, and on_time any backlog"),
]
InitialStock = Annotated[NonNegative, QUIET, About("the stock before the first period", QUANTITY)]
BackorderCost = Annotated[
    PerPeriod | None, About("the cost of an item owed at a period's end; needed unless on_time", MONEY / QUANTITY)
]
_Name = Annotated[str, Field(min_length=1, max_length=200)]
PeriodNames = Annotated[
    tuple[_Name, ...] | None,
    Field(max_length=MOST_PERIODS),
    About("what results call the periods", values="a list of texts, one for each period"),
]

MOST_CELLS = 20_000  # products times periods
_ROUNDING = 1e-13  # of the demand so far
HOW_TO_MEET_DEMAND = 'To have all demand made, set meet_demand = "by_end", or "on_time" to allow no backlog at all.'
_AS_GOOD_AS_MET = 2e-11  # of a product's demand: the solver's tolerance, and a lot that was cleared away as dust
_LEAST_SECONDS = 1.0  # for each question on the way to the first short period, even if the time limit has run out


def _period_count(products: Sequence[Product]) -> int:
    """The products of both models have a demand by period, but their common base class does not declare it."""
    return len(vars(products[0])["demand"])


def check_products(products: Sequence[Product], meet_demand: str) -> None:
    """Every list of a product must have one number per period, and any backlog a cost."""
    periods = _period_count(products)
    if len(products) * periods > MOST_CELLS:
        raise InputError(
            f"products: {len(products):,} products over {periods:,} periods is past the limit of {MOST_CELLS:,} lots"
        )
    for position, product in enumerate(products):
        for key, value in product:
            if isinstance(value, tuple) and len(value) != periods:
                raise InputError(
                    f"products.{position}.{key}: has {len(value)} periods, but products.0.demand has {periods}"
                )
    for position, product in enumerate(products):
        if vars(product)["backorder_cost"] is None and meet_demand != "on_time":
            raise InputError(
                f'products.{position}.backorder_cost: is missing; only meet_demand = "on_time" does without it'
            )


def by_period(products: Sequence[Product], key: str) -> np.ndarray:
    """[product, period], where one number may stand for all periods. A key that is left out counts as 0."""
    periods = _period_count(products)
    return np.array([np.broadcast_to(getattr(product, key) or 0.0, periods) for product in products], float)


def without_rounding(balance: np.ndarray, demand: np.ndarray) -> np.ndarray:
    """The positive part of a stock or a backlog. One within rounding error of zero is zero."""
    return np.where(balance <= _ROUNDING * np.cumsum(demand, axis=1), 0.0, balance)


def backlog_warnings(names: Iterable[str], backlog: np.ndarray, demand: np.ndarray) -> list[str]:
    owed = [
        f"{words.number(float(f'{left:.6g}'))} of {name}"
        for name, left, total in zip(names, backlog[:, -1], demand.sum(axis=1), strict=True)
        if left > NOTICEABLE * total
    ]
    return [f"The plan ends with a backlog of {words.listed(owed)}, which is never made."] if owed else []


class LotSizingPlant(Generic[CaseType]):
    """What the cases of both models hold, as arrays of [product, period]. Opening stock goes to the earliest demand."""

    def __init__(self, case: CaseType, products: Sequence[Product], meet_demand: str) -> None:
        self.case = case
        self.periods = _period_count(products)
        self.demand = demand = by_period(products, "demand")
        self.setup_cost = by_period(products, "setup_cost")
        self.production_cost = by_period(products, "production_cost")
        self.holding_cost = by_period(products, "holding_cost")
        self.backorder_cost = by_period(products, "backorder_cost")
        uncovered = np.cumsum(demand, axis=1) - by_period(products, "initial_stock")
        self.to_make = np.minimum(without_rounding(uncovered, demand), demand)  # what the opening stock leaves
        self.opening_left = without_rounding(-uncovered, demand)  # of that stock, at a period's end
        self.opening_stock_cost = float((self.holding_cost * self.opening_left).sum())
        self.must_meet_demand = meet_demand != "if_it_pays"
        self.may_owe = np.full(self.periods, meet_demand != "on_time")  # whether a period may end with a backlog
        self.may_owe[-1] = not self.must_meet_demand

    def settled(self, backlog: np.ndarray) -> np.ndarray:
        """A backlog without the solver's rounding error in the periods that may have none."""
        if not self.must_meet_demand:
            return backlog
        is_rounding = backlog <= _AS_GOOD_AS_MET * self.to_make.sum(axis=1, keepdims=True)
        return np.where(is_rounding & ~self.may_owe, 0.0, backlog)

    def forbidden(self, backlog: np.ndarray) -> np.ndarray:
        """The part of a settled backlog that `meet_demand` does not allow."""
        return backlog * ~self.may_owe


def naming_warnings(names: tuple[str, ...] | None, periods: int) -> Iterator[str]:
    """This is no refusal, since a program may give a longer demand to a case that took its names from a table."""
    if names is not None and len(names) != periods:
        yield (
            f"period_names has {words.count(len(names), 'name')} for {words.count(periods, 'period')}, so the "
            "periods go by their numbers."
        )


def _on_time_until(case: CaseType, period: int) -> CaseType:
    """The case with no demand after a period, counted from 1, and no backlog allowed."""
    changes: dict[Path, object] = {("meet_demand",): "on_time"}
    for position, product in enumerate(vars(case)["products"]):
        later = len(product.demand) - period
        changes["products", position, "demand"] = product.demand[:period] + (0.0,) * later
    return with_values(case, changes)


def _remedy(case: CaseType, is_met: Callable[[CaseType], bool | None]) -> str:
    """A plant that stays set up from one period to the next may have the capacity that the model lacks."""
    usual = "capacity or initial_stock, or allow backlog"
    products = enumerate(vars(case)["products"])
    no_setups: dict[Path, object] = {
        ("products", position, "setup_time"): 0.0 for position, product in products if vars(product).get("setup_time")
    }
    is_met_without = is_met(with_values(case, no_setups)) if no_setups else False
    if is_met_without is False:
        return f"Add {usual}"
    finding = "It could be met" if is_met_without else "Time ran out to check whether it could be met"
    return (
        f"{finding} without the set-up times. The model charges a set-up in each period in which a product is made, "
        "even if the machine is still set up for it from the period before. If yours stays set up, lower setup_time; "
        f"otherwise add {usual}"
    )


def unmet_demand(
    case: CaseType, scope: str, is_proven: bool, budget: Budget, can_meet: Callable[[CaseType, Budget], bool | None]
) -> BaseException:
    """What to raise when a search has ended with no plan that meets demand.

    `scope` names what was searched. `can_meet` searches that again for another case, and gives None if it cannot tell.
    """
    if budget.interrupted:
        return KeyboardInterrupt()
    setting = f'meet_demand = "{vars(case)["meet_demand"]}"'
    if not is_proven:
        return InputError(
            f"{setting}: no plan that meets demand was found with {scope}, though one may exist. "
            "Raise search.time_limit, or add capacity"
        )

    def is_met(other: CaseType) -> bool | None:
        with side_solve(SolverSearch(gap=1, time_limit=max(budget.left / 2, _LEAST_SECONDS))) as own:
            return can_meet(other, own)

    # Whatever meets demand up to a period also meets it up to an earlier one, so bisection finds the first that fails.
    periods = len(vars(case)["products"][0].demand)
    last_met, first_short = 0, periods
    is_first = True
    while first_short - last_met > 1:
        middle = (last_met + first_short) // 2
        is_met_so_far = is_met(_on_time_until(case, middle))
        if is_met_so_far is False:
            first_short = middle
        else:
            last_met = middle
            is_first = is_met_so_far is True

    short, last = (period_words(case, periods, [number - 1]) for number in (first_short, periods))
    found = f"The first to fall short is {short}" if is_first else f"Output falls short in {short}, and perhaps before"
    when = "on time" if vars(case)["meet_demand"] == "on_time" else f"by the end of {last}, the last,"
    return InputError(
        f"{setting}: demand cannot be met {when} with {scope}. {found}: no plan makes all that is due by then. "
        + _remedy(case, is_met)
    )
