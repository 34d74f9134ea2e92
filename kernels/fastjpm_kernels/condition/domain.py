"""The numbers for which the sums over batches keep their digits."""

import math

from fastjpm_kernels.compiling import kernel
from fastjpm_kernels.laws import Law
from fastjpm_kernels.laws.slopes import typical

LEAST_LOG_GROWTH = 0.1  # gives a time scale even where most machines break at once
PRICEABLE_LIVES = 1e9  # beyond this factor from a typical life, the sum over batches loses its digits
LEAST_GROWTH = 1e-5  # of the exponential path, in one batch: the sum has about 30 / growth terms
FAINTEST_NOISE = 1e-12  # of the range of wear; less is lost in rounding, and counts as none


@kernel
def typical_life(slope: Law, limit: float, growth: float) -> float:
    """The running time to a breakdown at a slope in the bulk of its law."""
    ratio = limit / typical(slope)
    return max(math.log(ratio), LEAST_LOG_GROWTH) / growth if growth > 0.0 else ratio
