import numpy as np
import pytest
from optuna.samplers import BaseSampler, RandomSampler, TPESampler
from scipy.stats import uniform
from sklearn.base import BaseEstimator
from sklearn.exceptions import FitFailedWarning

from maxbandit_sklearn import ThresholdAscentSearchCV

SPACE = {"a": uniform(), "b": uniform(), "kind": list("xyz"), "solver": list("xyz")}
TRIALS = 60
# Each with its share of the space. Scores rise towards the first three.
REGIONS = {
    "beyond a limit": (lambda model: model.a > 0.75, 0.25),
    "most of the space": (lambda model: model.a > 0.3, 0.7),
    "a corner": (lambda model: model.a + model.b > 1.3, 0.245),
    "pairs of choices": (lambda model: model.kind + model.solver in ("xy", "zx", "yy"), 1 / 3),
}


class Brittle(BaseEstimator):
    def __init__(self, fails=None, a=0, b=0, kind="x", solver="x"):
        self.fails, self.a, self.b, self.kind, self.solver = fails, a, b, kind, solver

    def fit(self, X):
        if self.fails and self.fails(self):
            raise ValueError(f"cannot fit {self.kind}")
        return self

    def score(self, X):
        return self.a - (self.b - 0.6) ** 2


def fit(model, space=SPACE, **options):
    options = {"n_iter": TRIALS, "cv": [([0], [1])], "random_state": 0} | options
    return ThresholdAscentSearchCV(model, space, **options).fit(np.eye(2))


def failures(search):
    return np.isnan(search.cv_results_["mean_test_score"]).sum()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("tuner", [None, TPESampler()], ids=["default", "TPE"])
@pytest.mark.parametrize("region", REGIONS)
def test_failures_are_rarer_than_under_random_search(region, tuner):
    fails, share = REGIONS[region]
    searches = [fit(Brittle(fails), base_sampler=tuner, random_state=seed) for seed in range(3)]
    assert np.mean([failures(search) for search in searches]) < 0.8 * share * TRIALS


@pytest.mark.filterwarnings("ignore")
def test_a_tuner_that_insists_on_a_failing_region_is_overruled():
    class Stubborn(BaseSampler):
        def infer_relative_search_space(self, study, trial):
            return {}

        def sample_relative(self, study, trial, search_space):
            return {}

        def sample_independent(self, study, trial, name, distribution):
            return 0.99 - trial.number / 1000 if trial.number else 0.1

    fails, share = REGIONS["beyond a limit"]
    assert failures(fit(Brittle(fails), {"a": uniform()}, base_sampler=Stubborn())) < share * TRIALS


@pytest.mark.filterwarnings("ignore")
def test_tpe_goes_on_tuning_beside_a_region_where_scores_are_nan():
    def scoring(model, X):
        return np.nan if model.a > 0.7 else -abs(model.a - 0.3)

    fitted = fit(Brittle(), {"a": uniform()}, base_sampler=TPESampler(), scoring=scoring)
    assert failures(fitted) < 9
    assert np.median(abs(fitted.cv_results_["param_a"].data[30:] - 0.3)) < 0.1


@pytest.mark.filterwarnings("ignore")
def test_a_random_base_sampler_stays_random():
    fails, _ = REGIONS["most of the space"]
    with_failures, without = (
        fit(Brittle(rule), base_sampler=RandomSampler(), n_iter=20) for rule in (fails, None)
    )
    assert with_failures.cv_results_["params"] == without.cv_results_["params"]


@pytest.mark.filterwarnings("ignore:One or more")
def test_the_warning_counts_each_cause():
    space = {"kind": list("xyz"), "a": [0, 1]}
    with pytest.warns(FitFailedWarning, match=r"(?s)of 2:.*fit y.*of 2:.*fit z") as caught:
        fit(Brittle(lambda model: model.kind != "x"), space)
    assert caught[0].filename == __file__


def test_scores_that_are_all_nan_are_warned_of():
    with pytest.warns(UserWarning, match="test scores are non-finite.*All are NaN"):
        assert np.isnan(fit(Brittle(), n_iter=3, scoring=lambda *_: np.nan).best_score_)


def test_nan_ranks_below_minus_infinity():
    with pytest.warns(UserWarning, match="non-finite"):
        fitted = fit(Brittle(), {"a": [np.nan, -np.inf]})
    assert list(fitted.cv_results_["rank_test_score"]) == [2, 1]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("racing", [False, True])
def test_a_numeric_error_score_does_not_beat_a_real_score(racing):
    model = Brittle(lambda model: model.a > 0)
    fitted = fit(model, {"a": [1, -1, -2]}, error_score=0, racing=racing)
    assert (fitted.best_params_, fitted.best_score_) == ({"a": -1}, pytest.approx(-1.36))
    assert fitted.cv_results_["rank_test_score"].tolist() == [3, 1, 2]
    assert fitted.cv_results_["mean_test_score"][0] == 0


@pytest.mark.filterwarnings("ignore")
def test_a_numeric_error_score_is_not_the_best_score_even_if_no_candidate_has_another():
    assert np.isnan(fit(Brittle(), n_iter=2, scoring=lambda *_: 1 / 0, error_score=7).best_score_)
