"""A slope with a tabulated law, which may have several peaks, kinks, jumps or ends. A Weibull compiles none of this.

pieces     its cdf as polynomials in log slope, and how smooth it is at their edges
features   what the rules and the search need to know of it
cells      the pieces under several run times at once
linear     the moments on the linear path
"""
