"""One setting of an arm, and its results."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from maxbandit_sklearn._fitting.evaluation import SINGLE_METRIC, Fit, Record
from maxbandit_sklearn._fitting.task import Rows
from maxbandit_sklearn._spaces.arm import Arm, Draw


@dataclass(eq=False)
class Candidate:
    number: int  # Of its trial.
    arm: Arm
    draw: Draw
    params: dict[str, Any]
    has_seeds: bool
    metric: str | None  # The one that is pursued. None is the first.
    is_suspect: bool = False  # Whether it was running when an earlier search's process died.
    folds: dict[int, Record] = field(default_factory=dict)  # In the order in which they count.
    seconds: float = 0.0
    skipped: int = 0  # The other folds.
    estimate: float = math.nan  # Of its mean score, if a race skipped any.
    stands_in: bool = False  # Whether it wins on some folds, as none had time for all.
    model: Any = None  # Fitted on all of X, and kept while it may win.
    refit_time: float = 0.0  # Of that model, if it was fitted for no fold.

    @property
    def has_lost(self) -> bool:
        return self.skipped > 0 and not self.stands_in

    @property
    def scores(self) -> dict[int, float]:
        """By fold. NaN where one has failed."""
        return {fold: self._score_in(record) for fold, record in self.folds.items()}

    @property
    def mean_score(self) -> float:
        """Of the folds so far. NaN if it has none, or has lost its race."""
        if self.has_lost or not self.folds:
            return math.nan
        with np.errstate(invalid="ignore"):
            return float(np.mean([score for _, score in sorted(self.scores.items())]))

    def fit_on(self, train: Rows, test: Rows, **options: Any) -> Fit:
        model = self.arm.build(self.params)
        return Fit(model, self.arm.name, train, test, is_suspect=self.is_suspect, **options)

    def _score_in(self, record: Record) -> float:
        test = record.test or {}
        score = test.get(self.metric or next(iter(test), ""), test.get(SINGLE_METRIC))
        return math.nan if score is None else score
