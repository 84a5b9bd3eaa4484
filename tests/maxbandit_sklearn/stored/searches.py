"""The searches in the files here, which must never be written again.

Each file was written by `python searches.py FILE` under scikit-learn 1.6 and Optuna 4.0, with the
first maxbandit of its format. A new format gets a new file. The pickles were written by the
releases that they name, under scikit-learn 1.9 and Optuna 5.1.
"""

import gzip
import pickle
import sys
import time
from contextlib import suppress
from pathlib import Path
from unittest import mock

import numpy as np
from optuna.distributions import CategoricalDistribution
from scipy.stats import loguniform, rv_discrete, uniform
from sklearn.datasets import load_iris
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import f1_score, make_scorer
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import ExtraTreeClassifier

from maxbandit_sklearn import ThresholdAscentSearchCV, ThresholdAscentSelector, ready_space

X, y = load_iris(return_X_y=True)
STORED = 4  # Candidates in each study, and one more that was running.


def searches(version):
    near = Pipeline([("scale", "passthrough"), ("near", KNeighborsClassifier())])
    scalers = [
        FrozenEstimator(StandardScaler().fit([[0] * 4, row]))
        for row in ([1, 1, 99, 99], [99, 99, 1, 1])
    ]
    if version > 1:  # It knows a frozen estimator by its fit, which varies with the version.
        scalers = [StandardScaler(), StandardScaler(with_std=False)]
    trees = [("tree", ExtraTreeClassifier(), {"max_depth": [2, 3]}), ("bayes", GaussianNB())]
    failing = [{"near__n_neighbors": [1, 200]}, {"near__p": uniform(1, 2), "scale": [None]}]
    equal = {"near__n_neighbors": [30, 1, 1, 9, 20, 5], "scale": scalers}
    arms = {"scale": [*scalers, "passthrough"], "near__n_neighbors": [1, 9, 30]}
    floats = {
        "max_features": rv_discrete(values=([0.5, 1.0], [0.5, 0.5])),
        "max_depth": CategoricalDistribution([2, 3, 2, 4]),
    }
    found = {
        "failing": ThresholdAscentSearchCV(near, failing),
        "equal values": ThresholdAscentSearchCV(near, equal),
        "equal arms": ThresholdAscentSearchCV(near, arms, arm="scale"),
        "floats": ThresholdAscentSearchCV(ExtraTreeClassifier(random_state=0), floats),
        "selector": ThresholdAscentSelector(trees),
    }
    if version > 1:  # Later versions of scikit-learn spell these estimators' defaults otherwise.
        models = [("linear", LogisticRegression(), {"C": loguniform(0.01, 0.1)}), ("svc", SVC())]
        scoring = make_scorer(f1_score, average="macro")
        found["defaults"] = ThresholdAscentSelector(models, scoring=scoring)
    return {
        name: search.set_params(study_name=name, cv=2, random_state=0)
        for name, search in found.items()
    }


def raced():
    """It is in format_2_raced.db."""
    space = {"n_neighbors": [1, 5, 9, 80, 100, 110]}
    return ThresholdAscentSearchCV(KNeighborsClassifier(), space, racing=True, study_name="raced")


def with_ready_spaces(file):
    """The searches in the files that end in "auto.db"."""
    boost, forest = HistGradientBoostingClassifier(), RandomForestClassifier(random_state=0)
    found = {
        "auto": ThresholdAscentSelector([("boost", boost, "auto"), ("forest", forest, "auto")]),
        "ready": ThresholdAscentSearchCV(forest, ready_space(forest) | {"n_estimators": [3, 5]}),
    }
    options = {"storage": f"sqlite:///{file}", "n_iter": STORED, "cv": 2, "random_state": 0}
    return {name: one.set_params(study_name=name, **options) for name, one in found.items()}


def climbed(file):
    """The search in the files that end in "ladder.db". Some candidates paused after a sample."""
    table = np.random.RandomState(0).randint(100, size=(4000, 3))
    options = {"timeout": 100, "racing": True, "scoring": "neg_log_loss", "study_name": "ladder"}
    space = {"var_smoothing": loguniform(1e-3, 1)}
    search = ThresholdAscentSearchCV(GaussianNB(), space, storage=f"sqlite:///{file}", **options)
    return search.set_params(n_iter=STORED), table, table.sum(axis=1) // 100


def write_ladder(file):
    """On a clock by which a fit takes a second for 130 rows."""
    search, *data = climbed(file)
    fit, seconds = GaussianNB.fit, [0.0]

    def slow_fit(model, X, y):
        seconds[0] += len(X) / 130
        return fit(model, X, y)

    clock = dict.fromkeys(["monotonic", "perf_counter"], lambda: seconds[0])
    with mock.patch.multiple(time, **clock), mock.patch.object(GaussianNB, "fit", slow_fit):
        search.fit(*data)


def write_tempered(file):
    """A blend whose forest gives probabilities so timid that they were tempered."""
    arms = [("forest", RandomForestClassifier(5, max_depth=2, min_samples_leaf=30))]
    options = {"n_iter": 1, "ensemble": True, "scoring": "neg_log_loss", "random_state": 0}
    vote = ThresholdAscentSelector(arms, **options).fit(X, y).ensemble_
    Path(file).write_bytes(gzip.compress(pickle.dumps((vote, vote.predict_proba(X[::10])))))


def weighted(file):
    """The searches in format_4_weighted.db, whose boosters watched rows without their weights."""
    from lightgbm import LGBMClassifier

    def logistic(y, raw):
        chance = 1 / (1 + np.exp(-raw))
        return chance - y, chance * (1 - chance)

    def margin(model, X, y):
        return np.mean(np.tanh(model.predict(X, raw_score=True)) * (2 * y - 1))

    table = np.random.RandomState(0).normal(size=(600, 3))
    labels = (table[:, 0] + np.random.RandomState(1).normal(size=600) > 1.5).astype(int)
    options = {"n_iter": 2, "cv": [(slice(400), slice(400, 600))], "storage": f"sqlite:///{file}"}
    found = {
        "unbalanced": LGBMClassifier(is_unbalance=True, verbose=-1, n_jobs=1),
        "function": LGBMClassifier(objective=logistic, verbose=-1, n_jobs=1),
    }
    space = {"learning_rate": loguniform(0.05, 0.3)}
    for name, model in found.items():
        found[name] = ThresholdAscentSearchCV(
            model, space, early_stopping=True, scoring=margin, study_name=name, **options
        )
    return found, table, labels


def write(file):
    if "tempered" in file:
        write_tempered(file)
        return
    if "weighted" in file:
        found, *data = weighted(file)
        for search in found.values():
            search.fit(*data)
        return
    if "ladder" in file:
        write_ladder(file)
        return
    if "auto" in file:
        for search in with_ready_spaces(file).values():
            search.fit(X, y)
        return
    if "pickled" in file:
        space = {"var_smoothing": loguniform(1e-9, 1e-3)}
        search = ThresholdAscentSearchCV(GaussianNB(), space, n_iter=2)
        fitted = [search.fit(X, y), ThresholdAscentSelector([("bayes", GaussianNB())]).fit(X, y)]
        Path(file).write_bytes(gzip.compress(pickle.dumps(fitted)))
        return
    if "raced" in file:
        raced().set_params(storage=f"sqlite:///{file}").fit(X, y)
        return
    for search in searches(int(file.removesuffix(".db")[-1])).values():
        search.set_params(storage=f"sqlite:///{file}", n_iter=STORED).fit(X, y)
        stop = mock.patch("maxbandit_sklearn._fitting.job.evaluate", side_effect=KeyboardInterrupt)
        with stop, suppress(KeyboardInterrupt):
            search.set_params(n_iter=STORED + 1).fit(X, y)


if __name__ == "__main__":
    write(sys.argv[1])
