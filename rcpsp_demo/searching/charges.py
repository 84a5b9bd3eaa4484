"""What the bandit is charged for a pull."""

import math
from collections import Counter

from optuna.trial import FrozenTrial

from rcpsp_demo.searching.effort import cost_of_pull

_PATIENCE = 3  # Pulls without progress, after which the charge has grown fourfold.


class Charges:
    """A pull's cost: its seconds or 1, and more the longer its arm has made no progress.

    Makespans are coarse. Arms tie for long stretches, in which payoffs do not show who is still
    getting somewhere.

    Args:
        expects_progress: False for the rules alone, whose every pull is a fresh draw.
    """

    def __init__(self, is_timed: bool, expects_progress: bool) -> None:
        self._is_timed, self._expects_progress = is_timed, expects_progress
        self._records: dict[str, float] = {}
        self._idle: Counter[str] = Counter()
        self._factors: dict[int, float] = {}  # By the trial's number.

    def note(self, number: int, arm: str, level: float) -> None:
        """`level` is the makespan that the arm has come to in this trial."""
        if level < self._records.get(arm, math.inf):
            self._records[arm], self._idle[arm] = level, 0
        elif self._expects_progress:
            self._idle[arm] += 1
            self._factors[number] = (1 + self._idle[arm] / _PATIENCE) ** 2

    def __call__(self, trial: FrozenTrial) -> float | None:
        cost = cost_of_pull(trial) if self._is_timed else 1
        return cost and cost * self._factors.get(trial.number, 1)
