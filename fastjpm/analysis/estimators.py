"""The samples and statistics of Sobol's method, and of Morris's, which SALib provides. They know nothing of cases."""

import math
from typing import NamedTuple

import numpy as np

from fastjpm.runtime.extras import require
from fastjpm.sweeps.designs import sobol_shares

Statistics = dict[str, np.ndarray]  # one number per parameter
_RESAMPLES = 200  # enough for the ends of an interval that is shown to three decimals
_MOST_BATCHES = 512  # a power of two, as the samples are; with so many, the intervals are those of single samples
_ROUNDING = 1e-12  # a variance below this share of the mean square belongs to a constant
MORRIS_LEVELS = 4  # SALib's default
SOBOL_KEYS = ("first_order", "first_order_low", "first_order_high", "total", "total_low", "total_high")
MORRIS_KEYS = ("mu_star", "mu_star_low", "mu_star_high", "mu", "sigma")


def saltelli_shares(parameters: int, samples: int, seed: int) -> np.ndarray:
    """[parameter, row]: the samples A and B, then A with each parameter in turn taken from B."""
    a, b = np.split(sobol_shares(2 * parameters, seed, 0, samples), 2)
    shares = np.tile(a, parameters + 2).reshape(parameters, parameters + 2, samples)
    for parameter in range(parameters):
        shares[parameter, [1, 2 + parameter]] = b[parameter]
    return shares.reshape(parameters, -1)


class _SobolSums(NamedTuple):
    """All that the indices need of some samples. The last axis runs over sets of samples."""

    samples: np.ndarray
    level: np.ndarray  # of A + B
    square: np.ndarray  # of A^2 + B^2
    change: np.ndarray  # [parameter, set]: of AB - A
    product: np.ndarray  # of B * (AB - A)
    squared_change: np.ndarray

    def indices(self) -> tuple[np.ndarray, np.ndarray]:
        """First-order and total, by the estimators of Saltelli and others (2010) that SciPy uses too."""
        mean, mean_square = self.level / (2 * self.samples), self.square / (2 * self.samples)
        variance = np.where(mean_square - mean**2 > _ROUNDING * mean_square, mean_square - mean**2, math.nan)
        total_variance = self.samples * variance
        return (self.product - mean * self.change) / total_variance, self.squared_change / (2 * total_variance)


def sobol_statistics(outputs: np.ndarray, samples: int, confidence: float, seed: int) -> Statistics:
    """From outputs in the order of `saltelli_shares`, with percentile bootstrap intervals.

    The samples are dealt at random into batches, and the bootstrap draws whole batches. It then works on their sums
    alone, however many samples there are.
    """
    random = np.random.default_rng(seed)
    batches = min(samples, _MOST_BATCHES)
    centred = outputs.reshape(-1, samples) - outputs[: 2 * samples].mean()
    dealt = (centred / np.abs(centred).max()).take(random.permutation(samples), axis=1)
    a, b, *mixed = dealt.reshape(len(dealt), -1, batches)
    changes = np.array(mixed) - a
    terms = (np.ones_like(a), a + b, a * a + b * b, changes, b * changes, changes * changes)
    by_batch = [term.sum(axis=-2) for term in terms]
    times_drawn = random.multinomial(batches, np.full(batches, 1 / batches), _RESAMPLES).T
    resampled = _SobolSums(*(sums @ times_drawn for sums in by_batch)).indices()
    low, high = np.nanquantile(resampled, [(1 - confidence) / 2, (1 + confidence) / 2], axis=-1)
    first, total = _SobolSums(*(sums.sum(axis=-1) for sums in by_batch)).indices()
    return dict(zip(SOBOL_KEYS, (first, low[0], high[0], total, low[1], high[1]), strict=True))


def morris_shares(parameters: int, samples: int, seed: int) -> np.ndarray:
    sample = require("SALib.sample.morris", "morris").sample
    return sample(_unit_problem(parameters), samples, num_levels=MORRIS_LEVELS, seed=seed).T


def morris_statistics(shares: np.ndarray, outputs: np.ndarray, confidence: float, seed: int) -> Statistics:
    analyze = require("SALib.analyze.morris", "morris").analyze
    found = analyze(
        _unit_problem(len(shares)), shares.T, outputs, conf_level=confidence, num_levels=MORRIS_LEVELS, seed=seed + 1
    )
    mu_star, margin, mu, sigma = (np.asarray(found[key], float) for key in ("mu_star", "mu_star_conf", "mu", "sigma"))
    return dict(zip(MORRIS_KEYS, (mu_star, mu_star - margin, mu_star + margin, mu, sigma), strict=True))


def _unit_problem(parameters: int) -> dict[str, object]:
    return {"num_vars": parameters, "names": [f"x{i}" for i in range(parameters)], "bounds": [[0.0, 1.0]] * parameters}
