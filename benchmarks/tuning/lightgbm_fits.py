"""The commonest study: a booster's eight parameters, really fitted and scored on one split."""

from functools import cache
from typing import Any

import lightgbm
import numpy as np
import pandas as pd
from optuna.distributions import FloatDistribution as Float
from optuna.distributions import IntDistribution as Int
from sklearn.model_selection import train_test_split
from timed.data import read

from tuning.task import Outcome, Params, Task

# In pairs: one to tune on, and one to report.
TABLES = """
    twonorm banana   page-blocks0 chess   mlc_churn magic   hpc_data phoneme   cells ring
    deliveries spambase   australian Computers   mammographic concrete   tic-tac-toe ames
    abalone9-18 german   wdbc pima   flare-F yeast1   car-good crx   saheart vehicle1
    vowel0 contraceptive   bupa winequality-red-4
""".split()  # noqa: SIM905
SPACE = {
    "n_estimators": Int(10, 200, log=True),
    "learning_rate": Float(0.01, 0.5, log=True),
    "num_leaves": Int(4, 64, log=True),
    "min_child_samples": Int(2, 100, log=True),
    "subsample": Float(0.4, 1),
    "colsample_bytree": Float(0.2, 1),
    "reg_alpha": Float(1e-3, 10, log=True),
    "reg_lambda": Float(1e-3, 30, log=True),
}
_MOST_ROWS = 1500
_FIXED = {"subsample_freq": 1, "max_bin": 63, "feature_pre_filter": False, "force_col_wise": True}
_QUIET = {"num_threads": 1, "verbose": -1}


@cache
def task(name: str) -> Task:
    """The loss is the log loss or the squared error, on a third of the rows."""
    table, target = read(name)
    X = table.apply(lambda c: c if c.dtype.kind in "if" else pd.factorize(c, sort=True)[0])
    classifies = target.dtype.kind not in "if"
    y = pd.factorize(target, sort=True)[0] if classifies else (target / target.std()).to_numpy()
    rows = min(_MOST_ROWS, len(y)) // 3
    X, X_valid, y, y_valid = train_test_split(
        X.to_numpy(float),
        y,
        train_size=2 * rows,
        test_size=rows,
        stratify=y if classifies else None,
        random_state=0,
    )
    fixed: dict[str, Any] = {"objective": "binary" if classifies else "l2", **_FIXED, **_QUIET}
    if classifies and y.max() > 1:
        fixed |= {"objective": "multiclass", "num_class": y.max() + 1}
    training = lightgbm.Dataset(X, y, params=fixed).construct()

    def evaluate(params: Params, trial: Any) -> Outcome:
        predicted = lightgbm.train(fixed | params, training).predict(X_valid, num_threads=1)
        if not classifies:
            return Outcome(float(np.mean((predicted - y_valid) ** 2)))
        chances = predicted if predicted.ndim > 1 else np.c_[1 - predicted, predicted]
        return Outcome(float(-np.log(chances[np.arange(rows), y_valid] + 1e-15).mean()))

    return Task(SPACE, evaluate)
