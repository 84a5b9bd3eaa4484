"""The searches beside scikit-learn's, Optuna's TPE and FLAML, and their use of time."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from itertools import product
from typing import Any

import joblib
import numpy as np
from common import HALF, mean_and_error, on_all_cores, plus_minus, print_table, run_parts
from distributed import Client
from scipy.stats import loguniform, uniform
from sklearn.base import BaseEstimator
from sklearn.model_selection import RandomizedSearchCV
from timed.data import HALVES
from timed.runs import FLAML, HALVING, LONG, OURS, RANDOM, SEEDS, TPE, Run

from maxbandit_sklearn import ThresholdAscentSearchCV

DATA_SETS = HALVES[HALF]
X = np.zeros((10, 1))
WORKERS = 16


def _loss_and_seconds(method: str, budget: int, data_set: str, seed: int) -> list[float]:
    result = Run(method, data_set, seed, budget).result()
    return [result["loss"], result["seconds"] / budget]


def scores() -> None:
    for budget, seeds in SEEDS.items():
        methods = [OURS, RANDOM, HALVING, TPE, FLAML]
        runs = [on_all_cores(_loss_and_seconds, [m], [budget], DATA_SETS, seeds) for m in methods]
        losses, times = np.moveaxis(np.concatenate(runs)[:, 0], -1, 0)
        rows = []
        for method, theirs, taken in zip(methods, losses, times, strict=True):
            logs = np.log(losses[0] / theirs).mean(axis=1)
            ratio, error = np.exp(logs.mean()), logs.std(ddof=1) / np.sqrt(len(logs))
            compared = [plus_minus(ratio, ratio * error), f"{(logs < 0).sum()} of {len(logs)}"]
            shares = [f"{share:.2f}" for share in np.quantile(taken, [0.5, 0.9, 1])]
            rows.append([method, *(compared if method != OURS else ["", ""]), ", ".join(shares)])
        header = ["Search", "Our test loss over its", "Sets where ours is lower", "Time taken"]
        print_table(f"{budget} s, seeds: {len(seeds)}. Time: median, 9 in 10, most", header, rows)


def _share_to_match(data_set: str) -> float:
    """Infinite if our longer run did not get there."""
    theirs = Run(RANDOM, data_set, 0, LONG).record()["after candidates"]
    ours = Run(OURS, data_set, 0, LONG).record()
    ends = np.array(ours["ends"])[np.array(ours["scores"]) >= theirs["best"]]
    return float(ends.min(initial=np.inf) / theirs["seconds"])


def matching() -> None:
    shares = on_all_cores(_share_to_match, DATA_SETS)
    quartiles = np.quantile(shares, [0.25, 0.5, 0.75], method="higher").round(2)
    print(f"Time to reach RandomizedSearchCV's best of 100 over its time, by quartile: {quartiles}")
    print(f"Not reached within {LONG} s: {np.isinf(shares).sum()} of {len(shares)}")


class Sleeper(BaseEstimator):  # type: ignore[misc]
    """It sleeps, so that a few cores can stand in for many."""

    def __init__(self, seconds: float = 0, quality: float = 0) -> None:
        self.seconds, self.quality = seconds, quality

    def fit(self, X: Any, y: Any = None) -> "Sleeper":
        time.sleep(self.seconds)
        return self

    def score(self, X: Any, y: Any = None) -> float:
        return self.quality + np.sin(1e6 * self.seconds)


@contextmanager
def _backend(name: str) -> Iterator[None]:
    local = {"host": "127.0.0.1", "dashboard_address": None}
    cluster = Client(n_workers=4, threads_per_worker=4, **local) if name == "dask" else None
    with cluster or nullcontext(), joblib.parallel_config(name):
        yield


def _busy_share(search: Any, seed: int, n_iter: int = 100) -> float:
    space = {"seconds": loguniform(0.02, 2), "quality": uniform()}
    search = search(Sleeper(), space, n_iter=n_iter, n_jobs=WORKERS, refit=False, random_state=seed)
    start = time.perf_counter()
    results = search.fit(X).cv_results_
    return 100 * 5 * results["mean_fit_time"].sum() / (time.perf_counter() - start) / WORKERS


def workers() -> None:
    rows, searches = [], (ThresholdAscentSearchCV, RandomizedSearchCV)
    for backend in ("loky", "threading", "dask"):
        with _backend(backend):
            for search, seed in product(searches, range(2)):
                _busy_share(search, seed, n_iter=WORKERS)  # Starts the workers.
            shares = [[_busy_share(search, seed) for seed in range(3)] for search in searches]
        rows.append([backend, *(mean_and_error(each, 1) for each in shares)])
    print_table("Percent of the time that workers are busy", ["Backend", "Ours", RANDOM], rows)


def _time_taken(n_jobs: int, seed: int, timeout: float = 4) -> float:
    space = {"seconds": loguniform(timeout / 100, timeout / 5), "quality": uniform()}
    options = {"n_iter": None, "timeout": timeout, "racing": seed % 2 == 1, "random_state": seed}
    start = time.perf_counter()
    ThresholdAscentSearchCV(Sleeper(), space, n_jobs=n_jobs, **options).fit(X)
    return (time.perf_counter() - start) / timeout


def budget() -> None:
    rows = []
    for backend, n_jobs in [("loky", 1), ("loky", 2), ("threading", WORKERS), ("dask", WORKERS)]:
        with _backend(backend):
            taken = [_time_taken(n_jobs, seed) for seed in range(10)]
        rows.append([backend, n_jobs, *(f"{t:.2f}" for t in np.quantile(taken, [0.5, 1]))])
    print_table("Time taken over the timeout", ["Backend", "Workers", "Median", "Most"], rows)


class Busy(BaseEstimator):  # type: ignore[misc]
    """Computes for 50 ms."""

    def __init__(self, a: float = 0, b: float = 0) -> None:
        self.a, self.b = a, b

    def fit(self, X: Any, y: Any = None) -> "Busy":
        end = time.perf_counter() + 0.05
        while time.perf_counter() < end:
            pass
        return self

    def score(self, X: Any, y: Any = None) -> float:
        return self.a * self.b


def overhead() -> None:
    spaces = [{"a": uniform(0, high), "b": uniform()} for high in (1, 2)]

    def seconds(search: Any, n_jobs: int, n_iter: int = 40) -> float:
        start = time.perf_counter()
        search(Busy(), spaces, n_iter=n_iter, n_jobs=n_jobs).fit(X)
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
    run_parts({part.__name__: part for part in (scores, matching, workers, budget, overhead)})
