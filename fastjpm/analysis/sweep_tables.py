"""What the analyses share: reading decisions and warnings out of a sweep, and default sample sizes."""

import collections
import json
import math
from collections.abc import Sequence

import numpy as np

from fastjpm.case import Case
from fastjpm.parameters import paths
from fastjpm.parameters.decisions import Choices
from fastjpm.protocol import model_of
from fastjpm.sweeps.columns import Column
from fastjpm.sweeps.study import Study, rows_per_task
from fastjpm.sweeps.table import Table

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


def cautions(case: Case, *tables: Table) -> list[str]:
    """What every analysis warns of: its inputs, and rows with a doubtful value. A swept copy may lack the caveats."""
    found = [*case.caveats]
    doubts = {"feasible": "were not proven optimal in time", "at_bound": "ended at an end of the search range"}
    for table in tables:
        counts = table.status_counts()
        found += table.warnings
        found += [f"{counts[key]:,} of {len(table):,} scenarios {doubts[key]}." for key in doubts if key in counts]
    return list(dict.fromkeys(found))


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
