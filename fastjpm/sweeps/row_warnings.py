"""Scenarios that have a value, but one that deserves a warning. They are counted only when asked for."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from fastjpm.case import Case
from fastjpm.protocol import AnyModel, SolverModel, model_of
from fastjpm.sweeps.columns import Column
from fastjpm.sweeps.scenarios import Variation
from fastjpm.sweeps.study import Study
from fastjpm.sweeps.summary import Pieces


def _counts(study: Study, piece: Mapping[str, Column], decisions: Sequence[str]) -> Iterator[tuple[str, int]]:
    has_value = ~np.isnan(np.asarray(piece["value"]))
    for group in study.groups(piece):
        if group.variation is None:
            continue
        rows = slice(None) if isinstance(group.rows, range) else group.rows
        changes = group.variation.changes({name: column[rows] for name, column in group.columns.items()})
        decision = {name: np.asarray(piece[name])[rows] for name in decisions}
        for rule in group.variation.model.adviser.row_warnings(group.variation.batch(changes), decision):
            yield rule.text, int(np.count_nonzero(has_value[rows] & np.logical_not(rule.holds)))


def _matters(model: AnyModel, case: Case, name: str) -> bool:
    """Whether some rule becomes a column when this number does."""
    variation = Variation(case, [name])
    batch = variation.batch(variation.changes({name: np.ones(1)}))
    return any(np.ndim(rule.holds) for rule in model.adviser.row_warnings(batch, {}))


def row_warnings(case: Case, varied: Sequence[str], rows: int, pieces: Pieces) -> list[str]:
    model = model_of(case)
    if isinstance(model, SolverModel):
        return []
    study = Study(case, varied)
    if not study.choices:  # a stored sweep is spared the reading of columns that no rule looks at
        if not list(model.adviser.row_warnings(case, {})):
            return []
        varied = [name for name in varied if _matters(model, case, name)]
        study = Study(case, varied)
    decisions = [decision.name for decision in model.decisions]
    counts: Counter[str] = Counter()
    with np.errstate(all="ignore"):
        for piece in pieces(["value", *decisions, *varied]):
            for text, count in _counts(study, piece, decisions):
                counts[text] += count
    return [f"In {count:,} of {rows:,} scenarios, {text}." for text, count in counts.items() if count]
