"""Drops the options that can never be needed in a period.

Output is measured in conforming items, with the nonconforming ones netted off at what they fetch. Option a dominates b
if it can make as much of every product, and costs no more at any corner of b's simplex of outputs. "Better on all four
numbers" is not enough: where a nonconforming item fetches more than it costs, a worse machine earns more.
"""

import numpy as np

from fastjpm_kernels.compiling import Floats, Ints, allocating, inline
from fastjpm_kernels.quality.machine import Option
from fastjpm_kernels.records import Record, Records


class ProductInPeriod(Record):
    """One product in the period at hand."""

    rate: float
    bad_share: float  # while the machine is out of control
    separation_cost: float
    production_cost: float
    salvage: float  # what a bad item fetches


@inline
def _measure(option: Option, products: Records, row: int, most: Floats, unit: Floats) -> None:
    """Fill in a row with the most good items that an option can make of each product, and the net cost of one."""
    for p in range(products.size):
        product = products[p]
        bad = product.bad_share * option.out_of_control
        cost = product.production_cost + product.separation_cost * option.sorted_share - bad * product.salvage
        most[row, p] = option.available * product.rate * (1.0 - bad)
        unit[row, p] = cost / (1.0 - bad)


@inline
def _dominates(a: int, b: int, fixed_saving: float, most: Floats, unit: Floats) -> bool:
    """Whether row a dominates row b, when its fixed cost is lower by `fixed_saving`."""
    for p in range(most.shape[1]):
        makes_as_much = most[a, p] >= most[b, p]
        if not (makes_as_much and most[b, p] * (unit[a, p] - unit[b, p]) <= fixed_saving):
            return False
    return True


@allocating
def undominated(options: Records, order: Ints, products: Records) -> Ints:
    """The survivors among the options listed in `order`, which rises in fixed cost."""
    # A row for each survivor so far, and then one for the option on trial.
    kept = np.empty(order.size, np.int64)
    most = np.empty((order.size, products.size))
    unit = np.empty((order.size, products.size))
    rivals = np.empty(order.size, np.int64)  # the survivors' rows, in the order in which they are tried
    survivors = 0
    for index in order:
        row = survivors
        _measure(options[index], products, row, most, unit)
        for position in range(survivors):
            rival = rivals[position]
            fixed_saving = options[index].fixed_cost - options[kept[rival]].fixed_cost
            if _dominates(rival, row, fixed_saving, most, unit):
                # A rival that has just won is likely to win again, so it moves toward the front.
                rivals[position] = rivals[position // 2]
                rivals[position // 2] = rival
                break
        else:
            kept[row] = index
            rivals[row] = row
            survivors += 1
    return kept[:survivors]
