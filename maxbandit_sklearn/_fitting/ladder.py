"""The fits that a candidate goes through: perhaps a sample of rows, and then folds."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from maxbandit_sklearn._fitting.samples import Samples
from maxbandit_sklearn._fitting.task import Rows, Task

ALIKE = 1.5  # Times the rows, within which two fits are taken for the same size.
_ENOUGH_TESTS = 1000  # Rows. Folds are given up for time only beyond those that hold so many.
_SAMPLED_TESTS = 4000  # Rows, but from one to four times as many as the sample trains on.


@dataclass(eq=False)
class Ladder:
    """A rung is a fold's index, or minus the training rows of a sample from the largest fold.

    Args:
        adapts: Whether time may decide on `sample` and `depth`.

    Attributes:
        order: Of all folds.
        depth: How many of them make a score. At 0, the sample does.
        shift: Added to each value that the sampler is told, so that a new depth moves none.
    """

    task: Task
    races: bool = False
    adapts: bool = False
    sample: int = 0
    shift: float = 0.0
    _samples: dict[int, tuple[Rows, Rows]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._sizes = np.array([list(map(self.task.count, fold)) for fold in self.task.folds])
        self.are_alike = (self._sizes.max(axis=0) <= ALIKE * self._sizes.min(axis=0) + 1).all()
        self.depth = folds = len(self._sizes)
        self.order, self._largest = list(range(folds)), 0
        if not self.are_alike:
            rising = np.lexsort([self._sizes[:, 1], self._sizes[:, 0]]).tolist()
            self._largest = rising[-1]
            if self.races:  # Unlike sizes favour unlike settings, so large and small take turns.
                self.order = [rising.pop(0 if turn % 2 else -1) for turn in range(folds)]

    @property
    def rungs(self) -> list[int]:
        return [-self.sample] * bool(self.sample) + self.order[: self.depth]

    @property
    def counted(self) -> list[int]:
        """The rungs whose mean is a candidate's score."""
        return self.order[: self.depth] or [-self.sample]

    @property
    def least_depth(self) -> int:
        if not self.adapts:
            return self.depth
        tests = np.cumsum(self._sizes[self.order, 1])
        return 0 if self.sample else min(self.depth, 1 + int((tests < _ENOUGH_TESTS).sum()))

    @cached_property
    def all_rows(self) -> Samples:
        return Samples(self.task, None)

    @cached_property
    def _parts(self) -> list[Samples]:
        return [Samples(self.task, rows) for rows in self.task.folds[self._largest]]

    def rows(self, rung: int) -> tuple[Rows, Rows]:
        """For training and for testing."""
        if rung >= 0:
            return self.task.folds[rung]
        if rung not in self._samples:
            train, test = self._parts
            tests = max(-rung, min(-4 * rung, _SAMPLED_TESTS))
            self._samples[rung] = train.take(-rung), test.take(tests)
        return self._samples[rung]

    def size(self, rung: int) -> tuple[int, int]:
        """The numbers of those rows."""
        train, test = self._sizes[rung] if rung >= 0 else map(len, self.rows(rung))
        return max(1, int(train)), max(1, int(test))
