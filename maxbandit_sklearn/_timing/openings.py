"""What the fits of each arm's first candidate on small samples say about more rows."""

import math
from collections.abc import Sequence
from statistics import median_high

from maxbandit_sklearn._fitting.candidate import Candidate
from maxbandit_sklearn._fitting.evaluation import Record
from maxbandit_sklearn._fitting.ladder import Ladder
from maxbandit_sklearn._messages import warn
from maxbandit_sklearn._spaces.arm import Arm
from maxbandit_sklearn._timing.deadline import Deadline

# These are shares of the timeout, for a first rung.
SLOW = 0.25  # Too much for any arm.
_COSTLY = 1 / 8  # Too much for an arm that is behind, and for the middle one.
_LEAST_STAKE = 1 / 60  # For the best arm. Few rows mislead, so its stake grows as they shrink.
_STAKE_ROWS = 600  # Over the rows, that stake.
_MOST_WORKERS = 4  # That multiply it.
_SLIGHT = 0.015  # For a fit on a sample.


class Openings:
    def __init__(
        self, candidates: Sequence[Candidate], ladder: Ladder, deadline: Deadline, workers: int
    ) -> None:
        self.candidates, self._ladder, self._deadline = candidates, ladder, deadline
        self.workers, self._refit = min(workers, _MOST_WORKERS), deadline.refit_times.bounds

    def ranked(self) -> list[Candidate]:
        """The quickest refit first, so that there is soon a winner that can be afforded."""
        return sorted(
            self.candidates,
            key=lambda each: (
                self._is_slow(each),
                math.isnan(_score(each)),
                self._refit(each).least,
            ),
        )

    def benched(self) -> dict[Arm, bool]:
        """Whether each may return: not if it is too slow, but if it is only costly and behind."""
        first, benched = self._ladder.rungs[0], {}
        rivals = [each for each in self.candidates if not self._is_slow(each)]
        for each in self.ranked()[1:]:
            if each not in rivals:
                benched[each.arm] = False
            elif each.records and self._share(each, first) > _COSTLY and _is_behind(each, rivals):
                benched[each.arm] = True
                self._deadline.learn(each, self._deadline.refit_times.on_rung(each, first))
        return benched

    def is_worth_timing(self, candidate: Candidate, rung: int) -> bool:
        """Not if it would be left out of a ladder that starts on twice those rows."""
        if _latest(candidate).lost:
            return False
        if len(candidate.records) == 1:  # Its first fit may have imported or compiled something.
            return _latest(candidate).seconds < SLOW * self._deadline.timeout
        if self.needs_second_look(candidate):
            return self._share(candidate, rung) < SLOW
        most = _COSTLY if _is_behind(candidate, self.candidates) else SLOW
        return 2 * self._share(candidate, rung) < most

    def needs_second_look(self, candidate: Candidate) -> bool:
        """A booster's time shoots up over its first rows, so a slight fit must not condemn it."""
        is_slight = _latest(candidate).seconds < _SLIGHT * self._deadline.timeout
        return is_slight and self._refit(candidate).likely > self._deadline.spare()

    def can_start_at(self, rung: int) -> bool:
        if not (rivals := self._rivals()):
            return False
        stake = max(_LEAST_STAKE, _STAKE_ROWS / self._ladder.size(rung)[0]) * self.workers
        shares = [self._share(each, rung) * self._saves(each, rung) for each in rivals]
        return shares[0] <= min(stake, _COSTLY) and median_high(shares) <= _COSTLY

    def can_do_without_sample(self) -> bool:
        fold, folds = self._ladder.order[0], self._ladder.least_depth
        return any(folds * self._share(best, fold) <= SLOW for best in self._rivals()[:1])

    def warn(self) -> None:
        """Of the arms that are too slow, of which one is always left."""
        ranked, first, deadline = self.ranked(), self._ladder.rungs[0], self._deadline
        if ranked and not self._can_refit(ranked[0]):
            deadline.warn_of_overrun(ranked[0])
        for each in filter(self._is_slow, ranked[1:]):
            seconds, refit = deadline.refit_times.on_rung(each, first), self._refit(each).likely
            warn(
                f"Arm {each.arm.name!r} is left out. A fit may take a quarter of the timeout and "
                f"would take about {seconds:.2g} seconds. Its refit would take about {refit:.2g}, "
                f"of the {max(0, deadline.spare()):.2g} that are left."
            )

    def _rivals(self) -> list[Candidate]:
        """Those that can win, the best first."""
        scored = (each for each in self.candidates if not math.isnan(_score(each)))
        return sorted(filter(self._can_refit, scored), key=_score, reverse=True)

    def _saves(self, candidate: Candidate, rung: int) -> bool:
        """Whether fewer rows would halve its time."""
        least = min(each.seconds for each in candidate.records.values())
        return self._deadline.refit_times.on_rung(candidate, rung) > 2 * least

    def _is_slow(self, candidate: Candidate) -> bool:
        if not candidate.records:
            return False
        was_stopped = _latest(candidate).lost and _latest(candidate).error_type == "TimeoutError"
        is_long = self._share(candidate, self._ladder.rungs[0]) > SLOW
        return was_stopped or is_long or not self._can_refit(candidate)

    def _can_refit(self, candidate: Candidate) -> bool:
        return self._refit(candidate).least < self._deadline.spare()

    def _share(self, candidate: Candidate, rung: int) -> float:
        return self._deadline.refit_times.on_rung(candidate, rung) / self._deadline.timeout


def _latest(candidate: Candidate) -> Record:
    return candidate.records[min(candidate.records)]


def _score(candidate: Candidate) -> float:
    return candidate.scores[min(candidate.records)] if candidate.records else math.nan


def _is_behind(candidate: Candidate, rivals: Sequence[Candidate]) -> bool:
    rung = min(candidate.records)
    return any(each.scores.get(rung, math.nan) > _score(candidate) for each in rivals)
