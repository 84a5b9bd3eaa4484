"""Says what a search's `timeout` leaves room for."""

import math
from collections.abc import Callable, Iterable
from statistics import median_low

from maxbandit_sklearn._fitting.candidate import Candidate
from maxbandit_sklearn._fitting.ladder import Ladder
from maxbandit_sklearn._messages import warn
from maxbandit_sklearn._spaces.arm import Arm, Draw
from maxbandit_sklearn._timing.fit_times import FitTimes
from maxbandit_sklearn._timing.refit_times import RefitTimes

# These are shares of the timeout.
_PROMISE = 1.09  # By when every fit has ended, which leaves a little for the results.
_AIM = 1.05  # By when the refit is expected to end.
_SURPRISE = 0.2  # What any one fit may take, whatever was expected of it.
_DOUBT = 0.1  # Between a refit's bounds, beyond which it is worth measuring.
# What one candidate may take for folds that the ladder can do without, and for the first of them.
_CLIMB, _FIRST_FOLD = 0.05, 0.125
_FIRST_STAKE, _STAKE = 0.05, 0.5  # For one candidate. The second is of the time so far.

_GRACE = 1.0  # Seconds to complete a first candidate, under a timeout that is too short to keep.


class Deadline:
    """Without a timeout, it allows everything and measures nothing.

    Args:
        clock: Gives the seconds since `fit` was called.
        blocks: Whether a fit that has started has to be waited for.

    Attributes:
        afterwards: The seconds to keep for work after the winner's refit.
    """

    def __init__(
        self,
        timeout: float | None,
        clock: Callable[[], float],
        ladder: Ladder,
        refits: bool,
        workers: int,
        blocks: bool,
    ) -> None:
        self.timeout, self.clock = float(timeout or math.inf), clock
        self.is_limited = self.timeout < math.inf
        self.refit_times, self.afterwards = RefitTimes(ladder, refits), 0.0
        self._ladder, self._workers, self._blocks = ladder, workers, blocks
        self._last_end = self.timeout * (_PROMISE - _SURPRISE if refits else 1)
        self._fit_times: dict[str, FitTimes] = {}
        self._tried: set[Arm] = set()  # Those that have had a fit, if only one that failed.
        self._reserve, self._has_winner, self._grace_end = 0.0, False, -math.inf
        self._has_warned = False

    def learn(self, candidate: Candidate, seconds: float | None = None) -> None:
        """From its records, or from the `seconds` for which its first rung has been running."""
        self._tried.add(candidate.arm)
        if self.is_limited and (seconds := seconds or self._first_seconds(candidate)):
            is_hopeless = seconds > _SURPRISE * self.timeout or self.clock() > self.timeout
            if is_hopeless and not any(self._fit_times.values()):
                self._grace_end = self.clock() + _GRACE
            self._of(candidate.arm).learn(candidate.number, candidate.draw, seconds)
            self.refit_times.learn(candidate)

    def keep_time_for(self, winners: Iterable[Candidate], stand_in: Candidate | None) -> None:
        """So that any one of these can be refitted."""
        if self.is_limited:
            refits = [self._hoped_refit(each) for each in winners]
            self._has_winner = bool(refits)
            self._reserve = max(refits, default=self._hoped_refit(stand_in) if stand_in else 0)

    def left(self, refit: float = 0.0) -> float:
        """The seconds in which fits have to end, if a refit may take that long."""
        kept = max(self._reserve + self.afterwards, refit)
        end = min(self._last_end, _AIM * self.timeout - kept)
        return (end if self._has_winner else max(end, self._grace_end)) - self.clock()

    def spare(self) -> float:
        """The seconds that are left for work after the search."""
        return _AIM * self.timeout - self.clock()

    def can_run(self, seconds: float = 0.0, rounds: int = 1, refit: float = 0.0) -> bool:
        """Whether there is time for fits of so many seconds, one after the other."""
        if not self.is_limited:
            return True
        last_start = self.clock() + (rounds - 1) * seconds
        latest = (_PROMISE - _SURPRISE) * self.timeout - max(self._reserve, refit)
        latest = latest if self._has_winner else max(latest, self._grace_end)
        return rounds * seconds < self.left(refit) and (last_start < latest or not self._blocks)

    def can_finish(self, candidate: Candidate, rungs: int) -> bool:
        """Whether there is time for so many more of its rungs."""
        if not self.is_limited:
            return True
        if len(candidate.records) == 1 and len(self._of(candidate.arm)) == 1:
            rungs = 1  # An arm's first fit may have imported or compiled something.
        seconds = self.refit_times.on_rung(candidate, self._ladder.order[0])
        return self.can_run(seconds, math.ceil(rungs / self._workers), self._hoped_refit(candidate))

    def affordable_depth(self, candidate: Candidate) -> int:
        """The folds that a candidate with a result is worth."""
        ladder = self._ladder
        seconds = max(1e-6, self.refit_times.on_rung(candidate, ladder.order[0]))
        rounds = int(_CLIMB * self.timeout / seconds)
        folds = 1 + (rounds - 1) * self._workers if rounds else seconds < _FIRST_FOLD * self.timeout
        return max(ladder.least_depth, min(ladder.depth, int(folds)))

    def can_refit(self, candidate: Candidate) -> bool:
        """A new winner that is no slower than the last always can."""
        if not self.is_limited:
            return True
        most = self.refit_times.bounds(candidate).most
        return most <= self._reserve or self.clock() + most < _PROMISE * self.timeout

    def warn_of_overrun(self, winner: Candidate) -> None:
        refit = self.refit_times.bounds(winner).likely if self.is_limited else 0
        room = max(_SURPRISE * self.timeout, _PROMISE * self.timeout - self.clock())
        if refit > room and not self._has_warned:
            self._has_warned = True
            warn(
                f"timeout={self.timeout:g} cannot be kept: the refit of {winner.arm.name!r} takes "
                f"about {refit:.3g} seconds. Give the search {3 * refit:.3g} or more."
            )

    def rows_to_measure(self, candidate: Candidate, is_refit: bool) -> int:
        """Those of a fit that would show how long its refit takes. 0 if there is no need or time.

        With `is_refit`, a fit on all rows is due in any case.
        """
        if not self._doubts_refit(candidate):
            return 0
        times = self.refit_times
        rows = times.next_rows(candidate)
        refit = times.bounds(candidate).least if rows < times.all_rows else 0
        if self.can_run(times.on_rows(candidate, rows).most, refit=refit):
            return rows
        # Before a refit that may break the promise, a modest fit shows whether to warn of that.
        is_modest = times.on_rows(candidate, rows).likely < _SURPRISE * self.timeout
        is_early = self.clock() < self.timeout / 3 and times.bounds(candidate).most > self.spare()
        return (rows if is_modest and is_early else times.all_rows) if is_refit else 0

    def is_uncertain(self, candidate: Candidate) -> bool:
        """Whether the bounds of its refit are far apart."""
        least, _, most = self.refit_times.bounds(candidate) if self.is_limited else (0, 0, 0)
        return most - least > _DOUBT * self.timeout

    def is_costly(self, candidate: Candidate) -> bool:
        seconds = self._first_seconds(candidate) if self.is_limited else 0
        return seconds * self._rounds(seconds) > _SURPRISE * self.timeout

    def is_overdue(self, seconds: float) -> bool:
        """Whether a candidate cannot finish, if its first fit is still running after so long."""
        is_long = self._has_winner and seconds > _FIRST_STAKE * self.timeout
        return is_long and not self.can_run(seconds, self._rounds(seconds) - 1, seconds)

    def affords_fastest(self, arm: Arm) -> bool:
        fastest = self._of(arm).fastest if self.is_limited and self._of(arm) else 0.0
        return self.can_run(fastest, self._rounds(fastest))

    def affords(self, arm: Arm, draw: Draw) -> bool:
        """Whether a new candidate is expected to finish."""
        if not self.is_limited:
            return True
        likely, high = self._of(arm).predict(draw)
        refit = self.refit_times.expected(arm, likely)
        return self.can_run(likely, self._rounds(likely), refit) and self.can_run(high)

    def is_modest(self, arm: Arm, draw: Draw) -> bool:
        """Whether it is not too costly for this stage of the search."""
        if not self.is_limited:
            return True
        if not (times := self._of(arm)):
            return arm in self._tried or times.looks_cheap(draw)
        stake = max(_FIRST_STAKE * self.timeout, _STAKE * self.clock()) / self._rounds(math.inf)
        return times.predict(draw)[0] <= max(stake, 1.5 * times.fastest)

    def may_try(self, arm: Arm, draw: Draw) -> bool:
        """Whether a new candidate's first rung can start, and a refit may follow in time."""
        if not self.is_limited:
            return True
        likely, _ = self._of(arm).predict(draw)
        refit = self.refit_times.expected(arm, likely) if self._has_winner else 0
        return self.can_run(likely * self._blocks, refit=refit)

    def least_seconds(self, arm: Arm, draw: Draw) -> float:
        """What a fit seldom undercuts. That is less for a setting unlike those that were timed."""
        likely, high = self._of(arm).predict(draw) if self.is_limited else (0, 0)
        return likely and likely**2 / high

    def _rounds(self, seconds: float) -> int:
        """Of fits that take so long, for a candidate's rungs. The first runs alone."""
        depths = self._ladder.least_depth, len(self._ladder.rungs)
        least, most = (1 + math.ceil(max(0, depth - 1) / self._workers) for depth in depths)
        if least == most:
            return least
        return max(least, min(most, int(_CLIMB * self.timeout / max(1e-6, seconds))))

    def _first_seconds(self, candidate: Candidate) -> float:
        """Of rungs like the first. An error says nothing of how long a fit would have taken."""
        rungs = [-self._ladder.sample] if self._ladder.sample else candidate.folds
        records = (candidate.records[rung] for rung in rungs if rung in candidate.records)
        timed = [each.seconds for each in records if not each.error or (each.lost and each.seconds)]
        return median_low(timed or [0.0])

    def _hoped_refit(self, candidate: Candidate) -> float:
        """The most that it may take, unless that is to be measured."""
        bounds = self.refit_times.bounds(candidate)
        return bounds.likely if self._doubts_refit(candidate) else bounds.most

    def _doubts_refit(self, candidate: Candidate) -> bool:
        """Unless it costs less to keep time for the most than to measure."""
        times = self.refit_times
        if not self.is_uncertain(candidate):
            return False
        _, likely, most = times.bounds(candidate)
        measuring = times.on_rows(candidate, times.next_rows(candidate)).likely
        return measuring < most - likely or (most > self.spare() and most > self._reserve)

    def _of(self, arm: Arm) -> FitTimes:
        if arm.name not in self._fit_times:
            self._fit_times[arm.name] = FitTimes(arm)
        return self._fit_times[arm.name]
