"""The value, or another output, at decisions that broadcast against each other as in a NumPy ufunc."""

import math
import warnings
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from fastjpm.errors import InputError, InputWarning
from fastjpm.parameters import decisions
from fastjpm.parameters.arrays import number_array
from fastjpm.parameters.indexes import refuse_unlike_labels
from fastjpm.protocol import Axes, CaseData, SolverModel, model_of
from fastjpm.protocol.limits import without_limits
from fastjpm.protocol.outputs import Output, one_output
from fastjpm.runtime.interrupts import stopping_as_a_whole
from fastjpm.runtime.machine import require_room
from fastjpm.runtime.threads import for_blocks

VALUE = Output("value", "value")
_NUMBERS_PER_TASK = 1 << 21  # 16 MiB of outputs by product


def output_named(case: CaseData, name: object) -> Output:
    """An output that can be worked out at any decision."""
    if name is None or name == VALUE.name:
        return VALUE
    return one_output(name, model_of(case).output_spec(case)._replace(searched=()), case.product_names)


def _as_array(name: str, given: ArrayLike) -> np.ndarray:
    return number_array(name, math.inf if isinstance(given, str) and given == "inf" else given)


def _arrays(case: CaseData, given: Mapping[str, ArrayLike]) -> dict[str, np.ndarray]:
    model = model_of(case)
    decisions.refuse_unknown(model.axis_decisions, given)
    if not model.is_whole_decision(case, given):
        missing = next(each for each in model.axis_decisions if each.name not in given)
        raise InputError(f"the decision needs {missing.name}, the {missing.meaning}")
    refuse_unlike_labels(given)
    return {each.name: _as_array(each.name, given.get(each.name, math.inf)) for each in model.axis_decisions}


def _fill(case: CaseData, points: Axes, output: Output, out: np.ndarray) -> None:
    """`case` has no limits."""
    model = model_of(case)
    with np.errstate(all="ignore"):
        checks = [decision.allows(points[decision.name]) for decision in model.axis_decisions]
        points = {name: np.ascontiguousarray(column, float) for name, column in points.items()}
        checks += [rule.holds for rule in model.decision_rules(case, points)]
        kept: slice | np.ndarray = slice(None)
        if not all(map(np.all, checks)):
            out.fill(math.nan)
            kept = np.flatnonzero(np.logical_and.reduce(np.broadcast_arrays(*checks, np.ones(out.size, bool))))
            if not kept.size:
                return
        keys = [] if output is VALUE else [output.key]
        outputs = model.evaluate_rows(case, {name: column[kept] for name, column in points.items()}, keys)
    values = outputs["value"]
    out[kept] = values if output is VALUE else np.where(np.isnan(values), math.nan, output.of(outputs))


def fill_points(
    case: CaseData, arrays: Mapping[str, np.ndarray], output: Output, out: np.ndarray, workers: int | None
) -> None:
    """The arrays broadcast to the shape of `out`, which is contiguous."""
    model, free, flat = model_of(case), without_limits(case), out.reshape(-1)
    spread = {name: np.broadcast_to(array, out.shape) for name, array in arrays.items()}

    def stretch(start: int, stop: int) -> Axes:
        return {
            name: array.reshape(-1)[start:stop]
            if array.flags.c_contiguous or array.ndim == 1
            else array.flat[start:stop]
            for name, array in spread.items()
        }

    def fill(start: int, stop: int) -> None:
        _fill(free, stretch(start, stop), output, flat[start:stop])

    with stopping_as_a_whole():
        if isinstance(model, SolverModel):  # one task, which solves each different decision once
            fill(0, flat.size)
            return
        block = model.points_per_task(free)
        if output.product is not None:
            block = min(block, 1 + _NUMBERS_PER_TASK // len(case.product_names))
        for_blocks(fill, flat.size, block, workers)


def _warn_of_fractions(case: CaseData, arrays: Mapping[str, np.ndarray]) -> None:
    for decision in model_of(case).axis_decisions:
        array = arrays[decision.name]
        if decision.kind == "integer" and (np.floor(array) < array).any():
            message = (
                f"{decision.name} takes whole numbers, and any other gives NaN. SciPy's optimisers need integrality."
            )
            warnings.warn(message, InputWarning, stacklevel=4)


def values_at(case: CaseData, given: Mapping[str, ArrayLike], output: str | None, workers: int | None) -> np.ndarray:
    wanted, arrays = output_named(case, output), _arrays(case, given)
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError:
        shapes = " and ".join(f"{name} has the shape {array.shape}" for name, array in arrays.items())
        raise InputError(f"the decisions do not broadcast against each other: {shapes}") from None
    require_room(f"an array of {math.prod(shape):,} values", 8 * math.prod(shape), "Price fewer decisions at a time.")
    out = np.empty(shape)
    fill_points(case, arrays, wanted, out, workers)
    if any(array.dtype.kind == "f" for array in arrays.values()) and out.size and math.isnan(out.max()):
        _warn_of_fractions(case, arrays)
    return out[()]
