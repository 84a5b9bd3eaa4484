"""Real payoffs, made once and cached: an array of arms by draws for each problem."""

import warnings
from collections.abc import Callable
from typing import Any

import model_zoo
import numpy as np
from common import CACHE
from numpy.typing import NDArray
from sklearn.cluster import BisectingKMeans, KMeans

MODEL_DRAWS = 250
RESTART_DRAWS = 1000
CLUSTERS = 20


def cached(make: Callable[[str], NDArray[Any]], name: str) -> NDArray[Any]:
    path = CACHE / make.__name__ / f"{name}.npy"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        with warnings.catch_warnings(action="ignore"):
            np.save(path, make(name))
    return np.load(path)


def model_scores(name: str) -> NDArray[Any]:
    """Cross-validated accuracies of each family, with random hyperparameters."""
    rng = np.random.default_rng(0)

    def scores(family: str) -> list[float]:
        _, own = model_zoo.FAMILIES[family]
        space = {key: model_zoo.as_scipy(dist) for key, dist in own.items()}
        columns = {
            key: rng.choice(np.array(dist, dtype=object), MODEL_DRAWS)
            if isinstance(dist, list)
            else dist.rvs(size=MODEL_DRAWS, random_state=rng).tolist()
            for key, dist in space.items()
        }
        draws = ({key: column[i] for key, column in columns.items()} for i in range(MODEL_DRAWS))
        return [
            model_zoo.accuracy(model_zoo.build(family, params, seed), name)
            for seed, params in enumerate(draws)
        ]

    return np.array([scores(family) for family in model_zoo.FAMILIES])


def restarts(name: str) -> NDArray[Any]:
    """Minus the inertia of k-means, from four kinds of starting point."""
    X = model_zoo.load(name).X

    def random_partition(seed: int) -> NDArray[Any]:
        labels = np.random.default_rng(seed).permutation(len(X)) % CLUSTERS
        return np.array([X[labels == label].mean(axis=0) for label in range(CLUSTERS)])

    def bisection(seed: int) -> NDArray[Any]:
        return BisectingKMeans(CLUSTERS, max_iter=5, random_state=seed).fit(X).cluster_centers_

    starts = [lambda _: "random", lambda _: "k-means++", random_partition, bisection]

    def inertia(start: Callable[[int], Any], seed: int) -> float:
        try:
            return KMeans(CLUSTERS, init=start(seed), n_init=1, random_state=seed).fit(X).inertia_
        except ValueError:  # Bisection can meet a cluster of one point.
            return np.nan

    return -np.array([[inertia(start, seed) for seed in range(RESTART_DRAWS)] for start in starts])
