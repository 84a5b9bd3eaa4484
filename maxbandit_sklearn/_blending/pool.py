"""Keeps the test predictions of the best few complete candidates of each arm."""

import math
from collections import defaultdict
from typing import Any

from maxbandit_sklearn._fitting.candidate import Candidate, Status
from maxbandit_sklearn._fitting.evaluation import evaluate
from maxbandit_sklearn._fitting.ladder import Ladder
from maxbandit_sklearn._fitting.samples import Samples
from maxbandit_sklearn._spaces.arm import Arm

# More candidates and rows give surer weights, and take longer to choose among.
_CANDIDATES = 20
_ROWS = 10_000  # The most rows of one fold. Later folds count until they hold so many together.


class Pool:
    """Only whole folds count: what suits a model of a sample does not suit its refit."""

    def __init__(self, ladder: Ladder, arms: int) -> None:
        self._ladder, self._size = ladder, math.ceil(_CANDIDATES / arms)
        self._kept = defaultdict[Arm, list[Candidate]](list)
        self._rows: dict[int, Any] = {}
        for fold in ladder.order:
            if sum(map(len, self._rows.values())) < _ROWS:
                self._rows[fold] = Samples(ladder.task, ladder.rows(fold)[1]).take(_ROWS)

    @property
    def candidates(self) -> list[Candidate]:
        """The kept candidates of all arms, the best first."""
        kept = (each for own in self._kept.values() for each in own)
        return sorted(kept, key=lambda each: -each.mean_score)

    @property
    def folds(self) -> list[int]:
        return [fold for fold in self._ladder.counted if fold in self._rows]

    @property
    def has_whole_folds(self) -> bool:
        return all(len(self._rows[fold]) == self._ladder.size(fold)[1] for fold in self.folds)

    def rows(self, rung: int) -> Any:
        """The test rows to predict on this rung, if any."""
        return self._rows.get(rung)

    def add(self, candidate: Candidate) -> None:
        if candidate.status is not Status.COMPLETE:
            candidate.predictions = {}
            return
        kept = self._kept[candidate.arm]
        kept.append(candidate)
        kept.sort(key=lambda each: -each.mean_score)
        if len(kept) > self._size:
            kept.pop().predictions = {}

    def seconds_to_recall(self, candidate: Candidate) -> float:
        return sum(candidate.records[fold].seconds for fold in self._unpredicted(candidate))

    def recall(self, candidate: Candidate) -> None:
        """Fit the folds whose predictions it no longer has: a stored candidate keeps none."""
        for fold in self._unpredicted(candidate):
            fit = candidate.fit_on(fold, scores=False, predicts=self.rows(fold))
            candidate.take_predictions(fold, evaluate(fit, self._ladder.task)[0])

    def _unpredicted(self, candidate: Candidate) -> list[int]:
        return [fold for fold in self.folds if fold not in candidate.predictions]
