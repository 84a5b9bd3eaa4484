"""What real tables need: shared steps, rare classes, broken arms, and results to read."""

import numpy as np
import pandas as pd
import pytest
from optuna.storages import InMemoryStorage
from scipy.stats import loguniform, uniform
from sklearn import config_context
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import make_scorer, r2_score
from sklearn.model_selection import KFold, cross_val_score
from sklearn.naive_bayes import GaussianNB, MultinomialNB
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from maxbandit_sklearn import ThresholdAscentSearchCV, ThresholdAscentSelector
from maxbandit_sklearn._spaces import ready

from .models import Known, clock
from .models import X as ROWS
from .simulation import simulation
from .test_ensemble import Half, X, Y, blended, halves

fitted = []  # The rows of each fit of a `Counted`.


class Counted(StandardScaler):
    def fit(self, X, y=None, sample_weight=None):
        fitted.append(len(X))
        clock.now += 3 * len(X) / 300
        return super().fit(X, y, sample_weight)


def select(arms, y=Y, params=None, **options):
    fitted.clear()
    options = {"n_iter": 6, "cv": 3, "random_state": 0} | options
    return ThresholdAscentSelector(arms, **options).fit(X, y, **params or {})


class TestSharedSteps:
    ARMS = (
        ("ridge", make_pipeline(Counted(), Ridge()), "auto"),
        ("other", make_pipeline(Counted(), Ridge(copy_X=False)), {"ridge__alpha": uniform()}),
    )

    @pytest.mark.parametrize("options", [{}, {"ensemble": True}])
    def test_are_fitted_once_for_each_fold_and_for_all_rows(self, options):
        select(self.ARMS, **options)
        assert fitted == [200, 200, 200, 300]

    @pytest.mark.parametrize("n_jobs", [1, 2])
    def test_give_the_scores_of_the_whole_pipeline(self, n_jobs):
        search = select(self.ARMS, n_jobs=n_jobs)
        results, models = search.cv_results_, search.get_params()
        for arm, params, score in zip(
            *map(results.get, ["arm", "params", "mean_test_score"]), strict=True
        ):
            again = cross_val_score(clone(models[arm]).set_params(**params), X, Y, cv=3)
            assert score == pytest.approx(again.mean())

    def test_are_in_the_model_that_a_scorer_of_the_users_gets(self):
        def scoring(model, rows, y):
            return model[0].n_samples_seen_ + rows.std()

        assert select(self.ARMS, scoring=scoring).best_score_ == pytest.approx(201, abs=0.1)

    @pytest.mark.parametrize("is_routed", [False, True])
    def test_get_their_own_fit_parameters(self, is_routed):
        weights = 1 + 9 * (X[:, 0] > 0)
        with config_context(enable_metadata_routing=is_routed):
            scale, ridge = Counted(), Ridge()
            if is_routed:
                scale.set_fit_request(sample_weight=True)
                ridge.set_fit_request(sample_weight=False).set_score_request(sample_weight=False)
            model = Pipeline([("scale", scale), ("ridge", ridge)])
            params = {"sample_weight" if is_routed else "scale__sample_weight": weights}
            scoring = make_scorer(r2_score)
            if is_routed:
                scoring.set_score_request(sample_weight=False)
            best = select([("a", model, "auto")], params=params, scoring=scoring).best_estimator_
        assert best[0].mean_ == pytest.approx(np.average(X, 0, weights))

    def test_are_not_shared_where_routed_metadata_would_be_lost(self):
        class Shifts(TransformerMixin, BaseEstimator):
            def fit(self, X, y=None):
                self.is_fitted_ = True
                return self

            def fit_transform(self, X, y=None, shift=None):
                return self.fit(X).transform(X, shift)

            def transform(self, X, shift=None):
                return X + (0 if shift is None else shift[:, None])

        params = {"shift": np.arange(300.0) % 7}
        with config_context(enable_metadata_routing=True):
            step = Shifts().set_transform_request(shift=True)
            model = make_pipeline(step, Ridge())
            search = select([("a", model, "auto")], params=params, scoring="r2", n_iter=1)
            plain = clone(model).set_params(**search.best_params_).fit(X, Y, **params)
        assert search.best_estimator_[-1].intercept_ == pytest.approx(plain[-1].intercept_)

    def test_take_a_table_whose_columns_are_named_like_attributes(self):
        table = pd.DataFrame(X, columns=["nbytes", "estimated_size", "nnz"])
        model = make_pipeline(StandardScaler(), Ridge()).set_output(transform="pandas")
        search = ThresholdAscentSearchCV(model, "auto", n_iter=2, error_score="raise")
        assert search.fit(table, Y).best_score_ > 0.9

    def test_end_at_the_first_that_is_searched(self):
        model = make_pipeline(Counted(), Counted(), Ridge())
        select([("a", model, {"counted-2__with_std": [True, False]})], n_iter=2)
        assert len(fitted) == (3 + 1) + (2 * 3 + 1)

    def test_are_not_kept_beyond_their_bound(self, monkeypatch):
        monkeypatch.setattr("maxbandit_sklearn._fitting.sharing._MOST_BYTES", 1.5 * X.nbytes)
        select(self.ARMS)
        assert len(fitted) == 1 + 2 * 6 + 1

    def test_keep_their_seeds_under_auto_alone(self):
        model = make_pipeline(PCA(2), Ridge())
        assert "pca__random_state" not in select([("a", model, "auto")]).best_params_
        assert "pca__random_state" in select([("a", model)]).best_params_

    def test_are_not_shared_by_a_renamed_randomized_search(self):
        fitted.clear()
        ThresholdAscentSearchCV(self.ARMS[0][1], {"ridge__alpha": [1, 2]}, cv=2).fit(X, Y)
        assert len(fitted) == 2 * 2 + 1

    def test_cost_the_timeout_once_and_the_refit_again(self):
        with simulation():
            search = select(self.ARMS, n_iter=30, timeout=12)
        assert len(search.cv_results_["params"]) == 30
        assert clock.now == pytest.approx(9)


@pytest.mark.filterwarnings("ignore:The least populated")
@pytest.mark.parametrize("rows", [1, 3])
@pytest.mark.parametrize(
    "options",
    [{}, {"ensemble": True}, {"scoring": ["accuracy", "neg_log_loss"], "refit": "neg_log_loss"}],
)
def test_a_class_that_is_rarer_than_the_folds_gets_a_finite_log_loss(rows, options):
    y = np.r_[["rare"] * rows, np.where(Y > 0, "yes", "no")[rows:]]
    options = {"scoring": "neg_log_loss", "cv": 5, "error_score": "raise"} | options
    assert -1 < select([("a", LogisticRegression(), "auto")], y, **options).best_score_ < 0


@pytest.mark.filterwarnings("ignore:.*fits failed", "ignore:One or more")
def test_an_auto_arm_whose_fits_all_fail_alike_is_dropped_with_its_cause():
    arms = [("counts", MultinomialNB(), "auto"), ("bayes", GaussianNB(), "auto")]
    with pytest.warns(UserWarning, match="'counts' is dropped.*Negative values"):
        search = select(arms, Y > 0, n_iter=40)
    assert search.arm_results_["candidates"].tolist() == [3, 37]


def test_auto_tries_the_estimator_exactly_as_it_was_given():
    search = ThresholdAscentSearchCV(SVC(C=2), "auto", n_iter=1).fit(1000 * X, Y > 0)
    assert search.best_params_ == {"C": 2, "gamma": "scale"}


def test_auto_starts_a_forest_from_its_portfolio_and_then_as_it_was_given():
    search = ThresholdAscentSearchCV(RandomForestRegressor(7), "auto", n_iter=3, cv=2)
    assert search.fit(X[:40], Y[:40]).cv_results_["param_n_estimators"].tolist() == [64, 64, 7]


def test_a_study_under_auto_keeps_the_space_that_it_began_with(monkeypatch):
    search = ThresholdAscentSearchCV(Ridge(), "auto", storage=InMemoryStorage(), study_name="s")
    first = search.set_params(n_iter=3).fit(X, Y).cv_results_["params"]
    changed = {"alpha": loguniform(1e6, 1e7), "tol": [0.1]}
    monkeypatch.setitem(ready._SPACES, ("sklearn", "Ridge RidgeClassifier"), changed)
    again = search.set_params(n_iter=6).fit(X, Y).cv_results_["params"]
    assert again[:3] == first
    assert all(each.keys() == {"alpha"} and each["alpha"] <= 1e4 for each in again)


def test_the_leaderboard_has_the_best_first_and_what_the_pruned_did_score():
    space = {"shift": [0.0, 9.0, 0.01, 5.0]}
    search = ThresholdAscentSearchCV(Half(), space, n_iter=4, racing=True, cv=KFold(5))
    board = pd.DataFrame(search.fit(X, 2 * X[:, 0] + 0.1 * X[:, 1]).leaderboard_)
    assert board["params"][0] == search.best_params_
    assert board["params"].tolist()[2:] == [{"shift": 5.0}, {"shift": 9.0}]
    assert board.loc[3, ["status", "n_folds", "n_train_rows"]].tolist() == ["pruned", 1, 240]
    assert board["score"][3] == search.cv_results_["split0_test_score"][1]
    assert board["weight"].tolist() == [1, 0, 0, 0]
    assert "<td>shift=9</td>" in search._repr_html_()


def test_the_leaderboard_puts_scores_of_more_folds_first():
    search = ThresholdAscentSearchCV(Known(noise=0.2), {"quality": uniform()}, n_iter=30)
    board = pd.DataFrame(search.set_params(racing=True, random_state=0).fit(ROWS).leaderboard_)
    assert board["n_folds"].nunique() > 2
    assert board["n_folds"].is_monotonic_decreasing
    assert board.groupby("n_folds")["score"].is_monotonic_decreasing.all()


def test_the_blend_has_a_validation_score_of_its_own():
    search = blended(halves())
    assert search.ensemble_score_ == pytest.approx(search.score(X, X[:, 0] + X[:, 1]), abs=0.01)
    assert search.leaderboard_["weight"].tolist() == pytest.approx([0.5, 0.5, 0], abs=0.1)
