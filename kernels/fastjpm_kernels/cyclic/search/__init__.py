"""Three exact searches for the best decision of the cyclic model.

Only branch and bound settles ties. The two quicker searches prove that one decision has a clear lead, or leave the
scenario to it. So all three give the same decision.

    lower_bounds, branch_and_bound   bounds over boxes of decisions, and the optimum under any laws
    relaxation                       sharper bounds for a power-law or a convex H, on which the quicker searches rest:
    simd                             one scenario in each vector lane, for plain cases
    constrained                      one at a time, with caps, missed defects, several kinds or a hazard that settles
    intervals                        the best time between overhauls under such a hazard
    minorant, simd_minorant          for any other hazard, a convex H under it, and the lanes' steps with that
    scenarios                        the loops over many scenarios
"""
