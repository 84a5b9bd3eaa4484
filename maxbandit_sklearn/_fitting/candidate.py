"""One setting of an arm, and its results."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from maxbandit_sklearn._fitting.evaluation import SINGLE_METRIC, Fit, Record
from maxbandit_sklearn._fitting.ladder import Ladder
from maxbandit_sklearn._fitting.task import Rows
from maxbandit_sklearn._spaces.arm import Arm, Draw


@dataclass(eq=False)
class Candidate:
    number: int  # Of its trial.
    arm: Arm
    draw: Draw
    params: dict[str, Any]
    ladder: Ladder
    has_seeds: bool = False
    metric: str | None = None  # The one that is pursued. None is the first.
    is_suspect: bool = False  # Whether it was running when an earlier search's process died.
    records: dict[int, Record] = field(default_factory=dict)  # By rung, in the ladder's order.
    timed: dict[int, float] = field(default_factory=dict)  # By rows, the seconds of other fits.
    predictions: dict[int, Any] = field(default_factory=dict)  # By rung, for an ensemble.
    seconds: float = 0.0
    has_lost: bool = False  # Its race.
    estimate: float = math.nan  # Of its mean score. Once it is stored, as the sampler is told it.
    stands_in: bool = False  # Whether it wins on some rungs, as none had time for all.
    model: Any = None  # Fitted on all of X, and kept while it may win.
    refit_time: float = 0.0  # Of that model, if it was fitted for no fold.

    @property
    def is_stopped(self) -> bool:
        return self.has_lost or self.stands_in

    @property
    def folds(self) -> list[int]:
        """The whole ones among its rungs."""
        return [rung for rung in self.records if rung >= 0]

    @property
    def scores(self) -> dict[int, float]:
        """By rung. NaN where one has failed."""
        return {rung: self._score_in(record) for rung, record in self.records.items()}

    @property
    def has_failed(self) -> bool:
        return any(map(math.isnan, self.scores.values()))

    @property
    def counted(self) -> list[int]:
        """The rungs that its score rests on so far. A failure counts wherever it is."""
        counted = set(self.ladder.counted)
        found = [r for r, score in self.scores.items() if r in counted or math.isnan(score)]
        return sorted(found or self.records)

    @property
    def mean_score(self) -> float:
        """NaN if it has no result, or has lost its race."""
        if self.has_lost or not self.records:
            return math.nan
        with np.errstate(invalid="ignore"):
            return float(np.mean([self._score_in(self.records[rung]) for rung in self.counted]))

    def fit_on(self, train: Rows, test: Rows, **options: Any) -> Fit:
        model = self.arm.build(self.params)
        return Fit(model, self.arm.name, train, test, is_suspect=self.is_suspect, **options)

    def take_predictions(self, rung: int, record: Record | None) -> None:
        if record and record.predictions is not None:
            self.predictions[rung], record.predictions = record.predictions, None

    def _score_in(self, record: Record) -> float:
        test = record.test or {}
        score = test.get(self.metric or next(iter(test), ""), test.get(SINGLE_METRIC))
        return math.nan if score is None else score
