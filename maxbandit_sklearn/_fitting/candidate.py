"""One setting of an arm, and its results."""

import math
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

import numpy as np

from maxbandit_sklearn._boosting.stopping import Limits
from maxbandit_sklearn._fitting.evaluation import SINGLE_METRIC, Fit, Record
from maxbandit_sklearn._fitting.ladder import Ladder
from maxbandit_sklearn._fitting.training import Shared
from maxbandit_sklearn._spaces.arm import Arm, Draw

_MOST_ROUNDS = 4096  # The most rounds of a booster under "auto", even if its loss still falls.


class Status(Enum):
    RUNNING = auto()
    COMPLETE = auto()  # It has a score on every fold that counts.
    FAILED = auto()  # A fit or a score failed, and so has `error_score`.
    PRUNED = auto()  # Its first folds showed that it is unlikely to win.
    OUT_OF_TIME = auto()  # Its other folds or its refit no longer fitted into the timeout.
    PAUSED = auto()  # An earlier run left it with rungs to do. It goes on if there is time.
    STANDS_IN = auto()  # It wins on fewer rungs, since no candidate is complete.
    NOT_REFITTED = auto()  # It would have won, but its refit raised.


@dataclass(eq=False)
class Candidate:
    """A setting with the results of its fits.

    Attributes:
        number: The number of its trial.
        drawn: The parameters that it was proposed with. `params` adds a booster's rounds.
        metric: The metric that is pursued. None is the first.
        is_suspect: Whether it was running when an earlier search's process died.
        continues: The paused candidate whose results it took over, if any.
        records: The result of each fit by its rung, in the order in which they count.
        timings: The fits that only timed it, by rung.
        scores: The pursued score by rung. It is NaN where a fit or a score failed.
        predictions: The test predictions by fold, for an ensemble. None where it gave none.
        seconds: All the time that was spent on it.
        estimate: The mean score that it has or is expected to have. The sampler is told this.
        model: Its model if that was fitted on all of X. It is kept while the candidate leads.
    """

    number: int
    arm: Arm
    draw: Draw
    drawn: dict[str, Any]
    ladder: Ladder
    has_seeds: bool = False
    metric: str | None = None
    is_suspect: bool = False
    continues: "Candidate | None" = None
    status: Status = Status.RUNNING
    records: dict[int, Record] = field(default_factory=dict)
    timings: dict[int, Record] = field(default_factory=dict)
    scores: dict[int, float] = field(default_factory=dict)
    predictions: dict[int, Any] = field(default_factory=dict)
    seconds: float = 0.0
    estimate: float = math.nan
    model: Any = None

    def add(self, rung: int, record: Record) -> None:
        test = record.test or {}
        score = test.get(self.metric or next(iter(test), ""), test.get(SINGLE_METRIC))
        self.records[rung], self.scores[rung] = record, math.nan if score is None else score

    @property
    def params(self) -> dict[str, Any]:
        """The parameters, with a booster's rounds from the first fold, or else largest sample."""
        stopped = [rung for rung, record in self.records.items() if record.learned]
        source = next((rung for rung in stopped if rung >= 0), min(stopped, default=None))
        return self.drawn if source is None else self.drawn | (self.records[source].learned or {})

    @property
    def seeks_rounds(self) -> bool:
        """Whether its next fit is to stop early. Later folds take the rounds of the first."""
        return self.arm.stops and all(self.records[fold].error for fold in self.done)

    @property
    def was_cut_short(self) -> bool:
        """Whether time, and not its loss, set its rounds."""
        return any(self.records[rung].was_cut_short for rung in self.done)

    @property
    def done(self) -> list[int]:
        """The rungs that count and have been fitted."""
        return [rung for rung in self.ladder.counted if rung in self.records]

    @property
    def is_timed(self) -> bool:
        return bool(self.timings or self.records)

    @property
    def has_fitted(self) -> bool:
        return any(not record.error for record in self.records.values())

    @property
    def folds(self) -> list[int]:
        """The whole folds among its rungs."""
        return [rung for rung in self.records if rung >= 0]

    @property
    def sample(self) -> int | None:
        """The rung of its largest sample, if it had one."""
        return min((rung for rung in self.records if rung < 0), default=None)

    @property
    def missing(self) -> list[int]:
        """The folds that count and have no score yet."""
        return [f for f in self.ladder.counted if math.isnan(self.scores.get(f, math.nan))]

    @property
    def has_failed(self) -> bool:
        return any(map(math.isnan, self.scores.values()))

    @property
    def is_contender(self) -> bool:
        """Whether it has a mean score in `cv_results_`, by which it may be chosen."""
        has_mean = self.status in (Status.COMPLETE, Status.FAILED, Status.STANDS_IN)
        return has_mean or (self.status is Status.PAUSED and self.has_failed)

    @property
    def is_stopped(self) -> bool:
        """Whether it lacks folds for another reason than a failure."""
        is_short = self.status in (
            Status.PRUNED,
            Status.OUT_OF_TIME,
            Status.PAUSED,
            Status.STANDS_IN,
        )
        return is_short and not self.has_failed

    @property
    def counted(self) -> list[int]:
        """The rungs that its score rests on so far. A failure counts wherever it is."""
        counted = set(self.ladder.counted)
        found = [r for r, score in self.scores.items() if r in counted or math.isnan(score)]
        return sorted(found or self.folds or sorted(self.records)[:1])

    @property
    def mean_score(self) -> float:
        """The mean over its counted rungs, or NaN if it has none."""
        with np.errstate(invalid="ignore"):
            return float(np.mean([self.scores[rung] for rung in self.counted] or math.nan))

    def fit_on(self, rung: int, limits: Limits | None = None, **options: Any) -> Fit:
        """A fit on that rung. With `limits`, a booster stops early within them."""
        if limits and self.arm.is_auto:
            limits = limits._replace(cap=_MOST_ROUNDS)
        model = self.arm.build(self.drawn if limits else self.params)
        options |= {"is_suspect": self.is_suspect, "shared": self.shared(rung), "limits": limits}
        return Fit(model, self.arm.name, *self.ladder.rows(rung), **options)

    def shared(self, rung: int | None) -> Shared | None:
        """The pipeline's steps that other candidates have too. A `rung` of None is all rows."""
        count = self.arm.shared_steps
        return Shared(count, (self.arm.shared_key, rung)) if count else None

    def take_predictions(self, rung: int, record: Record) -> None:
        self.predictions[rung], record.predictions = record.predictions, None
