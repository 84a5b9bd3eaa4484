"""Callbacks, `verbose` and the notebook's diagram."""

import re
import warnings
from collections import Counter

import joblib
import numpy as np
import pytest
import sklearn
from scipy.stats import loguniform
from sklearn.datasets import load_iris
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import RandomizedSearchCV
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.utils import estimator_html_repr

from maxbandit_sklearn import ThresholdAscentSearchCV, ThresholdAscentSelector

X, y = load_iris(return_X_y=True)
BOTH = ThresholdAscentSearchCV, RandomizedSearchCV
needs_callbacks = pytest.mark.skipif(
    not hasattr(RandomizedSearchCV, "set_callbacks"), reason="callbacks came with scikit-learn 1.9"
)


@pytest.mark.parametrize("verbose", [0, 1, 2, 3, 10])
@pytest.mark.parametrize(
    "options",
    [{}, {"scoring": ["f1_macro", "accuracy"], "refit": False, "return_train_score": True}],
)
def test_verbose_prints_what_randomized_search_prints_but_for_padding(capsys, verbose, options):
    printed = []
    for kind in BOTH:
        kind(SVC(), {"C": [2, 1], "tol": [0.1]}, n_iter=2, cv=2, verbose=verbose, **options).fit(
            X, y
        )
        lines = re.sub(r"time=.*|\.{2,}|(?<=END )\.", " ", capsys.readouterr().out).splitlines()
        printed.append([re.findall(r"[\w.=/]+", line) for line in lines])
    assert printed[0] == printed[1]


# From scikit-learn 1.10 on, a callback has to subclass this.
FitCallback = getattr(getattr(sklearn, "callback", None), "FitCallback", object)


class Recorder(FitCallback):
    def __init__(self):
        self.begun, self.ended, self.roots = [], [], set()

    def setup(self, estimator, context):
        pass

    def teardown(self, estimator, context):
        pass

    def on_fit_task_begin(self, estimator, context):
        self.begun.append(context.task_name)
        self.roots.add(context.root_uuid)

    def on_fit_task_end(self, estimator, context):
        self.ended.append(context.task_name)


@needs_callbacks
@pytest.mark.parametrize("options", [{}, {"n_jobs": 2}, {"timeout": 600, "n_iter": None}])
def test_a_selector_reports_each_task_to_its_callbacks(options):
    recorder = Recorder()
    estimators = [("bayes", GaussianNB(), {"var_smoothing": [1e-9, 1e-8, 1e-7]})]
    with joblib.parallel_config("threading"):
        ThresholdAscentSelector(estimators, cv=2, **options).set_callbacks(recorder).fit(X, y)
    expected = {"fit": 1, "search": 1, "candidate-split-evaluation": 6, "refit-with-best-params": 1}
    assert Counter(recorder.begun) == Counter(recorder.ended) == expected


@needs_callbacks
def test_a_search_with_callbacks_runs_on_processes():
    recorder = Recorder()
    search = ThresholdAscentSearchCV(SVC(), {"C": loguniform(1, 9)}, cv=2, n_iter=4, n_jobs=2)
    assert len(search.set_callbacks(recorder).fit(X, y).cv_results_["params"]) == 4
    assert recorder.ended == ["search", "refit-with-best-params", "fit"]  # Workers have copies.


@needs_callbacks
def test_a_resumed_search_reports_only_its_new_fits(tmp_path):
    options = {"cv": 2, "storage": f"sqlite:///{tmp_path}/s.db", "study_name": "s", "n_iter": 2}
    search = ThresholdAscentSearchCV(SVC(), {"C": loguniform(1, 9)}, **options).fit(X, y)
    recorder = Recorder()
    search.set_params(n_iter=3).set_callbacks(recorder).fit(X, y)
    assert recorder.ended.count("candidate-split-evaluation") == 2


@needs_callbacks
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_a_callback_on_the_estimator_sees_the_whole_search_as_one_tree():
    recorder = Recorder()
    model = LogisticRegression(max_iter=2).set_callbacks(recorder)
    ThresholdAscentSearchCV(model, {"C": [1, 2]}, cv=2).fit(X, y)
    assert (recorder.begun.count("fit"), len(recorder.roots)) == (5, 1)


@needs_callbacks
def test_a_pipelines_own_callbacks_see_its_leading_steps():
    def tasks(space):
        recorder = Recorder()
        model = make_pipeline(StandardScaler(), GaussianNB()).set_callbacks(recorder)
        ThresholdAscentSearchCV(model, space, n_iter=2, cv=2).fit(X, y)
        return recorder.begun

    assert tasks("auto") == tasks({"gaussiannb__var_smoothing": [1e-9, 1e-8]}) != []


class Grumbles(GaussianNB):
    def fit(self, X, y):
        warnings.warn(f"The gap is still {self.var_smoothing:.3e}.", RuntimeWarning, stacklevel=1)
        return super().fit(X, y)


@pytest.mark.parametrize(("backend", "n_jobs"), [("loky", 1), ("loky", 2), ("threading", 2)])
def test_a_warning_that_many_fits_raise_is_shown_once(backend, n_jobs):
    search = ThresholdAscentSearchCV(Grumbles(), "auto", n_iter=4, cv=2, n_jobs=n_jobs, refit=False)
    with joblib.parallel_config(backend), pytest.warns(RuntimeWarning, match="The gap") as caught:
        search.fit(X, y)
    assert len(caught) == 1


def test_a_selector_draws_its_estimators_and_then_the_winner():
    selector = ThresholdAscentSelector([("svc", SVC()), ("bayes", GaussianNB())], n_iter=2, cv=2)
    assert all(n in estimator_html_repr(selector) for n in ("svc: SVC", "bayes: GaussianNB"))
    drawn = estimator_html_repr(selector.fit(X, y))
    assert f"best_estimator_: {type(selector.best_estimator_).__name__}" in drawn


@pytest.mark.filterwarnings("ignore:.*fits failed", "ignore:One or more")
def test_a_fitted_search_has_a_table_of_its_arms_as_data_and_in_a_notebook():
    estimators = [("<svc>", SVC(), {"C": [-1, 1, 2]}), ("bayes", GaussianNB())]
    selector = ThresholdAscentSelector(estimators, cv=2, random_state=0)
    assert "best score" not in selector._repr_html_()
    table, results = selector.fit(X, y).arm_results_, selector.cv_results_
    for row, arm in enumerate(table["arm"]):
        scores = results["mean_test_score"][results["arm"] == arm]
        expected = len(scores), np.isnan(scores).sum(), np.nanmax(scores)
        assert (
            table["candidates"][row],
            table["failures"][row],
            table["best_score"][row],
        ) == expected
    assert table["failures"][0] > 0
    assert table["seconds"].sum() > 2 * results["mean_fit_time"].sum()
    for page in selector._repr_html_(), selector._repr_mimebundle_()["text/html"]:
        assert page.count(f"<td>&lt;svc&gt;</td><td>{table['candidates'][0]}</td>") == 1
