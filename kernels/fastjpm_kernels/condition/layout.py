"""Where each number stands in the condition kernels' arrays."""

# `plant`: first what the moments depend on. GROWTH is 0 on the linear path and CUT_OFF 0 for the complete sum.
# A repair outlasts the stock if the breakdown comes before f = delta = COVER / tau.
LIMIT, NOISE, GROWTH, CUT_OFF, COVER, TRACKS_WEAR, LEAST_TAU, MOST_TAU, LEAST_C, MOST_C, SLOPE = range(11)
(PRODUCTION, DEMAND, HOLDING, SETUP, MONITORING, PM, FAILURE, SHORTAGE, BAD_ITEM, BAD_PER_WEAR, SLOTS) = range(
    SLOPE + 3, SLOPE + 14
)

# Rows of the moments: expected whole batches; the chance of a breakdown; E[f], E[f^2] and E[max(delta - f, 0)] over
# breakdowns; E[batches made * wear at the end]; and the chance that the cut-off drops the cycle.
BATCHES, BROKEN, PART, PART_SQUARED, SHORT, WORN, DROPPED, MOMENTS = range(8)
