"""Keeps a sensitivity independent of the unit of time, however the case spells its laws."""

from collections.abc import Iterable, Mapping

import numpy as np

from fastjpm.case import Case
from fastjpm.parameters import paths
from fastjpm.parameters.domains import Numbers
from fastjpm.parameters.paths import FACTOR
from fastjpm.sweeps.scenarios import spelled_for


def holding_scales(case: Case, given: Mapping[str, Numbers]) -> tuple[Case, dict[str, Numbers]]:
    """The case and columns of a sweep in which a Weibull law keeps its scale while its shape moves.

    H = coefficient * t^shape, so a fixed coefficient would pin H at t = 1, in whatever unit the case happens to use.
    A factor on the coefficient still multiplies H. A column that sets the coefficient is taken as it is.
    """
    case = spelled_for(case, list(given))
    columns = dict(given)
    for name, law in paths.laws_of(case).items():
        shape, coefficient = f"{name}.shape", f"{name}.coefficient"
        shape_moves = shape in columns or FACTOR + shape in columns
        if not (law.coefficient is not None and shape_moves) or coefficient in columns or name in columns:
            continue
        case = paths.respelled(case, [f"{name}.scale"])
        if FACTOR + coefficient in columns:
            _, own_shape, _ = law.numbers()
            shapes = np.asarray(columns.get(shape, own_shape)) * columns.get(FACTOR + shape, 1.0)
            with np.errstate(all="ignore"):  # the sweep gives the reason for a row that makes no law
                columns[f"{FACTOR}{name}.scale"] = columns.pop(FACTOR + coefficient) ** (-1 / shapes)
    return case, columns


def unit_warnings(columns: Iterable[str]) -> list[str]:
    """A warning for each `mu` that the user asked to scale."""
    scaled = [name.removeprefix(FACTOR) for name in columns if name.startswith(FACTOR) and name.endswith(".mu")]
    return [
        f"{path} is a logarithm, so the effect of scaling it depends on the unit of time. "
        f"Scale {path.removesuffix('.mu')}.median instead."
        for path in scaled
    ]
