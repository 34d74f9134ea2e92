"""Tests of a fit's form against its residuals, and the warning that they give."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import special

from fastjpm.text import words

# The level that a fit's tests share, by Bonferroni's rule. They are approximate, so up to 1 % of sound fits fail.
_FALSE_ALARMS = 0.005
_LEAST_EXPECTED = 5  # in a cell, for the chi-square law to hold; the textbook rule
_MOST_BANDS = 10  # more would spread a smooth misfit over too many degrees of freedom
_SMALLEST_P = 1e-6  # further out, the approximate laws of the statistics mean nothing


class Finding(NamedTuple):
    """The outcome of one test."""

    test: str
    p: float
    meaning: str  # of a small p


class Cells(NamedTuple):
    """Counts of events, and what the fit expects of them."""

    observed: np.ndarray
    expected: np.ndarray

    def by(self, groups: np.ndarray) -> "Cells":
        """Summed within each group."""
        _, places = np.unique(groups, return_inverse=True)
        return Cells(np.bincount(places, self.observed), np.bincount(places, self.expected))

    def pooled(self, most: float = math.inf) -> "Cells":
        """Neighbours are joined until each cell expects enough, and there are at most `most`."""
        least = max(_LEAST_EXPECTED, self.expected.sum() / most)
        groups, group, held = [], 0, 0.0
        for expected in self.expected.tolist():
            groups.append(group)
            held += expected
            if held >= least:
                group, held = group + 1, 0.0
        return self.by(np.minimum(groups, max(group - 1, 0)))  # a remainder joins the last full cell

    @property
    def deviances(self) -> np.ndarray:
        """The terms of the G statistic, with Williams's correction for small counts."""
        size = np.maximum(np.maximum(self.observed, self.expected), 1)
        return 2 * special.kl_div(self.observed, np.maximum(self.expected, 0)) / (1 + 1 / (6 * size))


def _chi_square_p(deviances: np.ndarray, fitted: int) -> float:
    """`fitted` is the number of parameters that were fitted to the cells."""
    freedom = deviances.size - fitted
    return float(special.chdtrc(freedom, deviances.sum())) if freedom > 0 else math.nan


def band_count(events: float) -> int:
    return int(min(max(events // _LEAST_EXPECTED, 1), _MOST_BANDS))


def band_edges(ages: np.ndarray, counts: np.ndarray | None = None, *, rounded: bool = True) -> np.ndarray:
    """Ages from 0 to inf that part the failures into bands of about equal numbers.

    An edge lies half-way between two `rounded` ages, so that the rounding moves no failure across it.
    """
    distinct, places = np.unique(ages, return_inverse=True)
    so_far = np.cumsum(np.bincount(places, counts))
    bands = band_count(so_far[-1])
    last = np.unique(np.searchsorted(so_far, so_far[-1] * np.arange(1, bands) / bands))
    last = last[last < distinct.size - 1]
    inner = (distinct[last] + distinct[last + 1]) / 2 if rounded else distinct[last]
    return np.concatenate([[0], inner, [math.inf]])


def by_band(
    cells: Cells, edges: np.ndarray, fitted: int, *, noun: str = "failure", axis: str = "age", more: Cells | None = None
) -> Finding:
    """Do the events fall into the bands as expected? `more` holds other cells to which the same law was fitted."""
    worst = int(cells.deviances.argmax())
    low, high = (words.number(words.roughly(edge)) for edge in edges[worst : worst + 2])
    place = f"above {low}" if worst == edges.size - 2 else f"from {low} to {high}"
    meaning = (
        f"For {axis}s {place} the records hold {words.count(round(cells.observed[worst]), noun)}, "
        f"and the fit expects {words.number(words.roughly(cells.expected[worst]))}."
    )
    deviances = cells.deviances if more is None else np.append(cells.deviances, more.deviances)
    return Finding(f"G-test of fit by {axis}", _chi_square_p(deviances, fitted), meaning)


def by_size(cells: Cells, sizes: np.ndarray) -> Cells:
    """The cells of like size, joined into bands."""
    return cells.by(sizes).pooled(_MOST_BANDS)


def across_stretches(cells: Cells, machines: np.ndarray, noun: str) -> list[Finding]:
    """Is every stretch of running like the others? `machines` rises, and each machine's stretches are in order."""
    kept = cells.expected > 0
    cells = Cells(cells.observed[kept], cells.expected[kept])
    _, machines = np.unique(machines[kept], return_inverse=True)
    totals = cells.by(machines)
    # Each stretch's middle, from -1/2 to 1/2 of what its machine is expected to have.
    before = np.cumsum(cells.expected) - cells.expected / 2 - (np.cumsum(totals.expected) - totals.expected)[machines]
    places = before / totals.expected[machines] - 0.5
    variance = np.square(places) @ (cells.expected * (totals.observed / totals.expected)[machines])
    trend = float(places @ cells.observed)
    can_tell = variance > _LEAST_EXPECTED / 12  # that of so many uniform places
    return [
        Finding(
            "G-test of homogeneity",
            _chi_square_p(totals.pooled().deviances, 1),
            f"The machines differ in their {noun} by more than chance. Fit unlike machines apart.",
        ),
        Finding(
            "Laplace test for trend",
            float(2 * special.ndtr(-abs(trend) / math.sqrt(variance))) if can_tell else math.nan,
            f"The {noun} grow {'more' if trend > 0 else 'less'} frequent from stop to stop, though the model takes "
            "each stop to renew the machine. A fit to the latest records describes it better.",
        ),
        Finding(
            "G-test of dispersion",
            _chi_square_p(cells.pooled().deviances, 1),
            f"The {noun} vary from stop to stop by more than chance, so the intervals are too narrow.",
        ),
    ]


def contradiction(form: str, findings: Iterable[Finding]) -> list[str]:
    """A warning, if any test rejects the form. A test that the records are too few for has a p of NaN."""
    made = [finding for finding in findings if not math.isnan(finding.p)]
    rejecting = [finding for finding in made if finding.p < _FALSE_ALARMS / len(made)]
    if not rejecting:
        return []
    # Where several are beyond doubt, the first is told: they come in the order in which one misfit causes another.
    test, p, meaning = min(rejecting, key=lambda finding: max(finding.p, _SMALLEST_P))
    size = f"p < {_SMALLEST_P:f}" if p < _SMALLEST_P else f"p = {np.format_float_positional(p, 1, fractional=False)}"
    return [f"The residuals contradict {form} ({test}, {size}). {meaning}"]
