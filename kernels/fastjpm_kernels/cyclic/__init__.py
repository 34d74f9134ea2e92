"""Kernels of the cyclic model.

Both policies are one pattern of k stops per production cycle: k = 1 for `cycle_end`, and one per product for
`each_setup`. T is the running time of a cycle, and m = S + 1 the number of stops from one overhaul to the next. The
pattern repeats after a *combined cycle* of m cycles, which holds k overhauls. They follow every d-th product, where the
*stride* d is the greatest common divisor of m and k.

Money, stop time and failures are three *measures*: three sets of prices on the same counts. Money is minimised, and
the others may have caps.

Only `search` settles ties. The walks prove that one decision has a clear lead, or leave the scenario to it. So all
three give the same decision.

    machine, counts, pricing   a scenario, what happens in its cycle, and what that costs
    grid, points, scenarios    many decisions, and many scenarios
    floors, search             bounds over boxes of decisions, and the exact optimum under any laws
    relaxation                 sharper bounds for a power-law or a convex H, on which the two quicker searches rest:
    lane_walk                  one scenario in each vector lane, for plain cases
    capped_walk                one at a time, with caps, missed defects, several kinds or a hazard that settles
    intervals                  the best time between overhauls under such a hazard
"""
