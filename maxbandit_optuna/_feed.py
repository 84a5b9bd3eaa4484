"""Reads each finished trial of a study once."""

from bisect import bisect_left
from collections.abc import Sequence
from operator import attrgetter
from typing import Any

from optuna.trial import FrozenTrial

by_number = attrgetter("number")


class Feed:
    """Collects a study's trials as they finish.

    A cursor over trial numbers, and the unfinished numbers behind it, keep the work constant.

    Attributes:
        finished: The finished trials, in the order in which they were read.
        unfinished: The other trials by number, as last read. None for one that could not be seen.
    """

    def __init__(self) -> None:
        self.finished: list[FrozenTrial] = []
        self.unfinished: dict[int, FrozenTrial | None] = {}
        self._cursor = 0

    def __getstate__(self) -> dict[str, Any]:
        # Another thread may be changing an unfinished trial.
        return {**self.__dict__, "unfinished": dict.fromkeys(self.unfinished)}

    def read(self, trials: Sequence[FrozenTrial]) -> None:
        end = trials[-1].number + 1 if trials else 0
        while self._cursor < end:
            self.unfinished[self._cursor] = None
            self._cursor += 1
        for number in list(self.unfinished):
            trial = self.unfinished[number] = _find(trials, number)
            if trial is not None and trial.state.is_finished():
                self.finished.append(trial)
                del self.unfinished[number]

    def is_past_of(self, trials: Sequence[FrozenTrial], latest: int = 0) -> bool:
        """Whether `trials` holds every finished trial that was read, or the `latest` so many."""
        for read in self.finished[-latest:]:
            found = _find(trials, read.number)
            if found is None or found.datetime_complete != read.datetime_complete:
                return False
        return True


def _find(trials: Sequence[FrozenTrial], number: int) -> FrozenTrial | None:
    if number < len(trials) and trials[number].number == number:
        return trials[number]
    # A database can show a trial before another worker has committed an earlier one.
    index = bisect_left(trials, number, key=by_number)
    return trials[index] if index < len(trials) and trials[index].number == number else None
