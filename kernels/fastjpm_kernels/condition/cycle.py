"""The moments of a cycle: all that its expected cost and length depend on."""

from typing import NamedTuple

from fastjpm_kernels.compiling import Floats, viewing


class Moments(NamedTuple):
    """Each has one number for each tau. They are kept as the rows of a table, which `by_name` unpacks."""

    batches: Floats  # N, the batches completed
    broken: Floats  # the chance of a breakdown
    part: Floats  # E[f] over breakdowns
    part_squared: Floats  # E[f^2] over breakdowns
    short: Floats  # E[max(delta - f, 0)] over breakdowns
    worn: Floats  # E[batches made * wear at the end]
    dropped: Floats  # the chance that the cut-off drops the cycle


MOMENTS = len(Moments._fields)


@viewing
def by_name(table: Floats) -> Moments:
    return Moments(table[0], table[1], table[2], table[3], table[4], table[5], table[6])
