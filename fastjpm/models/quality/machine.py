"""A case's machine as the kernels take it, with time in periods, and the choice between those kernels."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from fastjpm.models.quality.case import Hazard, QualityCase
from fastjpm_kernels import laws
from fastjpm_kernels.quality import ages, any_law, options
from fastjpm_kernels.quality.machine import AnyLawMachine, DriftingMachine, PowerLawMachine

_Kind = TypeVar("_Kind", bound=DriftingMachine)
_ANY_LAW_EFFORT = 5  # about how many times as long a list of levels takes to price as with power laws


class Machine(NamedTuple):
    """Kernels that have been given their machine. It may hold the addresses of tables, so keep the case too."""

    find_ages: Callable[..., bool]
    price_options: Callable[..., None]
    effort: int


def _record(kind: type[_Kind], case: QualityCase, **law_fields: object) -> _Kind:
    fields = law_fields | {
        "repair_time": case.repair_time / case.period_length,
        "pm_imperfectness": case.pm_imperfectness,
        "inspection_cost": case.inspection_cost,
        "restoration_cost": case.restoration_cost * case.period_length,
        "hard_failure_cost": case.hard_failure_cost,
        "overhaul_cost": case.overhaul_cost,
        "equal_hazard": case.inspection == "equal_hazard",
        "as_in_paper": case.formulation == "paper",
    }
    record: _Kind = np.array([tuple(fields[name] for name in kind.dtype.names or ())], kind.dtype)[0]
    return record


def _in_periods(hazard: Hazard, period_length: float) -> laws.Law:
    if hazard.never_happens:
        return laws.memoryless(math.inf)
    law = hazard.floats()
    return law._replace(scale=law.scale / period_length)


def _with_power_laws(case: QualityCase) -> Machine:
    length = case.period_length
    record = _record(
        PowerLawMachine, case, shift=case.shift.power_law(length), hard_failure=case.hard_failure.power_law(length)
    )
    return Machine(functools.partial(ages.find_ages, record), functools.partial(options.price_options, record), 1)


def _with_any_laws(case: QualityCase) -> Machine:
    length = case.period_length
    shift = _in_periods(case.shift, length)
    record = _record(
        AnyLawMachine,
        case,
        shift=tuple(shift),
        hard_failure=tuple(_in_periods(case.hard_failure, length)),
        shift_power=case.shift.floats().shape if case.shift.family.row.is_power_law else 0.0,
        safe_age=any_law.age_where(shift, 0.0, 1.0, any_law.NO_RISK, 0.0, any_law.OLDEST, any_law.OLDEST),
    )
    kinks = case.shift.kinks() / length if case.shift.is_tabulated else np.empty(0)
    price_options = functools.partial(any_law.price_options, kinks, record)
    return Machine(functools.partial(any_law.find_ages, record), price_options, _ANY_LAW_EFFORT)


def has_power_laws(case: QualityCase) -> bool:
    return case.shift.is_rising_power_law and case.hard_failure.is_rising_power_law


def machine_of(case: QualityCase) -> Machine:
    return _with_power_laws(case) if has_power_laws(case) else _with_any_laws(case)


def why_no_meaning(case: QualityCase, inspection: str) -> str | None:
    """What stops the model's equations from having a solution, with inspections that are spaced this way."""
    if has_power_laws(case):
        return None
    ends = f"its cumulative hazard becomes infinite within the period_length of {case.period_length:g}"
    if case.hard_failure.ends_within(case.period_length):
        return f"hard_failure: {ends}, so minimal repairs would never end; give a law that can outlast a period"
    # A power law's spacing has a formula, which stays finite.
    needs_inverse = inspection == "equal_hazard" and not case.shift.family.row.is_power_law
    if needs_inverse and case.shift.ends_within(case.period_length):
        return (
            f"shift: {ends}, so intervals of equal risk may not fill a period; give a law that can outlast one, or "
            'set inspection = "periodic"'
        )
    return None
