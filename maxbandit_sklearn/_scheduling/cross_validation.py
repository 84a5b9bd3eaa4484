"""A candidate on its way up the ladder."""

from collections.abc import Sequence
from dataclasses import replace

from maxbandit_sklearn._fitting.candidate import Candidate
from maxbandit_sklearn._fitting.evaluation import Fit, Record
from maxbandit_sklearn._scheduling.racing import Leaders


class CrossValidation:
    """Hands out a candidate's rungs, and counts their results in order, whichever ends first.

    `sample` has the rungs that only time the candidate beforehand, if any.

    Attributes:
        leaders: The complete candidates that it races against.
        retries: The fits whose worker died once, by rung. They run again, alone, to get the blame.
    """

    def __init__(self, candidate: Candidate, leaders: Leaders, sample: Sequence[int] = ()) -> None:
        self.candidate, self.leaders, self._sample = candidate, leaders, sample
        self.retries: dict[int, Fit] = {}
        self.unstarted = [*sample, *candidate.missing]
        self._uncounted = list(self.unstarted)
        self._ended: dict[int, Record] = {}

    @property
    def is_done(self) -> bool:
        return not self._uncounted

    @property
    def is_waiting(self) -> bool:
        """Whether a fit has started and does not count yet."""
        return len(self.unstarted) < len(self._uncounted)

    def awaits(self, rung: int) -> bool:
        return rung in self._uncounted and rung not in self._ended

    def add(self, rung: int, record: Record) -> None:
        self._ended[rung] = record
        self.candidate.seconds += record.seconds
        if record.lost:  # The later rungs would only cost more workers, so they fail too.
            later = self._uncounted[self._uncounted.index(rung) + 1 :]
            self._ended |= dict.fromkeys(later, replace(record, fit_time=0.0, seconds=0.0))
            self.unstarted = [each for each in self.unstarted if each not in later]
            self.retries = {r: fit for r, fit in self.retries.items() if r not in self._ended}

    def count_next(self) -> bool:
        """Give the candidate the result of its next rung. Return whether there was one."""
        if not (self._uncounted and self._uncounted[0] in self._ended):
            return False
        rung = self._uncounted.pop(0)
        if rung in self._sample:
            self.candidate.timings[rung] = self._ended.pop(rung)
        else:
            self.candidate.add(rung, self._ended.pop(rung))
        return True
