"""The delay-time counts, for every model that has defects.

Defects arise at a steady rate while the machine runs. Each fails after its own delay, unless a PM finds it first. With
U(t) the defects that wait after a run of t from a clean machine, those present at any moment fall into *layers*: layer
l arose in the l-th run before the present one, and has slipped through l PMs. If a PM finds each defect with the chance
r, and that run lies between the times a and b ago,

    layer l = (1 - r)^l * (U(b) - U(a))

The runs repeat in a cycle. `marks` holds the times of its PMs from 0 on, so run e lasts from marks[e] to marks[e + 1].
"""

import math

from fastjpm_kernels.compiling import Floats, inline, kernel
from fastjpm_kernels.laws import DelayIntegrals, Law, delay_integrals, is_memoryless
from fastjpm_kernels.records import Record, Records

_NEGLIGIBLE = 1e-14  # the share of the defects present that the last layers may leave out


class DefectProcess(Record):
    """One kind of defect."""

    rate: float
    detection: float  # r
    delay_family: float
    delay_shape: float
    delay_scale: float


class Layer(Record):
    present: float
    rise: float  # T times the slope of `present` in T, when all times stretch with T


@inline
def delay_of(kind: DefectProcess) -> Law:
    return Law(kind.delay_family, kind.delay_shape, kind.delay_scale)


@inline
def after_clean_run(kind: DefectProcess, run: float) -> DelayIntegrals:
    """G, U and the rate of failures, after a run that began with no defects."""
    per_defect = delay_integrals(delay_of(kind), run)
    return DelayIntegrals(kind.rate * per_defect.failed, kind.rate * per_defect.waiting, kind.rate * per_defect.cdf)


def most_layers(detection: float) -> int:
    """The room that `fill_layers` needs, whatever the delay."""
    return 1 if detection == 1 else math.ceil(math.log(_NEGLIGIBLE * detection) / math.log1p(-detection)) + 1


def least_detection(layers: int) -> float:
    """A chance of detection for which this many layers are about enough."""
    return -math.expm1(math.log(_NEGLIGIBLE) / (layers - 1)) if layers > 1 else 1.0


@kernel
def _continue_memoryless(miss: float, decay: float, stops: int, layers: Records, done: int) -> int:
    """With a delay that has no memory, each layer is a fixed share of the one a cycle before it.

    `decay` is the length of a cycle, in mean delays.
    """
    share = miss**stops * math.exp(-decay)
    left = 1.0  # a bound on the next layer, as a share of the first ones
    step = share ** (1.0 / stops)
    while done < layers.size and left > _NEGLIGIBLE * (1.0 - step):
        earlier: Layer = layers[done - stops]
        layers[done].present = share * earlier.present
        layers[done].rise = share * (earlier.rise - decay * earlier.present)
        left *= step
        done += 1
    return done


@kernel
def fill_layers(
    kind: DefectProcess, marks: Floats, stops: int, unit: float, run: int, elapsed: float, layers: Records
) -> int:
    """The layers at the time `elapsed` into run number `run` of an endless repetition. Returns how many matter.

    The cycle has `stops` runs, and `marks` counts time in multiples of `unit`.
    """
    law, miss, cycle = delay_of(kind), 1.0 - kind.detection, marks[stops] * unit
    age, weight = elapsed, kind.rate
    waiting = rise = total = 0.0
    for layer in range(layers.size):
        if layer > stops and is_memoryless(law.family):
            return _continue_memoryless(miss, cycle / law.scale, stops, layers, layer)
        older = delay_integrals(law, age)
        survival = 1.0 - older.cdf
        layers[layer].present = weight * (older.waiting - waiting)
        layers[layer].rise = weight * (age * survival - rise)
        total += layers[layer].present
        waiting, rise = older.waiting, age * survival
        weight *= miss
        if weight * survival * cycle <= _NEGLIGIBLE * kind.detection * total:  # a bound on all the layers to come
            return layer + 1
        run = run - 1 if run else stops - 1
        age += (marks[run + 1] - marks[run]) * unit
    return int(layers.size)
