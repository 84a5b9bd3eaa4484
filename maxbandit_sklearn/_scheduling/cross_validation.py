"""A candidate on its way up the ladder."""

import math
from dataclasses import replace

from maxbandit_sklearn._fitting.candidate import Candidate
from maxbandit_sklearn._fitting.evaluation import Fit, Record
from maxbandit_sklearn._scheduling.racing import LEAST_CHANCE, Leaders


class CrossValidation:
    """Results count in the ladder's order, whichever of them ends first.

    Attributes:
        lost: The fits whose worker died once, by rung. They run again, alone, to get the blame.
        leaders: Those that it races against, if any.
        reach: The most folds that it is worth.
        is_ahead: Whether it is likelier than not to beat the best.
    """

    def __init__(self, candidate: Candidate, leaders: Leaders) -> None:
        self.candidate, self.leaders, self._ladder = candidate, leaders, candidate.ladder
        self.lost: dict[int, Fit] = {}
        self.reach, self.is_ahead = self._ladder.depth, not leaders
        self._started: set[int] = set()
        self._ended: dict[int, Record] = {}

    @property
    def is_done(self) -> bool:
        candidate, ladder = self.candidate, self._ladder
        has_failed_early = bool(ladder.sample) and candidate.has_failed
        return candidate.has_lost or has_failed_early or len(candidate.records) >= len(ladder.rungs)

    @property
    def rungs_to_start(self) -> int:
        return 0 if self.is_done else len(self._unstarted()) + len(self.lost)

    @property
    def needs_next_rung(self) -> bool:
        """Whether there is one, and it is unlikely to be wasted."""
        if not self.rungs_to_start or self.lost:
            return False
        is_judged = len(self._started) == len(self.candidate.records)
        return is_judged or not self.leaders or (self.is_ahead and bool(self.candidate.folds))

    def start_next(self) -> int:
        self._started.add(rung := self._unstarted()[0])
        return rung

    def awaits(self, rung: int) -> bool:
        return not self.is_done and rung not in self._ended

    def add(self, rung: int, record: Record) -> None:
        self._ended[rung], rungs = record, self._ladder.rungs
        if record.lost and rung in rungs:  # The later ones would only cost more workers.
            later = rungs[rungs.index(rung) + 1 :]
            self._ended |= dict.fromkeys(later, replace(record, fit_time=0.0, seconds=0.0))
            self._started |= {*later}
            self.lost = {each: fit for each, fit in self.lost.items() if each not in self._ended}
        candidate = self.candidate
        candidate.seconds += record.seconds
        while not self.is_done and (rung := rungs[len(candidate.records)]) in self._ended:
            candidate.records[rung] = self._ended[rung]
            self.race()

    def race(self) -> None:
        candidate = self.candidate
        scores = [score for rung, score in candidate.scores.items() if rung >= 0]
        # A failure is the same with and without a race.
        if self.leaders and scores and not self.is_done and not any(map(math.isnan, scores)):
            candidate.estimate, chance = self.leaders.forecast(scores, self._ladder.are_alike)
            candidate.has_lost, self.is_ahead = chance < LEAST_CHANCE, chance > 0.5

    def _unstarted(self) -> list[int]:
        rungs = self._ladder.rungs[: self.reach + bool(self._ladder.sample)]
        return [rung for rung in rungs if rung not in self._started]
