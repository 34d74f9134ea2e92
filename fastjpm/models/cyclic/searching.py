"""The optimum of each scenario, by the quickest search that can prove it."""

import math

import numpy as np

from fastjpm.models.cyclic import packing
from fastjpm.models.cyclic.case import CyclicCase
from fastjpm.models.packing import columns_of
from fastjpm.parameters.laws import Law
from fastjpm.parameters.paths import with_values
from fastjpm_kernels.cyclic import lane_walk, scenarios, search
from fastjpm_kernels.cyclic.lanes import Optima
from fastjpm_kernels.cyclic.machine import Best, Limits


def optimum(numbers: np.ndarray, limits: Limits) -> Best:
    """Of one scenario. It is a proof, so it has no budget."""
    return search.optimize(numbers, limits, math.inf, math.inf).best


def _walk(batch: CyclicCase, limits: Limits, optima: Optima) -> None:
    in_lanes = packing.is_plain(batch) and packing.has_power_hazard(batch)
    walk = lane_walk.optimize_in_lanes if in_lanes else scenarios.optimize_by_walking
    walk(columns_of(packing.machine_numbers(batch), optima.ns.size), limits, optima)


def _never_overhaul(batch: CyclicCase, law: Law, limits: Limits, optima: Optima) -> None:
    """A lognormal hazard, and a gamma's with a shape of at most 1, never fall below their limit.

    With that limit for the hazard, no decision costs more than it really does, and never overhauling costs the same. So
    where never overhauling wins there, it is the optimum.
    """
    stays_above = True if law.dist == "lognormal" else np.asarray(law.shape) <= 1
    if limits.most_m < math.inf or not np.any(stays_above):
        return
    limit = None if law.dist == "lognormal" else Law.model_construct(dist="exponential", mean=law.scale)
    _walk(with_values(batch, {("hard_failure",): limit}), limits, optima)
    optima.profit_rates[~(stays_above & (optima.ms == math.inf))] = math.nan


def fill_optima(batch: CyclicCase, limits: Limits, optima: Optima) -> None:
    """The profit rates come as NaN, and stay so where no decision has one."""
    law = batch.hard_failure
    if law is not None and not packing.has_power_hazard(batch):
        _never_overhaul(batch, law, limits, optima)
    if law is None or law.dist != "lognormal":
        _walk(batch, limits, optima)
    if np.isnan(optima.profit_rates).any():
        scenarios.optimize_unsolved(columns_of(packing.machine_numbers(batch), optima.ns.size), limits, optima)
