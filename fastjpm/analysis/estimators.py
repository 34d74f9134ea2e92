"""The samples and statistics of Sobol's method, by SciPy, and of Morris's, by SALib. They know nothing of cases."""

import math

import numpy as np

from fastjpm.runtime.extras import require
from fastjpm.sweeps.designs import sobol_shares

Statistics = dict[str, np.ndarray]  # one number per parameter
_RESAMPLES = 200  # enough for the ends of an interval that is shown to three decimals
MORRIS_LEVELS = 4  # SALib's default
SOBOL_KEYS = ("first_order", "first_order_low", "first_order_high", "total", "total_low", "total_high")
MORRIS_KEYS = ("mu_star", "mu_star_low", "mu_star_high", "mu", "sigma")


def saltelli_shares(parameters: int, samples: int, seed: int) -> np.ndarray:
    """[parameter, row]: the samples A and B, then A with each parameter in turn taken from B."""
    a, b = np.split(sobol_shares(2 * parameters, seed, 0, samples), 2)
    return np.hstack([a, b, *(np.where(np.arange(parameters)[:, None] == i, b, a) for i in range(parameters))])


def sobol_statistics(outputs: np.ndarray, samples: int, confidence: float, seed: int) -> Statistics:
    """From outputs in the order of `saltelli_shares`, with percentile bootstrap intervals."""
    from scipy import stats

    blocks = outputs.reshape(-1, 1, samples)

    def estimate(picked: np.ndarray) -> np.ndarray:
        if np.ptp(picked[:2]) == 0:  # SciPy would report zeros
            return np.full((2, len(picked) - 2), math.nan)
        found = stats.sobol_indices(func={"f_A": picked[0], "f_B": picked[1], "f_AB": picked[2:]}, n=samples)
        return np.array([np.ravel(found.first_order), np.ravel(found.total_order)])

    random = np.random.default_rng(seed)
    resampled = [estimate(blocks[..., random.integers(samples, size=samples)]) for _ in range(_RESAMPLES)]
    low, high = np.nanquantile(resampled, [(1 - confidence) / 2, (1 + confidence) / 2], axis=0)
    first, total = estimate(blocks.copy())
    return dict(zip(SOBOL_KEYS, (first, low[0], high[0], total, low[1], high[1]), strict=True))


def morris_shares(parameters: int, samples: int, seed: int) -> np.ndarray:
    return (
        require("SALib.sample.morris", "morris")
        .sample(_unit_problem(parameters), samples, num_levels=MORRIS_LEVELS, seed=seed)
        .T
    )


def morris_statistics(shares: np.ndarray, outputs: np.ndarray, confidence: float, seed: int) -> Statistics:
    analyze = require("SALib.analyze.morris", "morris").analyze
    found = analyze(
        _unit_problem(len(shares)), shares.T, outputs, conf_level=confidence, num_levels=MORRIS_LEVELS, seed=seed + 1
    )
    mu_star, margin, mu, sigma = (np.asarray(found[key], float) for key in ("mu_star", "mu_star_conf", "mu", "sigma"))
    return dict(zip(MORRIS_KEYS, (mu_star, mu_star - margin, mu_star + margin, mu, sigma), strict=True))


def _unit_problem(parameters: int) -> dict[str, object]:
    return {"num_vars": parameters, "names": [f"x{i}" for i in range(parameters)], "bounds": [[0.0, 1.0]] * parameters}
