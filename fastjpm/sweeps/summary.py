"""What a sweep found, and which of its values deserve a warning, worked out piece by piece."""

import json
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from fastjpm.case import Case
from fastjpm.labels import value_label
from fastjpm.parameters.decisions import Choices, Decision
from fastjpm.parameters.schema import Plain
from fastjpm.protocol import Rule, SolverModel, model_of
from fastjpm.storage.writing import json_ready
from fastjpm.sweeps.columns import Column, TextColumn, text_column
from fastjpm.sweeps.percentiles import percentiles
from fastjpm.sweeps.scenarios import Variation
from fastjpm.sweeps.study import Study
from fastjpm.text import display, words

Pieces = Callable[[Sequence[str]], Iterable[Mapping[str, Column]]]  # some columns, a stretch of rows at a time

LEVELS = (0, 5, 25, 50, 75, 95, 100)
_MOST_DECISIONS = 10
_MOST_REASONS = 20
_MOST_COUNTED = 200_000  # different decisions or reasons in memory; beyond that, the rarer half is forgotten
_DIGITS = 2  # to which real decisions are rounded, so that alike ones are counted together


class Share(TypedDict):
    decision: Choices
    rows: int
    share: float  # of the rows that have a value


@dataclass(frozen=True, repr=False, eq=False)
class Summary(display.Displayed):
    """What `Table.summary` returns.

    Attributes:
        case: The case that the scenarios vary.
        rows: The number of scenarios.
        statuses: How many rows have each status.
        mean: That of the values. Failed rows are left out, here and below.
        percentiles: Those of the values, by level. 0 is the least and 100 the greatest.
        decisions: The ten commonest, each with its `decision`, its `rows` and its `share`. Real decisions are rounded
            to two digits.
        reasons: How many rows failed for each of the twenty commonest reasons.
        warnings: What to know before relying on it.

    >>> table = fastjpm.sweep(fastjpm.example("cyclic"), {"overhaul_cost": [15_000, 15_100, 22_500, -1]})
    >>> table.summary().decisions[0]
    {'decision': {'n': 29, 'S': 5}, 'rows': 2, 'share': 0.666...}
    """

    case: Case
    rows: int
    statuses: dict[str, int]
    mean: float
    percentiles: dict[int, float]
    decisions: list[Share]
    reasons: dict[str, int]
    warnings: Sequence[str] = ()

    def to_dict(self) -> Plain:
        """The summary as strict JSON data.

        >>> table = fastjpm.sweep(fastjpm.example("cyclic"), {"overhaul_cost": [15_000, -1]})
        >>> table.summary().to_dict()["reasons"]
        {'overhaul_cost: must be a finite number >= 0': 1}
        """
        data = {key: value for key, value in vars(self).items() if key != "case"} | {"warnings": self.warnings}
        return json_ready({"model": self.case.model, "objective": model_of(self.case).objective} | data)

    def __repr__(self) -> str:
        return str(self)

    def _blocks(self) -> list[display.Block]:
        model = model_of(self.case)
        counts = ", ".join(f"{count:,} {status}" for status, count in self.statuses.items())
        blocks: list[display.Block] = [display.Headline(f"{words.count(self.rows, 'scenario')}: {counts}")]
        if self.percentiles:
            titles = [{0: "least", 50: "median", 100: "greatest"}.get(level, f"{level} %") for level in LEVELS]
            amounts = list(map(words.amount, (*self.percentiles.values(), self.mean)))
            blocks.append(display.Tabular(f"The {value_label(self.case)}", [*titles, "mean"], [amounts]))
            is_rounded = any(decision.kind == "real" for decision in model.decisions)
            shares = [
                (words.decision(each["decision"]), each["rows"], f"{each['share']:.1%}") for each in self.decisions
            ]
            title = "The commonest decisions" + ", to two digits" * is_rounded
            blocks.append(display.Tabular(title, ["decision", "scenarios", "share"], shares))
        if self.reasons:
            blocks.append(display.Tabular("Why scenarios failed", ["reason", "scenarios"], list(self.reasons.items())))
        return blocks


def counts_of(labels: TextColumn) -> dict[str, int]:
    return {labels.names[code]: count for code, count in enumerate(np.bincount(labels.codes).tolist()) if count}


def _rounded(column: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        step = 10.0 ** (np.floor(np.log10(np.abs(column))) + 1 - _DIGITS)
        return np.where(column == 0, 0.0, np.round(column / step) * step)


def _combinations(codes: Sequence[np.ndarray], sizes: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    """Each that occurs, in order, and last how often."""
    if math.prod(sizes) > np.iinfo(np.intp).max:  # too many to number, which is far quicker
        places, counts = np.unique(codes, axis=1, return_counts=True)
        return zip(*places, counts.tolist(), strict=True)
    packed, counts = np.unique(np.ravel_multi_index(codes, sizes), return_counts=True)
    return zip(*np.unravel_index(packed, sizes), counts.tolist(), strict=True)


def _decisions_in(piece: Mapping[str, Column], decisions: Sequence[Decision], solved: np.ndarray) -> Counter[str]:
    """Each as JSON."""
    codes, options = [], []
    for decision in decisions:
        column = piece[decision.name]
        if isinstance(column, TextColumn):
            codes.append(column.codes[solved])
            options.append([json.loads(text) if text else None for text in column.names])
            continue
        own = _rounded(column[solved]) if decision.kind == "real" else column[solved]
        distinct = np.unique(own)
        codes.append(np.searchsorted(distinct, own))
        options.append([_plain_decision(decision, each) for each in distinct.tolist()])
    found: Counter[str] = Counter()
    for *places, count in _combinations(codes, tuple(map(len, options))):
        parts = zip(decisions, options, places, strict=True)
        found[json.dumps({each.name: own[at] for each, own, at in parts if own[at] is not None})] += count
    return found


def _plain_decision(decision: Decision, value: float) -> float | None:
    """NaN stands for a decision of another policy."""
    if math.isnan(value):
        return None
    return float(f"{value:.{_DIGITS}g}") if decision.kind == "real" else value if math.isinf(value) else int(value)


def _add(total: Counter[str], more: Mapping[str, int]) -> Counter[str]:
    total.update(more)
    return total if len(total) <= _MOST_COUNTED else Counter(dict(total.most_common(_MOST_COUNTED // 2)))


def summarised(
    case: Case, decisions: Sequence[Decision], statuses: dict[str, int], pieces: Pieces, warnings: list[str]
) -> Summary:
    chosen: Counter[str] = Counter()
    reasons: Counter[str] = Counter()
    count, total, least, most = 0, 0.0, math.inf, -math.inf
    for piece in pieces(["value", "reason", *(decision.name for decision in decisions)]):
        values = np.asarray(piece["value"])
        solved = ~np.isnan(values)
        reasons = _add(reasons, {text: rows for text, rows in counts_of(text_column(piece["reason"])).items() if text})
        if solved.any():
            chosen = _add(chosen, _decisions_in(piece, decisions, solved))
            values = values[solved]
            count += values.size
            total += float(values.sum())
            least, most = min(least, float(values.min())), max(most, float(values.max()))

    def solved_values() -> Iterator[np.ndarray]:
        columns = (np.asarray(piece["value"]) for piece in pieces(["value"]))
        return (column[~np.isnan(column)] for column in columns)

    inner = percentiles(solved_values, count, least, most, LEVELS[1:-1]) if count else {}
    return Summary(
        case=case,
        rows=sum(statuses.values()),
        statuses=statuses,
        mean=total / count if count else math.nan,
        percentiles={0: least, **inner, 100: most} if count else {},
        decisions=[
            Share(decision=json.loads(text), rows=rows, share=rows / count)
            for text, rows in chosen.most_common(_MOST_DECISIONS)
        ],
        reasons=dict(reasons.most_common(_MOST_REASONS)),
        warnings=warnings,
    )


def _counts(study: Study, piece: Mapping[str, Column], decisions: Sequence[str]) -> Iterator[tuple[str, int]]:
    has_value = ~np.isnan(np.asarray(piece["value"]))
    for group in study.groups(piece):
        if group.variation is None:
            continue
        for rows in group.variation.blocks(group.columns, group.rows, len(group.rows)):
            changes = group.variation.changes({name: column[rows] for name, column in group.columns.items()})
            decision = {name: np.asarray(piece[name])[rows] for name in decisions}
            for rule in group.variation.model.adviser.row_warnings(group.variation.batch(changes), decision):
                yield rule.text, int(np.count_nonzero(has_value[rows] & np.logical_not(rule.holds)))


def _rules_at(case: Case, names: list[str]) -> list[Rule]:
    """Those of a batch in which only these numbers are columns. Any one decision serves."""
    variation, model = Variation(case, names), model_of(case)
    batch = variation.batch(variation.changes(dict.fromkeys(names, np.ones(1))))
    return list(model.adviser.row_warnings(batch, {name: low for name, (low, _) in model.search_ranges(case).items()}))


def row_warnings(case: Case, varied: Sequence[str], rows: int, pieces: Pieces) -> list[str]:
    model = model_of(case)
    if isinstance(model, SolverModel):
        return []
    study = Study(case, varied)
    if not study.choices:  # a stored sweep is spared the reading of columns that no rule looks at
        if not _rules_at(case, []):
            return []
        in_tables = Variation(case, list(varied)).table_names
        varied = [
            name for name in varied if name in in_tables or any(np.ndim(rule.holds) for rule in _rules_at(case, [name]))
        ]
        study = Study(case, varied)
    decisions = [decision.name for decision in model.decisions]
    counts: Counter[str] = Counter()
    with np.errstate(all="ignore"):
        for piece in pieces(["value", *decisions, *varied]):
            for text, count in _counts(study, piece, decisions):
                counts[text] += count
    return [f"In {count:,} of {rows:,} scenarios, {text}." for text, count in counts.items() if count]
