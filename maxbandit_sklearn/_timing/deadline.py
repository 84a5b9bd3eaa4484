"""Says what a search's `timeout` leaves room for."""

import math
from collections.abc import Callable, Iterable
from statistics import median_low

from maxbandit_sklearn._fitting.candidate import Candidate
from maxbandit_sklearn._fitting.task import Task
from maxbandit_sklearn._spaces.arm import Arm, Draw
from maxbandit_sklearn._timing.fit_times import FitTimes
from maxbandit_sklearn._timing.refit_times import RefitTimes

# These are shares of the timeout.
_PROMISE = 1.09  # By when every fit has ended, which leaves a little for the results.
_AIM = 1.05  # By when the refit is expected to end.
_SURPRISE = 0.2  # What any one fit may take, whatever was expected of it.
_DOUBT = 0.1  # Between a refit's bounds, beyond which it is worth measuring.
_FIRST_STAKE, _STAKE = 0.05, 0.5  # For one candidate. The second is of the time so far.

_GRACE = 1.0  # Seconds to complete a first candidate, under a timeout that is too short to keep.


class Deadline:
    """Without a timeout, it allows everything and measures nothing.

    Args:
        clock: Gives the seconds since `fit` was called.
        blocks: Whether a fit that has started has to be waited for.
    """

    def __init__(
        self,
        timeout: float | None,
        clock: Callable[[], float],
        task: Task,
        refits: bool,
        workers: int,
        blocks: bool,
    ) -> None:
        self.timeout, self.clock = float(timeout or math.inf), clock
        self.is_limited = self.timeout < math.inf
        self.refit_times = RefitTimes(task, refits)
        self._workers, self._blocks = workers, blocks
        self._rounds = 1 + math.ceil((len(task.folds) - 1) / workers)  # The first fold runs alone.
        self._last_end = self.timeout * (_PROMISE - _SURPRISE if refits else 1)
        self._fit_times: dict[str, FitTimes] = {}
        self._tried: set[Arm] = set()  # Those that have had a fit, if only one that failed.
        self._reserve, self._has_winner, self._grace_end = 0.0, False, -math.inf

    def learn(self, candidate: Candidate, seconds: float | None = None) -> None:
        """From its folds, or from the `seconds` for which its first has been running."""
        self._tried.add(candidate.arm)
        if self.is_limited and (seconds := seconds or _fold_seconds(candidate)):
            is_hopeless = seconds > _SURPRISE * self.timeout or self.clock() > self.timeout
            if is_hopeless and not any(self._fit_times.values()):
                self._grace_end = self.clock() + _GRACE
            self._of(candidate.arm).learn(candidate.number, candidate.draw, seconds)

    def keep_time_for(self, winners: Iterable[Candidate], stand_in: Candidate | None) -> None:
        """So that any one of these can be refitted."""
        if self.is_limited:
            longest = [self.refit_times.bounds(each)[1] for each in winners]
            self._has_winner = bool(longest)
            self._reserve = max(longest, default=self._hoped_refit(stand_in) if stand_in else 0)

    def left(self, refit: float = 0.0) -> float:
        """The seconds in which fits have to end, if a refit may take that long."""
        end = min(self._last_end, _AIM * self.timeout - max(self._reserve, refit))
        return (end if self._has_winner else max(end, self._grace_end)) - self.clock()

    def can_run(self, seconds: float = 0.0, rounds: int = 1, refit: float = 0.0) -> bool:
        """Whether there is time for fits of so many seconds, one after the other."""
        if not self.is_limited:
            return True
        last_start = self.clock() + (rounds - 1) * seconds
        latest = (_PROMISE - _SURPRISE) * self.timeout - max(self._reserve, refit)
        latest = latest if self._has_winner else max(latest, self._grace_end)
        return rounds * seconds < self.left(refit) and (last_start < latest or not self._blocks)

    def can_finish(self, candidate: Candidate, folds: int) -> bool:
        """Whether there is time for so many more of its folds."""
        if not self.is_limited:
            return True
        if len(candidate.folds) == 1 and len(self._of(candidate.arm)) == 1:
            folds = 1  # An arm's first fit may have imported or compiled something.
        until_failure = max((each.seconds for each in candidate.folds.values()), default=0.0)
        seconds = _fold_seconds(candidate) or until_failure
        return self.can_run(seconds, math.ceil(folds / self._workers), self._hoped_refit(candidate))

    def can_refit(self, candidate: Candidate) -> bool:
        """A new winner that is no slower than the last always can."""
        if not self.is_limited:
            return True
        most = self.refit_times.bounds(candidate)[1]
        return most <= self._reserve or self.clock() + most < _PROMISE * self.timeout

    def rows_to_measure(self, candidate: Candidate, is_refit: bool) -> int:
        """Those of a fit that would show how long its refit takes. 0 if there is no need or time.

        With `is_refit`, a fit on all rows is due in any case.
        """
        if not self._doubts_refit(candidate):
            return 0
        rows = self.refit_times.next_rows(candidate.arm)
        if self.can_run(self.refit_times.bounds(candidate, rows)[1]):
            return rows
        return self.refit_times.all_rows if is_refit else 0

    def is_costly(self, candidate: Candidate) -> bool:
        seconds = self._rounds * _fold_seconds(candidate) if self.is_limited else 0
        return seconds > _SURPRISE * self.timeout

    def is_overdue(self, seconds: float) -> bool:
        """Whether a candidate cannot finish, if its first fit is still running after so long."""
        is_long = self._has_winner and seconds > _FIRST_STAKE * self.timeout
        return is_long and not self.can_run(seconds, self._rounds - 1, seconds)

    def affords_fastest(self, arm: Arm) -> bool:
        fastest = self._of(arm).fastest if self.is_limited and self._of(arm) else 0.0
        return self.can_run(fastest, self._rounds)

    def affords(self, arm: Arm, draw: Draw) -> bool:
        """Whether a new candidate is expected to finish."""
        if not self.is_limited:
            return True
        likely, high = self._of(arm).predict(draw)
        refit = likely * self.refit_times.least_growth(arm)
        return self.can_run(likely, self._rounds, refit) and self.can_run(high)

    def is_modest(self, arm: Arm, draw: Draw) -> bool:
        """Whether it is not too costly for this stage of the search."""
        if not self.is_limited:
            return True
        if not (times := self._of(arm)):
            return arm in self._tried or times.looks_cheap(draw)
        stake = max(_FIRST_STAKE * self.timeout, _STAKE * self.clock()) / self._rounds
        return times.predict(draw)[0] <= max(stake, 1.5 * times.fastest)

    def may_try(self, arm: Arm, draw: Draw) -> bool:
        """Whether a new candidate's first fold can start without breaking the timeout."""
        return not self.is_limited or self.can_run(self._of(arm).predict(draw)[0] * self._blocks)

    def least_seconds(self, arm: Arm, draw: Draw) -> float:
        """What a fold seldom undercuts. That is less for a setting unlike those that were timed."""
        likely, high = self._of(arm).predict(draw) if self.is_limited else (0, 0)
        return likely and likely**2 / high

    def _hoped_refit(self, candidate: Candidate) -> float:
        """The most that it may take, unless that is to be measured."""
        return self.refit_times.bounds(candidate)[not self._doubts_refit(candidate)]

    def _doubts_refit(self, candidate: Candidate) -> bool:
        least, most = self.refit_times.bounds(candidate) if self.is_limited else (0, 0)
        return most - least > _DOUBT * self.timeout

    def _of(self, arm: Arm) -> FitTimes:
        if arm.name not in self._fit_times:
            self._fit_times[arm.name] = FitTimes(arm)
        return self._fit_times[arm.name]


def _fold_seconds(candidate: Candidate) -> float:
    """A fit that raised an error says nothing of how long it would have taken."""
    timed = [r.seconds for r in candidate.folds.values() if not r.error or (r.lost and r.seconds)]
    return median_low(timed or [0.0])
