"""One setting of an arm, and its results."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from maxbandit_sklearn._arm import Arm, Draw
from maxbandit_sklearn._evaluation import SINGLE_METRIC


@dataclass(eq=False)
class Candidate:
    number: int  # Of its trial.
    arm: Arm
    draw: Draw
    params: dict[str, Any]
    has_seeds: bool
    is_suspect: bool = False  # Whether it was running when an earlier search's process died.
    folds: list[dict[str, Any]] = field(default_factory=list)  # The records of `evaluate`.
    seconds: float = 0.0
    skipped: int = 0  # The folds after those.
    estimate: float = math.nan  # Of its mean score, if a race skipped any.
    stands_in: bool = False  # Whether it wins on some folds, as none had time for all.

    @property
    def has_lost(self) -> bool:
        return self.skipped > 0 and not self.stands_in

    def scores(self, metric: str | None) -> list[float]:
        """Of the metric, or else of the first one. NaN where a fold lacks it."""
        tests = [fold["test"] or {} for fold in self.folds]
        found = [
            test.get(metric or next(iter(test), ""), test.get(SINGLE_METRIC)) for test in tests
        ]
        return [math.nan if score is None else score for score in found]

    def mean_score(self, metric: str | None) -> float:
        """Of the folds so far. NaN if it has none, or has lost its race."""
        if self.has_lost or not self.folds:
            return math.nan
        with np.errstate(invalid="ignore"):
            return float(np.mean(self.scores(metric)))
