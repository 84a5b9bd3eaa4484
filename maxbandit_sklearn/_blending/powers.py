"""Finds the power that mends a classifier's probabilities (temperature scaling)."""

from typing import Any

from maxbandit_sklearn._blending.judge import Judge
from maxbandit_sklearn._tempered import temper

_BOLDER, _MILDER = (1.25, 1.6, 2.0, 3.0, 4.0), (0.8, 0.6, 0.4)
# The share of the score that a power must gain. Less may be noise, and is not worth wrapping a
# member for.
_LEAST_GAIN = 0.05
USUAL_TRIES = 5


def choose_power(probabilities: Any, judge: Judge) -> float | None:
    """The power on the probabilities that scores best, or None if they do well as they are.

    It is None under any scoring that ignores how bold they are.
    """
    plain, chosen, best = judge(probabilities), 1.0, judge(temper(probabilities, 1))
    for powers in (_BOLDER, _MILDER):
        for power in powers if chosen == 1 else ():
            if not (score := judge(temper(probabilities, power))) > best:
                break
            chosen, best = power, score
    return chosen if best - plain > _LEAST_GAIN * abs(plain) else None
