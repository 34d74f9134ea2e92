"""One scenario. Python hands it over as one flat array, which `unpack` reads as records."""

import math
from typing import NamedTuple

from fastjpm_kernels.compiling import Floats, inline, viewing
from fastjpm_kernels.delay_time import DefectProcess
from fastjpm_kernels.laws import Law
from fastjpm_kernels.records import Record, Records

MONEY = 0  # the first measure; any others have caps
MOST_STOPS = 1e15  # the largest finite m: exact in a float

# Shares of the cost.
TOLERANCE = 1e-13  # decisions that are closer than this tie
LEAST_OVERHAUL_GAIN = 8e-12  # overhauls that gain less tie with none. Such gains come only with billions of PMs
CLEAR_LEAD = 1e-11  # more than the two together: a decision that wins by this much ties with no other


class CyclicPlant(Record):
    span: float  # the running time to make all demand, so T = span / n
    revenue: float  # the profit rate before any cost
    paper: float  # 1 if only one overhaul in k resets the machine
    hard_family: float
    hard_shape: float
    hard_scale: float
    measure_count: float
    kind_count: float
    most_layers: float  # of missed defects


class Prices(Record):
    """One measure. Times the counts per unit of running time, its prices give an amount per unit of the horizon."""

    holding: float  # per unit of T
    setups: float  # all those of one cycle
    inspection: float
    overhaul: float
    hard_failure: float
    cap: float


class DefectPrices(Record):
    """One measure, for one kind of defect."""

    found: float
    failed: float


class Machine(NamedTuple):
    """The flat array holds these in this order."""

    plant: CyclicPlant
    prices: Records  # by measure
    kinds: Records
    defect_prices: Records  # by measure, and within it by kind
    marks: Floats  # the times of the stops over two cycles, in cycles: 2k + 1 numbers from 0 to 2


class SearchRange(NamedTuple):
    """A range of decisions, with both ends included."""

    least_n: float
    most_n: float
    least_m: float
    most_m: float


class Best(NamedTuple):
    cost: float
    n: float
    m: float  # 0 if nothing was found


_PLANT, _PRICES, _KIND, _DEFECT_PRICES = CyclicPlant.dtype, Prices.dtype, DefectProcess.dtype, DefectPrices.dtype
_PLANT_SIZE, _PRICES_SIZE, _KIND_SIZE, _DEFECT_PRICES_SIZE = (
    kind.size() for kind in (CyclicPlant, Prices, DefectProcess, DefectPrices)
)


@viewing
def unpack_as(numbers: Floats, measures: int, kinds: int) -> Machine:
    kinds_start = _PLANT_SIZE + measures * _PRICES_SIZE
    defect_prices_start = kinds_start + kinds * _KIND_SIZE
    marks_start = defect_prices_start + measures * kinds * _DEFECT_PRICES_SIZE
    return Machine(
        numbers[:_PLANT_SIZE].view(_PLANT)[0],
        numbers[_PLANT_SIZE:kinds_start].view(_PRICES),
        numbers[kinds_start:defect_prices_start].view(_KIND),
        numbers[defect_prices_start:marks_start].view(_DEFECT_PRICES),
        numbers[marks_start:],
    )


@viewing
def unpack(numbers: Floats) -> Machine:
    plant: CyclicPlant = numbers[:_PLANT_SIZE].view(_PLANT)[0]
    return unpack_as(numbers, int(plant.measure_count), int(plant.kind_count))


@inline
def stop_count(marks: Floats) -> int:
    return marks.shape[0] // 2


@inline
def hard_law(plant: CyclicPlant) -> Law:
    return Law(plant.hard_family, plant.hard_shape, plant.hard_scale)


@inline
def defect_prices_of(machine: Machine, measure: int, kind: int) -> DefectPrices:
    prices: DefectPrices = machine.defect_prices[measure * machine.kinds.size + kind]
    return prices


@inline
def never_m(ranges: SearchRange, hazard_limit: float) -> float:
    """The m that stands for never overhauling, or 0 if the range has none.

    With no known limit of H(t) / t, m = inf has no price, and the largest finite m takes its place.
    """
    if not math.isnan(hazard_limit):
        return math.inf if ranges.most_m == math.inf else 0.0
    return MOST_STOPS if ranges.least_m < ranges.most_m == math.inf else 0.0


@inline
def stride_of(residue: int, k: int) -> int:
    """gcd(m, k), given m mod k."""
    while residue:
        k, residue = residue, k % residue
    return k
