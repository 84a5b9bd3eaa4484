"""The lines that `verbose` prints, at the levels and in the layout of scikit-learn's searches."""

from dataclasses import dataclass
from typing import Any

from maxbandit_sklearn._candidate import Candidate
from maxbandit_sklearn._evaluation import SINGLE_METRIC


@dataclass(frozen=True)
class Log:
    level: int
    folds: int
    candidates: int | None  # In all, if there is a limit.
    may_end_early: bool
    error_score: Any
    scores_training: bool

    def begin(self, done: int) -> None:
        if self.level < 1:
            return
        if self.candidates is None:
            print(f"Fitting {self.folds} folds for each candidate, until the timeout")
            return
        left, bound = max(0, self.candidates - done), "at most " * self.may_end_early
        print(
            f"Fitting {self.folds} folds for each of {bound}{left} candidates, "
            f"totalling {bound}{left * self.folds} fits"
        )

    def announcement(self, candidate: Candidate, ordinal: int, fold: int) -> str:
        return f"{self._label(ordinal, fold)} START {_named(candidate)}" if self.level > 9 else ""

    def end(self, candidate: Candidate, ordinal: int, fold: int, record: dict[str, Any]) -> None:
        if self.level < 2:
            return
        scores = f" {self._scores(record)}" if self.level > 2 else ""
        seconds = record["fit_time"] + record["score_time"]
        label = self._label(ordinal, fold)
        print(f"{label} END {_named(candidate)};{scores} total time={seconds:6.1f}s")

    def _label(self, ordinal: int, fold: int) -> str:
        if self.level < 3:
            return "[CV]"
        which = f"; {ordinal + 1}/{self.candidates or '?'}" if self.level > 9 else ""
        return f"[CV {fold + 1}/{self.folds}{which}]"

    def _scores(self, record: dict[str, Any]) -> str:
        def shown(part: str, metric: str) -> str:
            score = (record[part] or {}).get(metric)
            return f"{self.error_score if score is None else score:.3f}"

        def both(metric: str) -> str:
            train = f"train={shown('train', metric)}, " if self.scores_training else ""
            return f"({train}test={shown('test', metric)})"

        metrics = sorted(record["test"] or [SINGLE_METRIC])
        if metrics != [SINGLE_METRIC]:
            return " ".join(f"{metric}: {both(metric)}" for metric in metrics)
        return f"score={both(metrics[0]) if self.scores_training else shown('test', metrics[0])}"


def _named(candidate: Candidate) -> str:
    """A selector's parameters do not say which estimator they belong to."""
    arm = [candidate.arm.name] if candidate.arm.reseeds else []
    return ", ".join(arm + [f"{key}={value}" for key, value in sorted(candidate.params.items())])
