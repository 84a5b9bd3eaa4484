"""Keeps the test predictions of the best few candidates of each arm."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from maxbandit_sklearn._fitting.candidate import Candidate
from maxbandit_sklearn._fitting.evaluation import evaluate
from maxbandit_sklearn._fitting.ladder import Ladder
from maxbandit_sklearn._fitting.samples import Samples
from maxbandit_sklearn._spaces.arm import Arm

# More candidates and rows give surer weights, and take longer to choose among.
_CANDIDATES, _LEAST_OF_AN_ARM = 20, 2
_ROWS = 10_000  # The most rows of one fold. Later folds count until they hold so many together.


class Pool:
    """The best few candidates of each arm, with their test predictions.

    Only whole folds count: what suits a model of a sample does not suit its refit.
    """

    def __init__(self, ladder: Ladder, arms: int) -> None:
        self._ladder, self._size = ladder, max(_LEAST_OF_AN_ARM, _CANDIDATES // arms)
        self._kept = defaultdict[Arm, list[Candidate]](list)
        self._rows: dict[int, Any] = {}

    @property
    def candidates(self) -> list[Candidate]:
        """The kept candidates of all arms, the best first."""
        return sorted((each for kept in self._kept.values() for each in kept), key=_badness)

    def rows(self, rung: int) -> Any:
        """The test rows to predict on this rung, if any."""
        if rung >= 0 and rung not in self._rows:
            ladder = self._ladder
            earlier = ladder.order[: ladder.order.index(rung)]
            is_wanted = sum(ladder.size(fold)[1] for fold in earlier) < _ROWS
            test = ladder.rows(rung)[1]
            self._rows[rung] = Samples(ladder.task, test).take(_ROWS) if is_wanted else None
        return self._rows.get(rung)

    def all_rows(self, folds: Sequence[int]) -> Any:
        return np.concatenate([self.rows(fold) for fold in folds])

    def add(self, candidate: Candidate) -> None:
        kept = self._kept[candidate.arm]
        if candidate.continues in kept:
            kept.remove(candidate.continues)
        if candidate.folds:
            kept.append(candidate)
            kept.sort(key=_badness)
            if len(kept) > self._size or math.isnan(kept[-1].estimate):
                kept.pop().predictions = {}

    def unpredicted(self, candidate: Candidate) -> list[int]:
        """The folds whose predictions it no longer has: a stored candidate keeps none."""
        folds = (fold for fold in self._ladder.counted if fold in candidate.records)
        return [f for f in folds if f not in candidate.predictions and self.rows(f) is not None]

    def predict_again(self, candidate: Candidate, fold: int) -> None:
        fit = candidate.fit_on(fold, scores=False, predicts=self.rows(fold))
        candidate.take_predictions(fold, evaluate(fit, self._ladder.task)[0])


def _badness(candidate: Candidate) -> float:
    return float(np.nan_to_num(-candidate.estimate, nan=math.inf))
