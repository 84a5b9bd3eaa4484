"""The candidates that are under way: when one starts, and when its result is made known."""

import math
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from maxbandit_sklearn._attempt import Attempt
from maxbandit_sklearn._budget import Budget
from maxbandit_sklearn._candidate import Candidate
from maxbandit_sklearn._ledger import Ledger
from maxbandit_sklearn._racing import Leaders


class Contest:
    """Takes candidates from the ledger, and brings their results back.

    Args:
        window: If given, a new candidate knows the results of all but the latest `window` - 1
            before it, and never those. The search then repeats, in whatever order fits end.
        limit: Of candidates, those of earlier runs included.

    Attributes:
        open: The attempts that are not done, the oldest first.
        best: Of this run's candidates, with its model if that was fitted on all of X.
    """

    def __init__(
        self,
        ledger: Ledger,
        budget: Budget,
        folds: int,
        limit: int | None,
        window: int | None,
        races: bool,
        on_finish: Callable[[Candidate | None], None],
    ) -> None:
        self._ledger, self._budget, self._folds = ledger, budget, folds
        self._limit, self._window, self._races = limit or math.inf, window, races
        self._on_finish, self._metric = on_finish, ledger.metric
        self.open: list[Attempt] = []
        self.best: tuple[Candidate | None, Any] = None, None
        self._best_rank = -math.inf, -math.inf
        self._untold: deque[Attempt] = deque()
        self._leaders = Leaders()
        self._ordinal = len(ledger.finished)
        for candidate in ledger.finished:
            records = dict(enumerate(candidate.folds))
            budget.learn(candidate, records)
            budget.finish(candidate.mean_score(self._metric), records)
            self._admit_to_leaders(candidate)

    @property
    def is_over(self) -> bool:
        return not (self.open or self._may_have_more())

    @property
    def is_opening(self) -> bool:
        """Whether there have been fewer candidates than arms."""
        return self._ordinal < len(self._ledger.arms)

    def begin_another(self) -> Attempt | None:
        if not self._may_have_more():
            return None
        if len(self._untold) == self._window:
            if not self._untold[0].is_done:
                return None
            self._tell(self._untold[0])
        began = time.monotonic()
        candidate = self._ledger.ask(self._budget.affords)
        if candidate is None:
            self._limit = 0
            return None
        attempt = Attempt(candidate, self._ordinal, self._folds, self._leaders)
        candidate.seconds, self._ordinal = time.monotonic() - began, self._ordinal + 1
        self._untold.append(attempt)
        self.open.append(attempt)
        if not self._budget.may_start():  # Choosing it took the last of the time.
            self.drop(attempt)
            return None
        self._budget.has_begun = True
        return attempt

    def add(self, attempt: Attempt, fold: int, record: dict[str, Any]) -> None:
        if self._window is None:
            attempt.leaders = self._leaders
        attempt.add(fold, record, self._metric)
        candidate = attempt.candidate
        self._budget.learn(candidate, attempt.records)
        if not attempt.is_done:
            return
        if self._budget.has_time_to_refit(candidate.mean_score(self._metric), attempt.records):
            self._finish(attempt)
        else:
            self.drop(attempt)

    def in_time(self) -> list[Attempt]:
        """Those that can finish. The others are dropped, unless one may have to stand in."""
        found = []
        for attempt in self.open.copy():
            left = len(attempt.unstarted) + len(attempt.lost)
            if not left or self._budget.can_run(attempt.candidate.arm, attempt.records, left):
                found.append(attempt)
            elif self._budget.has_winner:
                self.drop(attempt)
        return found

    def stand_in(self) -> Attempt | None:
        """While no candidate is complete, the best on the first fold of those without a failure."""
        if self._budget.has_winner:
            return None
        scored = [a for a in self.open if not math.isnan(a.candidate.mean_score(self._metric))]
        return max(scored, key=lambda a: a.candidate.scores(self._metric)[0], default=None)

    def drop(self, attempt: Attempt) -> None:
        self.open.remove(attempt)
        self._untold.remove(attempt)
        self._ledger.drop(attempt.candidate)

    def end(self, is_interrupted: bool) -> None:
        for attempt in self._untold.copy():
            if attempt not in self.open:
                self._tell(attempt)
            elif is_interrupted:
                self._ledger.interrupt(attempt.candidate)
            else:
                self.drop(attempt)

    def _may_have_more(self) -> bool:
        count = len(self._ledger.finished) + len(self.open)
        return count < self._limit and self._budget.may_start()

    def _finish(self, attempt: Attempt) -> None:
        candidate, model, attempt.model = attempt.candidate, attempt.model, None
        self.open.remove(attempt)
        self._ledger.store(candidate)
        rank = candidate.mean_score(self._metric), -candidate.number
        self._budget.finish(rank[0], attempt.records)
        if rank > self._best_rank:
            self.best, self._best_rank = (candidate, model), rank
        if self._window in (None, 1):
            self._tell(attempt)
        self._on_finish(self.best[0])

    def _tell(self, attempt: Attempt) -> None:
        self._untold.remove(attempt)
        self._ledger.tell(attempt.candidate)
        self._admit_to_leaders(attempt.candidate)

    def _admit_to_leaders(self, candidate: Candidate) -> None:
        if self._races and not candidate.skipped:
            self._leaders = self._leaders.with_(candidate.scores(self._metric))
