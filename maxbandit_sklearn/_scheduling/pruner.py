"""Decides whether a candidate goes on, and which paused one does next."""

import math
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

from maxbandit_sklearn._fitting.candidate import Candidate, Status
from maxbandit_sklearn._fitting.ladder import Ladder
from maxbandit_sklearn._scheduling.cross_validation import CrossValidation
from maxbandit_sklearn._scheduling.racing import LEAST_CHANCE, Leaders
from maxbandit_sklearn._scheduling.standings import Standings
from maxbandit_sklearn._spaces.arm import Arm
from maxbandit_sklearn._timing.planner import Planner

_LEAST_TESTS = 100  # With a score on fewer test rows, more folds go before more candidates.


class Challenger(NamedTuple):
    """A paused candidate, with the folds that there is time for."""

    candidate: Candidate
    folds: list[int]


class _Slope(NamedTuple):
    """What an arm's score gains when its rows grow by a factor of e."""

    reaches_fold: bool  # Whether it was measured up to a whole fold, and not between samples.
    score: float  # The score of the candidate that showed it. The best one's slope is kept.
    gain: float


class Pruner:
    """Decides whether a candidate goes on, is pruned or is paused.

    `known` is the growing list of the finished candidates that the sampler has been told of.
    """

    def __init__(
        self, ladder: Ladder, known: Sequence[Candidate], standings: Standings, planner: Planner
    ) -> None:
        self._ladder, self._known = ladder, known
        self._standings, self._planner = standings, planner
        self._leaders, self._seen = Leaders(), 0
        self._slopes: dict[Arm, _Slope] = {}

    def verdict(self, each: CrossValidation) -> Status:
        """`RUNNING` if the candidate goes on, and otherwise the status that it ends with."""
        candidate, standings = each.candidate, self._standings
        if candidate.has_failed and candidate.folds:
            # Without a timed race, a failing candidate gets all folds, as in scikit-learn.
            goes_on = not (each.is_done or self._ladder.adapts) and self._has_time(each)
            return Status.RUNNING if goes_on else Status.FAILED
        if each.is_done:
            is_too_slow = standings.incumbent and not self._planner.can_refit(candidate)
            is_barred = is_too_slow and standings.would_lead(candidate)
            return Status.PAUSED if is_barred else Status.COMPLETE
        if each.leaders and (scores := self._first_scores(candidate)):
            candidate.estimate, chance = each.leaders.forecast(scores, self._ladder.are_alike)
            each.is_ahead = chance > 0.5
            if chance < LEAST_CHANCE:
                return Status.PRUNED
        if not (candidate.records and each.unstarted):
            return Status.RUNNING
        is_wanted = candidate.continues or self._is_wanted_now(candidate, each.unstarted)
        return Status.RUNNING if is_wanted and self._has_time(each) else Status.PAUSED

    def challenger(self, is_idle: bool) -> Challenger | None:
        """The most promising paused candidate that there is time for.

        It has to be expected to beat the incumbent, unless the search `is_idle`.
        """
        planner, standings = self._planner, self._standings
        hopes = {each: self._hope(each) for each in standings.paused if each.missing}
        ranked = sorted(hopes, key=hopes.__getitem__, reverse=True)
        options = [Challenger(c, c.missing) for c in ranked if is_idle or hopes[c] > self._best()]
        if not standings.incumbent:  # Folds are needed until a score means something.
            by_folds = sorted(ranked, key=lambda each: len(each.missing))
            tests = (sum(self._ladder.size(fold)[1] for fold in each.folds) for each in ranked)
            by_folds = by_folds if is_idle or max(tests, default=0) < _LEAST_TESTS else []
            options += [Challenger(each, each.missing[:1]) for each in by_folds]
        timely = (
            each
            for each in options
            if planner.can_run(each.candidate.arm, each.candidate.draw, each.folds, True)
        )
        return next(timely, None)

    def leaders(self) -> Leaders:
        for candidate in self._known[self._seen :] if self._ladder.races else ():
            if candidate.status is Status.COMPLETE:
                self._leaders = self._leaders.with_(self._first_scores(candidate))
        self._seen = len(self._known)
        return self._leaders

    def learn_slope(self, candidate: Candidate) -> None:
        """Learn its arm's learning curve, if the candidate has scores on two numbers of rows."""
        if candidate.has_failed or (sample := candidate.sample) is None:
            return
        rungs = [rung for rung in candidate.counted if rung >= 0]
        smaller = sample if rungs else min((r for r in candidate.scores if r > sample), default=0)
        rows = [self._ladder.size(rung)[0] for rung in (smaller, (rungs or [sample])[0])]
        if smaller and rows[1] > rows[0]:
            score = candidate.mean_score
            gain = (score - candidate.scores[smaller]) / math.log(rows[1] / rows[0])
            slope = _Slope(bool(rungs), score, gain if rungs else max(0.0, gain))
            if math.isfinite(gain):
                self._slopes[candidate.arm] = max(slope, self._slopes.get(candidate.arm, slope))

    def estimate(self, candidate: Candidate) -> float:
        """The mean score to tell the sampler. Only a measured slope lifts a sample's score."""
        slope = self._slopes.get(candidate.arm)
        if candidate.status is Status.PRUNED:
            return candidate.estimate
        is_short = candidate.status is Status.PAUSED and not candidate.has_failed
        is_measured = candidate.folds or (slope and slope.reaches_fold)
        return self._hope(candidate) if is_short and is_measured else candidate.mean_score

    def _hope(self, candidate: Candidate) -> float:
        """The mean score that it may reach. Between samples the slope is steep, so this is high."""
        slope = self._slopes.get(candidate.arm)
        if candidate.has_failed:  # It is tried on a fold first only if its arm has no better lead.
            return -math.inf if slope else math.inf
        if (scores := self._first_scores(candidate)) and candidate.missing and self.leaders():
            return self._leaders.forecast(scores).mean
        if candidate.folds or not slope:
            return candidate.mean_score
        fold, sample = (
            self._ladder.size(r)[0] for r in (self._ladder.order[0], *candidate.counted)
        )
        return candidate.mean_score + slope.gain * math.log(fold / sample)

    def _best(self) -> float:
        incumbent = self._standings.incumbent
        return incumbent.mean_score if incumbent else -math.inf

    def _is_wanted_now(self, candidate: Candidate, folds: list[int]) -> bool:
        """Whether it passed its arm's screening, and its folds are worth their time so early."""
        is_screened = candidate.arm.name in self._ladder.samples and not candidate.folds
        if is_screened and not candidate.has_failed:
            rivals = (each for each in self._standings.paused if each.arm is candidate.arm)
            if self._hope(candidate) <= max([self._best(), *map(self._hope, rivals)]):
                return False
        seconds = self._planner.folds(candidate.arm, candidate.draw, folds)
        return seconds <= self._planner.budget.stake()

    def _has_time(self, each: CrossValidation) -> bool:
        candidate = each.candidate
        is_last_hope = candidate.continues and not self._standings.incumbent
        folds = each.unstarted[:1] if is_last_hope else each.unstarted
        return self._planner.can_run(
            candidate.arm, candidate.draw, folds, bool(candidate.continues)
        )

    def _first_scores(self, candidate: Candidate) -> list[float]:
        """The candidate's scores on the counted folds, up to the first that it lacks."""
        folds = takewhile(candidate.scores.__contains__, self._ladder.counted)
        return [candidate.scores[fold] for fold in folds]
