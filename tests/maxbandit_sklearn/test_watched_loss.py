"""Stopping early never raises where the plain fit works, and is never clearly worse."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.base import clone
from sklearn.metrics import log_loss, mean_poisson_deviance, mean_squared_error
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from maxbandit_sklearn import ThresholdAscentSearchCV

from .test_early_stopping import LIBRARIES, booster

pytestmark = pytest.mark.filterwarnings("ignore")
rng = np.random.default_rng(0)
X = rng.normal(size=(3000, 4))
SIGNAL = X[:, 0] - X[:, 1] * (X[:, 2] > 0)
RARE = (rng.random(3000) < expit(1.5 * SIGNAL - 3.5)).astype(int)
EVEN = np.where(RARE, len(RARE) / RARE.sum() - 1, 1)  # Weights that balance the classes.
LOG_DAYS = np.log(rng.uniform(20, 200, 3000))
COUNTS = rng.poisson(0.03 * np.exp(LOG_DAYS + 0.6 * SIGNAL))
VALUES = SIGNAL + rng.normal(size=3000)
TRAIN, TEST = np.arange(1500), np.arange(1500, 3000)


def squares(y, raw):
    return raw - y, np.ones(len(y))


def balanced_loss(model):
    return log_loss(RARE[TEST], model.predict_proba(X[TEST]), sample_weight=EVEN[TEST])


def plain_loss(model):
    return log_loss(RARE[TEST], model.predict_proba(X[TEST]))


def deviance(model):
    rate = model.predict(X[TEST])
    return mean_poisson_deviance(COUNTS[TEST], rate * np.exp(LOG_DAYS[TEST]))


def error(model):
    return mean_squared_error(VALUES[TEST], model.predict(X[TEST]))


TASKS = {
    balanced_loss: ("Classifier", RARE),
    plain_loss: ("Classifier", RARE),
    deviance: ("Regressor", COUNTS),
    error: ("Regressor", VALUES),
}
# Each has a library, the loss that it trains on, its options, those of fit, and whether it stops.
CASES = [
    *((library, balanced_loss, {}, {"sample_weight": EVEN}, True) for library in LIBRARIES),
    ("lightgbm", balanced_loss, {"is_unbalance": True}, {}, True),
    ("lightgbm", balanced_loss, {"unbalanced_sets": "true"}, {}, True),
    ("lightgbm", balanced_loss, {"scale_pos_weight": EVEN.max()}, {}, True),
    ("lightgbm", balanced_loss, {"class_weight": "balanced"}, {}, True),
    ("lightgbm", balanced_loss, {"class_weight": {1: 2}}, {"sample_weight": EVEN**0.75}, True),
    ("lightgbm", balanced_loss, {"neg_bagging_fraction": 0.1, "bagging_freq": 1}, {}, False),
    ("lightgbm", deviance, {"objective": "poisson"}, {"init_score": LOG_DAYS}, True),
    ("lightgbm", plain_loss, {"metric": "binary_error"}, {}, True),
    ("lightgbm", plain_loss, {"metrics": "auc,binary_logloss"}, {}, True),
    ("lightgbm", plain_loss, {"metric": "None"}, {}, False),
    ("lightgbm", plain_loss, {}, {"eval_metric": "auc"}, False),
    ("lightgbm", error, {"objective": squares}, {}, True),
    ("lightgbm", error, {"reg_sqrt": True}, {}, False),
    ("lightgbm", error, {"boosting_type": "dart"}, {}, False),
    ("xgboost", balanced_loss, {"scale_pos_weight": EVEN.max()}, {}, True),
    ("xgboost", deviance, {"objective": "count:poisson"}, {"base_margin": LOG_DAYS}, True),
    ("xgboost", plain_loss, {"eval_metric": ["auc", "error"]}, {}, True),
    ("xgboost", plain_loss, {"eval_metric": "ams@0.15"}, {}, False),
    ("xgboost", plain_loss, {"disable_default_eval_metric": 1}, {}, False),
    ("xgboost", error, {"objective": squares}, {}, False),
    ("catboost", balanced_loss, {"auto_class_weights": "Balanced"}, {}, True),
    ("catboost", balanced_loss, {"scale_pos_weight": float(EVEN.max())}, {}, True),
    ("catboost", deviance, {"loss_function": "Poisson"}, {"baseline": LOG_DAYS}, True),
    ("catboost", plain_loss, {"eval_metric": "Accuracy"}, {}, True),
    ("catboost", error, {"eval_metric": "R2", "early_stopping_rounds": 1}, {}, True),
    ("catboost", error, {"metric_period": 50}, {}, True),
    ("histogram", balanced_loss, {"class_weight": "balanced"}, {}, True),
    ("histogram", balanced_loss, {"class_weight": {0: 1, 1: EVEN.max()}}, {}, True),
]


@pytest.mark.parametrize("is_piped", [False, True])
@pytest.mark.parametrize(("library", "loss", "options", "params", "stops"), CASES)
def test_stopping_early_does_no_harm(library, loss, options, params, stops, is_piped):
    (kind, y), rounds = TASKS[loss], LIBRARIES[library][2]
    model = booster(library, kind, learning_rate=0.1, max_depth=3, **{rounds: 150}, **options)
    if is_piped:
        model, rounds = Pipeline([("scale", StandardScaler()), ("m", model)]), f"m__{rounds}"
        params = {f"m__{name}": value for name, value in params.items()}
    options = {"cv": [(TRAIN, TEST)], "error_score": "raise", "refit": False}
    search = ThresholdAscentSearchCV(model, {}, early_stopping=True, **options).fit(X, y, **params)
    assert (rounds in search.best_params_) == stops

    def loss_with(found):
        own = {k: v[TRAIN] if isinstance(v, np.ndarray) else v for k, v in params.items()}
        return loss(clone(model).set_params(**found).fit(X[TRAIN], y[TRAIN], **own))

    plain = [loss_with({rounds: count}) for count in ([15, 40, 150] if stops else [150])]
    assert loss_with(search.best_params_) < 1.03 * min(plain)


def test_a_function_as_objective_stops_only_on_request():
    model = booster("lightgbm", objective=squares)
    search = ThresholdAscentSearchCV(model, "auto", n_iter=1, cv=2).fit(X, VALUES)
    assert "0.n_estimators" in search.study_.best_params


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize("form", [np.ndarray.tolist, pd.DataFrame])
def test_any_form_of_the_data_stops(library, form):
    model, rounds = booster(library, "Classifier", learning_rate=0.3), LIBRARIES[library][2]
    options = {"cv": 2, "error_score": "raise", "refit": False, "early_stopping": True}
    search = ThresholdAscentSearchCV(model, {}, **options).fit(form(X[:600]), form(RARE[:600]))
    assert search.best_params_[rounds] < 100


def test_a_booster_whose_library_refuses_the_watched_rows_is_fitted_plainly():
    model = booster("xgboost", "Classifier", n_estimators=5, scale_pos_weight=3)
    labels = np.c_[RARE, SIGNAL > 0].astype(int)
    options = {"cv": 2, "error_score": "raise", "early_stopping": True}
    search = ThresholdAscentSearchCV(model, {}, **options).fit(X, labels)
    assert search.best_params_ == {}
    assert search.best_score_ > 0.7


def test_a_schedule_of_learning_rates_keeps_its_rounds():
    schedule = pytest.importorskip("lightgbm").reset_parameter(learning_rate=[0.5] * 100)
    options = {"cv": 2, "error_score": "raise", "early_stopping": True}
    search = ThresholdAscentSearchCV(booster("lightgbm"), {}, **options)
    assert search.fit(X, VALUES, callbacks=[schedule]).best_params_ == {}


def test_catboosts_rounds_come_with_the_learning_rate_that_it_derived():
    model, options = booster("catboost", depth=3), {"cv": [(TRAIN, TEST)], "refit": False}
    search = ThresholdAscentSearchCV(model, {}, early_stopping=True, **options).fit(X, VALUES)
    rebuilt = clone(model).set_params(**search.best_params_).fit(X[TRAIN], VALUES[TRAIN])
    assert rebuilt.score(X[TEST], VALUES[TEST]) == pytest.approx(search.best_score_, abs=0.005)
