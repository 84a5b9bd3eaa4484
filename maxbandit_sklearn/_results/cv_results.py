"""Builds `cv_results_` as scikit-learn's searches do, and reports failed fits and scores."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from numbers import Number
from operator import attrgetter
from typing import Any

import numpy as np
from sklearn.exceptions import FitFailedWarning

from maxbandit_optuna._messages import warn
from maxbandit_sklearn._fitting.candidate import Candidate
from maxbandit_sklearn._fitting.evaluation import SINGLE_METRIC, Record
from maxbandit_sklearn._fitting.ladder import Ladder

_MAX_CAUSES = 5


def report_failures(candidates: Sequence[Candidate], error_score: Any) -> None:
    folds = [each.records[rung] for each in candidates for rung in each.folds or each.counted]
    causes = Counter(fold.error for fold in folds if fold.error)
    shown = [f"\nThe cause of {n}:\n{cause}" for cause, n in causes.most_common(_MAX_CAUSES)]
    if len(causes) > _MAX_CAUSES:
        shown.append(f"\nThere are {len(causes) - _MAX_CAUSES} more causes.")
    advice = f"Set error_score='raise' to debug them.\n{''.join(shown)}"
    if causes.total() == len(folds):
        raise ValueError(f"All the {len(folds)} fits failed. {advice}")
    if causes:
        warn(
            f"{causes.total()} fits failed out of a total of {len(folds)}, and get the score "
            f"{error_score}. {advice}",
            FitFailedWarning,
        )


def report_non_finite(results: dict[str, Any], metrics: list[str], rows: Any) -> None:
    for metric, part in product(metrics, ("test", "train")):
        means = results.get(f"mean_{part}_{metric}", np.zeros(len(results["params"])))[rows]
        if not np.isfinite(means).all():
            found = f"mean_{part}_{metric} is {means}."
            if part == "test" and np.isnan(means).all():
                found += " All are NaN, so a winner by this score is merely the first."
            # It opens as scikit-learn's does, since users filter warnings by their first words.
            warn(f"One or more of the {part} scores are non-finite: {found}")


def metric_names(candidates: Sequence[Candidate]) -> list[str]:
    tests = (fold.test or () for candidate in candidates for fold in candidate.records.values())
    return list(dict.fromkeys(name for test in tests for name in test)) or [SINGLE_METRIC]


def build_results(
    candidates: Sequence[Candidate], metrics: list[str], error_score: Any, ladder: Ladder
) -> dict[str, Any]:
    results: dict[str, Any] = {}
    for key in ("fit_time", "score_time"):
        results |= _summary(key, candidates, attrgetter(key))

    params = [candidate.params for candidate in candidates]
    for name in dict.fromkeys(name for each in params for name in each):
        results[f"param_{name}"] = _masked_column(params, name)
    results["params"] = params
    results["arm"] = np.array([candidate.arm.name for candidate in candidates], dtype=object)
    if ladder.races or any(candidate.is_stopped for candidate in candidates):
        results["stopped"] = np.array([candidate.is_stopped for candidate in candidates])
    if ladder.adapts or ladder.counted != ladder.order:
        rungs = [candidate.counted for candidate in candidates]
        results["n_folds"] = np.array([sum(rung >= 0 for rung in each) for each in rungs])
        results["n_train_rows"] = np.array([max(ladder.size(r)[0] for r in each) for each in rungs])

    columns = {
        f"split{fold}": [each.records.get(fold) for each in candidates]
        for fold in sorted(ladder.order)
    }
    samples = [each.records[each.sample] if each.sample else None for each in candidates]
    if any(samples):
        columns["sample"] = samples
    has_mean = np.array([candidate.is_contender for candidate in candidates])
    for metric in metrics:
        for part in ("test", "train") if ladder.task.scores_training else ("test",):
            name, read = f"{part}_{metric}", partial(_score, part, metric, error_score)
            for label, records in columns.items():
                results[f"{label}_{name}"] = np.array(
                    [read(r) if r else np.nan for r in records], float
                )
            for key, column in _summary(name, candidates, read).items():
                results[key] = np.where(has_mean, column, np.nan)
            if part == "test":
                results[f"rank_{name}"] = _ranks(candidates, metric, results[f"mean_{name}"])
    return results


def _score(part: str, metric: str, error_score: Any, record: Record) -> Any:
    score = (getattr(record, part) or {}).get(metric)
    return error_score if score is None else score


def _summary(
    name: str, candidates: Sequence[Candidate], read: Callable[[Record], Any]
) -> dict[str, Any]:
    rows = [[read(each.records[rung]) for rung in each.counted] for each in candidates]
    with np.errstate(invalid="ignore"):
        return {
            f"{f.__name__}_{name}": np.array([f(row) for row in rows], float)
            for f in (np.mean, np.std)
        }


def _ranks(candidates: Sequence[Candidate], metric: str, means: Any) -> Any:
    """The candidates' ranks by mean. Stopped ones come next, and then those that failed.

    An `error_score` thus never lifts a failure over a real score.
    """

    def place(candidate: Candidate, mean: float) -> tuple[int, float]:
        real = [_score("test", metric, None, candidate.records[r]) for r in candidate.counted]
        if candidate.is_stopped and not candidate.is_contender:
            return 1, 0.0
        if np.isnan(mean) or real.count(None) == len(real):
            return 3, 0.0
        return 2 if None in real else 0, -mean

    places = list(map(place, candidates, means))
    ordered = sorted(places)
    return np.array([1 + bisect_left(ordered, each) for each in places], np.int32)


def _masked_column(params: Sequence[dict[str, Any]], name: str) -> Any:
    values = {row: each[name] for row, each in enumerate(params) if name in each}
    is_numeric = all(isinstance(value, Number | np.bool_) for value in values.values())
    dtype = np.array(list(values.values())).dtype if is_numeric else object
    column = np.ma.MaskedArray(np.zeros(len(params), dtype), mask=True)
    for row, value in values.items():
        column[row] = value
    return column
