"""The searches beside FLAML, scikit-learn's and TPE, and their use of time."""

import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, wait
from contextlib import contextmanager, nullcontext
from itertools import chain, product
from typing import Any

import joblib
import numpy as np
from common import HALF, mean_and_error, on_all_cores, plus_minus, print_table, run_parts
from distributed import Client
from lightgbm import LGBMClassifier
from psutil import Process
from scipy.stats import bootstrap, gmean, loguniform, sem, uniform
from sklearn.base import BaseEstimator
from sklearn.datasets import make_classification
from sklearn.model_selection import RandomizedSearchCV
from timed import runs
from timed.data import FROM_R, GENERATED, HALVES, LARGE, load
from timed.runs import BLEND, FLAML, ONE, PLAIN, RANDOM, Run
from timed.spaces import families

from maxbandit_sklearn import ThresholdAscentSearchCV

DATA_SETS = HALVES[HALF]
R_TABLES = [name for name in DATA_SETS if name in FROM_R]
X = np.zeros((10, 1))
SECONDS, WORKERS = 15, 16
_NEAR_ZERO = 0.05  # A loss below this changes manyfold from run to run.


def _loss_and_time(method: str, data_set: str, seed: int) -> list[float]:
    result = Run(method, data_set, seed, SECONDS).record()
    return [result["loss"], result["seconds"] / SECONDS]


def _compare(
    pairs: list[tuple[str, str]], seeds: int, data_sets: Sequence[str] = DATA_SETS
) -> None:
    methods = dict.fromkeys(chain(*pairs))
    found = {m: on_all_cores(_loss_and_time, [m], data_sets, range(seeds))[0] for m in methods}
    rows = []
    for one, other in pairs:
        ratios = np.exp(np.log(found[one][..., 0] / found[other][..., 0]).mean(axis=1))
        mean, error = gmean(ratios), sem(np.log(ratios))
        spread = bootstrap([ratios], np.median, method="basic", rng=0).standard_error
        middle = f"{np.median(ratios):.3f} ± {spread:.3f}"
        worst = f"{ratios.max():.2f} on {data_sets[ratios.argmax()]}"
        ours, theirs = found[one][..., 0], found[other][..., 0]
        each = np.where(theirs.mean(axis=1, keepdims=True) > _NEAR_ZERO, ours / theirs, 0)
        run = f"{each.max():.2f} on {data_sets[each.max(axis=1).argmax()]}"
        mean_ratio = plus_minus(mean, mean * error)
        rows.append([one, other, middle, mean_ratio, worst, run, (ratios < 1).sum()])
    header = ["Test loss of", "Over", "Median", "Geometric mean", "Worst", "Worst run", "Won"]
    print_table(f"{len(data_sets)} tables, seeds: {seeds}", header, rows)
    times = [[m, *(f"{t:.2f}" for t in np.quantile(found[m][..., 1], [0.5, 1]))] for m in methods]
    print_table("Time over the budget", ["Search", "Median", "Most"], times)


def short() -> None:
    _compare([*product([ONE, BLEND], [FLAML, PLAIN]), (BLEND, ONE)], 2)
    _compare([(ONE, FLAML), (BLEND, FLAML)], 2, R_TABLES)


def raw() -> None:
    _compare([(runs.RAW, runs.FLAML_RAW)], 2, R_TABLES)


def equal_spaces() -> None:
    smaller = [name for name in DATA_SETS if name not in LARGE]
    _compare([(ONE, peer) for peer in (RANDOM, runs.HALVING, runs.TPE)], 1, smaller)


def two_million() -> None:
    _compare([(ONE, runs.NO_LARGER_STEPS)], 2, GENERATED)


def allocation() -> None:
    _compare([(ONE, runs.NO_RACING), (ONE, runs.NO_BANDIT)], 1)


def _watched_over_unwatched(data_set: str) -> float:
    """Two folds' loss when each chose the rounds itself, over that when the other did."""
    problem = load(data_set, 0)
    model, losses = families(problem.classifies, 0)["lightgbm"], np.zeros(2)
    folds = list(problem.cv.split(problem.X, problem.y))[:2]
    for order in (folds, folds[::-1]):
        options = {"n_iter": 1, "cv": order, "scoring": problem.scorer, "refit": False}
        search = ThresholdAscentSearchCV(model, "auto", **options).fit(problem.X, problem.y)
        losses -= [search.cv_results_[f"split{index}_test_score"][0] for index in range(2)]
    return float(losses[0] / losses[1])


def flattery() -> None:
    percents = 100 * (1 - on_all_cores(_watched_over_unwatched, DATA_SETS))
    row = [f"{np.median(percents):.1f}", mean_and_error(percents, 1), f"{percents.max():.1f}"]
    print_table(
        "Percent by which a watched fold's loss is lower", ["Median", "Mean", "Most"], [row]
    )


def _peak_megabytes(rows: int, kind: str) -> float:
    """Of a new process, less what it held with the data before the search."""
    X, y = make_classification(rows, 50, n_informative=10, random_state=0)
    model, before = LGBMClassifier(n_jobs=1, verbose=-1), Process().memory_info().rss
    space = {"n_estimators": [20, 40, 80], "num_leaves": [8, 31], "reg_lambda": uniform()}
    options = {"n_iter": None, "timeout": 15, "racing": True, "ensemble": kind == BLEND}
    search = (
        RandomizedSearchCV(model, space, n_iter=2)
        if kind == RANDOM
        else ThresholdAscentSearchCV(model, space, **options)
    )
    with ThreadPoolExecutor(1) as pool:
        fitting, peak = pool.submit(search.fit, X, y), before
        while wait([fitting], 0.005).not_done:
            peak = max(peak, Process().memory_info().rss)
        fitting.result()
    return (peak - before) / 1e6


def memory() -> None:
    kinds, sizes = [RANDOM, ONE, BLEND], [30_000, 300_000]
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        rows = [
            [n, *(round(pool.submit(_peak_megabytes, n, k).result()) for k in kinds)] for n in sizes
        ]
    print_table("Megabytes at the peak, beyond the data", ["Rows", *kinds], rows)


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


if __name__ == "__main__":
    parts = short, raw, equal_spaces, two_million, allocation, flattery, memory, budget
    run_parts({part.__name__: part for part in parts})
