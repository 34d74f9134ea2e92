"""A model, and the data of a case, which carries its model with it."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Generic, TypeVar

import numpy as np
from pydantic import Field

from fastjpm.errors import InputError
from fastjpm.parameters import caveats, decisions
from fastjpm.parameters.caveats import Caveats
from fastjpm.parameters.decisions import Axis, Choices, Decision
from fastjpm.parameters.declarations import About
from fastjpm.parameters.paths import with_values
from fastjpm.parameters.schema import Plain, Record, plain
from fastjpm.protocol.outputs import BREAKDOWN, OutputSpec
from fastjpm.protocol.pieces import Axes, Gain, Outcome, Policies, Rule, Sampler, Span, Totals, enforce
from fastjpm.registry import model_of_type
from fastjpm.results import Result
from fastjpm.text import words

_ROUNDING = 1e-9  # a gain below this share of the value is no reason to change anything
_CAVEATS = "_caveats"  # beside the fields of a case, where pydantic copies it but does not compare it
_UnitName = Annotated[str | None, Field(min_length=1, max_length=40)]


class CaseData(Record):
    """The keys that every case has. `Case` adds what can be asked of it."""

    # A slot is left out of copies and comparisons, so no copy can keep the flat arrays of other numbers.
    __slots__ = ("__packed__",)

    model: Annotated[str, About("the name of the model")]
    plant: Annotated[str | None, Field(min_length=1, max_length=200), About("the name of the plant or line")] = None
    time_unit: Annotated[_UnitName, About("the name of the unit of time")] = None
    currency: Annotated[_UnitName, About("the name of the unit of money, such as EUR")] = None
    quantity_unit: Annotated[_UnitName, About("the name of the unit of quantity, such as kg")] = None

    @property
    def __model__(self) -> "AnyModel":
        model: AnyModel = model_of_type(type(self)).for_case(self)
        return model

    @property
    def caveats(self) -> list[str]:
        """What the reads and fits behind this case warned of. Every result repeats it among its warnings.

        Caveats are saved and pickled with a case, but are no part of `to_dict` or of a comparison of two cases.

        >>> fastjpm.example("cyclic").caveats
        []
        """
        return list(dict.fromkeys(caveat.text for caveat in caveats_of(self)))

    @property
    def product_names(self) -> list[str]:
        """The products as results name them.

        >>> len(fastjpm.example("cyclic").product_names)
        6
        """
        products = getattr(self, "products", ())
        return [product.name or f"product {position}" for position, product in enumerate(products, 1)]

    def to_dict(self) -> Plain:
        """Plain data that `fastjpm.load` accepts.

        >>> fastjpm.example("cyclic").to_dict()["delay"]
        {'dist': 'exponential', 'rate': 0.042}
        """
        return plain(self)


CaseType = TypeVar("CaseType", bound=CaseData)
PackedType = TypeVar("PackedType")


def caveats_of(case: CaseData) -> Caveats:
    found: Caveats = vars(case).get(_CAVEATS, ())
    return found


def set_caveats(new_case: CaseType, new: Caveats) -> CaseType:
    """For a case that nobody else holds yet."""
    vars(new_case).pop(_CAVEATS, None)
    if new:
        vars(new_case)[_CAVEATS] = tuple(dict.fromkeys(new))
    return new_case


def add_caveats(new_case: CaseType, texts: Iterable[str], keys: Iterable[str]) -> CaseType:
    """Give a case that was just made the warnings of the read or the fit that its `keys` come from."""
    about = tuple(keys)
    older = caveats.outliving(caveats_of(new_case), about)
    return set_caveats(new_case, (*older, *(caveats.Caveat(text, about) for text in texts)))


def stored_keys(case: CaseData) -> Plain:
    """All that a file or a pickle holds of a case."""
    tables = caveats.as_tables(caveats_of(case))
    return case.to_dict() | ({caveats.KEY: tables} if tables else {})


class Model(ABC, Generic[CaseType, PackedType]):
    """Subclass `KernelModel` or `SolverModel`."""

    name: ClassVar[str]
    case_type: type[CaseType]
    objective: ClassVar[str]
    maximises: ClassVar[bool]
    is_rate: ClassVar[bool]
    decisions: ClassVar[tuple[Decision, ...]]
    # Table decisions that are small enough to stand as text in a sweep's rows.
    text_decisions: ClassVar[tuple[str, ...]] = ()
    policies: ClassVar[Policies | None] = None

    example: ClassVar[Path | None] = None

    def for_case(self, case: CaseType) -> "AnyModel":
        """Policies that decide different things have a model each."""
        return self

    def packed(self, case: CaseType) -> PackedType:
        """`pack`, done once for each case."""
        try:
            arrays: PackedType = case.__packed__  # type: ignore[attr-defined]
        except AttributeError:
            arrays = self.pack(case)
            object.__setattr__(case, "__packed__", arrays)
        return arrays

    def price(self, case: CaseType, decision: Mapping[str, object]) -> Result[CaseType]:
        """`evaluate` a decision as a user gives it."""
        result = self.evaluate(case, self.packed(case), decisions.checked(self.decisions, decision))
        if _CAVEATS in case.__dict__:
            result.warnings += case.caveats
        return result

    def check(self, case: CaseType) -> None:
        """Refuse a case whose fields are valid one by one but not together."""
        enforce(self.rules(case))

    def rules(self, case: CaseType) -> Iterator[Rule]:
        """Conditions between parameters. Written so that they work on columns too."""
        yield from ()

    def check_decision(self, case: CaseType, decision: Choices) -> None:
        """Refuse a decision that is malformed whatever the case's numbers."""
        return

    @abstractmethod
    def pack(self, case: CaseType) -> PackedType:
        """The case as flat arrays. It is kept with the case, and handed back as `packed`."""

    @abstractmethod
    def evaluate(self, case: CaseType, packed: PackedType, decision: Choices) -> Result[CaseType]: ...

    @abstractmethod
    def optimize(self, case: CaseType, packed: PackedType) -> Result[CaseType]: ...

    @abstractmethod
    def fill_grid(
        self, case: CaseType, packed: PackedType, axes: Axes, out: np.ndarray, workers: int | None
    ) -> list[Result[CaseType]] | None:
        """Price the grid into `out`, with NaN where infeasible. Where cells are costly, return their results too."""

    @abstractmethod
    def default_axes(self, case: CaseType) -> Mapping[str, Axis]:
        """Axes that show the optimum and its surroundings."""

    @abstractmethod
    def sampler(self, result: Result[CaseType]) -> Sampler: ...

    @abstractmethod
    def advise(self, result: Result[CaseType]) -> list[str]:
        """What to do, in sentences."""

    @abstractmethod
    def schedule(self, result: Result[CaseType]) -> Iterator[Span]:
        """Production and maintenance over the whole horizon."""

    def timeline(self, result: Result[CaseType]) -> list[Span]:
        """As much of the schedule as a picture can show."""
        return list(self.schedule(result))

    @abstractmethod
    def totals(self, result: Result[CaseType]) -> Totals: ...

    @abstractmethod
    def output_spec(self, case: CaseType) -> OutputSpec:
        """The parts of the breakdown and the details that a sweep or a grid can give."""

    def is_whole_decision(self, case: CaseType, names: Collection[str]) -> bool:
        """Whether `evaluate` can do with these decisions alone. If not, a sweep optimises the others."""
        return bool(names)

    def unused_keys(self, choices: Mapping[str, object]) -> Collection[str]:
        """The keys that a case must leave out once it makes these choices."""
        return ()

    def searched(self, case: CaseType) -> str:
        """What `optimize` covers, as a phrase that can follow "with"."""
        return f"any decision in the search range{self.policy_words(case)}"

    def complete(self, result: Result[CaseType]) -> None:
        """Add to an optimum all that takes further searches. `Case.optimize` calls this, so that `optimize` here stays
        the bare search, which comparisons can call."""
        result.warnings += self.cautions(result)

    def cautions(self, result: Result[CaseType]) -> list[str]:
        """Warnings about an optimum that take further searches."""
        return []

    def improvements(self, result: Result[CaseType]) -> list[str]:
        """Changes outside the search that do better than its optimum, each as a sentence that says what to do."""
        if self.policies is None:
            return []
        key, names = self.policies
        rivals = {name: self.best_under(name, result) for name in names if name != getattr(result.case, key)}
        return [
            f'The policy {name} does better: {self.gain_words(result, rival)}. Set {key} = "{name}" to use it.'
            for name, rival in rivals.items()
            if rival is not None and self.beats(rival.value, result)
        ]

    def best_under(self, policy: str, result: Result[CaseType]) -> Outcome | None:
        """The optimum of a result's case under another policy. It may be None if nothing there does better."""
        assert self.policies is not None
        other = with_values(result.case, {(self.policies.key,): policy})
        try:
            self.check(other)
            best = self.optimize(other, self.packed(other))
        except InputError:
            return None
        return None if best.status == "infeasible" else Outcome(best.decision, best.value)

    def beats(self, value: float, result: Result[CaseType]) -> bool:
        return self.loss_sign * (result.value - value) > _ROUNDING * abs(result.value)

    def gain(self, result: Result[CaseType], rival: Result[CaseType]) -> Gain:
        """Of a result over a rival for the same plant, under any policy. The caller checks that both are feasible."""
        return Gain(self.loss_sign * (rival.value - result.value))

    def gain_words(self, result: Result[CaseType], rival: Outcome, amount: float | None = None) -> str:
        """What the rival gains. That is the plain difference, unless an `amount` from `gain` is given."""
        shown_decision = {decision.name: rival.decision[decision.name] for decision in self.axis_decisions}
        gain = words.money(abs(rival.value - result.value) if amount is None else amount, result.case.currency)
        return (
            f"{words.decision(shown_decision)} gives a {self.value_words(result.case, rival.value)}, "
            f"which is {gain} {'more' if self.maximises else 'less'}"
        )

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

    def decision_words(self, case: CaseType, decision: Choices) -> str:
        """A decision as `evaluate` takes it, with whatever makes it plainer to a reader."""
        return words.decision(decision)

    def policy_words(self, case: CaseType) -> str:
        """The end of a phrase that names the case's policy; empty for a model with only one."""
        return "" if self.policies is None else f", under the policy {getattr(case, self.policies.key)}"

    @property
    def axis_decisions(self) -> list[Decision]:
        return [decision for decision in self.decisions if decision.kind != "table"]

    @property
    def loss_sign(self) -> float:
        """Times this, a smaller value is better."""
        return -1.0 if self.maximises else 1.0

    @property
    def value_noun(self) -> str:
        return "profit" if self.maximises else "cost"

    def value_label(self, case: CaseType) -> str:
        return f"{self.value_noun} {words.per(case.time_unit)}" if self.is_rate else f"total {self.value_noun}"

    def output_label(self, case: CaseType, output: str) -> str:
        """The value, a decision or an output, in words."""
        key, _, item = output.partition(".")
        if output == "value":
            return self.value_label(case)
        if key + "." == BREAKDOWN:
            return f"{words.label(item)} part of the {self.value_label(case)}"
        names = case.product_names
        product = names[int(item)] if item.isdecimal() and int(item) < len(names) else item
        return f"{words.label(key.removesuffix('s'))} of {product}" if item else words.label(key)

    def value_words(self, case: CaseType, value: float) -> str:
        return f"{self.value_noun} of {self.money_words(case, value)}"

    def money_words(self, case: CaseType, value: float) -> str:
        """An amount in the unit of the value."""
        return f"{words.money(value, case.currency)} {words.per(case.time_unit) if self.is_rate else 'in all'}"


AnyModel = Model[Any, Any]
