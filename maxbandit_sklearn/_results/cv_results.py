"""Builds `cv_results_` as scikit-learn's searches do, and reports failed fits and scores."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from numbers import Number
from operator import attrgetter
from typing import Any

import numpy as np
from scipy.stats import rankdata
from sklearn.exceptions import FitFailedWarning

from maxbandit_sklearn._fitting.candidate import Candidate
from maxbandit_sklearn._fitting.evaluation import SINGLE_METRIC, Record
from maxbandit_sklearn._fitting.task import Task
from maxbandit_sklearn._messages import warn

_MAX_CAUSES = 5


def report_failures(candidates: Sequence[Candidate], error_score: Any) -> None:
    folds = [fold for candidate in candidates for fold in candidate.folds.values()]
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
            ranks_nothing = part == "test" and np.isnan(means).all()
            # It opens as scikit-learn's does, since users filter warnings by their first words.
            warn(
                f"One or more of the {part} scores are non-finite: mean_{part}_{metric} is {means}."
                + " All are NaN, so a winner by this score is merely the first."
                * bool(ranks_nothing)
            )


def metric_names(candidates: Sequence[Candidate]) -> list[str]:
    tests = (fold.test or () for candidate in candidates for fold in candidate.folds.values())
    return list(dict.fromkeys(name for test in tests for name in test)) or [SINGLE_METRIC]


def build_results(
    candidates: Sequence[Candidate], metrics: list[str], error_score: Any, task: Task, races: bool
) -> dict[str, Any]:
    results: dict[str, Any] = {}
    for key in ("fit_time", "score_time"):
        times = _by_fold(candidates, task, attrgetter(key))
        results[f"mean_{key}"], results[f"std_{key}"] = np.nanmean(times, 1), np.nanstd(times, 1)

    params = [candidate.params for candidate in candidates]
    for name in dict.fromkeys(name for each in params for name in each):
        results[f"param_{name}"] = _masked_column(params, name)
    results["params"] = params
    results["arm"] = np.array([candidate.arm.name for candidate in candidates], dtype=object)
    if races or any(candidate.skipped for candidate in candidates):
        results["stopped"] = np.array([candidate.skipped > 0 for candidate in candidates])

    for metric in metrics:
        for part in ("test", "train") if task.scores_training else ("test",):
            scores = _by_fold(candidates, task, partial(_score, part, metric, error_score))
            results |= _score_columns(f"{part}_{metric}", scores, candidates)
            if part == "test":
                results[f"rank_test_{metric}"] = _ranks(results[f"mean_test_{metric}"], candidates)
    return results


def _score(part: str, metric: str, error_score: Any, record: Record) -> Any:
    score = (getattr(record, part) or {}).get(metric)
    return error_score if score is None else score


def _by_fold(candidates: Sequence[Candidate], task: Task, read: Callable[[Record], Any]) -> Any:
    table = np.full((len(candidates), len(task.folds)), np.nan)
    for row, candidate in zip(table, candidates, strict=True):
        row[list(candidate.folds)] = [read(record) for record in candidate.folds.values()]
    return table


def _score_columns(name: str, scores: Any, candidates: Sequence[Candidate]) -> dict[str, Any]:
    with np.errstate(invalid="ignore"):
        means, spreads = scores.mean(axis=1), scores.std(axis=1)
        for index in (index for index, candidate in enumerate(candidates) if candidate.stands_in):
            own = scores[index, list(candidates[index].folds)]
            means[index], spreads[index] = own.mean(), own.std()
    columns = {f"split{index}_{name}": column for index, column in enumerate(scores.T)}
    return columns | {f"mean_{name}": means, f"std_{name}": spreads}


def _ranks(means: Any, candidates: Sequence[Candidate]) -> Any:
    """Those that lost a race share the rank after all that have a mean, and failures the last."""
    has_lost = np.array([each.has_lost for each in candidates])
    has_mean = ~np.isnan(means)
    ranks = np.where(has_lost, 1, 1 + has_lost.sum()) + has_mean.sum()
    ranks[has_mean] = rankdata(-means[has_mean], method="min")
    return ranks.astype(np.int32)


def _masked_column(params: Sequence[dict[str, Any]], name: str) -> Any:
    values = {row: each[name] for row, each in enumerate(params) if name in each}
    is_numeric = all(isinstance(value, Number | np.bool_) for value in values.values())
    dtype = np.array(list(values.values())).dtype if is_numeric else object
    column = np.ma.MaskedArray(np.zeros(len(params), dtype), mask=True)
    for row, value in values.items():
        column[row] = value
    return column
