"""Decides whether a candidate goes on."""

from collections.abc import Sequence
from itertools import takewhile

from maxbandit_sklearn._fitting.candidate import Candidate, Status
from maxbandit_sklearn._scheduling.cross_validation import CrossValidation
from maxbandit_sklearn._scheduling.racing import LEAST_CHANCE, Forecast, Leaders
from maxbandit_sklearn._scheduling.standings import Standings
from maxbandit_sklearn._timing.planner import Planner


class Pruner:
    """Decides whether a candidate goes on, is pruned or is out of time.

    `known` is the growing list of the finished candidates that the sampler has been told of.
    """

    def __init__(self, known: Sequence[Candidate], standings: Standings, planner: Planner) -> None:
        self._ladder, self._known = planner.ladder, known
        self._standings, self._planner = standings, planner
        self._leaders, self._seen = Leaders(), 0

    def verdict(self, each: CrossValidation) -> Status:
        """`RUNNING` if the candidate goes on, and otherwise the status that it ends with."""
        candidate = each.candidate
        has_time = not each.unstarted or self.has_time(candidate, each.unstarted)
        if candidate.has_failed:
            # Without a timed race, a failing candidate gets all folds, as in scikit-learn.
            goes_on = has_time and not (each.is_done or self._ladder.adapts)
            return Status.RUNNING if goes_on else Status.FAILED
        if each.is_done:
            return Status.OUT_OF_TIME if self._standings.bars(candidate) else Status.COMPLETE
        if (forecast := self.forecast(each)) and forecast.chance < LEAST_CHANCE:
            return Status.PRUNED
        return Status.RUNNING if has_time else Status.OUT_OF_TIME

    def has_time(self, candidate: Candidate, rungs: Sequence[int]) -> bool:
        """Whether the candidate's remaining `rungs` and its refit fit.

        Only the first has to, while it is needed to learn the setting's time or to have any score.
        """
        standings = self._standings
        if not candidate.done:
            rungs = [rung for rung in rungs if rung >= 0] or rungs  # Samples cost far less.
            if standings.is_last_chance(candidate.arm):
                return True
            if not (standings.incumbent and (candidate.is_timed or candidate.arm.stops)):
                rungs = self._ladder.counted[:1]
        return self._planner.has_time(candidate, rungs, standings.reserve)

    def forecast(self, each: CrossValidation) -> Forecast | None:
        """The outlook of a candidate that lacks folds, if it has a score and rivals."""
        scores = self._first_scores(each.candidate)
        if each.leaders and scores and not each.is_done:
            return each.leaders.forecast(scores, self._ladder.are_alike)
        return None

    def leaders(self) -> Leaders:
        for candidate in self._known[self._seen :]:
            if self._ladder.races and candidate.status is Status.COMPLETE:
                self._leaders = self._leaders.with_(self._first_scores(candidate))
        self._seen = len(self._known)
        return self._leaders

    def _first_scores(self, candidate: Candidate) -> list[float]:
        """The candidate's scores on the counted folds, up to the first that it lacks."""
        folds = takewhile(candidate.scores.__contains__, self._ladder.counted)
        return [candidate.scores[fold] for fold in folds]
