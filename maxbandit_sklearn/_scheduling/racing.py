"""Judges from a candidate's first folds whether it can still beat the best."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

_LEADERS = 8
LEAST_CHANCE = 0.05


class Forecast(NamedTuple):
    mean: float  # The expected mean score over all folds.
    chance: float  # The chance of beating the best candidate.


class Leaders:
    """The folds' scores of the best complete candidates.

    They show which folds are easy, and how far a candidate's lead varies from fold to fold.
    """

    def __init__(self, rows: Sequence[Sequence[float]] = ()) -> None:
        self._rows = sorted(rows, key=sum, reverse=True)[:_LEADERS]
        if not self._rows:
            return
        scores = np.array(self._rows)
        self._best, centred = scores[0].mean(), scores - scores.mean(axis=1, keepdims=True)
        degrees = max(1, scores.shape[1] - 1)
        own = math.sqrt((centred[0] ** 2).sum() / degrees)
        gaps = np.sqrt(((centred - centred[0]) ** 2).sum(axis=1) / degrees / 2)
        # Among few candidates, some are far off and erratic. They say nothing of a close rival.
        others = gaps[gaps > 1e-9 * own]
        self._spread = min(np.median(others), own or math.inf) if len(others) else own
        alike = centred[gaps <= 2 * self._spread]
        self._offsets = alike.mean(axis=0)
        self._spread *= math.sqrt(1 + 1 / len(alike))  # The offsets are uncertain too.

    def __bool__(self) -> bool:
        return bool(self._rows)

    def with_(self, scores: Sequence[float]) -> "Leaders":
        is_leader = len(self._rows) < _LEADERS or sum(scores) > sum(self._rows[-1])
        return Leaders([*self._rows, scores]) if is_leader and math.isfinite(sum(scores)) else self

    def forecast(self, scores: Sequence[float], are_alike: bool = True) -> Forecast:
        """Forecast a candidate's mean, and its chance to win, from its first folds' scores.

        Unless the folds are alike, the rest may all go as well as the best so far has.
        """
        done, folds = len(scores), len(self._offsets)
        levels = np.subtract(scores, self._offsets[:done])
        hope = mean = float(levels.mean())
        if not are_alike:
            hope += (levels.max() - mean) * (folds - done) / folds if done > 1 else math.inf
        spread = self._spread * math.sqrt((folds - done) / (folds * done))
        if not spread:
            return Forecast(mean, float(hope >= self._best or math.isclose(hope, self._best)))
        return Forecast(mean, float(ndtr((hope - self._best) / spread)))
