"""An event simulation of the cyclic model. One run is one combined cycle, or one production cycle with no overhauls.

Each defect is followed from its birth to its end, through the stops to come. With no overhauls that end may lie in a
later run; it is counted in the run of its birth, which leaves the long-run means as they are.
"""

import math
from typing import NamedTuple

import numpy as np

from fastjpm_kernels.compiling import Floats, allocating, kernel
from fastjpm_kernels.laws import Law
from fastjpm_kernels.laws.draws import draw, minimal_repairs
from fastjpm_kernels.records import Record, Records
from fastjpm_kernels.streams import Stream, standard_exponential, start_run, uniform


class CyclicProductRecord(Record):
    demand: float
    production_rate: float
    holding_cost: float
    setup_cost: float
    setup_time: float
    unit_profit: float


class CyclicDefectRecord(Record):
    """One kind."""

    defect_rate: float
    detection_probability: float
    defect_cost: float
    failure_cost: float
    defect_repair_time: float
    repair_time: float
    delay_family: float
    delay_shape: float
    delay_scale: float


class Upkeep(NamedTuple):
    each_setup: bool
    horizon: float
    fails_hard: bool
    hard_failure: Law  # with no overhauls it must be memoryless
    inspection_cost: float
    overhaul_cost: float
    hard_failure_cost: float
    inspection_time: float
    overhaul_time: float
    hard_repair_time: float


class CyclicTally(Record):
    failures: float
    defects_found: float  # with those that overhauls clear
    hard_failures: float
    time_stopped: float


@kernel
def _follow_defect(
    stream: Stream,
    defect: CyclicDefectRecord,
    stretches: Floats,
    stretch: int,
    life: float,
    pms_left: float,
    tally: CyclicTally,
) -> float:
    """The cost of a defect that would fail `life` into a stretch, with `pms_left` PMs before the next overhaul."""
    while life >= stretches[stretch]:
        if pms_left == 0:
            tally.defects_found += 1
            return 0.0
        if defect.detection_probability == 1.0 or uniform(stream) < defect.detection_probability:
            tally.defects_found += 1
            tally.time_stopped += defect.defect_repair_time
            return defect.defect_cost
        life -= stretches[stretch]
        stretch = (stretch + 1) % stretches.size
        pms_left -= 1
    tally.failures += 1
    tally.time_stopped += defect.repair_time
    return defect.failure_cost


@kernel
def _defects_of_stretch(
    stream: Stream, defects: Records, stretches: Floats, stretch: int, pms_left: float, tally: CyclicTally
) -> float:
    """The cost of all defects that arise in one stretch."""
    cost = 0.0
    for kind in range(defects.size):
        defect: CyclicDefectRecord = defects[kind]
        delay = Law(defect.delay_family, defect.delay_shape, defect.delay_scale)
        birth = standard_exponential(stream) / defect.defect_rate
        while birth < stretches[stretch]:
            cost += _follow_defect(stream, defect, stretches, stretch, birth + draw(stream, delay), pms_left, tally)
            birth += standard_exponential(stream) / defect.defect_rate
    return cost


@kernel
def _upkeep_of_run(
    stream: Stream, defects: Records, upkeep: Upkeep, stretches: Floats, m: float, tally: CyclicTally
) -> float:
    """The cost of all stops and failures of one run."""
    cycles = int(m) if m < math.inf else 1
    cost = age = 0.0
    pms_left = m - 1.0
    for _ in range(cycles):
        for stretch in range(stretches.size):
            cost += _defects_of_stretch(stream, defects, stretches, stretch, pms_left, tally)
            if upkeep.fails_hard:
                repairs = minimal_repairs(stream, upkeep.hard_failure, age, age + stretches[stretch])
                cost += upkeep.hard_failure_cost * repairs
                tally.hard_failures += repairs
                tally.time_stopped += upkeep.hard_repair_time * repairs
            is_overhaul = pms_left == 0
            cost += upkeep.overhaul_cost if is_overhaul else upkeep.inspection_cost
            tally.time_stopped += upkeep.overhaul_time if is_overhaul else upkeep.inspection_time
            age = 0.0 if is_overhaul else age + stretches[stretch]
            pms_left = m - 1.0 if is_overhaul else pms_left - 1.0
    return cost


@allocating
def simulate(
    products: Records,
    defects: Records,
    upkeep: Upkeep,
    n: float,
    m: float,
    seed: int,
    first: int,
    amounts: Floats,
    lengths: Floats,
    tallies: Records,
) -> None:
    """Fill in each run's profit and length, and add to the one `CyclicTally`."""
    tally: CyclicTally = tallies[0]
    stream = np.empty(1, np.uint64)
    stretches = np.zeros(products.size if upkeep.each_setup else 1)  # of running, from one stop to the next
    cycle, cycles = upkeep.horizon / n, m if m < math.inf else 1.0
    margin = setting_up = 0.0
    for i in range(products.size):
        product: CyclicProductRecord = products[i]
        lot = product.demand / n
        running = lot / product.production_rate
        stretches[i if upkeep.each_setup else 0] += running
        peak = lot - lot * running / cycle  # stock rises during the run, while demand draws the lot down evenly
        margin += lot * product.unit_profit - product.setup_cost - product.holding_cost * 0.5 * peak * cycle
        setting_up += product.setup_time
    for run in range(amounts.size):
        start_run(stream, seed, first + run)
        amounts[run] = cycles * margin - _upkeep_of_run(stream, defects, upkeep, stretches, m, tally)
        lengths[run] = cycles * cycle
        tally.time_stopped += cycles * setting_up
