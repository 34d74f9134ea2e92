"""The quadrature rules. With the panels that their users choose, they give the moments to about ten digits."""

import math

import numpy as np
from numpy.polynomial import laguerre, legendre

from fastjpm_kernels.compiling import Floats

# Gauss-Legendre on [-1, 1]: across a step of S or a panel of breakdowns, and across a panel of log m.
PANEL_SIZE = 12
PANEL_NODES, PANEL_WEIGHTS = legendre.leggauss(PANEL_SIZE)
TO_POWERS = np.linalg.inv(np.vander(PANEL_NODES, increasing=True))  # from values at those nodes to a polynomial
TAIL_NODES, TAIL_WEIGHTS = legendre.leggauss(7)

# Gauss-Laguerre over the power-law tail of the sum, with its weight function taken back out.
FAR_NODES, _LAGUERRE_WEIGHTS = laguerre.laggauss(5)
FAR_WEIGHTS = _LAGUERRE_WEIGHTS * np.exp(FAR_NODES)

# Euler-Maclaurin in central differences, where the sum over m becomes an integral.
_END_SERIES = (
    1 / 24,
    -17 / 5760,
    367 / 967680,
    -27859 / 464486400,
    1295803 / 122624409600,
    -5329242827 / 2678117105664000,
)
END_REACH = len(_END_SERIES)


def _end_weights() -> Floats:
    """With the joint at K - 1/2: what to add to the weights of m = K - END_REACH ... K + END_REACH - 1."""
    weights = np.zeros(2 * END_REACH)
    for j, coefficient in enumerate(_END_SERIES):
        for i in range(2 * j + 2):
            weights[END_REACH + j - i] += coefficient * (-1) ** i * math.comb(2 * j + 1, i)
    return weights


def _ramp_weights() -> Floats:
    """[power of t, node]: the integral of (t - s) * (the node's Lagrange polynomial) over -1 <= s <= t."""
    lagrange = np.linalg.inv(legendre.legvander(PANEL_NODES, PANEL_SIZE - 1))
    integrated_twice = legendre.legint(lagrange, 2, lbnd=-1)
    return np.column_stack([legendre.leg2poly(series) for series in integrated_twice.T])


END_WEIGHTS = _end_weights()
RAMP_WEIGHTS = _ramp_weights()
