"""Chooses a blend greedily, after Caruana et al. (2004)."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from typing import Any

from maxbandit_sklearn._blending.judge import Judge
from maxbandit_sklearn._fitting.candidate import Candidate

VOTES = 10  # More votes give finer weights, and more members to refit.
Weights = dict[Candidate, float]


def choose_weights(
    predictions: Mapping[Candidate, Any],
    judge: Judge,
    is_timely: Callable[[Collection[Candidate]], bool],
) -> Weights:
    """Give the first candidate one vote, and each further vote to whichever then scores best.

    `is_timely` says whether there is time to refit some members. The best blend on the way wins.
    """
    first = next(iter(predictions))
    votes, total = Counter([first]), predictions[first].astype(float)
    weights, best = {first: 1.0}, judge(total)
    for size in range(2, VOTES + 1):
        timely = (one for one in predictions if is_timely({*votes, one}))
        scores = {one: judge((total + predictions[one]) / size) for one in timely}
        if not (scored := [one for one in scores if not math.isnan(scores[one])]):
            break
        chosen = max(scored, key=scores.__getitem__)
        votes[chosen] += 1
        total += predictions[chosen]
        if scores[chosen] > best and not math.isclose(scores[chosen], best):
            weights, best = {one: count / size for one, count in votes.items()}, scores[chosen]
    return weights
