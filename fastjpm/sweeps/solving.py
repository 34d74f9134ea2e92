"""Solves the scenarios of a sweep in memory. A bad row gets NaN and a reason, and never disturbs another."""

from collections.abc import Mapping

from fastjpm.runtime.threads import worker_count
from fastjpm.sweeps.by_case import solve_by_case
from fastjpm.sweeps.columns import Column
from fastjpm.sweeps.in_kernels import Advance, solve_in_kernels
from fastjpm.sweeps.study import AT, Study


def solve(
    study: Study, columns: Mapping[str, Column], workers: int | None, advance: Advance = None
) -> dict[str, Column]:
    """The columns that vary the case, then the results, and last any labels."""
    varied = {name: column for name, column in columns.items() if name in study.choices or name in study.numbers}
    labels = {name: column for name, column in columns.items() if name not in varied and not name.startswith(AT)}
    method = solve_in_kernels if study.in_kernels else solve_by_case
    return {**varied, **method(study, columns, worker_count(workers), advance), **labels}
