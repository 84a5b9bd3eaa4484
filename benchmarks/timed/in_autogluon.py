"""Runs in AutoGluon's own environment, which has other versions of our dependencies.

Arguments: a folder with data.npz, and the seconds. It writes result.npz there.
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from autogluon.tabular import TabularPredictor

folder, budget = Path(sys.argv[1]), int(sys.argv[2])
data = np.load(folder / "data.npz")
train, test = (pd.DataFrame(data[name]).add_prefix("x") for name in ("X", "X_test"))
classifies = bool(data["classifies"])
classes = "binary" if len(np.unique(data["y"])) == 2 else "multiclass"
start = time.perf_counter()
predictor = TabularPredictor(
    "y",
    problem_type=classes if classifies else "regression",
    eval_metric="log_loss" if classifies else "mean_squared_error",
    path=str(folder / "models"),
    verbosity=0,
).fit(
    train.assign(y=data["y"]),
    hyperparameters={"GBM": [{"extra_trees": True}, {}], "RF": {}, "XT": {}, "KNN": {}, "LR": {}},
    time_limit=budget,
    num_cpus=1,
)
seconds = time.perf_counter() - start
predictions = predictor.predict_proba(test) if classifies else predictor.predict(test)
np.savez(folder / "result.npz", predictions=predictions.to_numpy(), seconds=seconds)
