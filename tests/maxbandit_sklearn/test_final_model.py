"""A search ends with a model, and with the one that its results describe."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import loguniform, randint
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.ensemble import RandomForestRegressor
from sklearn.exceptions import FitFailedWarning
from sklearn.feature_selection import RFE
from sklearn.linear_model import GammaRegressor, LogisticRegression, Ridge
from sklearn.metrics import d2_tweedie_score, mean_absolute_error
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from maxbandit_sklearn import ThresholdAscentSearchCV, ThresholdAscentSelector

from .models import clock
from .simulation import simulation
from .test_ensemble import Half, X, Y, blended, halves

PAIR = X[:, 0] + X[:, 1]


class Brittle(Half):
    """Its refit raises `trouble`."""

    def __init__(self, column=0, shift=0, trouble=MemoryError):
        super().__init__(column, shift=shift)
        self.trouble = trouble

    def fit(self, rows, y):
        if len(rows) == len(X):
            raise self.trouble("too many rows")
        return super().fit(rows, y)


@pytest.mark.parametrize("options", [{}, {"racing": True}, {"refit": lambda results: 0}])
def test_a_winner_whose_refit_raises_gives_way_to_the_next_best(options):
    arms = [("best", Brittle()), ("next", Half(shift=1)), ("last", Half(shift=9))]
    selector = ThresholdAscentSelector(arms, random_state=1, **options)
    if "refit" in options:
        selector.set_params(refit=lambda results: int(results["mean_test_score"].argmax()))
    with pytest.warns(FitFailedWarning, match="next best wins.*MemoryError: too many rows"):
        selector.fit(X, 2 * X[:, 0])
    assert (selector.best_arm_, selector.best_estimator_.shift) == ("next", 1)
    assert selector.cv_results_["rank_test_score"][selector.best_index_] == 1


@pytest.mark.parametrize(("others", "error_score"), [([], np.nan), ([("next", Half(1))], "raise")])
def test_a_refits_error_is_raised_if_it_is_asked_for_or_no_other_is_left(others, error_score):
    selector = ThresholdAscentSelector([("best", Brittle()), *others], error_score=error_score)
    with pytest.raises(MemoryError):
        selector.fit(X, 2 * X[:, 0])


def test_under_a_timeout_an_arm_whose_refits_fail_gives_way_after_two():
    class Late(Brittle):
        def fit(self, rows, y):
            clock.now += 1 + 4 * (len(rows) == len(X))
            return super().fit(rows, y)

    arms = [("best", Late(), {"shift": loguniform(1e-3, 0.1)}), ("next", Half(shift=1))]
    selector = ThresholdAscentSelector(arms, timeout=100, racing=True, random_state=0)
    with simulation(), pytest.warns(FitFailedWarning, match="the best 2 ") as caught:
        assert selector.fit(X, 2 * X[:, 0]).best_arm_ == "next"
    assert (len(caught), clock.now < 110) == (1, True)


def test_a_member_whose_refit_fails_is_named():
    with pytest.warns(UserWarning, match="goes without .* arm 'member'.*MemoryError"):
        search = blended([("best", Half()), ("member", Brittle(1))], X @ [1.2, 0.8, 0])
    assert search.ensemble_.estimators_ == [search.best_estimator_]


def test_ctrl_c_among_the_members_leaves_results_but_no_model():
    arms = [("best", Half()), ("member", Brittle(1, trouble=KeyboardInterrupt))]
    selector = ThresholdAscentSelector(arms, ensemble=True)
    with pytest.raises(KeyboardInterrupt):
        selector.fit(X, X @ [1.2, 0.8, 0])
    assert selector.best_arm_ == "best"
    assert not hasattr(selector, "best_estimator_")


def test_the_winner_that_a_function_chose_is_in_the_blend():
    def strongest(results):
        return int(results["param_alpha"].argmax())

    options = {"n_iter": 30, "cv": 2, "ensemble": True, "refit": strongest, "random_state": 0}
    search = ThresholdAscentSearchCV(Ridge(), {"alpha": loguniform(0.1, 1e4)}, **options).fit(X, Y)
    assert search.cv_results_["ensemble_weight"][search.best_index_] > 0


def test_a_member_that_writes_into_x_does_not_spoil_the_others_predictions():
    def negated(table):
        table[:] = -table
        return table

    arms = [(name, make_pipeline(FunctionTransformer(negated), half)) for name, half in halves()]
    for data in X.copy(), pd.DataFrame(X.copy()).to_numpy(copy=True):
        search = ThresholdAscentSelector(arms, ensemble=True).fit(data, -PAIR)
        assert search.score(data, -PAIR) > 0.95


def test_a_blend_is_scored_by_the_deviance_of_a_generalised_linear_model():
    y = np.random.default_rng(0).gamma(2, np.exp(X[:, 0]))
    search = blended([("gamma", GammaRegressor(alpha=0.01))], y)
    assert search.score(X, y) == pytest.approx(d2_tweedie_score(y, search.predict(X), power=2))


def test_a_blend_is_scored_by_a_score_method_of_the_users():
    class Absolute(Half):
        def score(self, X, y):
            return -mean_absolute_error(y, self.predict(X))

    search = blended([(f"half{column}", Absolute(column)) for column in range(2)])
    assert len(search.ensemble_.estimators_) == 2
    assert search.score(X, PAIR) == pytest.approx(-mean_absolute_error(PAIR, search.predict(X)))


def test_a_winner_whose_score_cannot_judge_a_blend_predicts_alone():
    class Fitted(Half):
        def score(self, X, y):
            return -self.rows_

    with pytest.warns(UserWarning, match="predicts alone"):
        search = blended([("a", Fitted()), ("b", Fitted(1))])
    assert search.ensemble_ is search.best_estimator_


@pytest.mark.filterwarnings("error")
def test_a_wrapper_that_passes_its_score_on_is_blended():
    search = blended([("rfe", RFE(Ridge(), n_features_to_select=1)), ("half", Half(1))])
    assert len(search.ensemble_.estimators_) == 2


class Untidy(BaseEstimator, RegressorMixin):
    """Its mixin comes last, and none of its attributes shows that it is fitted."""

    def fit(self, X, y):
        return self

    def predict(self, X):
        return 2 * X[:, 1]


def test_any_estimator_that_searches_can_be_a_member_under_any_name():
    search = blended([("half_", Half()), ("_untidy_", Untidy())])
    assert search.score(X, PAIR) > 0.95
    assert len(search.ensemble_.get_params()) > 2


def test_the_vote_is_fitted_again_with_its_members_class_weights():
    y = np.where(Y > 0, "a", "b")
    search = blended([("linear", LogisticRegression(class_weight={"a": 1, "b": 3}))], y, n_iter=1)
    again = clone(search.ensemble_).fit(X, y)
    assert again.predict_proba(X) == pytest.approx(search.predict_proba(X))


def test_a_vote_of_single_precision_members_sums_to_one():
    class Single(GaussianNB):
        def predict_proba(self, X):
            return super().predict_proba(X).astype(np.float32)

    search = blended([("single", Single())], np.sign(Y.round()))
    assert search.predict_proba(X).sum(axis=1) == pytest.approx(1, abs=1e-12)


@pytest.mark.filterwarnings("ignore:timeout=")
def test_a_winner_that_has_only_a_sample_predicts_alone():
    class Slow(GaussianNB):
        def fit(self, X, y):
            clock.now += len(X) / 50
            return super().fit(X, y)

    data = np.random.default_rng(0).normal(size=(4000, 1)).repeat(9, axis=1)
    y = data[:, 0] + np.random.default_rng(1).normal(size=4000) > 0
    options = {"timeout": 100, "racing": True, "ensemble": True, "scoring": "neg_log_loss"}
    with simulation():
        search = ThresholdAscentSelector([("slow", Slow())], **options).fit(data, y)
    assert search.cv_results_["n_folds"].tolist() == [0]
    assert search.ensemble_ is search.best_estimator_


def test_an_arms_name_does_not_change_its_candidates():
    def candidates(name):
        arms = [(name, RandomForestRegressor(max_depth=1), {"n_estimators": randint(1, 12)})]
        selector = ThresholdAscentSelector(arms, n_iter=3, cv=2, timeout=100, random_state=0)
        with simulation():
            return selector.fit(X, Y).cv_results_["params"]

    assert candidates("forest") == candidates("minibatch") == candidates("seed.iter")
