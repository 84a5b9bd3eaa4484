"""`minimize` and `maximize`: the best of many runs of a few randomized strategies."""
