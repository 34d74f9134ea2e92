"""Any stretch of a Latin hypercube, without the rest of it."""

import numpy as np
from numpy.typing import NDArray

from fastjpm_kernels.compiling import Floats, kernel

_OFFSET_SHIFT = np.uint64(24)  # a key's low bits make a round's factor, so its offset comes from higher ones


@kernel
def add_strata(first: int, rows: int, keys: NDArray[np.uint64], out: Floats) -> None:
    """Add to out[i] the stratum of row first + i: a keyed permutation of range(rows).

    Each round is a bijection on the next power of two. Repeating until the result is in range keeps it one.
    """
    bits = 2
    while 1 << bits < rows:
        bits += 1
    mask = np.uint64((1 << bits) - 1)
    shift = np.uint64((bits + 1) // 2)
    for i in range(out.size):
        stratum = np.uint64(first + i)
        while True:
            for key in keys:
                factor = key | np.uint64(1)  # odd, and so invertible
                offset = key >> _OFFSET_SHIFT
                stratum = (stratum * factor + offset) & mask
                stratum ^= stratum >> shift
            if stratum < np.uint64(rows):
                break
        out[i] += stratum
