"""The checked functions of a whole cycle that `fastjpm.jit` offers."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import overload

from fastjpm_kernels.blocks import AnyLaw, as_law
from fastjpm_kernels.compiling import Floats, allocating, entry, kernel
from fastjpm_kernels.condition.cycle import by_name
from fastjpm_kernels.condition.moments import moments_of_one
from fastjpm_kernels.condition.plant import (
    FAINTEST_NOISE,
    LEAST_GROWTH,
    PRICEABLE_LIVES,
    ConditionPlant,
    slope_of,
    typical_life,
)
from fastjpm_kernels.condition.tabulated.features import MOST_ROUGH_BATCHES, features_of
from fastjpm_kernels.condition.tabulated.pieces import NO_FAULT
from fastjpm_kernels.condition.workspace import BY_FORMULAS, BY_TABLE, Method, MomentWorkspace, new_workspace
from fastjpm_kernels.cyclic.evaluation import cycles_between
from fastjpm_kernels.cyclic.machine import MOST_STOPS
from fastjpm_kernels.laws import Law, is_tabulated
from fastjpm_kernels.laws.slopes import outline, slope_shapes
from fastjpm_kernels.records import Records

_PLANT = ConditionPlant.dtype


@allocating
def times_between_overhauls(run_times: Floats, S: float) -> Floats:
    """TF_i: the running times between the k overhauls of a combined cycle, with a stop after each of k products.

    Args:
        run_times: The running time of each product in one cycle, as an array.
        S: The number of PMs between overhauls, a whole number from 0, or inf.

    >>> from fastjpm import jit
    >>> jit.times_between_overhauls(np.array([1.0, 2.0, 4.0]), 1)
    array([3., 5., 6.])
    """
    k, m = len(run_times), S + 1.0
    marks, times = np.zeros(2 * k + 1), np.empty(k)
    is_valid = 1.0 <= m <= MOST_STOPS and m == np.floor(m)
    for stop in range(2 * k):
        marks[stop + 1] = marks[stop] + run_times[stop % k]
        is_valid = is_valid and run_times[stop % k] >= 0.0
    cycle = marks[k]
    if not (is_valid and 0.0 < cycle < math.inf):
        times.fill(math.inf if m == math.inf else math.nan)
        return times
    for stop in range(marks.size):
        marks[stop] /= cycle
    for overhaul in range(k):
        times[overhaul] = cycle * cycles_between(marks, overhaul * (int(m) % k) % k, m)
    return times


class RenewalMoments(NamedTuple):
    """Expected values for one cycle of the wear model. A breakdown comes after the fraction f of a batch."""

    batches: float  # those that are completed
    breakdown_probability: float
    fraction: float  # f, counting 0 for a cycle that ends in a PM
    fraction_squared: float
    shortfall: float  # max(cover / tau - f, 0), likewise
    wear: float  # the batches made, times the wear gained by the cycle's end


def _method_for(slope: AnyLaw) -> Method:
    return BY_TABLE if isinstance(slope, np.ndarray) else BY_FORMULAS


@overload(_method_for, inline="always", strict=False)
def _compiled_method_for(slope: Any) -> Callable[..., Method]:
    return (lambda slope: (None, True)) if isinstance(slope, types.Array) else (lambda slope: (True, None))


@kernel
def _takes_slope(plant: ConditionPlant, tau: float, workspace: MomentWorkspace, by_table: bool | None) -> bool:
    law, is_linear = slope_of(plant), plant.growth == 0.0
    if by_table is not None and is_tabulated(law.family):
        found = features_of(law.shape, is_linear, workspace.pieces)
        rough_batches = plant.limit / (law.scale * found.first_rough * tau)
        return found.fault == NO_FAULT and not (is_linear and rough_batches > MOST_ROUGH_BATCHES)
    least_shape, most_shape = slope_shapes(law.family)
    # With a power of 1 or less, the mean life is infinite.
    return least_shape <= law.shape <= most_shape and not (is_linear and outline(law).power <= 1.0)


@kernel
def _can_be_summed(plant: ConditionPlant, tau: float, c: float) -> bool:
    law = slope_of(plant)
    if not 0.0 < c <= plant.limit < math.inf:
        return False
    if not (0.0 <= plant.noise < math.inf and 0.0 <= plant.growth < math.inf and 0.0 <= plant.cover < math.inf):
        return False
    life = typical_life(law, plant.limit, plant.growth)
    shortest = LEAST_GROWTH / plant.growth if plant.growth > 0.0 else life / PRICEABLE_LIVES
    return bool(0.0 < shortest <= tau <= life * PRICEABLE_LIVES)


@allocating
def _moments_of(plants: Records, tau: float, c: float, workspace: MomentWorkspace) -> RenewalMoments:
    if not (_takes_slope(plants[0], tau, workspace, workspace.method[1]) and _can_be_summed(plants[0], tau, c)):
        return RenewalMoments(math.nan, math.nan, math.nan, math.nan, math.nan, math.nan)
    found = by_name(moments_of_one(plants[0], tau, c, workspace))
    return RenewalMoments(
        found.batches[0], found.broken[0], found.part[0], found.part_squared[0], found.short[0], found.worn[0]
    )


@kernel
def _set_wear(plant: ConditionPlant, slope: Law, limit: float, noise: float, growth: float, cover: float) -> None:
    plant.slope_family = slope.family
    plant.slope_shape = slope.shape
    plant.slope_scale = slope.scale
    plant.limit = limit
    plant.noise = 0.0 if 0.0 < noise <= FAINTEST_NOISE * limit else noise
    plant.growth = growth
    plant.cover = cover
    plant.tracks_wear = 1.0


@entry
def _renewal_moments(
    slope: AnyLaw, tau: float, c: float, limit: float, noise: float, growth: float, cover: float
) -> RenewalMoments:
    plants = np.zeros(1, _PLANT)
    _set_wear(plants[0], as_law(slope), limit, noise, growth, cover)
    return _moments_of(plants, tau, c, new_workspace(_method_for(slope)))


@allocating
def renewal_moments(
    slope: AnyLaw,
    tau: float,
    C: float,
    failure_level: float,
    noise_sd: float,
    growth_rate: float = 0.0,
    cover: float = 0.0,
) -> RenewalMoments:
    """The moments of one cycle of the `condition` model, from a new machine to its PM or breakdown.

    They are `batches`, `breakdown_probability`, `fraction`, `fraction_squared`, `shortfall` and `wear`. Wear is counted
    from that of a new machine. All are NaN for numbers that a `condition` case would refuse.

    Args:
        slope: The law of the slope, from `weibull`, `gamma`, `lognormal`, `exponential` or `law`.
        tau: The run time of a batch.
        C: The reading that calls for PM, above 0 and at most `failure_level`.
        failure_level: The true wear at which the machine breaks.
        noise_sd: The standard deviation of a reading's error.
        growth_rate: Above 0 for the exponential path. By default, wear grows linearly.
        cover: The run time whose stock outlasts a repair. Only `shortfall` depends on it.

    >>> from fastjpm import jit
    >>> cycle = jit.renewal_moments(jit.weibull(2.42, 2.5), 1.5, 2.6, 5.0, 0.03)
    >>> 0 < cycle.breakdown_probability < 1 < cycle.batches + 1
    True
    """
    return _renewal_moments(
        slope, 1.0 * tau, 1.0 * C, 1.0 * failure_level, 1.0 * noise_sd, 1.0 * growth_rate, 1.0 * cover
    )
