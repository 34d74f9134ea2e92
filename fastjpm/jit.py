"""Building blocks that your own `@njit` code can call, and plain Python too.

    law = jit.weibull(shape=2.0, scale=12.0)
    jit.expected_failures(law, 0.04, 10.0)

A law is an opaque value from one of the four constructors, or from `law`. Compiled code cannot raise an `InputError`,
so a constructor with a parameter outside its domain gives a law that is NaN everywhere.
"""

from pydantic import ValidationError

from fastjpm.parameters.laws import Law
from fastjpm.parameters.schema import input_error
from fastjpm_kernels.blocks import (
    AnyLaw,
    cdf,
    cumulative_hazard,
    expected_failures,
    exponential,
    gamma,
    hazard,
    lognormal,
    waiting_defects,
    weibull,
)
from fastjpm_kernels.cycle_blocks import renewal_moments, times_between_overhauls
from fastjpm_kernels.laws import tabulated

__all__ = [
    "cdf",
    "cumulative_hazard",
    "expected_failures",
    "exponential",
    "gamma",
    "hazard",
    "law",
    "lognormal",
    "renewal_moments",
    "times_between_overhauls",
    "waiting_defects",
    "weibull",
]


def law(given: object) -> AnyLaw:
    """Any law that a case takes, as a value for the other blocks. Call it in Python, and pass that value on.

    The value holds all that it needs, so it can be a global of compiled code, be pickled, or outlive its case.

    Args:
        given: A law of a case, its keys as a dict, a frozen SciPy law, or an object with a survival function.

    >>> from fastjpm import jit
    >>> log_logistic = jit.law({"dist": "scipy", "name": "fisk", "args": [2], "scale": 10})
    >>> round(jit.cdf(log_logistic, 30.0), 4)
    0.9
    """
    try:
        checked = Law.model_validate(given)
    except ValidationError as error:
        raise input_error(error) from None
    if not checked.is_tabulated:
        family, shape, scale = checked.floats()
        return family, shape, scale
    found = checked.tabulation()
    table = found.tables[0].numbers.copy()
    table[tabulated.SHIFT], table[tabulated.SCALE] = found.shift, found.scale
    table.flags.writeable = False
    return table
