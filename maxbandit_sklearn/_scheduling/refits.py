"""Keeps time for the winner's refit, and times fits on more rows where that time is in doubt."""

import math
from collections.abc import Mapping

from maxbandit_sklearn._fitting.candidate import Candidate
from maxbandit_sklearn._fitting.evaluation import Fit
from maxbandit_sklearn._scheduling.cross_validation import CrossValidation
from maxbandit_sklearn._scheduling.standings import Standings
from maxbandit_sklearn._timing.deadline import Deadline
from maxbandit_sklearn._workers import Ended


class Refits:
    """With `keeps_model`, one that is fitted on all rows can serve as the refit.

    Attributes:
        running: The one fit that is being timed, if any.
    """

    def __init__(
        self,
        standings: Standings,
        unfinished: Mapping[Candidate, CrossValidation],
        deadline: Deadline,
        keeps_model: bool,
    ) -> None:
        self._standings, self._unfinished = standings, unfinished
        self._deadline, self._keeps_model = deadline, keeps_model
        self.running: dict[Fit, Candidate] = {}

    def keep_time(self) -> None:
        if self._deadline.is_limited:
            self._deadline.keep_time_for(self._standings.winners, self.stand_in())

    def stand_in(self) -> Candidate | None:
        """While none is complete, the best on the first rung of those that may be refitted."""
        if self._standings.best:
            return None
        scored = [each for each in self._unfinished if not math.isnan(each.mean_score)]
        timely = [each for each in scored if self._seconds(each) < self._deadline.spare()]
        best = max(timely, key=lambda each: next(iter(each.scores.values())), default=None)
        return best or next(filter(self._is_quickest, scored), None)

    def time_left(self) -> float:
        """Without end, while there is nothing to refit or the refit itself is running."""
        leader = self._leader()
        return math.inf if not leader or leader in self.running.values() else self._deadline.left()

    def allows(self, candidate: Candidate) -> bool:
        """Whether it may finish: it would not win, can be refitted, or is the only hope."""
        if not self._standings.would_win(candidate) or self._deadline.can_refit(candidate):
            return True
        return not self._standings.best and self._is_quickest(candidate)

    def next_fit(self, is_idle: bool = False) -> Fit | None:
        """For a possible winner whose refit may be quick or far too slow.

        If the search `is_idle`, that is the refit itself, which may leave time to go on.
        """
        standings = self._standings
        done = (candidate for candidate, each in self._unfinished.items() if each.is_done)
        rivals = sorted(filter(standings.would_win, done), key=lambda each: -each.mean_score)
        for candidate in [] if self.running else rivals + standings.winners:
            is_refit, task = (
                candidate is standings.best and self._keeps_model,
                candidate.ladder.task,
            )
            is_due = is_idle and is_refit and self._deadline.is_uncertain(candidate)
            if (
                rows := task.count()
                if is_due
                else self._deadline.rows_to_measure(candidate, is_refit)
            ):
                sample = None if rows == task.count() else candidate.ladder.all_rows.take(rows)
                if is_refit and sample is None:
                    self.warn_of_overrun()
                self.running[fit := candidate.fit_on(sample, None, scores=False)] = candidate
                return fit
        return None

    def report(self, ended: Ended) -> None:
        candidate, record = self.running.pop(ended.fit), ended.record
        seconds = record.fit_time if record and not record.error else None
        rows = candidate.ladder.task.count(ended.fit.train)
        self._deadline.refit_times.measure(candidate, rows, seconds)
        may_win = candidate in self._unfinished or candidate is self._standings.best
        if ended.model is not None and seconds and may_win and self._keeps_model:
            candidate.model, candidate.refit_time = ended.model, seconds

    def warn_of_overrun(self) -> None:
        if leader := self._leader():
            self._deadline.warn_of_overrun(leader)

    def _leader(self) -> Candidate | None:
        return self._standings.best or self.stand_in()

    def _is_quickest(self, candidate: Candidate) -> bool:
        """One without a result may be quicker, unless it is too late to wait for it."""
        is_late = self._deadline.clock() > self._deadline.timeout / 2
        rivals = (
            one for one in self._unfinished if not one.has_failed and (one.records or not is_late)
        )
        return all(self._seconds(candidate) <= self._seconds(each) for each in rivals)

    def _seconds(self, candidate: Candidate) -> float:
        return self._deadline.refit_times.bounds(candidate).likely
