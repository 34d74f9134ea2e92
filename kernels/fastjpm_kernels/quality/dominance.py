"""Drops the options that can never be needed in a period.

Output is measured in conforming items, with the nonconforming ones netted off at what they fetch. Option a dominates b
if it can make as much of every product, and costs no more at any corner of b's simplex of outputs. "Better on all four
numbers" is not enough: where a nonconforming item fetches more than it costs, a worse machine earns more.
"""

import numpy as np

from fastjpm_kernels.compiling import Floats, Ints, allocating
from fastjpm_kernels.quality.options import AVAILABLE, FIXED_COST, OUT_OF_CONTROL, SORTED

RATE, BAD_SHARE, SEPARATION, UNIT_COST, SALVAGE = range(5)  # rows of `products`


@allocating
def undominated(numbers: Floats, order: Ints, products: Floats) -> Ints:
    """The survivors among the options listed in `order`, which rises in fixed cost."""
    count = products.shape[1]
    kept, tries, size = np.empty(order.size, np.int64), np.empty(order.size, np.int64), 0
    most, unit = np.empty((order.size, count)), np.empty((order.size, count))
    for option in order:
        for p in range(count):
            bad = products[BAD_SHARE, p] * numbers[option, OUT_OF_CONTROL]
            cost = (
                products[UNIT_COST, p] + products[SEPARATION, p] * numbers[option, SORTED] - bad * products[SALVAGE, p]
            )
            most[size, p], unit[size, p] = (
                numbers[option, AVAILABLE] * products[RATE, p] * (1.0 - bad),
                cost / (1.0 - bad),
            )
        dominated = False
        for position in range(size):
            rival = tries[position]
            room, p = numbers[option, FIXED_COST] - numbers[kept[rival], FIXED_COST], 0
            while (
                p < count
                and most[rival, p] >= most[size, p]
                and most[size, p] * (unit[rival, p] - unit[size, p]) <= room
            ):
                p += 1
            if p == count:
                # A rival that has just won is likely to win again, so it moves toward the front.
                dominated, tries[position], tries[position // 2] = True, tries[position // 2], rival
                break
        if not dominated:
            kept[size], tries[size] = option, size
            size += 1
    return kept[:size]
