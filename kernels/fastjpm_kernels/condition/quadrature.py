"""Quadrature rules at two levels of care: FINE gives the reported values, and ROUGH scans for valleys."""

import math

import numpy as np
from numpy.polynomial import laguerre, legendre

from fastjpm_kernels.compiling import Floats

FINE, ROUGH = 0, 1
WIDEST = 12

PANEL_NODES = (12, 6)  # across a step of S, and across breakdowns
TAIL_NODES = (7, 3)  # in each panel of log m
FAR_NODES = (5, 2)  # in the power-law tail of the sum
END_TERMS = (6, 2)  # corrections where the sum over m becomes an integral


def _by_level(rules: list[tuple[Floats, Floats]]) -> Floats:
    """[level, node, (position, weight)]"""
    table = np.zeros((2, WIDEST, 2))
    for level, rule in enumerate(rules):
        table[level, : len(rule[0])] = np.transpose(rule)
    return table


def _end_weights(terms: int) -> Floats:
    """Euler-Maclaurin in central differences at K - 1/2: what to add to the weights of m = K - terms ... K +
    terms - 1."""
    series = (
        1 / 24,
        -17 / 5760,
        367 / 967680,
        -27859 / 464486400,
        1295803 / 122624409600,
        -5329242827 / 2678117105664000,
    )
    weights = np.zeros(WIDEST)
    for j, coefficient in enumerate(series[:terms]):
        for i in range(2 * j + 2):
            weights[terms + j - i] += coefficient * (-1) ** i * math.comb(2 * j + 1, i)
    return weights


def _ramp_weights(count: int) -> Floats:
    """[power of t, node]: the integral of (t - s) * (the node's Lagrange polynomial) over -1 <= s <= t."""
    lagrange = np.linalg.inv(legendre.legvander(legendre.leggauss(count)[0], count - 1))
    table = np.zeros((WIDEST + 2, WIDEST))
    for node, series in enumerate(legendre.legint(lagrange, 2, lbnd=-1).T):
        table[: count + 2, node] = legendre.leg2poly(series)
    return table


PANEL = _by_level([legendre.leggauss(count) for count in PANEL_NODES])
TAIL = _by_level([legendre.leggauss(count) for count in TAIL_NODES])
FAR = _by_level([(x, w * np.exp(x)) for x, w in map(laguerre.laggauss, FAR_NODES)])
END = np.array([_end_weights(terms) for terms in END_TERMS])
RAMP = np.array([_ramp_weights(count) for count in PANEL_NODES])
