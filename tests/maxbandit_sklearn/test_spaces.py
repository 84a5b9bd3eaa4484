import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from optuna.distributions import CategoricalDistribution, FloatDistribution
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.decomposition import PCA
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import ParameterGrid, RandomizedSearchCV

from maxbandit_sklearn import ThresholdAscentSearchCV

X = np.eye(3)
OPTIONS = {"cv": [([0], [1])], "random_state": 0}


class Holder(BaseEstimator):
    def __init__(self, a=None, b=None, c=None):
        self.a, self.b, self.c = a, b, c

    def fit(self, X):
        return self

    def score(self, X):
        return 0


def fit(space, **options):
    return ThresholdAscentSearchCV(Holder(), space, **OPTIONS | options).fit(X)


def drawn(values, **options):
    return [params["a"] for params in fit({"a": values}, **options).cv_results_["params"]]


@pytest.mark.parametrize("options", [{}, {"arm": "a"}, {"timeout": 600}])
@pytest.mark.parametrize(
    "values",
    [
        [lambda rows: [row * 0 for row in rows], lambda rows: [row + 1 for row in rows]],
        [FrozenEstimator(PCA(1).fit(X * scale)) for scale in (1, 2)],
        [1, 1.0, True],
        [0.1, 0.1 + 1e-16, 5, 3, 0.1],
        ["same", "same"],
    ],
)
def test_every_position_of_a_list_is_a_candidate(values, options):
    assert list(map(id, drawn(values, **options))) == list(map(id, values))


def test_choices_that_optuna_takes_for_one_are_all_tried():
    assert list(map(repr, drawn(CategoricalDistribution([1, 1.0, True])))) == ["1", "1.0", "True"]


@pytest.mark.parametrize("n_iter", [3, None])
@pytest.mark.parametrize("listed", [[0.1, 1.0, 2.5], [1, 2, 10**7]])
@pytest.mark.parametrize("loc", [None, 0, 1])
def test_a_discrete_distribution_gives_each_of_its_values_with_its_type(listed, loc, n_iter):
    source = stats.rv_discrete(values=(listed, [0.9, 0.099, 0.001]))
    found = drawn(source if loc is None else source(loc=loc), n_iter=n_iter, timeout=600)
    assert list(map(repr, found)) == [repr(value + (loc or 0)) for value in listed]


def test_each_step_of_a_float_range_is_tried_once():
    found = drawn(FloatDistribution(0.1, 0.8, step=0.1), n_iter=None, timeout=600)
    np.testing.assert_allclose(found, np.arange(1, 9) / 10)


@pytest.mark.parametrize(
    ("source", "low", "high"),
    [
        (stats.uniform([0, 10], scale=[1, 2]), [0, 10], [1, 12]),
        (stats.randint(1, np.array([[3, 5], [7, 9]])), 1, [[2, 4], [6, 8]]),
        (stats.loguniform(1, np.full(50, 2)), 1, 2),
        (stats.uniform([3], [1]), 3, 4),
    ],
)
def test_a_distribution_with_array_bounds_draws_as_its_rvs_does(source, low, high):
    found, example = np.array(drawn(source, n_iter=8)), np.asarray(source.rvs(random_state=0))
    assert (found.shape, found.dtype) == ((8, *example.shape), example.dtype)
    assert ((low <= found) & (found <= high)).all()
    assert len(np.unique(found, axis=0)) == 8


def test_the_elements_of_an_array_are_tuned_one_by_one():
    fitted = fit({"a": stats.uniform([0, 0])}, n_iter=1)
    params = fitted.study_.best_params
    assert [params["0.a[0]"], params["0.a[1]"]] == list(fitted.cv_results_["param_a"][0])


@pytest.mark.parametrize("values", [range(10**12), range(10**12, 0, -7)])
def test_a_range_too_long_to_list_is_searched_and_resumed(values, tmp_path):
    stored = {"storage": f"sqlite:///{tmp_path}/s.db", "study_name": "range"}
    first, more = (drawn(values, n_iter=n_iter, **stored) for n_iter in (3, 6))
    assert more[:3] == first
    assert len({value for value in more if type(value) is int and value in values}) == 6


LISTS = st.lists(st.integers(0, 4), min_size=1, max_size=6) | st.just(["y", None, "x"])
GRIDS = st.dictionaries(st.sampled_from("cab"), LISTS | st.just(range(9, 0, -2)), max_size=2)


@settings(max_examples=25)
@given(st.lists(GRIDS, min_size=1, max_size=2))
def test_a_grid_that_n_iter_covers_has_the_order_and_the_ties_of_randomized_search(grids):
    size = len(ParameterGrid(grids))
    ours = fit(grids, n_iter=size)
    theirs = RandomizedSearchCV(Holder(), grids, n_iter=size, **OPTIONS).fit(X)
    assert ours.cv_results_["params"] == theirs.cv_results_["params"]
    assert ours.best_index_ == theirs.best_index_


@pytest.mark.parametrize("options", [{"arm": "b"}, {"arm": "b", "timeout": 600}, {"n_jobs": 2}])
def test_the_order_of_a_grid_does_not_depend_on_how_it_is_searched(options):
    grid = {"c": [2, 1], "b": ["y", "x"], "a": [5, 3]}
    assert fit(grid, **options).cv_results_["params"] == list(ParameterGrid(grid))


def test_a_grid_that_is_completed_by_resuming_is_in_its_own_order(tmp_path):
    stored = {"storage": f"sqlite:///{tmp_path}/s.db", "study_name": "grid"}
    values = [4, 8, 1, 9, 3, 7]
    drawn(values, n_iter=3, **stored)
    assert drawn(values, n_iter=6, **stored) == values


class Growing(Holder):
    def score(self, X):
        return self.a - self.b


@pytest.mark.parametrize("options", [{"n_iter": 30}, {"n_iter": 30, "timeout": 20}])
def test_a_continuous_value_stays_off_the_ends_of_its_range(options):
    space = {"a": stats.uniform(0, 1), "b": FloatDistribution(0, 1)}
    search = ThresholdAscentSearchCV(Growing(a=1, b=0), space, **OPTIONS | options).fit(X)
    assert all(0 < value < 1 for each in search.cv_results_["params"] for value in each.values())
    assert search.best_score_ > 0.9
