"""Times each arm's first candidate on ever more rows, to find where the ladder can start."""

import math

from maxbandit_sklearn._fitting.candidate import Candidate
from maxbandit_sklearn._fitting.evaluation import Fit, Record
from maxbandit_sklearn._fitting.ladder import Ladder
from maxbandit_sklearn._timing.deadline import Deadline
from maxbandit_sklearn._timing.openings import SLOW, Openings
from maxbandit_sklearn._timing.refit_times import STEP
from maxbandit_sklearn._workers import Began, Ended

_LEAST_FOLD, _LEAST_ROWS = 1000, 60
_SHARE = 0.2  # Of the timeout, for the fits, after which no larger samples are timed.


class Survey:
    """It runs in the search's loop, before the `Scheduler`. It times no arm on small data.

    Args:
        chooses: Whether it is to set the ladder's `sample`, or has to reach the one that is set.
        limit: The seconds after which a fit is stopped, if the workers can do that.
    """

    def __init__(
        self,
        ladder: Ladder,
        openings: Openings,
        deadline: Deadline,
        chooses: bool,
        limit: float | None,
    ) -> None:
        self._ladder, self._openings, self._deadline = ladder, openings, deadline
        self._chooses = chooses
        self._limit = math.inf if limit is None else min(limit, SLOW * deadline.timeout)
        self._fold = ladder.size(ladder.order[0])[0]
        steps = max(2, int(math.log(max(1, self._fold / _LEAST_ROWS), STEP)))
        self._parts = STEP**steps  # Of the fold, for the fits that are under way.
        is_large = ladder.adapts and self._fold >= _LEAST_FOLD
        self._waiting = list(openings.candidates) if is_large else []
        self._running: dict[Fit, tuple[Candidate, float]] = {}

    def fits_to_stop(self) -> list[Fit]:
        late = [fit for fit in self._running if self._age(fit) >= self._limit]
        for fit in late:
            self.report(Ended(fit, loss=TimeoutError()))
        return late

    def next_fit(self) -> Fit | None:
        if not self._waiting:
            return None
        candidate = self._waiting.pop(0)
        fit = candidate.fit_on(*self._ladder.rows(self._rung(self._parts)), warns=False)
        self._running[fit] = candidate, math.inf
        return fit

    def is_done(self) -> bool:
        return not (self._running or self._waiting)

    def look_ahead(self) -> None:
        pass

    def patience(self) -> float:
        return self._limit - max([0.0, *map(self._age, self._running)])

    def report(self, news: Began | Ended) -> None:
        if news.fit not in self._running:
            return
        candidate, _ = self._running[news.fit]
        if isinstance(news, Began):
            self._running[news.fit] = candidate, self._deadline.clock()
            return
        record = news.record or Record.of_loss(news.loss, max(0.0, self._age(news.fit)))
        candidate.records[self._rung(self._parts)] = record
        candidate.seconds += record.seconds
        self._deadline.refit_times.learn(candidate)
        del self._running[news.fit]
        if self.is_done():
            self._go_on()

    def _go_on(self) -> None:
        """Either to more rows, or to a start that is within a step of those that were timed."""
        parts, rung = self._parts, self._rung(self._parts)
        timed = [each for each in self._openings.candidates if rung in each.records]
        has_failed = all(math.isnan(each.scores[rung]) for each in timed)
        is_unclear = has_failed or len(timed[0].records) == 1
        is_unclear |= any(map(self._openings.needs_second_look, timed))
        spent = sum(each.seconds for each in self._openings.candidates) / self._openings.workers
        can_grow = parts > STEP and spent < _SHARE * self._deadline.timeout
        if can_grow and (is_unclear or self._may_start(parts // STEP // 2)):
            self._parts, larger = parts // STEP, self._rung(parts // STEP)
            self._waiting = [each for each in timed if self._openings.is_worth_timing(each, larger)]
        if self._chooses and not self._waiting and not has_failed:
            start = next(filter(self._may_start, (parts // STEP, parts // 2)), parts)
            if start > 2 or (start == 2 and not self._openings.can_do_without_sample()):
                self._ladder.sample = -self._rung(start)

    def _may_start(self, parts: int) -> bool:
        if self._chooses:
            return self._openings.can_start_at(self._rung(parts))
        return self._fold // parts <= (self._ladder.sample or self._fold)

    def _rung(self, parts: int) -> int:
        return self._ladder.order[0] if parts == 1 else -(self._fold // parts)

    def _age(self, fit: Fit) -> float:
        return self._deadline.clock() - self._running[fit][1]
