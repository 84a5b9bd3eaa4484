"""Hands batches of runs to the workers until the budget is spent."""

import math
import time
from collections import deque
from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import NamedTuple

from maxbandit_optuna._best_of.chooser import Chooser
from maxbandit_optuna._best_of.job import Batch, Failure, Outcome, too_slow
from maxbandit_optuna._best_of.record import Record
from maxbandit_optuna._best_of.strategies import Run
from maxbandit_optuna._workers import Began, Ended, Workers

# A trip to another process takes about a millisecond. A longer batch hides more of that, but its
# runs are chosen without each other's results.
_BATCH_SECONDS, _MOST_IN_BATCH = 0.03, 200
_SLACK = 2 * _BATCH_SECONDS  # The seconds after which a batch begins no more runs.
_GRACE = 0.03  # The share of the timeout by which a solver may be late, before its run is given up.


class Budget(NamedTuple):
    """The limits on one call's time and runs. Each is infinite if it was not given."""

    end: float  # By `time.monotonic`.
    timeout: float
    n_trials: float
    trial_timeout: float


class Loop:
    def __init__(self, workers: Workers, chooser: Chooser, record: Record, budget: Budget) -> None:
        self._workers, self._chooser, self._record, self._budget = workers, chooser, record, budget
        self._n_chosen = 0
        self._waiting: deque[Run] = deque()  # Chosen, but left over from a batch.
        self._began: dict[Batch, float] = {}
        self._first_began = math.inf
        # A lost batch does not show which run is to blame, so these arms' runs go alone.
        self._suspects: set[int] = set()

    def run(self) -> None:
        workers = self._workers
        while not self._record.is_done:
            while workers.has_room() and (batch := self._next_batch()):
                workers.start(batch)
            now, end = time.monotonic(), self._end() + self._grace(workers.running)
            if not workers.running or (now > end and not workers.is_here):
                self._note_hanging(now)
                return
            if workers.can_stop:
                end = min([end, *self._deadlines().values()])
            for news in workers.poll(end - now):
                self._take(news)
            if workers.can_stop:
                self._stop_overdue()

    def _deadlines(self) -> dict[Batch, float]:
        """When each batch is to be stopped. Copying a solution does not count as running."""
        limit = self._budget.trial_timeout + _SLACK
        if limit == math.inf:
            return {}
        is_sending = self._workers.is_sending
        return {each: began + limit for each, began in self._began.items() if not is_sending(each)}

    def _stop_overdue(self) -> None:
        now = time.monotonic()
        for batch in [each for each, deadline in self._deadlines().items() if now > deadline]:
            self._workers.stop(batch)
            self._take(Ended(batch, loss=TimeoutError()))

    def _grace(self, batches: Iterable[Batch]) -> float:
        """The seconds after the end for which running batches are waited for."""
        if any(batch.runs[0].seconds for batch in batches):
            return max(_SLACK, _GRACE * self._budget.timeout)
        return _SLACK

    def _note_hanging(self, now: float) -> None:
        """Record the arms whose unfinished runs have taken far too long.

        A run that the timeout stops is no trial, so nothing else would show that it hung.
        """
        for batch, began in self._began.items():
            usual = [self._chooser.likely_seconds(run) for run in batch.runs]
            expected = sum(seconds for seconds in usual if seconds < math.inf)
            if now - began > max(self._budget.timeout / 4, 4 * expected):
                self._record.hanging |= {run.arm for run in batch.runs}

    def _end(self) -> float:
        """The time at which to stop. Until there is a result, the workers' start does not count."""
        if self._record.best or self._workers.is_here:
            return self._budget.end
        return max(self._budget.end, self._first_began + self._budget.timeout)

    def _next_batch(self) -> Batch | None:
        left, runs = self._end() - time.monotonic(), list[Run]()
        if left <= 0 and self._n_chosen:
            return None
        # Without a timeout, the clock has no say in what one worker does.
        is_batched = self._workers.count > 1 or self._budget.timeout < math.inf
        room = min(left, _BATCH_SECONDS) if is_batched and not self._workers.is_here else 0.0
        while len(runs) < _MOST_IN_BATCH and (run := self._next_run(left)):
            if self._chooser.goes_alone(run):
                self._waiting.extendleft(reversed(runs))
                runs = [run]
                break
            room -= math.inf if run.arm in self._suspects else self._chooser.likely_seconds(run)
            if runs and room < 0:
                self._waiting.appendleft(run)
                break
            runs.append(run)
            if room <= 0:
                break
        if not runs:
            return None
        batch = Batch(runs, self._chooser.to_beat(runs[0]), min(left, _SLACK))
        if self._workers.is_here:
            batch.seconds_left = max(0.0, left) + self._grace([batch])
        return batch

    def _next_run(self, seconds_left: float) -> Run | None:
        if self._waiting:
            return self._waiting.popleft()
        if self._n_chosen >= self._budget.n_trials:
            return None
        if run := self._chooser.next_run(seconds_left):
            self._n_chosen += 1
        return run

    def _take(self, news: Began | Ended) -> None:
        batch, now = news.call, time.monotonic()
        if isinstance(news, Began):
            self._began[batch], self._first_began = now, min(self._first_began, now)
            return
        seconds, outcomes = now - self._began.pop(batch, now), news.result or []
        if news.loss:
            self._suspects |= {run.arm for run in batch.runs}
            if len(batch.runs) == 1:
                outcomes = [outcome_of_loss(news.loss, seconds, self._budget.trial_timeout)]
        for run, outcome in zip(batch.runs, outcomes, strict=False):
            found = self._record.found(run, outcome)
            self._record.add(run, outcome, found)
            self._chooser.tell(run, outcome, found, self._end() - now)
        self._waiting += batch.runs[len(outcomes) :]


def outcome_of_loss(loss: Exception, seconds: float, limit: float) -> Outcome:
    is_late = isinstance(loss, TimeoutError)
    failure = too_slow(limit) if is_late else Failure("killed its worker", str(loss))
    return Outcome(datetime.now() - timedelta(seconds=seconds), seconds, failure=failure)
