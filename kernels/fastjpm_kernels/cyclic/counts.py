"""The defects and soft failures of one cycle length, for every m at once.

They are counted as if every stop were a PM, less the *relief* that overhauls bring. An overhaul clears the layers of
defects that have built up since the last one, which are m at most. Had they stayed, some would have been found, and the
rest would have failed: those failures are averted. With perfect inspection there is one layer, and nothing to avert.
"""

from typing import NamedTuple

import numpy as np

from fastjpm_kernels.compiling import Floats, Ints, allocating, inline, kernel
from fastjpm_kernels.cyclic.machine import Machine, stop_count
from fastjpm_kernels.delay_time import DefectProcess, Layer, after_clean_run, fill_layers
from fastjpm_kernels.records import Record, Records


class Relief(Record):
    """One kind of defect, per combined cycle. Both counts grow with m, until m reaches the depth.

    A `rise` is T times the slope in T.
    """

    cleared: float
    cleared_rise: float
    averted: float
    averted_rise: float


class Steady(Record):
    """One kind of defect, per cycle, with no overhauls."""

    found: float
    failures: float
    failures_rise: float
    depth: int  # the layers that matter
    most: Relief  # the greatest of each number, over all m


class Counts(NamedTuple):
    strides: Ints  # the divisors of k, rising
    steady: Records  # by kind
    reliefs: Records  # [kind, stride, min(m, depth) - 1]
    # Room for the work on one kind.
    layers: Records  # [stop, layer]
    found_later: Records  # a `Layer` for each run: what this and later PMs find of the defects that arose in it
    at_stops: Records  # a `Relief` for each stop: what an overhaul there does to one layer


_STEADY, _RELIEF, _LAYER = Steady.dtype, Relief.dtype, Layer.dtype


@allocating
def divisors_of(k: int) -> Ints:
    divisors, count = np.empty(k, np.int64), 0
    for divisor in range(1, k + 1):
        if k % divisor == 0:
            divisors[count] = divisor
            count += 1
    return divisors[:count]


@allocating
def new_counts(machine: Machine) -> Counts:
    k, kinds, depth = stop_count(machine.marks), machine.kinds.size, int(machine.plant.most_layers)
    strides = divisors_of(k)
    return Counts(
        strides=strides,
        steady=np.empty(kinds, _STEADY),
        reliefs=np.empty((kinds, strides.size, depth), _RELIEF),
        layers=np.empty((k, depth), _LAYER),
        found_later=np.empty(k, _LAYER),
        at_stops=np.empty(k, _RELIEF),
    )


@inline
def _add_relief(total: Relief, part: Relief, times: float) -> None:
    total.cleared += times * part.cleared
    total.cleared_rise += times * part.cleared_rise
    total.averted += times * part.averted
    total.averted_rise += times * part.averted_rise


@inline
def _sum_by_stride(counts: Counts, number: int, layer: int) -> None:
    """The overhauls of a combined cycle follow every stride-th product, each of them stride times."""
    for position in range(counts.strides.size):
        stride = counts.strides[position]
        total: Relief = counts.reliefs[number, position, layer]
        total.cleared = total.cleared_rise = total.averted = total.averted_rise = 0.0
        for stop in range(stride - 1, counts.at_stops.size, stride):
            _add_relief(total, counts.at_stops[stop], stride)


@inline
def _count_clean_runs(kind: DefectProcess, marks: Floats, cycle: float, counts: Counts, number: int) -> None:
    """Add what each run does to its own defects. With perfect inspection, that is all."""
    steady: Steady = counts.steady[number]
    for stop in range(counts.at_stops.size):
        run = (marks[stop + 1] - marks[stop]) * cycle
        own = after_clean_run(kind, run)
        steady.failures += own.failed
        steady.failures_rise += run * own.cdf
        steady.found += own.waiting
        relief: Relief = counts.at_stops[stop]
        relief.cleared = own.waiting
        relief.cleared_rise = run * (kind.rate - own.cdf)
        relief.averted = relief.averted_rise = 0.0
    _sum_by_stride(counts, number, 0)


@kernel
def _fill_all_layers(kind: DefectProcess, marks: Floats, cycle: float, layers: Records, deepest: int) -> int:
    """The layers at every stop, all to one depth, which is returned."""
    k, depth = layers.shape[0], 0
    for stop in range(k):
        run = (marks[stop + 1] - marks[stop]) * cycle
        own = fill_layers(kind, marks, k, cycle, stop, run, layers[stop, :deepest])
        for layer in range(own, depth):
            layers[stop, layer].present = layers[stop, layer].rise = 0.0
        for layer in range(depth, own):
            for earlier in range(stop):
                layers[earlier, layer].present = layers[earlier, layer].rise = 0.0
        depth = max(depth, own)
    return depth


@kernel
def _count_missed(kind: DefectProcess, counts: Counts, number: int) -> None:
    """Follow the defects that a first PM misses, from the deepest layer up."""
    k, steady = counts.at_stops.size, counts.steady[number]
    for run in range(k):
        counts.found_later[run].present = counts.found_later[run].rise = 0.0
    for layer in range(steady.depth - 1, -1, -1):
        run = -layer % k if k > 1 else 0  # in which the layer at stop 0 arose
        for stop in range(k):
            here: Layer = counts.layers[stop, layer]
            later: Layer = counts.found_later[run]
            later.present += kind.detection * here.present
            later.rise += kind.detection * here.rise
            relief: Relief = counts.at_stops[stop]
            relief.cleared = here.present
            relief.cleared_rise = here.rise
            relief.averted = here.present - later.present
            relief.averted_rise = here.rise - later.rise
            run = run + 1 if run + 1 < k else 0
        _sum_by_stride(counts, number, layer)
    # What is never found fails.
    for stop in range(k):
        steady.found -= counts.at_stops[stop].averted
        steady.failures += counts.at_stops[stop].averted
        steady.failures_rise += counts.at_stops[stop].averted_rise
    for position in range(counts.strides.size):
        for layer in range(1, steady.depth):
            _add_relief(counts.reliefs[number, position, layer], counts.reliefs[number, position, layer - 1], 1.0)


@inline
def _find_most(reliefs: Records, depth: int, most: Relief) -> None:
    most.cleared = most.cleared_rise = most.averted = most.averted_rise = 0.0
    for position in range(reliefs.shape[0]):
        for layer in range(depth):
            relief: Relief = reliefs[position, layer]
            most.cleared = max(most.cleared, relief.cleared)
            most.cleared_rise = max(most.cleared_rise, relief.cleared_rise)
            most.averted = max(most.averted, relief.averted)
            most.averted_rise = max(most.averted_rise, relief.averted_rise)


@kernel
def count_layers(machine: Machine, cycle: float, counts: Counts, deepest: int) -> None:
    """Count as if the defects below the `deepest` layer all failed."""
    for number in range(machine.kinds.size):
        kind: DefectProcess = machine.kinds[number]
        steady: Steady = counts.steady[number]
        steady.found = steady.failures = steady.failures_rise = 0.0
        steady.depth = 1
        _count_clean_runs(kind, machine.marks, cycle, counts, number)
        if kind.detection < 1.0:
            steady.depth = _fill_all_layers(kind, machine.marks, cycle, counts.layers, deepest)
            _count_missed(kind, counts, number)
        _find_most(counts.reliefs[number], steady.depth, steady.most)


@inline
def count_cycle(machine: Machine, cycle: float, counts: Counts) -> None:
    count_layers(machine, cycle, counts, int(machine.plant.most_layers))


@inline
def stride_position(counts: Counts, m: float) -> int:
    """Where the stride of a finite m stands in `strides`."""
    position = counts.strides.size - 1
    while position and int(m) % counts.strides[position]:
        position -= 1
    return position


@inline
def relief_at(counts: Counts, number: int, position: int, m: float) -> Relief:
    relief: Relief = counts.reliefs[number, position, int(min(m, counts.steady[number].depth)) - 1]
    return relief
