"""ThresholdAscentSearchCV beside scikit-learn's searches and TPE, on six model families."""

import time
from typing import Any

import model_zoo
import numpy as np
import optuna
from common import mean_and_error, on_all_cores, print_table, run_parts
from scipy.stats import uniform
from sklearn.base import BaseEstimator
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.model_selection import HalvingRandomSearchCV, RandomizedSearchCV, cross_val_score
from sklearn.pipeline import Pipeline

from maxbandit_sklearn import ThresholdAscentSearchCV

SEEDS = 3
METHODS = ["ThresholdAscentSearchCV", "RandomizedSearchCV", "HalvingRandomSearchCV", "Optuna's TPE"]
FOLDS = model_zoo.FOLDS


def _pipeline(family: str, params: dict[str, Any], seed: int) -> Pipeline:
    return Pipeline([("model", model_zoo.build(family, params, seed))])


def _arguments(seed: int) -> tuple[Pipeline, list[dict[str, Any]]]:
    spaces = [
        {"model": [model_zoo.build(family, {}, seed)]}
        | {f"model__{name}": values for name, values in model_zoo.scipy_space(family).items()}
        for family in model_zoo.FAMILIES
    ]
    return _pipeline("svc", {}, seed), spaces


def _tpe_winner(data: model_zoo.Data, seconds: float, seed: int) -> Pipeline:
    def candidate(trial: Any) -> Pipeline:
        family = trial.suggest_categorical("family", list(model_zoo.FAMILIES))
        return _pipeline(family, model_zoo.suggest(trial, family), seed)

    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed), direction="maximize")
    study.optimize(
        lambda t: cross_val_score(candidate(t), *data[:2], cv=FOLDS).mean(), timeout=seconds
    )
    return candidate(study.best_trial).fit(*data[:2])


def _race(data_set: str, seed: int) -> list[float]:
    """Candidates to match the random search, then each method's validation, test and time."""
    data, arguments = model_zoo.load(data_set), _arguments(seed)
    options = {"cv": FOLDS, "random_state": seed}

    def timed(search: Any) -> tuple[Any, float]:
        start = time.perf_counter()
        winner = search() if callable(search) else search.fit(data.X, data.y).best_estimator_
        return winner, time.perf_counter() - start

    def halving(candidates: int) -> tuple[Any, float]:
        # Three rounds at the default factor of 3, so that the last one has all the rows.
        rows = len(data.y) // 9
        return timed(
            HalvingRandomSearchCV(
                *arguments, n_candidates=candidates, min_resources=rows, **options
            )
        )

    randomized = RandomizedSearchCV(*arguments, n_iter=100, **options)
    baseline = timed(randomized)
    seconds = baseline[1]
    winners = [
        timed(ThresholdAscentSearchCV(*arguments, n_iter=None, timeout=seconds, **options)),
        baseline,
        halving(round(36 * seconds / halving(36)[1])),  # It has no timeout, so a pilot sizes it.
        timed(lambda: _tpe_winner(data, seconds, seed)),
    ]
    counted = ThresholdAscentSearchCV(*arguments, n_iter=100, refit=False, **options)
    scores = counted.fit(data.X, data.y).cv_results_["mean_test_score"]
    matches = np.flatnonzero(scores >= randomized.best_score_ - 1e-12)
    row = [matches[0] + 1 if len(matches) else np.inf]
    for winner, taken in winners:
        validation = cross_val_score(winner, data.X, data.y, cv=FOLDS).mean()
        row += [100 * validation, 100 * winner.score(data.X_test, data.y_test), taken / seconds]
    return row


def scores() -> None:
    results = on_all_cores(_race, model_zoo.HALVES["report"], range(SEEDS))
    needed = results[..., 0].ravel()
    quartiles = np.quantile(needed, [0.25, 0.5, 0.75], method="higher")
    print(f"Candidates to reach RandomizedSearchCV's best of 100, by quartile: {quartiles}")
    print(f"Not reached within 100: {np.isinf(needed).sum()} of {len(needed)} runs")
    by_method = results[..., 1:].mean(axis=1).T.reshape(len(METHODS), 3, -1)
    ours = by_method[0]
    rows = [
        [
            name,
            *(
                cell
                for i in (0, 1)
                for cell in (f"{each[i].mean():.2f}", mean_and_error(ours[i] - each[i]))
            ),
            f"{each[2].mean():.2f}",
        ]
        for name, each in zip(METHODS, by_method, strict=True)
    ]
    header = ["Search", "Validation", "Our lead", "Test", "Our lead", "Time taken"]
    print_table("Accuracy in percent at equal wall time", header, rows)


class Busy(BaseEstimator):  # type: ignore[misc]
    """Computes for 50 ms."""

    def __init__(self, a: float = 0, b: float = 0) -> None:
        self.a, self.b = a, b

    def fit(self, X: Any, y: Any) -> "Busy":
        end = time.perf_counter() + 0.05
        while time.perf_counter() < end:
            pass
        return self

    def score(self, X: Any, y: Any) -> float:
        return self.a * self.b


def overhead() -> None:
    X, y, *_ = model_zoo.load("pima")
    spaces = [{"a": uniform(0, high), "b": uniform()} for high in (1, 2)]

    def seconds(search: Any, n_jobs: int, n_iter: int = 40) -> float:
        start = time.perf_counter()
        search(Busy(), spaces, n_iter=n_iter, n_jobs=n_jobs).fit(X, y)
        return time.perf_counter() - start

    rows = []
    for n_jobs in (1, 2):
        seconds(ThresholdAscentSearchCV, n_jobs, n_iter=2)  # Starts the workers.
        pairs = [
            [seconds(s, n_jobs) for s in (ThresholdAscentSearchCV, RandomizedSearchCV)]
            for _ in range(3)
        ]
        rows.append([n_jobs, mean_and_error([ours / theirs for ours, theirs in pairs], 3)])
    print_table(
        "40 candidates, 5 fits of 50 ms each", ["Cores", "Time over RandomizedSearchCV's"], rows
    )


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (scores, overhead)})
