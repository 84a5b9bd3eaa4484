"""Chooses the settings that an arm under "auto" starts from, on the tuning half of the tables.

Each list is built greedily, as in TabRepo (Salinas and Erickson, 2024): the next setting is the one
that most lowers the list's best loss. A loss is scaled to 0 for a table's best setting and 1 for
its median one, so that noisy tables have the same say as easy ones.
"""

import json
from itertools import product
from typing import Any

import numpy as np
from common import CACHE, on_all_cores, print_table, run_parts
from sklearn.model_selection import ParameterSampler
from timed.data import HALVES, load
from timed.spaces import families

from maxbandit_sklearn._boosting.booster import Watched
from maxbandit_sklearn._boosting.stopping import Limits, fit_and_stop
from maxbandit_sklearn._spaces.portfolios import Boosting, lightgbm_params

PLAIN = Boosting(rate=1, leaves=1, columns=0.6, rows=0.8, least_leaf=20, penalty=0.001)
_VARIED = {
    "rate": [0.6, 1, 1.6, 2.5],
    "leaves": [0.15, 0.3, 0.6, 1, 2.5],
    "columns": [0.2, 0.35, 0.6, 1],
    "rows": [0.6, 0.8, 1],
    "least_leaf": [3, 8, 20, 50],
    "penalty": [0.001, 1, 10],
    "is_random": [False, True],
}
_BOOSTING = [PLAIN, *(Boosting(**each) for each in ParameterSampler(_VARIED, 59, random_state=0))]
_FORESTS = [
    {"max_features": share, "min_samples_leaf": leaf}
    for share, leaf in product([0.15, 0.33, 0.7], [1, 3, 10])
]
_SECONDS = 2  # About what a search of 15 seconds gives one fit.
_FOREST_ROWS = 5000


def _loss(family: str, table: str, index: int) -> float:
    file = CACHE / "first_settings" / f"{family} {table} {index}.json"
    if not file.exists():
        file.parent.mkdir(parents=True, exist_ok=True)
        problem = load(table, 0)
        X, y, model = problem.X, problem.y, families(problem.classifies, 0)[family]
        if family == "lightgbm":
            train, test = next(problem.cv.split(X, y))
            model.set_params(**lightgbm_params(_BOOSTING[index], len(y)))
            watched, limits = Watched(X[test], y[test]), Limits(_SECONDS, cap=4096)
            fit_and_stop(model, (X[train], y[train]), {}, watched, limits)
        else:
            model.set_params(n_estimators=64, **_FORESTS[index])
            model.set_params(**{"criterion": "entropy"} if problem.classifies else {})
            model.fit(X[:_FOREST_ROWS], y[:_FOREST_ROWS])
        file.write_text(json.dumps(problem.test_loss(model)))
    return float(json.loads(file.read_text()))


def _choose(family: str, settings: list[Any], count: int, first: int | None = None) -> None:
    losses = on_all_cores(_loss, [family], HALVES["tune"], range(len(settings)))[0]
    least, middle = np.quantile(losses, [0, 0.5], axis=1, keepdims=True)
    scaled, best, rows = np.minimum((losses - least) / (middle - least), 3), np.inf, []
    for _ in range(count):
        index = int(np.minimum(best, scaled).mean(axis=0).argmin())
        index = index if rows or first is None else first
        best = np.minimum(best, scaled[:, [index]])
        rows.append([settings[index], f"{best.mean():.2f}"])
    print_table(family, ["Setting", "The list's scaled loss so far"], rows)


def boosters() -> None:
    """The plain setting comes first. On a large table, there may be no time for a second."""
    _choose("lightgbm", _BOOSTING, 6, first=0)


def forests() -> None:
    for family in ("forest", "extra"):
        _choose(family, _FORESTS, 2)


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (boosters, forests)})
