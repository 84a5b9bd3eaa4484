"""Keeps a search within its `timeout`, the refit included."""

import math
import time
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from statistics import median_low
from typing import Any

from maxbandit_sklearn._arm import Arm, Draw
from maxbandit_sklearn._candidate import Candidate
from maxbandit_sklearn._durations import Durations
from maxbandit_sklearn._evaluation import Task

Records = Mapping[int, dict[str, Any]]  # By fold.
_GROWTH = 1.3  # A fit's time is taken to go with this power of its rows.
_LEEWAY = 0.06  # Of the timeout, for work that is under way or needed for a winner.
_GRACE = 1.0  # Seconds to complete a first candidate, under a timeout that is too short to keep.
_RESULTS_SECONDS = 3e-4  # For each candidate, to build the results.
# One candidate is to take this share of the timeout, or this share of the time so far.
_FIRST_STAKE, _STAKE = 0.05, 0.5
_COSTLY = 0.2  # Of the timeout, for one candidate.
_MOST_CONSIDERED = 120


class Budget:
    """Without a timeout, it allows everything and measures nothing.

    Args:
        began: When `fit` was called, by `time.monotonic`.
        refit: The search's argument.
    """

    def __init__(
        self, timeout: float | None, began: float, task: Task, workers: int, refit: Any
    ) -> None:
        self.timeout, self._began = float(timeout or math.inf), began
        self.is_limited = self.timeout < math.inf
        self._folds, self._workers, self._refit = len(task.folds), workers, refit
        self._all_rounds = 1 + self._rounds(self._folds - 1)  # The first fold runs alone.
        self._growth = task.refit_ratios() ** _GROWTH * bool(refit)
        self._durations: dict[str, Durations] = {}
        self._tried: set[str] = set()  # The arms that have had a fit, if only one that failed.
        self._best, self._reserve, self._finished = math.nan, 0.0, 0
        self._slowest, self._grace_end = 0.0, 0.0
        self.has_begun = False  # Whether there is any candidate.

    def __deepcopy__(self, memo: dict[int, Any]) -> "Budget":
        return self  # Every arm gets a deep copy of the sampler that holds it.

    @property
    def has_winner(self) -> bool:
        return not math.isnan(self._best)

    def learn(self, candidate: Candidate, records: Records) -> None:
        self._tried.add(candidate.arm.name)
        if self.is_limited and (seconds := _fold_seconds(records)):
            self._of(candidate.arm).learn(candidate.number, candidate.draw, seconds)
            is_hopeless = seconds > self.timeout / 5 or self._elapsed > self.timeout
            if is_hopeless and not self._slowest:
                self._grace_end = self._elapsed + _GRACE
            self._slowest = max(self._slowest, seconds)

    def finish(self, score: float, records: Records) -> None:
        """`score` is NaN for a candidate that cannot win."""
        self._finished, self.has_begun = self._finished + 1, True
        if not self.is_limited or math.isnan(score):
            return
        if callable(self._refit):  # It may choose any.
            self._best, self._reserve = score, max(self._reserve, self._refit_seconds(records))
        elif not score <= self._best:
            self._best, self._reserve = score, self._refit_seconds(records)

    def has_time_to_refit(self, score: float, records: Records) -> bool:
        """Whether a candidate that has all its folds may count, though it could then win."""
        would_win = score > self._best or (callable(self._refit) and self.has_winner)
        is_slower = self._refit_seconds(records) > self._reserve + _LEEWAY / 2 * self.timeout
        return not (would_win and is_slower and self.patience(records) < 0)

    @property
    def is_spent(self) -> bool:
        """Whether the time is up, and there is a result to report, if only a failure."""
        return self._finished > 0 and self.patience() <= 0

    def may_start(self) -> bool:
        return self._left > self._reserve or not self.has_begun

    def patience(self, records: Records | None = None) -> float:
        """The seconds that fits may yet take, if these records' candidate may need a refit."""
        if not self.is_limited:
            return math.inf
        left = max(self._left + _LEEWAY * self.timeout, self._grace_left)
        return left - max(self._reserve, self._refit_seconds(records or {}))

    def can_run(self, arm: Arm, records: Records, folds: int) -> bool:
        """Whether there is time for so many more folds of a candidate that is under way."""
        if not self.is_limited:
            return True
        if len(records) == 1 and len(self._of(arm)) == 1:
            folds = min(folds, 1)  # An arm's first fit may have imported or compiled something.
        until_failure = max((record["fit_time"] for record in records.values()), default=0.0)
        seconds: float = _fold_seconds(records) or until_failure
        return self._rounds(folds) * seconds < self.patience(records)

    def is_costly(self, records: Records) -> bool:
        return self._all_rounds * _fold_seconds(records) > _COSTLY * self.timeout

    def is_overdue(self, candidate: Candidate, seconds: float) -> bool:
        """Whether a candidate cannot finish, since its first fit is still running after so long."""
        if not self.has_winner or seconds < _FIRST_STAKE * self.timeout:
            return False
        records = {0: {"fit_time": seconds, "score_time": 0.0, "error": None}}
        self.learn(candidate, records)  # So that no other worker is given its like.
        return not self.can_run(candidate.arm, records, self._folds - 1)

    def affords(self, arm: Arm, draw: Draw) -> bool:
        """Whether a new candidate is expected to finish."""
        if not self.is_limited:
            return True
        if not (durations := self._of(arm)):
            return not self.has_winner or self._slowest < self.patience()
        likely, most = durations.predict(draw)
        refit = max(self._reserve, likely * self._growth.min())
        return self._all_rounds * likely + refit < self._left and most < self.patience()

    def cheaper(self, arm: Arm, draw: Draw) -> Iterable[Draw]:
        is_fine = not self.is_limited or (self._is_modest(arm, draw) and self.affords(arm, draw))
        return () if is_fine else self._of(arm).cheaper(draw)

    def preferred(self, arm: Arm, draws: Iterator[Draw]) -> Iterator[Draw]:
        """Those that it affords. The ones that are costly for this stage come last."""
        if not self.is_limited:
            yield from draws
            return
        costly = []
        for draw in islice(draws, _MOST_CONSIDERED):
            if not self.affords(arm, draw):
                continue
            if self._is_modest(arm, draw):
                yield draw
            else:
                costly.append(draw)
        yield from costly

    @property
    def _elapsed(self) -> float:
        return time.monotonic() - self._began

    @property
    def _left(self) -> float:
        return self.timeout - self._elapsed - _RESULTS_SECONDS * self._finished

    @property
    def _grace_left(self) -> float:
        return -math.inf if self.has_winner else self._grace_end - self._elapsed

    def _is_modest(self, arm: Arm, draw: Draw) -> bool:
        if not (durations := self._of(arm)):
            return arm.name in self._tried or durations.looks_cheap(draw)
        stake = max(_FIRST_STAKE * self.timeout, _STAKE * self._elapsed) / self._all_rounds
        return durations.predict(draw)[0] <= max(stake, 1.5 * durations.least)

    def _rounds(self, folds: int) -> int:
        return math.ceil(folds / self._workers)

    def _refit_seconds(self, records: Records) -> float:
        each = [r["fit_time"] * self._growth[k] for k, r in records.items() if not r["error"]]
        return float(median_low(each or [0]))

    def _of(self, arm: Arm) -> Durations:
        if arm.name not in self._durations:
            self._durations[arm.name] = Durations(arm)
        return self._durations[arm.name]


def _fold_seconds(records: Records) -> float:
    """A fit that raised an error says nothing of how long it would have taken."""
    timed = [r for r in records.values() if not r["error"] or (r.get("lost") and r["fit_time"])]
    return float(median_low([r["fit_time"] + r["score_time"] for r in timed] or [0]))
