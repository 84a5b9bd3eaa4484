"""Boosters that find their own number of rounds."""

import time
from importlib import import_module

import numpy as np
import pytest
from optuna.storages import InMemoryStorage
from sklearn import config_context
from sklearn.base import clone
from sklearn.datasets import make_classification, make_friedman1
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import Ridge
from sklearn.metrics import make_scorer, r2_score, roc_auc_score
from sklearn.model_selection import KFold, TimeSeriesSplit, cross_val_score
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from maxbandit_sklearn import ThresholdAscentSearchCV, ThresholdAscentSelector
from maxbandit_sklearn._boosting.booster import Stopper, Watched
from maxbandit_sklearn._boosting.stopping import Limits, fit_and_stop

from .models import clock
from .simulation import simulation

X, Y = make_friedman1(300, 5, noise=3, random_state=0)
LABELS = make_classification(300, 5, flip_y=0.2, random_state=0)
QUIET = {"verbose": False, "allow_writing_files": False, "thread_count": 1}
# By library: its module, the start of its classes' names, its rounds, and how to keep it quiet.
LIBRARIES = {
    "lightgbm": ("lightgbm", "LGBM", "n_estimators", {"verbose": -1, "n_jobs": 1}),
    "xgboost": ("xgboost", "XGB", "n_estimators", {"n_jobs": 1}),
    "catboost": ("catboost", "CatBoost", "iterations", QUIET),
    "histogram": ("sklearn.ensemble", "HistGradientBoosting", "max_iter", {}),
}
pytestmark = pytest.mark.filterwarnings("ignore:X does not have valid")


def booster(library, kind="Regressor", **params):
    module, start, _, quiet = LIBRARIES[library]
    pytest.importorskip(module)
    return getattr(import_module(module), start + kind)(**quiet, random_state=0, **params)


def searched(model, space="auto", data=(X, Y), params=None, **options):
    options = {"n_iter": 1, "cv": KFold(3), "random_state": 0, "error_score": "raise"} | options
    return ThresholdAscentSearchCV(model, space, **options).fit(*data, **params or {})


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize(("kind", "data"), [("Regressor", (X, Y)), ("Classifier", LABELS)])
def test_the_best_params_hold_the_rounds_and_rebuild_the_scores(library, kind, data):
    model = make_pipeline(StandardScaler(), booster(library, kind))
    scoring = "r2" if kind == "Regressor" else "neg_log_loss"
    search = searched(model, data=data, scoring=scoring)
    rounds = search.best_params_[f"{model.steps[-1][0]}__{LIBRARIES[library][2]}"]
    assert 5 < rounds < 1000
    rebuilt = clone(model).set_params(**search.best_params_)
    scores = cross_val_score(rebuilt, *data, cv=KFold(3), scoring=scoring)
    # CatBoost chooses some defaults by its number of rounds.
    for fold in range(library == "catboost", 3):
        assert search.cv_results_[f"split{fold}_test_score"][0] == pytest.approx(scores[fold])
    assert rebuilt.fit(*data).predict(data[0]) == pytest.approx(search.predict(data[0]))


@pytest.mark.parametrize("library", ["lightgbm", "xgboost", "histogram"])
def test_the_rounds_are_those_of_the_least_loss_on_the_first_fold(library):
    name, model = LIBRARIES[library][2], booster(library, learning_rate=0.5)
    found = searched(model, {}, early_stopping=True).best_params_[name]
    scores = [
        clone(model).set_params(**{name: rounds}).fit(X[100:], Y[100:]).score(X[:100], Y[:100])
        for rounds in range(1, 50)
    ]
    assert found == 1 + np.argmax(scores)


@pytest.mark.parametrize("library", LIBRARIES)
def test_a_fit_stops_when_its_time_is_up(library, monkeypatch):
    ticks = iter(range(10**6))  # Each look at the clock takes a second.
    monkeypatch.setattr(time, "perf_counter", lambda: next(ticks))
    model, watched = booster(library, learning_rate=0.001), Watched(X[200:], Y[200:])
    rounds, *_ = fit_and_stop(model, (X[:200], Y[:200]), {}, watched, Limits(10, cap=1000))
    assert 1 < rounds < 20


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize(("usual", "rate"), [(0.04, 0.1), (0.3, 0.5)])
def test_larger_steps_are_among_the_learned_parameters(library, usual, rate):
    model, watched = booster(library, learning_rate=usual), Watched(X[200:], Y[200:])
    limits = Limits(cap=200, takes_larger_steps=True)
    stopped = fit_and_stop(model, (X[:200], Y[:200]), {}, watched, limits)
    assert stopped.learned["learning_rate"] == model.get_params()["learning_rate"] == rate
    assert not stopped.was_cut_short


def test_a_booster_with_too_little_time_takes_larger_steps_and_the_search_warns():
    model = booster("lightgbm")

    def after_round(state):  # A round takes 0.1 ms for each row.
        clock.now += 1e-4 * state.model.train_set.num_data()

    data, params = make_friedman1(20_000, 5, random_state=0), {"callbacks": [after_round]}
    with simulation(), pytest.warns(UserWarning, match="still falling steeply"):
        search = searched(model, data=data, params=params, timeout=40, racing=True, n_iter=2)
    assert search.best_params_["learning_rate"] > 0.15  # It starts from 0.07.
    assert search.score(*data) > 0.5


@pytest.mark.parametrize(
    ("library", "metric"),
    [("lightgbm", {"metric": "None"}), ("xgboost", {"eval_metric": roc_auc_score})],
)
def test_a_booster_without_a_loss_to_watch_has_its_rounds_searched(library, metric):
    search = searched(booster(library, "Classifier", **metric), data=LABELS)
    assert any(name.endswith("n_estimators") for name in search.study_.best_params)


@pytest.mark.filterwarnings("error:Arm", "ignore:timeout=")
def test_the_overhead_of_its_shared_steps_does_not_leave_a_booster_out():
    def prepare(rows):
        clock.now += 0.5
        return rows

    arms = [("boost", make_pipeline(FunctionTransformer(prepare), booster("lightgbm")), "auto")]
    selector = ThresholdAscentSelector([*arms, ("ridge", Ridge())], n_iter=2, timeout=100)
    with simulation():
        selector.set_params(racing=True).fit(*make_friedman1(5000, 5, random_state=0))
    assert selector.best_arm_ == "boost"


@pytest.mark.filterwarnings("ignore:timeout=", "ignore:.*still falling steeply")
@pytest.mark.parametrize("scoring_share", [0.2, 0.5])
def test_a_boosters_limit_leaves_time_to_score_its_folds(scoring_share):
    def after_round(state):
        clock.now += 1e-4 * state.model.train_set.num_data()

    def scoring(model, X, y):  # A fold's test rows are a quarter of its training rows.
        clock.now += scoring_share * 4e-4 * len(X) * model.booster_.current_iteration()
        return model.score(X, y)

    data, params = make_friedman1(5000, 5, random_state=0), {"callbacks": [after_round]}
    options = {"cv": KFold(5), "scoring": scoring, "timeout": 100, "n_iter": 3}
    with simulation():
        search = searched(booster("lightgbm"), data=data, params=params, **options)
    assert np.isfinite(search.cv_results_["split4_test_score"][search.best_index_])
    assert clock.now <= 110


def test_with_many_classes_the_histogram_booster_can_stop_after_one_round():
    model, labels = booster("histogram", "Classifier"), np.arange(300) % 20
    assert fit_and_stop(model, (X, labels), {}, Watched(X, labels), Limits(0)).rounds == 1


def test_patience_grows_with_the_best_round():
    stopper, losses = Stopper(np.inf), iter([*range(100, 0, -1), *[5] * 99])
    while stopper.goes_on(next(losses)):
        pass
    assert (stopper.best, stopper.done) == (100, 140)


def test_it_is_off_for_a_space_of_ones_own_and_can_be_switched_off_under_auto():
    model = HistGradientBoostingRegressor(max_iter=3)
    assert searched(model, {"max_depth": [2]}).best_params_ == {"max_depth": 2}
    assert searched(model, {"max_depth": [2]}, early_stopping=True).best_params_["max_iter"] == 3
    assert searched(model, early_stopping=False).best_params_["max_iter"] == 3
    assert searched(model).best_params_["max_iter"] > 3


@pytest.mark.parametrize(
    ("library", "own"),
    [
        ("xgboost", {"early_stopping_rounds": 2}),
        ("lightgbm", {"early_stopping_round": 2, "num_iterations": 3}),
        ("catboost", {"use_best_model": True, "n_estimators": 3}),
    ],
)
def test_a_boosters_own_early_stopping_needs_no_eval_set(library, own):
    assert searched(booster(library, **own)).score(X, Y) > 0.5


@pytest.mark.parametrize(
    ("library", "metric"), [("xgboost", "eval_metric"), ("lightgbm", "metric")]
)
def test_a_metric_of_the_users_does_not_change_the_rounds(library, metric):
    models = booster(library, "Classifier", **{metric: "auc"}), booster(library, "Classifier")
    first, second = (searched(model, data=(X, np.median(Y) < Y)).best_params_ for model in models)
    assert first == second


def test_a_booster_that_the_space_lists_stops_behind_a_sampler():
    imblearn = pytest.importorskip("imblearn")
    steps = [("more", imblearn.over_sampling.SMOTE(random_state=0)), ("model", GaussianNB())]
    space = {"model": [GaussianNB(), booster("lightgbm", "Classifier")]}
    model = imblearn.pipeline.Pipeline(steps)
    results = searched(model, space, LABELS, n_iter=2, early_stopping=True).cv_results_
    assert results["param_model__n_estimators"].mask.tolist() == [True, False]


@pytest.mark.parametrize("is_routed", [False, True])
def test_the_watched_rows_have_their_weights(is_routed):
    weights, y = np.r_[np.zeros(90), np.ones(210)], np.r_[-Y[:90], Y[90:]]
    with config_context(enable_metadata_routing=is_routed):
        model, scale = HistGradientBoostingRegressor(), FunctionTransformer()
        if is_routed:
            model.set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
        pipeline = Pipeline([("scale", scale), ("model", model)])
        params = {"sample_weight" if is_routed else "model__sample_weight": weights}
        scoring = make_scorer(r2_score)
        if is_routed:
            scoring.set_score_request(sample_weight=True)
        search = searched(pipeline, data=(X, y), params=params, scoring=scoring)
        assert search.best_params_["model__max_iter"] > 10


def test_a_class_that_only_the_watched_rows_have_is_not_watched():
    y = np.r_[["rare"], np.array(["a", "b"])[LABELS[1][1:]]]
    search = searched(booster("lightgbm", "Classifier"), data=(LABELS[0], y))
    assert search.classes_.tolist() == ["a", "b", "rare"]


@pytest.mark.parametrize("library", ["lightgbm", "catboost", "histogram"])
def test_the_names_of_the_classes_do_not_change_the_rounds(library):
    model, name = booster(library, "Classifier"), LIBRARIES[library][2]
    found = [
        searched(model, data=(LABELS[0], LABELS[1] + low)).best_params_[name] for low in (0, 1)
    ]
    assert found[0] == found[1]


def test_the_rounds_come_from_the_largest_of_unlike_folds_on_any_workers():
    search = searched(HistGradientBoostingRegressor(), cv=TimeSeriesSplit(3), n_jobs=2)
    folds = search.study_.trials[0].user_attrs["folds"]
    assert [fold["fold"] for fold in folds if "rounds" in fold] == [2]


@pytest.mark.parametrize("library", LIBRARIES)
def test_a_stored_search_resumes_with_its_rounds(library):
    stored = {
        "storage": InMemoryStorage(),
        "study_name": "s",
        "cv": [(slice(200), slice(200, 300))],
    }
    first = searched(booster(library), **stored)
    again = searched(booster(library), n_iter=2, **stored)
    assert again.cv_results_["params"][0] == first.best_params_
    with pytest.raises(ValueError, match=r"early_stopping\.0: was True"):
        searched(booster(library), early_stopping=False, **stored)


def test_an_eval_set_of_the_users_is_left_to_work_and_is_warned_of_if_it_skips_steps():
    model = make_pipeline(StandardScaler(), booster("xgboost", early_stopping_rounds=2))
    params = {"xgbregressor__eval_set": [(X, Y)], "xgbregressor__verbose": False}
    with pytest.warns(UserWarning, match=r"eval_set skips the steps \['standardscaler'\]"):
        assert searched(model, params=params).best_estimator_[-1].early_stopping_rounds == 2


def test_early_stopping_without_a_booster_is_warned_of():
    with pytest.warns(UserWarning, match="early_stopping=True has no effect"):
        searched(GaussianNB(), data=LABELS, early_stopping=True)


def test_an_estimator_may_still_be_called_early_stopping():
    selector = ThresholdAscentSelector([("early_stopping", GaussianNB())])
    selector.set_params(early_stopping__var_smoothing=0.1).fit(*LABELS)
    assert selector.best_estimator_.var_smoothing == 0.1
