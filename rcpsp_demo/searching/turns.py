"""When one thread leaves the arms for CP-SAT, and for how long."""

import math
from time import monotonic

_FIRST_TURN = 0.1  # Seconds. A small project is proved within it.
_GROWTH = 3  # CP-SAT forgets what it has learned between turns, so the last is most of its time.
_SECONDS_OF_TRIAL = 0.001  # What a trial counts for without a clock.


class Turns:
    """The arms and CP-SAT get ever longer turns, so that an easy proof comes early.

    Args:
        end: When the time is up, on the clock of `monotonic`. If that is never, turns are measured
            in trials and in CP-SAT's own count of its work, so that a seed repeats.
        is_alone: Whether there is no other thread to keep pulling the arms meanwhile.
    """

    def __init__(self, end: float, is_alone: bool) -> None:
        self._end, self._is_alone, self._length = end, is_alone, _FIRST_TURN
        self._due = self._now(0) + _FIRST_TURN

    def is_due(self, trials: int) -> bool:
        return self._now(trials) >= self._due

    def limits(self) -> tuple[float, float]:
        """The seconds and the work that CP-SAT's turn may take."""
        if self._end == math.inf:
            return math.inf, self._length
        left = max(0.0, self._end - monotonic())
        is_last = left < 2 * self._length  # A shorter turn after it would find nothing new.
        return left if is_last else self._length, math.inf

    def hand_back(self, trials: int) -> None:
        self._length *= _GROWTH
        self._due = self._now(trials)
        if self._is_alone or self._end == math.inf:
            self._due += self._length

    def _now(self, trials: int) -> float:
        return trials * _SECONDS_OF_TRIAL if self._end == math.inf else monotonic()
