"""scikit-learn's own tests of its searches, from the installed package, run on ours."""

import functools
import importlib
import inspect
import warnings
from unittest import mock

import pytest
from sklearn import model_selection

from maxbandit_sklearn import ThresholdAscentSearchCV

pytestmark = pytest.mark.filterwarnings("ignore")

# These run without their patterns for messages, so the types of errors and warnings still count.
IN_OTHER_WORDS = {
    "test_callable_multimetric_clf_all_fits_fail": "the error when all fits fail",
    "test_callable_multimetric_error_failing_clf": "the warning of failed fits",
    "test_callable_multimetric_error_on_invalid_key": "the error for a refit that is no metric",
    "test_empty_cv_iterator_error": "the error for no folds",
    "test_grid_search_classifier_all_fits_fail": "the error when all fits fail",
    "test_grid_search_failing_classifier": "the warning of failed fits",
    "test_random_search_bad_cv": "the error for a wrong get_n_splits",
    "test_refit_callable_invalid_type": "the error for an index that is no integer",
    "test_refit_callable_out_bound": "the error for an index out of range",
}
FAILING = {
    "test_custom_run_search": "cv_results_ also has the key 'arm'",
    "test_grid_search_bad_param_grid": "other words, and the rows of a 2-D array are values",
    "test_grid_search_cv_results": "cv_results_ also has the key 'arm'",
    "test_inverse_transform_Xt_deprecation": "it has no argument Xt, which 1.7 removed",
    "test_no_refit": "it looks for scikit-learn's words in the cause of the error",
    "test_random_search_cv_results": "cv_results_ also has the key 'arm'",
    "test_search_with_2d_array": "it expects the very draws of random search",
}
SKIPPED = {
    "test_array_api_search_cv_classifier": "the array API is not supported",
    "test_search_callback_metadata": "metadata is not routed to callbacks",
    "test_search_callbacks_and_scorer_with_metadata_routing": "metadata is not routed to callbacks",
}


class WholeGrid(ThresholdAscentSearchCV):
    """Takes the place of GridSearchCV."""

    def __init__(self, estimator, param_grid, **options):
        super().__init__(estimator, param_grid, n_iter=10**6, **options)
        self.param_grid = param_grid

    __init__.__signature__ = inspect.signature(model_selection.GridSearchCV.__init__)

    def _arms(self):
        self.param_distributions = self.param_grid
        return super()._arms()


STAND_INS = {"RandomizedSearchCV": ThresholdAscentSearchCV, "GridSearchCV": WholeGrid}


def load_with_stand_ins():
    with warnings.catch_warnings(action="ignore"):  # Of marks that only scikit-learn declares.
        # First as it is, so that the modules that it imports keep the real classes.
        module = importlib.import_module("sklearn.model_selection.tests.test_search")
        with mock.patch.multiple(model_selection, **STAND_INS):
            return importlib.reload(module)


def in_any_words(test):
    def without_pattern(check):
        return lambda expected, match=None: check(expected)

    @functools.wraps(test)
    def run(*args, **kwargs):
        checks = {name: without_pattern(getattr(pytest, name)) for name in ("raises", "warns")}
        with mock.patch.multiple(pytest, **checks):
            test(*args, **kwargs)

    return run


def adapted(name, test):
    if name in FAILING:
        return pytest.mark.xfail(reason=FAILING[name], raises=AssertionError, strict=True)(test)
    if name in SKIPPED:
        return pytest.mark.skip(reason=SKIPPED[name])(test)
    return in_any_words(test) if name in IN_OTHER_WORDS else test


def uses_a_search(test):
    source = inspect.getsource(test)
    return any(word in source for word in [*STAND_INS, "_searchcv_"])


UPSTREAM = {
    name: adapted(name, test)
    for name, test in vars(load_with_stand_ins()).items()
    if name.startswith("test_") and uses_a_search(test)
}
globals().update(UPSTREAM)


def test_the_upstream_tests_are_found_and_get_our_class():
    assert len(UPSTREAM) > 60
    used = UPSTREAM["test_grid_search"].__globals__
    assert {name: used[name] for name in STAND_INS} == STAND_INS
