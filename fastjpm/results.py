"""What `evaluate`, `optimize` and `simulate` return."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from fastjpm.parameters.decisions import Choices
from fastjpm.parameters.schema import Plain
from fastjpm.storage.writing import json_ready, write_csv
from fastjpm.text import display, words

# A detail is a number, a word, or a tuple with an item for each product.
Details = dict[str, Any]
_PLAN_DIGITS = 10


class Narrator(Protocol):
    """What a result needs from its model in order to describe itself."""

    @property
    def objective(self) -> str: ...

    def advise(self, result: "Result[Any]") -> list[str]: ...

    def searched(self, case: "Subject") -> str: ...

    def policy_words(self, case: "Subject") -> str: ...

    def value_label(self, case: "Subject") -> str: ...

    def value_words(self, case: "Subject", value: float) -> str: ...


class Subject(Protocol):
    """What a result needs from its case, which hands it the model."""

    @property
    def model(self) -> str: ...

    @property
    def product_names(self) -> list[str]: ...

    @property
    def __model__(self) -> Narrator: ...


CaseType = TypeVar("CaseType", bound=Subject)


@dataclass(slots=True, repr=False, eq=False)
class Result(display.Displayed, Generic[CaseType]):
    """A priced decision.

    The parts in `breakdown` add up to `value`. `details` holds what a planner acts on; a tuple there has one item per
    product. `plan` holds arrays by [product, period] or by [period]. Keys of both also read as attributes, as in
    `result.lot_sizes`. `bound` and `gap` say how far from the optimum a solver's plan can be.
    """

    case: CaseType
    value: float
    decision: Choices
    status: str
    breakdown: dict[str, float]
    details: Details
    warnings: list[str] = field(default_factory=list)
    plan: dict[str, np.ndarray] | None = None
    bound: float | None = None
    gap: float | None = None

    def __getattr__(self, name: str) -> Any:
        if name not in Result.__slots__:
            for source in (self.details, self.plan or {}):
                if name in source:
                    return source[name]
        raise AttributeError(f"this result has no '{name}'")

    @property
    def model(self) -> str:
        return self.case.model

    @property
    def objective(self) -> str:
        return self.case.__model__.objective

    @property
    def advice(self) -> list[str]:
        """What to do, in words."""
        return self.case.__model__.advise(self)

    def to_dict(self) -> Plain:
        """The result as strict JSON data."""
        keys = ("model", "objective", "value", "decision", "status", "breakdown", "details", "advice", "warnings")
        data = {key: getattr(self, key) for key in keys} | {"products": self.case.product_names}
        if self.plan is not None:
            data |= {"plan": self.plan, "bound": self.bound, "gap": self.gap}
        return json_ready(data)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """A plan has one row per product and period; other results, one per product."""
        names, columns = self.case.product_names, dict[str, Any]()
        if self.plan is not None:
            shape = self.plan["lots"].shape
            columns = {
                "product": np.repeat(np.array(names, object), shape[1]),
                "period": np.tile(np.arange(1, shape[1] + 1), shape[0]),
            }
            columns |= {key: np.broadcast_to(array, shape).ravel() for key, array in self.plan.items()}
        else:
            columns = {"product": names} if names else {}
            for key, value in {**self.decision, self.objective: self.value, **self.details}.items():
                columns[key] = value if isinstance(value, tuple) else [value] * max(len(names), 1)
        write_csv(Path(path), columns)

    def __repr__(self) -> str:
        return (
            f"Result({self.model}: {words.decision(self.decision)}, {self.objective} = {self.value:.10g}, "
            f"{self.status})"
        )

    def _blocks(self) -> list[display.Block]:
        model = self.case.__model__
        headline = f"{words.decision(self.decision)}: {model.value_words(self.case, self.value)} ({self.status})"
        blocks: list[display.Block] = [display.Headline(headline), *self.advice]
        if self.gap is not None and self.bound is not None:
            blocks.append(
                f"With {self._bounded()}, no plan can do better than {words.amount(self.bound)}, "
                f"a relative gap of {self.gap:.1e}."
            )
        return [*blocks, *tables_of(self)]

    def _bounded(self) -> str:
        """The plans that `bound` is known to cover. A result that is only feasible may come from `evaluate`."""
        model = self.case.__model__
        if self.status in ("optimal", "at_bound"):
            return model.searched(self.case)
        return f"this decision{model.policy_words(self.case)}"


def tables_of(result: Result[CaseType]) -> list[display.Table]:
    """What to make, and last the breakdown."""
    case, tables = result.case, []
    by_product = {key: values for key, values in result.details.items() if isinstance(values, tuple)}
    if by_product:
        rows = list(zip(case.product_names, *by_product.values(), strict=True))
        tables.append(display.Table("Each cycle", ["product", *map(words.label, by_product)], rows))
    if result.plan is not None:
        tables += _plan_tables(result.plan, case.product_names)
    parts = [*result.breakdown.items(), ("total", result.value)]
    rows = [(words.label(key), words.amount(part)) for key, part in parts]
    return [*tables, display.Table("Breakdown", ["part", case.__model__.value_label(case)], rows)]


def _without_dust(quantities: np.ndarray, demand: np.ndarray) -> np.ndarray:
    """Rounded to ten digits of each product's largest demand, which hides a solver's noise in any unit."""
    largest = np.maximum(demand.max(axis=1, keepdims=True), quantities.max(axis=1, keepdims=True))
    decimals = _PLAN_DIGITS - np.ceil(np.log10(np.where(largest > 0, largest, 1.0))).astype(int).ravel()
    return np.array([np.round(row, places) for row, places in zip(quantities, decimals, strict=True)])


def _plan_tables(plan: dict[str, np.ndarray], names: list[str]) -> list[display.Table]:
    by_product = {key: _without_dust(array, plan["demand"]) for key, array in plan.items() if array.ndim == 2}
    by_period = {key: array for key, array in plan.items() if array.ndim == 1}
    periods = range(plan["lots"].shape[1])
    cells = [
        (name, period + 1, *(array[i, period] for array in by_product.values()))
        for i, name in enumerate(names)
        for period in periods
    ]
    totals = [(period + 1, *(array[period] for array in by_period.values())) for period in periods]
    return [
        display.Table("Plan", ["product", "period", *map(words.label, by_product)], cells),
        display.Table("Machine", ["period", *map(words.label, by_period)], totals),
    ]


@dataclass(frozen=True, repr=False, eq=False)
class Estimate(display.Displayed, Generic[CaseType]):
    """A simulated value. `percentiles` describe single runs; `details` are means per run; `formula` is what
    `evaluate` gives for the same decision."""

    case: CaseType
    decision: Choices
    value: float
    standard_error: float
    percentiles: dict[int, float]
    formula: float
    runs: int
    run_is: str
    seed: int
    details: Details
    warnings: list[str]

    def to_dict(self) -> Plain:
        """The estimate as strict JSON data."""
        data = {key: value for key, value in vars(self).items() if key != "case"}
        return json_ready({"model": self.case.model, "objective": self.case.__model__.objective} | data)

    def __repr__(self) -> str:
        return f"Estimate({words.decision(self.decision)}, value = {self.value:.8g} +- {self.standard_error:.2g})"

    def _blocks(self) -> list[display.Block]:
        model = self.case.__model__
        spread = [(f"{level}th", words.amount(value)) for level, value in self.percentiles.items()]
        return [
            display.Headline(
                f"{words.decision(self.decision)}: simulated {model.value_words(self.case, self.value)}, "
                f"standard error {self.standard_error:.3g}"
            ),
            f"The formula gives {words.amount(self.formula)}. The simulation made {self.runs:,} runs with seed "
            f"{self.seed}; each is {self.run_is}.",
            *risks_of(self),
            display.Table("Single runs", ["percentile", model.value_label(self.case)], spread),
            display.Table("Mean per run", ["event", "mean"], [(words.label(k), v) for k, v in self.details.items()]),
        ]


def risks_of(estimate: Estimate[CaseType]) -> list[str]:
    if "overrun_probability" not in estimate.details:
        return []
    chances = estimate.details["overrun_probability"]
    return [
        f"Capacity holds on average only: in {estimate.details['any_overrun']:.1%} of the runs some period runs over. "
        f"The likeliest is period {chances.argmax() + 1}, in {chances.max():.1%}."
    ]
