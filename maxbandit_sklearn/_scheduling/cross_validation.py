"""A candidate on its way through the folds."""

import math
from dataclasses import replace

from maxbandit_sklearn._fitting.candidate import Candidate
from maxbandit_sklearn._fitting.evaluation import Fit, Record
from maxbandit_sklearn._scheduling.racing import LEAST_CHANCE, Course, Leaders


class CrossValidation:
    """Results count in the course's order, whichever of them ends first.

    Attributes:
        unstarted: The folds that are yet to run.
        lost: The fits whose worker died once, by fold. They run again, alone, to get the blame.
        leaders: Those that it races against, if any.
    """

    def __init__(self, candidate: Candidate, course: Course, leaders: Leaders) -> None:
        self.candidate, self._order, self.leaders = candidate, course.order, leaders
        self._are_alike, self.unstarted = course.are_alike, list(course.order)
        self.lost: dict[int, Fit] = {}
        self._ended: dict[int, Record] = {}
        self._chance = 0.0  # Of beating the best.

    @property
    def is_done(self) -> bool:
        return len(self.candidate.folds) + self.candidate.skipped == len(self._order)

    @property
    def folds_to_start(self) -> int:
        return 0 if self.is_done else len(self.unstarted) + len(self.lost)

    @property
    def needs_next_fold(self) -> bool:
        """Whether there is one, and it is unlikely to be wasted."""
        if not self.folds_to_start or self.lost:
            return False
        is_judged = self.unstarted[0] == self._order[len(self.candidate.folds)]
        return not self.leaders or is_judged or self._chance > 0.5

    def awaits(self, fold: int) -> bool:
        return not self.is_done and fold not in self._ended

    def add(self, fold: int, record: Record) -> None:
        self._ended[fold] = record
        if record.lost:  # The later folds would only cost more workers, so they fail with it.
            later = self._order[self._order.index(fold) + 1 :]
            self._ended |= dict.fromkeys(later, replace(record, fit_time=0.0, seconds=0.0))
            self.unstarted = [each for each in self.unstarted if each not in self._ended]
            self.lost = {each: fit for each, fit in self.lost.items() if each not in self._ended}
        candidate = self.candidate
        candidate.seconds += record.seconds
        while not self.is_done and (fold := self._order[len(candidate.folds)]) in self._ended:
            candidate.folds[fold] = self._ended[fold]
            if self.leaders and not self.is_done:
                self._race(list(candidate.scores.values()))

    def _race(self, scores: list[float]) -> None:
        if not any(map(math.isnan, scores)):  # A failure is the same with and without a race.
            mean, self._chance = self.leaders.forecast(scores, self._are_alike)
            if self._chance < LEAST_CHANCE:
                self.candidate.skipped = len(self._order) - len(scores)
                self.candidate.estimate = mean
