"""Kernels of the cyclic model.

Both policies are one pattern of k stops per production cycle: k = 1 for `cycle_end`, and one per product for
`each_setup`. T is the running time of a cycle, and m = S + 1 the number of stops from one overhaul to the next. The
pattern repeats after a *combined cycle* of m cycles, which holds k overhauls. They follow every d-th product, where the
*stride* d is the greatest common divisor of m and k.

Money, stop time and failures are three *measures*: three sets of prices on the same counts. Money is minimised, and
the others may have caps.

    machine, counts, evaluation   a scenario, what happens in its cycle, and what that costs
    lanes                         the same for plain scenarios, in vector instructions
    grid, points                  many decisions, and many scenarios
    tabulated_grid                many decisions, where the hazard is a table
    search                        the best decision
"""
