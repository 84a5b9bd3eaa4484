"""Gives each worker that is free the fit that matters most, until the search is over."""

import math
import time
from typing import NamedTuple

from maxbandit_sklearn._attempt import Attempt
from maxbandit_sklearn._budget import Budget
from maxbandit_sklearn._callbacks import Stage
from maxbandit_sklearn._contest import Contest
from maxbandit_sklearn._evaluation import Fit, lost_record
from maxbandit_sklearn._verbose import Log
from maxbandit_sklearn._workers import Ended, Workers

_STAGE = "candidate-split-evaluation"
_GLANCE = 0.02  # Of the timeout, after which running fits are looked at again.


class _Start(NamedTuple):
    attempt: Attempt
    time: float
    is_alone: bool


class Feeder:
    def __init__(
        self, contest: Contest, workers: Workers, budget: Budget, log: Log, stage: Stage
    ) -> None:
        self._contest, self._workers, self._budget = contest, workers, budget
        self._log, self._stage = log, stage
        self._starts: dict[Fit, _Start] = {}
        self._count = 0

    def run(self) -> None:
        while True:
            self._drop_overdue()
            while len(self._starts) < self._workers.room and self._start_one():
                pass
            self._look_ahead()
            # A fit that is no longer needed is waited for, only if it cannot be stopped.
            if not self._starts or (self._workers.stops_fits and self._contest.is_over):
                break
            ended = self._workers.wait(min(self._patience(), _GLANCE * self._budget.timeout))
            if ended:
                self._receive(ended)
            elif self._patience() <= 0:
                break
        for fit, start in self._starts.items():
            start.attempt.candidate.seconds += self._seconds_of(fit)

    def _drop_overdue(self) -> None:
        for fit, (attempt, *_) in list(self._starts.items()):
            if attempt.records or attempt not in self._contest.open:
                continue
            seconds = self._seconds_of(fit)
            if self._budget.is_overdue(attempt.candidate, seconds):
                attempt.candidate.seconds += seconds
                self._contest.drop(attempt)
                if self._workers.stop(fit):
                    del self._starts[fit]

    def _seconds_of(self, fit: Fit) -> float:
        return time.monotonic() - self._starts[fit].time - self._workers.delay_of(fit)

    def _start_one(self) -> bool:
        if any(start.is_alone for start in self._starts.values()):
            return False
        attempts, budget = self._contest.in_time(), self._budget
        # Running alone takes time, of which a first winner has more need.
        is_calm = budget.has_winner or not budget.is_limited
        attempt = (
            next((each for each in attempts if each.lost and is_calm), None)
            or next(filter(self._goes_on, attempts), None)
            or self._contest.begin_another()
            or next((each for each in attempts if each.unstarted and not each.lost), None)
            or self._last_resort()
        )
        return attempt is not None and not (attempt.lost and self._starts) and self._start(attempt)

    def _goes_on(self, attempt: Attempt) -> bool:
        """Under a timeout, its first fold runs alone, and a costly one waits for untried arms."""
        if not self._budget.is_limited:
            return attempt.needs_next_fold
        waits = self._contest.is_opening and self._budget.is_costly(attempt.records)
        return attempt.needs_next_fold and bool(attempt.records) and not waits

    def _look_ahead(self) -> None:
        """Choose the next candidate while the workers are busy, unless newer results could help."""
        is_early = self._workers.room > 1 and not self._budget.is_limited
        if is_early and not any(attempt.needs_next_fold for attempt in self._contest.open):
            self._contest.begin_another()

    def _last_resort(self) -> Attempt | None:
        """No candidate can finish in time, yet there has to be a winner."""
        if self._budget.has_winner:
            return None
        if best := self._contest.stand_in():
            has_time = self._budget.can_run(best.candidate.arm, best.records, 1)
            return best if (best.unstarted or best.lost) and has_time else None
        is_needed = not (self._starts or self._budget.is_spent)
        return next(iter(self._contest.open), None) if is_needed else None

    def _patience(self) -> float:
        if self._budget.has_winner:
            return self._budget.patience()
        best = self._contest.stand_in()
        return self._budget.patience(best.records) if best else math.inf

    def _start(self, attempt: Attempt) -> bool:
        candidate, is_alone = attempt.candidate, bool(attempt.lost)
        fold = (attempt.lost or attempt.unstarted).pop(0)
        stage = self._stage.if_watched([candidate.arm.estimator, *candidate.params.values()])
        fit = Fit(
            candidate.arm.build(candidate.params),
            candidate.arm.name,
            fold,
            attempt.stages.get(fold) or stage.child(_STAGE, task_id=self._count),
            self._log.announcement(candidate, attempt.ordinal, fold),
            records_output=candidate.has_seeds and fold == 0,
            is_suspect=candidate.is_suspect,
        )
        attempt.stages[fold] = fit.stage
        self._count += not is_alone
        self._starts[fit] = _Start(attempt, time.monotonic(), is_alone)
        self._workers.start(fit)
        return True

    def _receive(self, ended: Ended) -> None:
        fit, record, model, loss = ended
        attempt, began, was_alone = self._starts.pop(fit)
        if attempt not in self._contest.open or fit.fold in attempt.records:
            return
        if loss is not None:
            if not (was_alone or isinstance(loss, TimeoutError)):
                attempt.lost = sorted([*attempt.lost, fit.fold])
                return
            if self._log.error_score == "raise":
                loss.add_note(f"It is of arm {fit.arm!r}, with {attempt.candidate.params}.")
                raise loss
            record = lost_record(loss, time.monotonic() - began)
        assert record is not None
        attempt.model = model
        self._log.end(attempt.candidate, attempt.ordinal, fit.fold, record)
        self._contest.add(attempt, fit.fold, record)
