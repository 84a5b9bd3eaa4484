"""The fits that make a candidate's score: folds, or one sample where a fold is too costly."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from maxbandit_sklearn._fitting.samples import Samples
from maxbandit_sklearn._fitting.task import Rows, Task

ALIKE = 1.5  # Two fits count as the same size if their rows differ by at most this factor.
STEP = 4  # Each sample has this many times the rows of the last.
_LEAST_ROWS = 20  # Many estimators refuse fewer rows, and a slow one takes long on more.
_LEAST_TESTS = 30  # A sample is scored on its share of the test rows, but on at least so many.


@dataclass(eq=False)
class Ladder:
    """The rungs that a candidate is fitted on.

    A rung is a fold's index, or minus the training rows of a sample from the largest fold.

    Args:
        task: Has the folds.
        races: Whether candidates may be pruned.
        adapts: Whether the timeout may set `depth` and `sample`.
        learns_rounds: Whether a booster takes its rounds from its first fold.

    Attributes:
        order: All folds, in the order in which a candidate runs them.
        depth: How many of those folds make a score.
        sample: The training rows of the one sample that makes a score in their place, if any.
    """

    task: Task
    races: bool = False
    adapts: bool = False
    learns_rounds: bool = False

    def __post_init__(self) -> None:
        self._taken: dict[int, tuple[Rows, Rows]] = {}
        self._sizes = np.array([list(map(self.task.count, fold)) for fold in self.task.folds])
        self.are_alike = (self._sizes.max(axis=0) <= ALIKE * self._sizes.min(axis=0) + 1).all()
        self.sample: int | None = None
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
        """The rungs whose mean is a candidate's score."""
        return [-self.sample] if self.sample else self.order[: self.depth]

    @cached_property
    def samples(self) -> list[int]:
        """The rungs that fits are timed on, from the smallest up. Rare classes can merge some."""
        rungs: list[int] = []
        larger = self.size(self.order[0])[0]
        rows = larger // STEP if self.task.folds[0][0] is not None else 0
        while rows >= _LEAST_ROWS and ALIKE * self.size(-rows)[0] < larger:
            rungs.insert(0, -rows)
            larger, rows = self.size(-rows)[0], rows // STEP
        return rungs if len(rungs) > 1 else []  # One size alone cannot tell overhead from growth.

    def rows(self, rung: int) -> tuple[Rows, Rows]:
        """The rung's rows for training and for testing."""
        if rung >= 0:
            return self.task.folds[rung]
        if rung not in self._taken:
            train, test = self._parts
            trains, tests = self.size(self._largest)
            tests = max(_LEAST_TESTS, -rung * tests // trains)
            self._taken[rung] = train.take(-rung), test.take(tests)
        return self._taken[rung]

    def size(self, rung: int) -> tuple[int, int]:
        """The numbers of the rung's training and test rows."""
        train, test = self._sizes[rung] if rung >= 0 else map(len, self.rows(rung))
        return max(1, int(train)), max(1, int(test))

    @cached_property
    def _parts(self) -> list[Samples]:
        return [Samples(self.task, rows) for rows in self.task.folds[self._largest]]
