"""Kernels of the cyclic model.

Both policies are one pattern of k stops per production cycle: k = 1 for `cycle_end`, and one per product for
`each_setup`. `marks` holds the times of the stops over two cycles, in cycles: 2k + 1 numbers from 0 to 2.
T is the cycle length, and m = S + 1 the number of stops from one overhaul to the next.
"""
