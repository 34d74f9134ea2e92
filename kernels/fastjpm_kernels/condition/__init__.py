"""Kernels of the condition model.

Wear is counted from the initial level: the machine breaks at L, and a reading of c or more calls for PM. A draw of the
slope wears u in a batch, and x = m * u in m batches. S(m, u) is the chance that the first m readings all pass. A
breakdown comes after m whole batches and a fraction f of the next.

    plant, cycle             a scenario, and the moments of its cycle
    readings, terms          S, and the rule that sums over m
    scales                   sums over the slope's law, for several tau at once
    linear, curved           the moments of a cycle on each path; they hold no cost
    tabulated                what a slope with a tabulated law needs besides
    moments                  either path and any law
    cost                     the cost rate, from the moments
    grid, scenarios          many decisions
    search                   the best one
"""
