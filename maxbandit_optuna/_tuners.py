"""Samplers that were pickled when TPE was the default tuner refer to this function by name."""

import math


def _good_trials(trials: int) -> int:
    return min(math.ceil(trials / 4), 25)
