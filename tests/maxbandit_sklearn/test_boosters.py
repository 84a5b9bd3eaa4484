"""Candidates from other libraries, with early stopping."""

import pytest
from optuna.storages import InMemoryStorage
from scipy.stats import loguniform
from sklearn.datasets import make_classification
from sklearn.model_selection import RandomizedSearchCV
from sklearn.naive_bayes import GaussianNB

from maxbandit_sklearn import ThresholdAscentSearchCV, ThresholdAscentSelector

lightgbm = pytest.importorskip("lightgbm")
xgboost = pytest.importorskip("xgboost")
imblearn = pytest.importorskip("imblearn")
pytestmark = pytest.mark.filterwarnings("ignore:.*eval_set", "ignore:X does not have valid")

X, y = make_classification(260, 6, weights=[0.75], flip_y=0.2, random_state=0)
X, y, WATCHED = X[:200], y[:200], [(X[200:], y[200:])]
ROUNDS = 200


def light(**options):
    return lightgbm.LGBMClassifier(n_estimators=ROUNDS, **{"verbose": -1, "n_jobs": 1} | options)


def extreme(**options):
    return xgboost.XGBClassifier(n_estimators=ROUNDS, **{"n_jobs": 1} | options)


def stop(rounds=3):
    return [lightgbm.early_stopping(rounds, verbose=False)]


def balanced(model):
    return imblearn.pipeline.Pipeline(
        [("smote", imblearn.over_sampling.SMOTE(random_state=0)), ("model", model)]
    )


@pytest.mark.parametrize(
    ("model", "grid", "params"),
    [
        (light(), {"num_leaves": [2, 8]}, {"eval_set": WATCHED, "callbacks": stop()}),
        (
            extreme(early_stopping_rounds=3),
            {"max_depth": [1, 4]},
            {"eval_set": WATCHED, "verbose": False},
        ),
        (
            balanced(light()),
            {"smote__k_neighbors": [2, 5]},
            {"model__eval_set": WATCHED, "model__callbacks": stop()},
        ),
    ],
)
def test_it_gives_what_randomized_search_gives(model, grid, params):
    ours, theirs = (
        kind(model, grid, n_iter=2, cv=2, scoring="neg_log_loss").fit(X, y, **params)
        for kind in (ThresholdAscentSearchCV, RandomizedSearchCV)
    )
    assert list(ours.cv_results_["mean_test_score"]) == list(theirs.cv_results_["mean_test_score"])
    assert (ours.predict_proba(X) == theirs.predict_proba(X)).all()


def test_each_arm_gets_its_own_fit_parameters_and_only_a_seed_that_matters_is_drawn_again():
    rounds = {}

    def scoring(model, X, y):
        last = model[-1] if hasattr(model, "steps") else model
        rounds[type(model).__name__] = getattr(last, "best_iteration_", None) or last.best_iteration
        return model.score(X, y)

    estimators = [
        ("lgb", light()),
        ("xgb", extreme(early_stopping_rounds=3)),
        ("smote", balanced(light())),
    ]
    options = {"n_iter": 20, "cv": 2, "scoring": scoring, "error_score": "raise", "random_state": 0}
    params = {"xgb__eval_set": WATCHED, "xgb__verbose": False}
    for prefix in "lgb", "smote__model":
        params |= {f"{prefix}__eval_set": WATCHED, f"{prefix}__callbacks": stop()}
    arms = list(
        ThresholdAscentSelector(estimators, **options).fit(X, y, **params).cv_results_["arm"]
    )
    assert len(rounds) == 3
    assert max(rounds.values()) < ROUNDS / 2
    assert max(arms.count("lgb"), arms.count("xgb")) <= 3
    assert len(arms) == 20


def test_a_booster_is_reseeded_only_where_it_subsamples():
    booster = extreme().set_params(n_estimators=3)
    estimators = [("xgb", booster, {"subsample": [1.0, 0.5]}), ("bayes", GaussianNB())]
    fitted = ThresholdAscentSelector(estimators, n_iter=20, cv=2, random_state=0).fit(X, y)
    subsamples = fitted.cv_results_["param_subsample"].compressed().tolist()
    assert subsamples.count(1.0) <= 3
    assert len(subsamples) == 19


def stored(model, storage, n_iter):
    options = {"n_iter": n_iter, "cv": 2, "storage": storage, "study_name": "boost"}
    return ThresholdAscentSearchCV(model, {"learning_rate": loguniform(0.1, 1)}, **options)


def test_a_used_lightgbm_callback_resumes_and_another_patience_does_not():
    storage, used = InMemoryStorage(), stop()
    stored(light(), storage, 1).fit(X, y, eval_set=WATCHED, callbacks=used)
    again = stored(light(n_jobs=2, verbose=-2), storage, 2)
    assert len(again.fit(X, y, eval_set=WATCHED, callbacks=used).study_.trials) == 2
    with pytest.raises(ValueError, match=r"data\.fit_params\.callbacks: has changed"):
        again.fit(X, y, eval_set=WATCHED, callbacks=stop(9))


def test_an_xgboost_callback_resumes_and_another_patience_does_not():
    def model(rounds):
        return extreme(callbacks=[xgboost.callback.EarlyStopping(rounds=rounds)])

    storage, params = InMemoryStorage(), {"eval_set": WATCHED, "verbose": False}
    stored(model(3), storage, 1).fit(X, y, **params)
    assert len(stored(model(3), storage, 1).fit(X, y, **params).study_.trials) == 1
    with pytest.raises(ValueError, match=r"estimators\.callbacks: has changed"):
        stored(model(9), storage, 2).fit(X, y, **params)
