"""The fits that a candidate goes through: perhaps a sample of rows, and then folds."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from maxbandit_sklearn._fitting.samples import Samples
from maxbandit_sklearn._fitting.task import Rows, Task
from maxbandit_sklearn._spaces.arm import Arm

ALIKE = 1.5  # Two fits count as the same size if their rows differ by at most this factor.
# A sample is scored on this many rows, but on one to four times as many as it trains on.
_SAMPLED_TESTS = 4000


@dataclass(eq=False)
class Ladder:
    """The rungs that a candidate is fitted on: perhaps a sample of rows, and then folds.

    A rung is a fold's index, or minus the training rows of a sample from the largest fold.

    Args:
        task: Has the folds.
        races: Whether candidates may be pruned.
        adapts: Whether the probe may set `samples` and `depth`.
        samples: By arm, the rows of the sample that screens its candidates, if it has one.
        learns_rounds: Whether a booster takes its rounds from its first fold.

    Attributes:
        order: All folds, in the order in which a candidate runs them.
        depth: How many of those folds make a score.
    """

    task: Task
    races: bool = False
    adapts: bool = False
    samples: dict[str, int] = field(default_factory=dict)
    learns_rounds: bool = False

    def __post_init__(self) -> None:
        self._taken: dict[int, tuple[Rows, Rows]] = {}
        self._sizes = np.array([list(map(self.task.count, fold)) for fold in self.task.folds])
        self.are_alike = (self._sizes.max(axis=0) <= ALIKE * self._sizes.min(axis=0) + 1).all()
        self.depth = folds = len(self._sizes)
        self.order, self._largest = list(range(folds)), 0
        if not self.are_alike:
            rising = np.lexsort([self._sizes[:, 1], self._sizes[:, 0]]).tolist()
            self._largest = rising[-1]
            # Unlike sizes favour unlike settings, so large and small take turns, the largest first.
            if self.races or self.learns_rounds:
                self.order = [rising.pop(0 if turn % 2 else -1) for turn in range(folds)]

    @property
    def counted(self) -> list[int]:
        """The folds whose mean is a candidate's score."""
        return self.order[: self.depth]

    def rungs(self, arm: Arm) -> list[int]:
        """The rungs of a new candidate of this arm."""
        sample = self.samples.get(arm.name)
        return [-sample, *self.counted] if sample else self.counted

    def rows(self, rung: int) -> tuple[Rows, Rows]:
        """The rung's rows for training and for testing."""
        if rung >= 0:
            return self.task.folds[rung]
        if rung not in self._taken:
            train, test = self._parts
            tests = max(-rung, min(-4 * rung, _SAMPLED_TESTS))
            self._taken[rung] = train.take(-rung), test.take(tests)
        return self._taken[rung]

    def size(self, rung: int) -> tuple[int, int]:
        """The numbers of the rung's training and test rows."""
        train, test = self._sizes[rung] if rung >= 0 else map(len, self.rows(rung))
        return max(1, int(train)), max(1, int(test))

    @cached_property
    def _parts(self) -> list[Samples]:
        return [Samples(self.task, rows) for rows in self.task.folds[self._largest]]
