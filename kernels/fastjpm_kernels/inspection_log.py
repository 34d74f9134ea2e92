"""The delay-time counts along a log of inspections that miss some defects, at whatever times they were made.

Let B_l be the running time from the l-th stop before the last one up to the last one, so B_0 = 0. The layers of
`delay_time`, summed by parts, make the machine a mixture of clean ones: it counts as last clean at that stop with the
weight r (1 - r)^l, and at the stop that did clear it with all the weight that is left.
"""

from fastjpm_kernels.compiling import Floats, Ints, kernel
from fastjpm_kernels.laws import Law, delay_integrals

_NEGLIGIBLE = 1e-13  # the chance that a defect has lasted so long, below which older stops change nothing


@kernel
def tabulate_history(
    delay: Law, detection: float, lengths: Floats, depths: Ints, stretches: Ints, ages: Floats, out: Floats
) -> None:
    """out[:, i] = the defects present and the rate of failures, per unit of defect rate, ages[i] into stretches[i].

    `lengths` holds the stretches in order, and `depths` how many inspections each comes after a clean machine.
    """
    for i in range(ages.size):
        stretch, age = stretches[i], ages[i]
        clean = stretch - depths[stretch]
        left = 1.0
        present = failing = 0.0
        while left > 0.0:
            since_stop = delay_integrals(delay, age)
            is_last = stretch == clean or left * (1.0 - since_stop.cdf) < _NEGLIGIBLE
            weight = left if is_last else left * detection
            present += weight * since_stop.waiting
            failing += weight * since_stop.cdf
            left -= weight
            if not is_last:
                stretch -= 1
                age += lengths[stretch]
        out[0, i] = present
        out[1, i] = failing
