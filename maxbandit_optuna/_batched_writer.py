"""Writes finished trials to a study in batches, and tries again when the storage fails."""

import math
import time

from optuna import Study
from optuna.trial import FrozenTrial

from maxbandit_optuna._optuna_private import add_finished_trials
from maxbandit_optuna._storage_errors import cause_of

# The longest pause after a failed write, as a multiple of the time that it took. A longer one
# wastes less time on a storage that stays locked, and is slower to notice that it is back.
_LONGEST_PAUSE = 10


class BatchedWriter:
    """Stores each trial once. A database takes longer to store one than a quick run takes.

    A locked database fails slowly, so the pause grows with each failure in a row. One failure
    delays only its own batch. Threads that share a writer must hold a lock.

    Args:
        study: The study to write to.
        interval: The seconds between writes.
        batch_size: The number of trials that are written without waiting for the interval.

    Attributes:
        unwritten: The trials that the storage lacks.
    """

    def __init__(self, study: Study, interval: float, batch_size: float = math.inf) -> None:
        self._study, self._interval, self._batch_size = study, interval, batch_size
        self.unwritten: list[FrozenTrial] = []
        self._next_write = time.monotonic() + interval
        self._unfinished_writes = 0  # Those in a row that failed or were interrupted.

    def add(self, trial: FrozenTrial) -> bool:
        """Take a finished trial, and return whether a batch was written just now."""
        self.unwritten.append(trial)
        is_full = len(self.unwritten) >= self._batch_size and not self._unfinished_writes
        if is_full or time.monotonic() >= self._next_write:
            return self.flush() is None
        return False

    def flush(self) -> str | None:
        """Write what the storage lacks. If that fails, return the cause in one line."""
        began, cause = time.monotonic(), None
        try:
            self._write()
        except Exception as error:  # Each database driver has errors of its own.
            cause = cause_of(error)
        now = time.monotonic()
        pause = (now - began) * min(2 * max(0, self._unfinished_writes - 1), _LONGEST_PAUSE)
        self._next_write = now + self._interval + pause
        return cause

    def _write(self) -> None:
        if not self.unwritten:
            return
        self._unfinished_writes += 1
        if self._unfinished_writes > 1:  # The last write may have stored some or all of them.
            stored = set(map(_identity, self._study.get_trials(deepcopy=False)))
            self.unwritten = [each for each in self.unwritten if _identity(each) not in stored]
        add_finished_trials(self._study, self.unwritten)
        self.unwritten, self._unfinished_writes = [], 0


def _identity(trial: FrozenTrial) -> tuple[object, ...]:
    return trial.datetime_start, trial.datetime_complete, trial.value
