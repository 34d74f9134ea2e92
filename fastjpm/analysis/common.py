"""What the analyses share: reading decisions and warnings out of a sweep, and default sample sizes."""

import collections
import json
import math
from collections.abc import Sequence

import numpy as np

from fastjpm.analysis.views import Views
from fastjpm.case import Case, model_of
from fastjpm.parameters import paths
from fastjpm.parameters.decisions import Choices
from fastjpm.protocol import KernelModel
from fastjpm.sweeps.columns import Column
from fastjpm.sweeps.study import Study, rows_per_task
from fastjpm.sweeps.table import Table, coded, varied_in

_TASKS_PER_SAMPLE = 16  # keeps a default analysis to seconds


def decision_at(table: Table, row: int) -> Choices | None:
    """A row's decision, as `evaluate` takes it. None if the row failed."""
    if math.isnan(table["value"][row]):
        return None
    model = model_of(table.case)
    numbers = {decision.name: decision.check(table[decision.name][row].item()) for decision in model.axis_decisions}
    return numbers | {name: json.loads(table[name][row]) for name in model.text_decisions}


def failures(table: Table) -> list[str]:
    """The commonest reasons why rows failed, with their counts."""
    failed = np.isnan(table["value"])
    reasons = collections.Counter(table["reason"][failed].tolist() if failed.any() else ())
    return [f"{number:,} of {len(table):,} scenarios failed: {reason}" for reason, number in reasons.most_common(5)]


def row_warnings(table: Table, chosen: Sequence[Choices] = ()) -> list[str]:
    """What the model says of rows that have a value, at their own decision or at one that was `chosen` for all."""
    model, kept = model_of(table.case), np.flatnonzero(~np.isnan(table["value"]))
    if not isinstance(model, KernelModel) or not kept.size:
        return []
    which = slice(None) if kept.size == len(table) else kept  # a slice copies nothing
    views = Views(table.case, {name: coded(table, name)[which] for name in varied_in(table)})
    decided = {decision.name: table[decision.name][which] for decision in model.decisions}
    flagged: dict[str, np.ndarray] = collections.defaultdict(lambda: np.zeros(kept.size, bool))
    for start in range(0, kept.size, views.rows_per_task):
        block = np.arange(start, min(start + views.rows_per_task, kept.size))
        for places, view in views.of(block):
            rows = block[places]
            for decision in ({name: column[rows] for name, column in decided.items()}, *chosen):
                for rule in model.row_warnings(view, decision):
                    flagged[rule.text][rows] |= np.logical_not(rule.holds)
    return [
        f"In {np.count_nonzero(flags):,} of {len(table):,} scenarios, {text}."
        for text, flags in flagged.items()
        if flags.any()
    ]


def cautions(table: Table, chosen: Sequence[Choices] = ()) -> list[str]:
    """What every analysis warns of: the rows that have a value, but a doubtful one."""
    counts = table.status_counts()
    doubts = {"feasible": "were not proven optimal in time", "at_bound": "ended at an end of the search range"}
    return [
        *(f"{counts[key]:,} of {len(table):,} scenarios {doubt}." for key, doubt in doubts.items() if key in counts),
        *row_warnings(table, chosen),
    ]


def with_outputs(case: Case, names: Sequence[str]) -> list[str] | None:
    """What a sweep must be asked for, so that its table has these columns."""
    own = ["value", *(each.name for model in model_of(case).of_all_policies(case) for each in model.axis_decisions)]
    return [name for name in names if name not in own] or None


def base_size(case: Case, path: str) -> float:
    """A parameter's value; the mean, for a product column or a list."""
    return float(np.mean([leaf.value for leaf in paths.find(paths.respelled(case, [path]), path)]))


def affordable_rows(case: Case, sample: dict[str, Column], most: int) -> int:
    """A default sample size, a power of two, that suits how long a scenario of this model takes."""
    rows = _TASKS_PER_SAMPLE * min(map(rows_per_task, Study(case, list(sample)).sampled(sample)))
    power_of_two = 1 << (rows.bit_length() - 1)
    return min(power_of_two, most)
