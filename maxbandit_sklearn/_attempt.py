"""A candidate on its way through the folds."""

import math
from typing import Any

from maxbandit_sklearn._callbacks import Stage
from maxbandit_sklearn._candidate import Candidate
from maxbandit_sklearn._racing import LEAST_CHANCE, Leaders


class Attempt:
    """Records count in the order of their folds, so that it does not matter which ends first.

    Attributes:
        records: Of the folds that have ended, by index. `candidate.folds` has those that count.
        unstarted: The folds that are yet to run.
        lost: Those whose worker died once. They run again, alone, before they get the blame.
        chance: Of beating the best, as far as is known.
    """

    def __init__(self, candidate: Candidate, ordinal: int, folds: int, leaders: Leaders) -> None:
        self.candidate, self.ordinal, self._folds = candidate, ordinal, folds
        self.stages: dict[int, Stage] = {}
        self.records: dict[int, dict[str, Any]] = {}
        self.unstarted, self.lost = list(range(folds)), list[int]()
        self.leaders, self.chance = leaders, 0.0
        self.model: Any = None

    @property
    def is_done(self) -> bool:
        return len(self.candidate.folds) + self.candidate.skipped == self._folds

    @property
    def needs_next_fold(self) -> bool:
        """Whether there is one, and it is unlikely to be wasted."""
        if not self.unstarted or self.lost:
            return False
        is_judged = self.unstarted[0] == len(self.candidate.folds)
        return not self.leaders or is_judged or self.chance > 0.5

    def add(self, fold: int, record: dict[str, Any], metric: str | None) -> None:
        self.records[fold] = record
        if record.get("lost"):
            self._give_up_after(fold)
        candidate = self.candidate
        candidate.seconds += record["fit_time"] + record["score_time"]
        while not self.is_done and len(candidate.folds) in self.records:
            candidate.folds.append(self.records[len(candidate.folds)])
            scores = candidate.scores(metric)
            # A failure is the same with and without a race.
            if self.leaders and not self.is_done and not any(map(math.isnan, scores)):
                mean, self.chance = self.leaders.forecast(scores)
                if self.chance < LEAST_CHANCE:
                    candidate.skipped, candidate.estimate = self._folds - len(candidate.folds), mean

    def _give_up_after(self, fold: int) -> None:
        """The later folds would only cost more workers, so they fail with this one."""
        self.unstarted = [each for each in self.unstarted if each < fold]
        self.lost = [each for each in self.lost if each < fold]
        for later in range(fold + 1, self._folds):
            self.records[later] = self.records[fold] | {"fit_time": 0.0}
