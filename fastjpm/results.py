"""What `evaluate`, `optimize` and `simulate` return."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from fastjpm.errors import InputError
from fastjpm.labels import Subject, detail_unit, labels_of, value_label, value_words
from fastjpm.parameters.decisions import Choices
from fastjpm.parameters.schema import Plain
from fastjpm.storage.schedules import Start, dates_from, write_schedule
from fastjpm.storage.writing import json_ready, write_csv
from fastjpm.text import display, words
from fastjpm.text.periods import period_labels, period_names, plan_tables

# A detail is a number, a word, or a tuple with an item for each product.
Details = dict[str, Any]
STATUSES = ("optimal", "at_bound", "feasible", "evaluated", "infeasible", "invalid")
CaseType = TypeVar("CaseType", bound=Subject)


@dataclass(slots=True, repr=False, eq=False)
class Result(display.Displayed, Generic[CaseType]):
    """A priced decision, from `evaluate` or `optimize`. Keys of `details` and `plan` also read as attributes.

    Attributes:
        case: The case that was priced.
        value: The model's objective at the decision.
        decision: A value for each decision, as `evaluate` takes it.
        status: "optimal", "at_bound", "feasible", "evaluated" or "infeasible".
        breakdown: The parts that add up to `value`.
        details: What a planner acts on. A tuple has one item for each product.
        warnings: What to know before acting on it.
        plan: For a multi-period model, arrays by [product, period] or by [period].
        bound: For a solver's plan, the value that no plan can beat.
        gap: The relative distance from `value` to `bound`.

    >>> best = fastjpm.example("cyclic").optimize()
    >>> best.decision, round(best.value, 2), len(best.lot_sizes)
    ({'n': 29, 'S': 5}, 17887.66, 6)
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
        """The name of the model.

        >>> best = fastjpm.example("cyclic").optimize()
        >>> best.model
        'cyclic'
        """
        return self.case.model

    @property
    def objective(self) -> str:
        """What `value` measures.

        >>> best = fastjpm.example("cyclic").optimize()
        >>> best.objective
        'profit_rate'
        """
        return str(self.case.__model__.objective)

    @property
    def advice(self) -> list[str]:
        """What to do, as a list of sentences.

        >>> best = fastjpm.example("cyclic").optimize()
        >>> text = " ".join(best.advice)
        """
        return list(self.case.__model__.adviser.advice(self))

    def to_dict(self) -> Plain:
        """The result as strict JSON data.

        >>> best = fastjpm.example("cyclic").optimize()
        >>> best.to_dict()["decision"]
        {'n': 29, 'S': 5}
        """
        keys = ("model", "objective", "value", "decision", "status", "breakdown", "details", "advice", "warnings")
        data = {key: getattr(self, key) for key in keys} | {"products": self.case.product_names}
        if self.plan is not None:
            data |= {"plan": self.plan, "bound": self.bound, "gap": self.gap}
        if names := _period_names(self):
            data["period_names"] = names
        return json_ready(data)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write a row for each product, or for a plan, a row for each product and period.

        Args:
            path: The file to write.

        >>> best = fastjpm.example("cyclic").optimize()
        >>> best.to_csv("best.csv")
        """
        names = self.case.product_names
        columns: dict[str, Sequence[object] | np.ndarray]
        if self.plan is not None:
            products, periods = shape = self.plan["lots"].shape
            columns = {
                "product": np.repeat(np.array(names, object), periods),
                "period": np.tile(np.arange(1, periods + 1), products),
            }
            columns |= {key: np.broadcast_to(array, shape).ravel() for key, array in self.plan.items()}
            if named := _period_names(self):
                columns["period_name"] = named * products
        else:
            columns = {"product": names} if names else {}
            for key, value in {**self.decision, self.objective: self.value, **self.details}.items():
                columns[key] = value if isinstance(value, tuple) else [value] * max(len(names), 1)
        write_csv(Path(path), columns)

    def write_schedule(self, path: str | os.PathLike[str], *, start: Start = None, working_share: float = 1.0) -> None:
        """Write the runs, set-ups, PMs and overhauls of the whole horizon as CSV, in the order of time.

        Args:
            path: The file to write.
            start: When the horizon begins, such as "2027-01-04 06:00". With it, each row has dates too.
            working_share: The share of the calendar that the case's time covers, if the plant is sometimes closed.

        >>> best = fastjpm.example("cyclic").optimize()
        >>> best.write_schedule("schedule.csv", start="2027-01-04")
        """
        dates = dates_from(start, self.case.time_unit, working_share)
        scheduler, products = scheduler_of(self.case), self.case.product_names
        write_schedule(path, lambda: scheduler.schedule(self), products, dates, _period_names(self))

    def __repr__(self) -> str:
        return (
            f"Result({self.model}: {words.decision(self.decision)}, {self.objective} = {self.value:.10g}, "
            f"{self.status})"
        )

    def _blocks(self) -> list[display.Block]:
        decision = labels_of(self.case).decision(self.case, self.decision)
        headline = f"{decision}: {value_words(self.case, self.value)} ({self.status})"
        blocks: list[display.Block] = [display.Headline(headline), *self.advice]
        if self.gap is not None and self.bound is not None:
            blocks.append(
                f"With {self._bounded()}, no plan can do better than {words.money(self.bound, self.case.currency)}."
            )
        return [*blocks, *tables_of(self)]

    def _bounded(self) -> str:
        """The plans that `bound` is known to cover. A result that is only feasible may come from `evaluate`."""
        if self.status in ("optimal", "at_bound"):
            return labels_of(self.case).searched(self.case)
        return f"this decision{labels_of(self.case).policy(self.case)}"


def scheduler_of(case: Subject) -> Any:
    if case.__model__.scheduler is None:
        raise InputError(f"the {case.model} model does not lay its decision out in time, so it has no schedule")
    return case.__model__.scheduler


def _period_names(result: Result[CaseType]) -> list[str] | None:
    return None if result.plan is None else period_names(result.case, result.plan["lots"].shape[1])


def tables_of(result: Result[CaseType]) -> list[display.Tabular]:
    """What to make, and last the breakdown."""
    case, tables = result.case, []
    by_product = {key: values for key, values in result.details.items() if isinstance(values, tuple)}
    if by_product:
        rows = list(zip(case.product_names, *by_product.values(), strict=True))
        header = [words.with_unit(words.label(key), detail_unit(case, key)) for key in by_product]
        tables.append(display.Tabular("Each cycle", ["product", *header], rows))
    if result.plan is not None:
        periods = period_labels(case, result.plan["lots"].shape[1])
        tables += plan_tables(result.plan, case.product_names, periods, case.quantity_unit)
    parts = [*result.breakdown.items(), ("total", result.value)]
    rows = [(words.label(key), words.amount(part)) for key, part in parts]
    return [
        *tables,
        display.Tabular("Breakdown", ["part", words.with_unit(value_label(case), case.currency)], rows),
    ]


@dataclass(frozen=True, repr=False, eq=False)
class Estimate(display.Displayed, Generic[CaseType]):
    """A simulated value, from `simulate`.

    Attributes:
        case: The case that was simulated.
        decision: The decision that was simulated.
        value: The estimate of the model's objective.
        standard_error: That of `value`.
        percentiles: Of the values of single runs, by level.
        formula: What `evaluate` gives for the same decision.
        runs: How many runs were made.
        run_is: What one run covers, in words.
        seed: The seed that repeats this estimate.
        details: Means for each run, such as the number of failures.
        warnings: What to know before relying on it.

    >>> estimate = fastjpm.example("cyclic").simulate(n=29, S=5, runs=1_000)
    >>> round(estimate.formula, 2), list(estimate.percentiles)
    (17887.66, [5, 25, 50, 75, 95])
    """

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
        """The estimate as strict JSON data.

        >>> estimate = fastjpm.example("cyclic").simulate(n=29, S=5, runs=1_000)
        >>> estimate.to_dict()["runs"]
        1000
        """
        data = {key: value for key, value in vars(self).items() if key != "case"}
        by_period = [detail for detail in self.details.values() if np.ndim(detail)]
        if by_period and (names := period_names(self.case, len(by_period[0]))):
            data["period_names"] = names
        return json_ready({"model": self.case.model, "objective": self.case.__model__.objective} | data)

    def __repr__(self) -> str:
        return f"Estimate({words.decision(self.decision)}, value = {self.value:.8g} +- {self.standard_error:.2g})"

    def _blocks(self) -> list[display.Block]:
        spread = [(f"{level}th", words.amount(value)) for level, value in self.percentiles.items()]
        return [
            display.Headline(
                f"{labels_of(self.case).decision(self.case, self.decision)}: "
                f"simulated {value_words(self.case, self.value)}, standard error {self.standard_error:.3g}"
            ),
            f"The formula gives {words.amount(self.formula)}. The simulation made {self.runs:,} runs with seed "
            f"{self.seed}; each is {self.run_is}.",
            *self.case.__model__.adviser.risks(self),
            display.Tabular("Single runs", ["percentile", value_label(self.case)], spread),
            display.Tabular("Mean per run", ["event", "mean"], [(words.label(k), v) for k, v in self.details.items()]),
        ]
