"""Seeded laws whose hazard falls and rises, jumps, or is 0 for a while. `size` is about their median."""

import numpy as np

from tests.support import around


def weibull(shape, scale):
    return {"dist": "weibull", "shape": shape, "scale": scale}


def as_exponweib(shape, scale):
    return {"dist": "scipy", "name": "exponweib", "args": [1, shape], "scale": scale}


def bathtub(random, size):
    early = weibull(random.uniform(0.3, 0.8), around(random, 3 * size, 3))
    return {"dist": "competing", "laws": [early, weibull(random.uniform(2, 5), around(random, size, 1.5))]}


def two_peaks(random, size):
    weak = random.uniform(0.1, 0.6)
    laws = [weibull(random.uniform(3, 8), around(random, factor * size, 1.4)) for factor in (0.3, 2)]
    return {"dist": "mixture", "weights": [weak, 1 - weak], "laws": laws}


def steps(random, size):
    times, hazards = np.cumsum(random.uniform(0.1, 0.8, 6)) * size, np.cumsum(random.uniform(0.02, 1.5, 6))
    return {"dist": "table", "times": times.tolist(), "survival": np.exp(-hazards).tolist()}


AWKWARD = (bathtub, two_peaks, steps)
