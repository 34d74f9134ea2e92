"""A log of failures and inspections as arrays, and what the delay-time model expects of it."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from fastjpm.fitting.clock import Moment
from fastjpm.fitting.columns import numbers_or_blanks
from fastjpm.fitting.fit import CURVE_POINTS, Distribution
from fastjpm.fitting.records import Log
from fastjpm.fitting.residuals import Cells, Finding, across_stretches, band_edges, by_band, by_size
from fastjpm.fitting.stretches import WatchedStretch, stretches
from fastjpm.text import words
from fastjpm_kernels import inspection_log, laws

_TINY = 1e-300  # keeps the logarithm finite where F underflows
_MOST_DEFECTS = 1e9  # at one inspection; more is a slip, such as a serial number in the wrong column
_STRETCHES_DRAWN = 200  # at most, for each point of a fitted curve, which is their mean


class Process(NamedTuple):
    """What a point of the likelihood means."""

    log_rate: float
    delay: laws.Law
    detection: float

    @property
    def rate(self) -> float:
        return math.exp(self.log_rate)


class _Integrals(NamedTuple):
    """`laws.DelayIntegrals` at many times."""

    failed: np.ndarray
    waiting: np.ndarray
    cdf: np.ndarray


class _State(NamedTuple):
    """At many moments, per unit of defect rate."""

    present: np.ndarray
    failing: np.ndarray  # the rate of failures


def _integrals(law: laws.Law, times: np.ndarray) -> _Integrals:
    table = np.empty((len(_Integrals._fields), times.size))
    laws.tabulate_delay(law, times, table)
    return _Integrals(*table)


@dataclass(frozen=True)
class Inspections:
    """The stretches between stops, with each machine's in order, and the failures in them."""

    ages: np.ndarray  # of the failures, since the last stop
    owners: np.ndarray  # the stretch of each failure
    lengths: np.ndarray
    found: np.ndarray  # NaN where a stretch ended with no count
    inspected: np.ndarray  # whether it ended in an inspection, which may miss defects; an overhaul finds all
    depths: np.ndarray  # the inspections since the machine was last clean
    machines: np.ndarray  # a number that rises wherever a new watch begins

    @property
    def counted(self) -> np.ndarray:
        return ~np.isnan(self.found)

    def _state(self, process: Process, owners: np.ndarray, ages: np.ndarray) -> _State:
        table = np.empty((len(_State._fields), ages.size))
        inspection_log.tabulate_history(
            process.delay, process.detection, self.lengths, self.depths, owners, ages, table
        )
        return _State(*table)

    def expected_finds(self, process: Process) -> np.ndarray:
        """The defects that each stop takes out of the machine, per unit of defect rate."""
        present = self._state(process, np.arange(self.lengths.size), self.lengths).present
        return np.where(self.inspected, process.detection * present, present)

    def log_likelihood(self, process: Process) -> float:
        counted = self.counted
        found = self.found[counted]
        if process.detection == 1:
            at_stops = _integrals(process.delay, self.lengths)
            finds = at_stops.waiting
            failing = _integrals(process.delay, self.ages).cdf
            exposure = at_stops.failed.sum() + finds[counted].sum()
        else:
            finds = self.expected_finds(process)
            failing = self._state(process, self.owners, self.ages).failing
            exposure = self.lengths.sum() - self._unseen(process, finds)
        seen = np.log(failing + _TINY).sum() + special.xlogy(found, finds[counted]).sum()
        events = self.ages.size + found.sum()
        return float(events * process.log_rate - process.rate * exposure + seen - special.gammaln(found + 1).sum())

    def _unseen(self, process: Process, finds: np.ndarray) -> float:
        """The defects that neither fail nor are counted: a stop gave no count, or a machine's last one missed them."""
        is_last = np.append(self.depths[1:] == 0, True)
        left_behind = finds[is_last & self.inspected].sum() * (1 / process.detection - 1)
        return float(finds[~self.counted].sum() + left_behind)

    def _expected_failures(self, process: Process, age: float) -> np.ndarray:
        """In each stretch, up to this age."""
        ages = np.minimum(self.lengths, age)
        if process.detection == 1:
            return process.rate * _integrals(process.delay, ages).failed
        every = np.arange(ages.size)
        at_first, at_last = (self._state(process, every, each).present for each in (np.zeros_like(ages), ages))
        return process.rate * (ages + at_first - at_last)

    def findings(self, process: Process, fitted: int) -> list[Finding]:
        """Tests of a process with so many fitted parameters."""
        counted, edges = self.counted, band_edges(self.ages)
        so_far = np.array([self._expected_failures(process, edge) for edge in edges[1:]])
        failures = Cells(np.histogram(self.ages, edges)[0], np.diff(so_far.sum(axis=1), prepend=0))
        finds = np.where(counted, process.rate * self.expected_finds(process), 0)
        seen = np.bincount(self.owners, minlength=counted.size) + np.nan_to_num(self.found)
        finds_by_length = by_size(Cells(self.found[counted], finds[counted]), self.lengths[counted])
        of_delay = by_band(failures, edges, fitted, more=finds_by_length)
        if finds_by_length.deviances.max() > failures.deviances.max():
            of_delay = of_delay._replace(meaning="The defects found do not follow the time since the last inspection.")
        return [*across_stretches(Cells(seen, so_far[-1] + finds), self.machines, "defects"), of_delay]

    def simulated(self, process: Process, delay: Distribution, random: np.random.Generator) -> "Inspections":
        """The same stops, with new defects. Each is followed from stop to stop, until it fails or is taken out."""
        stretch = np.repeat(np.arange(self.lengths.size), random.poisson(process.rate * self.lengths))
        due = self.lengths[stretch] * random.random(stretch.size) + delay.rvs(stretch.size, random_state=random)
        goes_on = np.append(self.depths[1:] > 0, False)
        ages, owners, found = [due[:0]], [stretch[:0]], np.zeros(self.lengths.size)
        while stretch.size:
            failed = due < self.lengths[stretch]
            ages.append(due[failed])
            owners.append(stretch[failed])
            missed = ~failed & self.inspected[stretch] & (random.random(stretch.size) >= process.detection)
            found += np.bincount(stretch[~failed & ~missed], minlength=found.size)
            stays = missed & goes_on[stretch]
            due = (due - self.lengths[stretch])[stays]
            stretch = stretch[stays] + 1
        found[~self.counted] = math.nan
        return replace(self, ages=np.concatenate(ages), owners=np.concatenate(owners), found=found)

    def mean_failures(self, process: Process) -> tuple[np.ndarray, np.ndarray]:
        """Ages, and the failures expected by then since the last stop, in the stretches that last so long."""
        curve = np.linspace(0, self.lengths.max(), CURVE_POINTS)
        if process.detection == 1:
            return curve, process.rate * _integrals(process.delay, curve).failed
        rates = [0.0]
        for age in (curve[1:] + curve[:-1]) / 2:
            owners = np.flatnonzero(self.lengths > age)
            owners = owners[:: math.ceil(owners.size / _STRETCHES_DRAWN)].copy()
            rates.append(self._state(process, owners, np.full(owners.size, age)).failing.mean())
        return curve, process.rate * curve[1] * np.cumsum(rates)


def _count_at(log: Log, stretch: WatchedStretch, counts: np.ndarray, is_clean: bool) -> float:
    """The defects found at a stretch's stop, or NaN."""
    row = stretch.closing_row
    if row is None or stretch.closed_by == "end":
        return math.nan
    count = float(counts[row])
    if stretch.closed_by != "inspection" and math.isnan(count):
        return math.nan
    if not (0 <= count < _MOST_DEFECTS and count == int(count)):
        raise log.sheet.fault(row, "defects", "must be the whole number of defects found, even if that is 0")
    if count and is_clean:
        remedy = "merge the two rows, or give an earlier start"
        raise log.sheet.fault(row, "defects", f"no time has passed since the machine was last clean; {remedy}")
    return count


def read_inspections(log: Log, start: Moment | None, end: Moment | None, may_miss: bool) -> Inspections:
    """`may_miss` says whether an inspection can leave defects behind."""
    every = stretches(log, "soft", start, end)
    counts = numbers_or_blanks(log.sheet, "defects")
    kept: list[WatchedStretch] = []
    found: list[float] = []
    depths: list[int] = []
    machines: list[int] = []
    depth = unknown_pasts = machine = 0
    is_first = False
    for stretch in every:
        if stretch.entry > 0:
            log.sheet.warn(
                "The time from an entry to the next stop is left out, since the defects present are unknown."
            )
            is_first = True
            continue
        is_first = is_first or stretch.is_first
        follows_inspection = may_miss and stretch.opened_by == "inspection"
        if is_first or not follows_inspection:
            depth = 0
        unknown_pasts += follows_inspection and is_first
        machine += is_first
        is_first = False
        is_clean = depth == 0 and stretch.length == 0
        count = _count_at(log, stretch, counts, is_clean)
        if not is_clean:
            kept.append(stretch)
            found.append(count)
            depths.append(depth)
            machines.append(machine)
            depth += 1
    if unused := int(np.nansum(counts) - np.nansum(found)):
        log.sheet.warn(
            f"{words.count(unused, 'defect')} stand on rows that close no observed stretch, and are left out."
        )
    if unknown_pasts:
        log.sheet.warn(
            f"Observation begins at an inspection {words.count(unknown_pasts, 'time')}, and the machine is taken to be "
            "clean there, though defects may have been missed. Begin with a start or an overhaul row if you can."
        )
    return Inspections(
        ages=np.array([age for stretch in kept for age in stretch.failure_ages], float),
        owners=np.array([place for place, stretch in enumerate(kept) for _ in stretch.failure_ages], np.int64),
        lengths=np.array([stretch.length for stretch in kept], float),
        found=np.array(found, float),
        inspected=np.array([stretch.closed_by == "inspection" for stretch in kept], bool),
        depths=np.array(depths, np.int64),
        machines=np.array(machines, np.int64),
    )
