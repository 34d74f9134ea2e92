"""The core of every model: its parameters, its decisions, and one way to evaluate many rows.

All else here is built on that. A model overrides a method to be quicker, or to prove what it finds.

A *batch* is one unchecked case in which any number may be a column, with an item for each scenario.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar, cast

import numpy as np

from fastjpm.errors import InputError
from fastjpm.labels import BREAKDOWN, Labels, value_noun
from fastjpm.parameters import decisions
from fastjpm.parameters.decisions import Axis, Choices, Decision
from fastjpm.parameters.domains import Numbers
from fastjpm.parameters.paths import taken_rows, with_values
from fastjpm.protocol import search
from fastjpm.protocol.advice import Adviser
from fastjpm.protocol.data import CaseData, CaseType, caveats_of
from fastjpm.protocol.limits import broken_limits, exceeds, limits_in, price_key, unreachable, without_limits
from fastjpm.protocol.outputs import OutputColumns, OutputSpec
from fastjpm.protocol.pieces import Axes, Outcome, Policies, Ranges, Rule, Sampler, Scheduler, enforce
from fastjpm.results import STATUSES, Result
from fastjpm.runtime.threads import for_blocks
from fastjpm.text import words

PackedType = TypeVar("PackedType")

AT_AN_END = "The best decision is at an end of the search range; a wider range may do better."
_NOT_PROVEN = "This is the best decision that a general search found. It is not proven best."
_POINTS_PER_TASK = 1 << 16  # more would not stay in the cache
_SEARCHED_POINTS_PER_TASK = 1 << 18  # enough to outweigh Python's share in a pattern search
_DEFAULT_CELLS = 10_000  # of a grid whose axes are left out
_MOST_DEFAULT_POINTS = 101  # on one of its axes
_NEARBY = 3  # those axes reach this factor below and above the optimum


class Model(ABC, Generic[CaseType, PackedType]):
    """Give `name`, `case_type`, `decisions` and `evaluate_rows`, and decorate the subclass with `register`.

    >>> sorted(fastjpm.extending.Model.__abstractmethods__)
    ['case_type', 'decisions', 'evaluate_rows', 'name']
    """

    objective: ClassVar[str] = "total_cost"  # the name of the value
    maximises: ClassVar[bool] = False
    is_rate: ClassVar[bool] = False  # whether the value is per unit of time
    policies: ClassVar[Policies | None] = None
    example: ClassVar[Path | None] = None
    text_decisions: ClassVar[tuple[str, ...]] = ()  # tables that are small enough to stand as text in a sweep's rows

    # The optional capabilities. Whatever needs one that is missing leaves that part out, and says so.
    labels: ClassVar[Labels] = Labels()
    adviser: ClassVar[Adviser] = Adviser()
    scheduler: Scheduler | None = None
    sampler: Callable[[Result[CaseType]], Sampler] | None = None
    # lower_bounds(batch, rows, boxes) makes a robust choice exact; `analysis.branch_and_bound` describes it.
    lower_bounds: Callable[[CaseType, int, np.ndarray], np.ndarray] | None = None

    @property
    @abstractmethod
    def name(self) -> str:
        """What a case gives as its `model`."""

    @property
    @abstractmethod
    def case_type(self) -> type[CaseType]:
        """A subclass of `Case` that declares the parameters."""

    @property
    @abstractmethod
    def decisions(self) -> tuple[Decision, ...]: ...

    @abstractmethod
    def evaluate_rows(self, batch: CaseType, decision: Axes, keys: Collection[str]) -> OutputColumns:
        """The `value` of scenario i at item i of each decision, with NaN where that is infeasible.

        Any other outputs go beside it: "breakdown.NAME" for a part of the value, and any other name for a detail. A
        model with its own `output_spec` may leave out those that `keys` does not name. The batch may be one case for
        all the decisions, which keep to `decision_rules`. Its limits rule nothing out here.
        """

    # The case.

    def for_case(self, case: CaseType) -> "AnyModel":
        """Policies that decide different things have a model each."""
        return self

    def check(self, case: CaseType) -> None:
        """Refuse a case whose fields are valid one by one but not together."""
        enforce(self.rules(case))

    def rules(self, batch: CaseType) -> Iterator[Rule]:
        """Conditions between parameters."""
        yield from ()

    def unused_keys(self, choices: Mapping[str, object]) -> Collection[str]:
        """The keys that a case must leave out once it makes these choices."""
        return ()

    def pack(self, case: CaseType) -> PackedType:
        """The case as flat arrays, for a model that has a use for them."""
        return cast(PackedType, None)

    def packed(self, case: CaseType) -> PackedType:
        """`pack`, done once for each case."""
        try:
            arrays: PackedType = case.__packed__  # type: ignore[attr-defined]
        except AttributeError:
            arrays = self.pack(case)
            object.__setattr__(case, "__packed__", arrays)
        return arrays

    # One decision.

    def check_decision(self, case: CaseType, decision: Choices) -> None:
        """Refuse a decision that is malformed whatever the case's numbers."""
        return

    def decision_rules(self, batch: CaseType, decision: Choices) -> Iterator[Rule]:
        """Conditions on a decision that depend on the case."""
        yield from ()

    def is_whole_decision(self, case: CaseType, names: Collection[str]) -> bool:
        """Whether `evaluate` can do with these decisions alone. If not, a sweep optimises the others."""
        return all(decision.name in names for decision in self.decisions)

    def evaluate(self, case: CaseType, decision: Mapping[str, object]) -> Result[CaseType]:
        """A decision as a user gives it."""
        result = self.result_at(case, decisions.checked(self.decisions, decision))
        if limits := limits_in(case):
            result.warnings += broken_limits(limits, result.details)
        if caveats_of(case):
            result.warnings += case.caveats
        return result

    def result_at(self, case: CaseType, decision: Choices) -> Result[CaseType]:
        enforce(self.decision_rules(case, decision))
        spec, point = self.output_spec(case), {name: np.array([value], float) for name, value in decision.items()}
        keys = [*(BREAKDOWN + part for part in spec.parts), *spec.details, *spec.by_product]
        with np.errstate(all="ignore"):
            found = self.evaluate_rows(case, point, keys)
        value = _number(found["value"])
        breakdown = {part: _number(found[BREAKDOWN + part]) for part in spec.parts} or {value_noun(case): value}
        details: dict[str, Any] = {key: _number(found[key]) for key in spec.details}
        details |= {key: tuple(map(_number, found[key])) for key in spec.by_product}
        if math.isnan(value):
            raise InputError(
                f"{words.decision(decision)}: is infeasible, since the {self.name} model gives it no value"
            )
        return Result(case, value, decision, "evaluated", breakdown, details)

    def output_spec(self, case: CaseType) -> OutputSpec:
        """The parts of the breakdown and the details that a sweep or a grid can give. A list is by product."""
        point = {name: np.array([low], float) for name, (low, _) in self.search_ranges(case).items()}
        with np.errstate(all="ignore"):
            found = self.evaluate_rows(case, point, ())
        parts = [key.removeprefix(BREAKDOWN) for key in found if key.startswith(BREAKDOWN)]
        by_product = [key for key in found if isinstance(found[key], list)]
        details = [key for key in found if key not in ("value", *by_product) and not key.startswith(BREAKDOWN)]
        return OutputSpec(parts, details, by_product, [price_key(name) for name in limits_in(case)])

    def compiled(self, case: CaseType) -> Callable[..., float]:
        """The value as a Numba function of the decisions. The case has no limits. This one calls back into Python."""
        import numba

        def in_python(decision: tuple[float, ...]) -> float:
            point = {each.name: np.array([x], float) for each, x in zip(self.decisions, decision, strict=True)}
            return _number(self.allowed_values(case, point))

        def value(*decision: float) -> float:
            with numba.objmode(found="float64"):
                found = in_python(decision)
            return found

        return cast(Callable[..., float], numba.njit(value))

    # Many decisions.

    def allowed_values(self, batch: CaseType, decision: Axes) -> np.ndarray:
        """`evaluate_rows` for any decisions, with NaN where one breaks a rule or a limit."""
        limits, values = limits_in(batch), np.full(np.broadcast(*decision.values()).size, math.nan)
        with np.errstate(all="ignore"):
            checks = [each.allows(decision[each.name]) for each in self.axis_decisions]
            checks += [rule.holds for rule in self.decision_rules(batch, decision)]
            kept = np.flatnonzero(np.logical_and.reduce(np.broadcast_arrays(*checks, np.ones(values.size, bool))))
            if kept.size < values.size:
                batch, decision = taken_rows(batch, kept), {name: column[kept] for name, column in decision.items()}
            if kept.size:
                found = self.evaluate_rows(batch, decision, list(limits))
                breaks = sum(exceeds(found[name], limit) for name, limit in limits_in(batch).items())
                values[kept] = np.where(breaks, math.nan, found["value"])
        return values

    def points_per_task(self, case: CaseType) -> int:
        """How many decisions of one case make a few milliseconds of work for `evaluate_rows`."""
        return _POINTS_PER_TASK

    def fill_grid(
        self, case: CaseType, axes: Axes, out: np.ndarray, workers: int | None
    ) -> list[Result[CaseType]] | None:
        """With NaN where a decision is infeasible or breaks a limit. Where cells are costly, return their results."""
        self._fill_cells(case, axes, out[None], workers)
        return None

    def grid_rows(self, batch: CaseType, axes: Axes, out: np.ndarray) -> None:
        """out[i] = the grid of scenario i."""
        self._fill_cells(batch, axes, out, workers=1)

    def _fill_cells(self, batch: CaseType, axes: Axes, out: np.ndarray, workers: int | None) -> None:
        def fill(start: int, stop: int) -> None:
            rows, *places = np.unravel_index(np.arange(start, stop), out.shape)
            decision = {name: axis[own] for (name, axis), own in zip(axes.items(), places, strict=True)}
            out.flat[start:stop] = self.allowed_values(taken_rows(batch, rows), decision)

        for_blocks(fill, out.size, self.points_per_task(batch), workers)

    def default_axes(self, case: CaseType) -> Mapping[str, Axis]:
        """Axes that show the optimum and its surroundings."""
        best, axes = self.optimize(case).decision, {}
        points = min(round(_DEFAULT_CELLS ** (1 / len(best))), _MOST_DEFAULT_POINTS)
        for extent in self._extents(case, 1, {}):
            centre = best[extent.decision.name]
            if centre > 0 and extent.size > points:
                near = np.clip([[centre / _NEARBY], [centre * _NEARBY]], extent.low, extent.high)
                extent = extent._replace(low=np.floor(near[:1]) if extent.is_whole else near[:1], high=near[1:])
            axis = extent.lattice(points).ravel()
            axis[np.abs(axis - centre).argmin()] = centre
            axes[extent.decision.name] = np.unique(axis)
        return axes

    # The optimum.

    def search_rules(self, batch: CaseType) -> Iterator[Rule]:
        """Conditions that only optimising needs."""
        yield from ()

    def search_ranges(self, batch: CaseType) -> Ranges:
        """The range of each decision that `optimize` covers: that of the case's `search` table, or its own."""
        table = vars(batch).get("search")
        return {each.name: getattr(table, each.name, None) or (each.low, each.high) for each in self.axis_decisions}

    def _extents(self, batch: CaseType, rows: int, held: Mapping[str, Numbers]) -> list[search.Extent]:
        ranges = self.search_ranges(batch) | {name: (value, value) for name, value in held.items()}
        ends = {name: [np.broadcast_to(end, rows).astype(float)[:, None] for end in ranges[name]] for name in ranges}
        return [search.Extent(decision, *ends[decision.name]) for decision in self.decisions]

    def rows_per_task(self, batch: CaseType) -> int:
        """How many such scenarios make a few milliseconds of work for `optimize_rows`."""
        return max(1, _SEARCHED_POINTS_PER_TASK // search.lattice_size(self._extents(batch, 1, {})))

    def optimize_rows(self, batch: CaseType, rows: int, held: Mapping[str, Numbers]) -> tuple[np.ndarray, np.ndarray]:
        """A table with the value and then each decision as its rows, and each scenario's position in `STATUSES`.

        A proven search may give flags for those: whether the range binds. The value is NaN where no decision meets the
        scenario's limits. `held` has the decisions that must stay as they are; a `search` table is narrowed to them.
        """
        extents, names = self._extents(batch, rows, held), [each.name for each in self.decisions]

        def values(own: np.ndarray, points: np.ndarray) -> np.ndarray:
            decision = dict(zip(names, points.reshape(len(names), -1), strict=True))
            return self.allowed_values(taken_rows(batch, own.repeat(points.shape[2])), decision).reshape(own.size, -1)

        def losses(own: np.ndarray, points: np.ndarray) -> np.ndarray:
            found = self.loss_sign * values(own, points)
            return np.where(np.isnan(found), math.inf, found)

        with np.errstate(all="ignore"):
            best = search.best_points(extents, losses)
        inside = STATUSES.index("optimal" if search.is_enumerated(extents) else "feasible")
        statuses = np.where(search.binds(extents, best), STATUSES.index("at_bound"), inside)
        return np.vstack([values(np.arange(rows), best[..., None]).T, best]), statuses

    def optimize(self, case: CaseType) -> Result[CaseType]:
        """The bare search, which comparisons can call. `Case.optimize` adds all that takes further searches."""
        enforce(self.search_rules(case))
        table, statuses = self.optimize_rows(case, 1, {})
        value, *best = table.ravel().tolist()
        if math.isnan(value):
            raise unreachable(case) if limits_in(case) else InputError(self.why_no_value(case, is_optimising=True))
        result = self.evaluate(case, {each.name: x for each, x in zip(self.decisions, best, strict=True)})
        result.status = STATUSES[int(statuses[0])]
        if result.status == "at_bound":
            result.warnings.append(AT_AN_END)
        if result.status != "optimal" and not search.is_enumerated(self._extents(case, 1, {})):
            result.warnings.append(_NOT_PROVEN)
        return result

    def least(self, case: CaseType, detail: str) -> Outcome | None:
        """The least of a detail that can be limited, over the search range and within the case's other limits."""
        return None

    def why_no_value(self, batch: CaseType, is_optimising: bool) -> str:
        """The reason for a scenario whose value comes back as NaN."""
        if is_optimising and limits_in(batch):
            return "limits: no decision in the search range meets them"
        return "no decision in the search range has a finite value"

    def search_details(
        self, batch: CaseType, outputs: OutputColumns, decision: Axes, held: Mapping[str, Numbers] | None
    ) -> OutputColumns:
        """The outputs of `OutputSpec.searched`. `outputs` holds the value, and every detail that has a limit.

        `held` is that of the search which found the decisions, or None if they were all given.
        """
        found = {}
        for name, limit in limits_in(batch).items():
            price = np.full(len(outputs["value"]), np.nan)
            if held is not None:
                (values, *best), _ = self.optimize_rows(without_limits(batch, [name]), price.size, held)
                at_best = self.evaluate_rows(without_limits(batch), dict(zip(decision, best, strict=True)), [name])
                gain = np.maximum(self.loss_sign * (outputs["value"] - values), 0.0)
                price = np.where(exceeds(at_best[name], limit), gain, 0.0)
            found[price_key(name)] = price
        return found

    # What follows from the declarations.

    @property
    def axis_decisions(self) -> list[Decision]:
        return [decision for decision in self.decisions if decision.kind != "table"]

    @property
    def loss_sign(self) -> float:
        """Times this, a smaller value is better."""
        return -1.0 if self.maximises else 1.0

    def place_of(self, result: Result[CaseType]) -> Choices:
        """Where a result lies on the axes of a grid. An axis that only sums up the decision is one of its details."""
        known = result.details | result.decision
        return {decision.name: known[decision.name] for decision in self.axis_decisions if decision.name in known}

    def of_all_policies(self, case: CaseType) -> "list[AnyModel]":
        """The models that a case can have under its policies, which may decide different things."""
        if self.policies is None:
            return [self]
        key, names = self.policies
        return list(dict.fromkeys(with_values(case, {(key,): name}).__model__ for name in names))


AnyModel = Model[Any, Any]


def model_of(case: CaseData) -> AnyModel:
    model: AnyModel = case.__model__
    return model


def _number(column: Numbers) -> float:
    return float(np.ravel(column)[0])
