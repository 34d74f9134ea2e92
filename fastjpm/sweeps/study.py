"""What a sweep asks of each row, and which rows can be solved together."""

import itertools
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fastjpm.case import Case
from fastjpm.errors import InputError, shown
from fastjpm.parameters import decisions, paths
from fastjpm.parameters.arrays import float_column
from fastjpm.parameters.choices import choice_paths, takes_numbers
from fastjpm.parameters.decisions import Choices
from fastjpm.parameters.paths import FACTOR
from fastjpm.protocol import AnyModel, SolverModel, model_of
from fastjpm.protocol.outputs import Output, outputs_named
from fastjpm.runtime.machine import require_room
from fastjpm.sweeps.choices import as_choices, case_with_choices, with_laws_as_numbers
from fastjpm.sweeps.columns import Column, TextColumn, combined, factorised, readable, rows_by_code
from fastjpm.sweeps.scenarios import Columns, Variation

AT = "at:"  # the start of the name of a column that holds a decision for each row
_NUMBERS_PER_TASK = 1 << 21  # 16 MiB of columns, however many products a case has
_MOST_SAMPLED = 32  # of each column's choices, to check the paths and to size the work


class Group(NamedTuple):
    """Rows that make the same choices. `variation` is None if those make no valid case, and `reason` says why."""

    rows: np.ndarray | range
    variation: Variation | None
    columns: Columns  # whole ones: the numbers that apply to these rows
    reason: str = ""


def rows_per_task(variation: Variation) -> int:
    model = variation.model
    batch = variation.batch({path: np.array([leaf.value]) for path, leaf in variation.leaves.items()})
    # A varied product gives every number of the case a column.
    numbers = sum(1 for _ in paths.leaves(variation.case))
    return min(model.rows_per_task(batch), max(1, _NUMBERS_PER_TASK // max(numbers, 1)))


def rows_per_step(variation: Variation) -> int:
    """`rows_per_task` for rows in any order, each of which may need its own tables."""
    rows = rows_per_task(variation)
    return min(rows, variation.tables_per_block) if variation.table_names else rows


def decisions_by_row(columns: Mapping[str, Column]) -> Columns:
    return {name.removeprefix(AT): readable(column) for name, column in columns.items() if name.startswith(AT)}


def _refuse_malformed(fixed: Choices, by_row: Collection[str], sampled: Sequence[Variation]) -> None:
    """A fixed decision is at fault, and no row, if it is refused under every policy that takes it."""
    errors: dict[str, InputError] = {}
    sound: set[str] = set()
    for model, case in {each.model: each.case for each in sampled}.items():
        own = {each.name: fixed[each.name] for each in model.decisions if each.name in fixed}
        stand_ins = {each.name: each.low for each in model.decisions if each.required and AT + each.name in by_row}
        try:
            if own:
                model.check_decision(case, decisions.checked(model.decisions, own | stand_ins))
            sound |= set(own)
        except InputError as error:
            errors = dict.fromkeys(own, error) | errors
    for name in (name for name in errors if name not in sound):
        raise errors[name]


class Study:
    """A case, the names of the columns that vary it, the decisions that hold for all rows, and the outputs."""

    def __init__(self, case: Case, names: Sequence[str]) -> None:
        known = choice_paths(case)
        self.choices = [name for name in names if paths.by_position(case, name) in known]
        self.numbers = [name for name in names if name not in self.choices]
        self._variations: dict[tuple[object, ...], Variation | str] = {}
        self._table_sizes: dict[int, int] = {}  # in bytes, by the identity of each table that those hold
        self.given_case = case
        self.case = case
        if not self.choices:
            only = self._variations[tuple(self.numbers)] = Variation(case, self.numbers)
            self.case = only.case
        self.fixed: Choices = {}
        self.outputs: list[Output] = []

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_variations": {}, "_table_sizes": {}}

    @property
    def models(self) -> list[AnyModel]:
        model = model_of(self.case)
        varies_policy = model.policies is not None and model.policies.key in self.choices
        return model.of_all_policies(self.case) if varies_policy else [model]

    @property
    def takes_batches(self) -> bool:
        return not isinstance(model_of(self.case), SolverModel)

    @property
    def results(self) -> list[str]:
        """The columns that solving adds. An output of a solver model may repeat one of its axes."""
        axes = dict.fromkeys(decision.name for model in self.models for decision in model.axis_decisions)
        outputs = [output.name for output in self.outputs if output.name not in axes]
        return ["value", *axes, *outputs, "status", "reason"]

    def ask(self, fixed: Choices, by_row: Collection[str], outputs: object, sampled: Sequence[Variation]) -> None:
        """The cases of `sampled` have the choices, and the optional keys, that the sweep brings in."""
        self.fixed = fixed
        if not self.takes_batches:
            _refuse_malformed(fixed, by_row, sampled)
        if outputs is not None:
            case = sampled[0].case
            self.outputs = outputs_named(outputs, model_of(case).output_spec(case), case.product_names)
        for name in (
            name for name, count in Counter([*self.choices, *self.numbers, *self.results]).items() if count > 1
        ):
            raise InputError(
                f"{name}: two columns of this sweep would have that name. The {self.case.model} model needs another "
                "for one of its parameters, decisions or outputs"
            )

    def _variation(self, texts: Mapping[str, str], numbers: Sequence[str]) -> Variation | str:
        """Text is the reason why there is none."""
        key = (*texts.items(), *numbers)
        if key not in self._variations:
            try:
                case, used = case_with_choices(self.given_case, texts, numbers) if texts else (self.given_case, numbers)
                self._variations[key] = Variation(case, list(used))
            except InputError as error:
                self._variations[key] = str(error)
            else:
                self._count_tables(case)
        return self._variations[key]

    def _count_tables(self, case: Case) -> None:
        """Each whole law of a column stays in memory with its table."""
        for law in (law for law in paths.laws_of(case).values() if law.is_tabulated):
            self._table_sizes |= {id(table.numbers): table.numbers.nbytes for table in law.tabulation().tables}
            advice = "Take fewer, or give the numbers inside the law as columns."
            sizes = list(self._table_sizes.values())
            require_room(f"a column of {len(sizes):,} or more different laws", sum(sizes), advice)

    def _parted(self, columns: Mapping[str, Column]) -> tuple[dict[str, TextColumn], Columns]:
        """The choices, and the numbers."""
        numbers = {name: float_column(name, readable(columns[name])) for name in self.numbers}
        choices = {}
        for name in self.choices:
            if isinstance(columns[name], np.ndarray) and not takes_numbers(self.case, name):
                raise InputError(f"{shown(name)} is not a numeric parameter; give it words, or whole laws")
            labels = as_choices(columns[name])
            stands_alone = not any(each.removeprefix(FACTOR).startswith(f"{name}.") for each in columns)
            for path, column in ((stands_alone and with_laws_as_numbers(name, labels)) or {name: labels}).items():
                if isinstance(column, TextColumn):
                    choices[path] = column
                else:
                    numbers[path] = column
        return choices, numbers

    def sampled(self, columns: Mapping[str, Column]) -> list[Variation]:
        """Some of the variations that the columns make. If none is valid, a path or a choice is simply wrong."""
        choices, numbers = self._parted(columns)
        options = [labels.names[:_MOST_SAMPLED] for labels in choices.values()]
        combinations = itertools.islice(itertools.product(*options), _MOST_SAMPLED**2)
        found = [self._variation(dict(zip(choices, each, strict=True)), list(numbers)) for each in combinations]
        valid = [each for each in found if isinstance(each, Variation)]
        if valid:
            return valid
        own = self._variation({}, list(numbers))
        if isinstance(own, str):
            raise InputError(found[0])
        return [own]

    def groups(self, columns: Mapping[str, Column], alike: Sequence[np.ndarray] = ()) -> Iterator[Group]:
        """The rows of a group also have the same number in each column of `alike`."""
        choices, numbers = self._parted(columns)
        coded = [labels.codes for labels in choices.values()] + [factorised(column)[0] for column in alike]
        rows = len(next(iter(columns.values())))
        for own in rows_by_code(combined(coded)) if coded else [range(rows)] * (rows > 0):
            texts = {name: labels.names[labels.codes[own[0]]] for name, labels in choices.items()}
            found = self._variation(texts, list(numbers))
            if isinstance(found, str):
                yield Group(own, None, {}, found)
            else:
                yield Group(own, found, {name: numbers[name] for name in found.targets})
