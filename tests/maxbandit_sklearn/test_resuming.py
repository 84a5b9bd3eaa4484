import contextlib
import json
import multiprocessing
import os
import pickle
import signal
import threading

import joblib
import numpy as np
import optuna
import pytest
from optuna.distributions import CategoricalDistribution
from scipy.stats import loguniform, uniform
from sklearn.base import BaseEstimator
from sklearn.cluster import KMeans
from sklearn.datasets import load_iris
from sklearn.exceptions import FitFailedWarning, NotFittedError
from sklearn.model_selection import KFold, ShuffleSplit
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.svm import SVC

from maxbandit_sklearn import ThresholdAscentSearchCV, ThresholdAscentSelector

X, y = load_iris(return_X_y=True, as_frame=True)


class Mortal(SVC):
    fits = 0
    fatal_fit = None

    def fit(self, X, y):
        Mortal.fits += 1
        if Mortal.fits == Mortal.fatal_fit:
            os.kill(os.getpid(), signal.SIGKILL)
        return super().fit(X, y)


class Holder(BaseEstimator):
    def __init__(self, value=None):
        self.value = value

    def fit(self, X, y):
        return self

    def score(self, X, y):
        return 0


def stored_search(folder, **options):
    model = make_pipeline(FunctionTransformer(lambda X: X + 1), Mortal())
    spaces = [{"mortal__C": loguniform(0.1, 10)}, {"mortal__gamma": [0.1, 1]}]
    storage = {"storage": f"sqlite:///{folder}/search.db", "study_name": "iris"}
    return ThresholdAscentSearchCV(model, spaces, cv=2, random_state=0, **storage).set_params(
        **options
    )


def fit_until_killed(folder):
    Mortal.fatal_fit = 10
    stored_search(folder).fit(X, y)


def test_a_killed_search_resumes_with_nothing_lost_or_repeated(tmp_path):
    process = multiprocessing.get_context("spawn").Process(target=fit_until_killed, args=[tmp_path])
    process.start()
    process.join()
    *finished, killed = optuna.load_study(
        study_name="iris", storage=stored_search(tmp_path).storage
    ).trials
    assert len(finished) == 4

    Mortal.fits = 0
    resumed = stored_search(tmp_path).fit(X, y)
    # Each arm repeats one fold. The candidate that was running has a process of its own.
    assert Mortal.fits == 2 + 5 * 2 + 1
    assert list(resumed.cv_results_["mean_test_score"][:4]) == [trial.value for trial in finished]
    assert resumed.study_.trials[5].params == killed.params
    assert len({str(each) for each in resumed.cv_results_["params"]}) == 10


@pytest.mark.parametrize(
    ("options", "rows", "part"),
    [
        ({}, slice(1, None), "data"),
        ({"cv": KFold(2, shuffle=True)}, slice(None), "folds"),
        ({"estimator__mortal__kernel": "poly"}, slice(None), "estimators"),
        ({"estimator__functiontransformer__func": lambda X: X + 2}, slice(None), "estimators"),
        (
            {
                "param_distributions": [
                    {"mortal__C": loguniform(0.1, 20)},
                    {"mortal__gamma": [0.1, 1]},
                ]
            },
            slice(None),
            "spaces",
        ),
        ({"scoring": "f1_macro"}, slice(None), "scoring"),
    ],
)
def test_another_search_is_refused_and_the_stored_one_is_kept(tmp_path, options, rows, part):
    first = stored_search(tmp_path, n_iter=2).fit(X, y)
    with pytest.raises(ValueError, match=f"has other {part}"):
        stored_search(tmp_path, **options).fit(X[rows], y[rows])
    assert stored_search(tmp_path, n_iter=2).fit(X.copy(), y).study_.trials == first.study_.trials


@pytest.mark.filterwarnings("ignore:One or more")
def test_stored_failures_score_nan_when_new_ones_would_be_raised(tmp_path):
    search = stored_search(tmp_path, param_distributions={"mortal__C": [-1, 1]})
    for error_score in 0, "raise":
        with pytest.warns(FitFailedWarning, match="'C' parameter"):
            search.set_params(error_score=error_score).fit(X, y)
    assert np.isnan(search.cv_results_["mean_test_score"]).tolist() == [True, False]


@pytest.mark.filterwarnings("ignore:Choices for a categorical")
@pytest.mark.parametrize("choices", [[(1,), (1, 2)], [[1], {0: 1}], [SVC(), None], np.arange(2)])
def test_an_optuna_distribution_of_any_objects_is_stored(tmp_path, choices):
    space = {"value": CategoricalDistribution(list(choices))}
    search = stored_search(tmp_path, estimator=Holder(), param_distributions=space)
    for n_iter in 1, 2:
        search.set_params(n_iter=n_iter).fit(X, y)
    assert [repr(one["value"]) for one in search.cv_results_["params"]] == [*map(repr, choices)]


def test_a_foreign_study_is_refused(tmp_path):
    search = stored_search(tmp_path)
    optuna.create_study(storage=search.storage, study_name="iris").ask()
    with pytest.raises(ValueError, match="not a search of this kind"):
        search.fit(X, y)


def test_a_winner_of_an_earlier_run_comes_back_and_pickles_without_its_database(tmp_path):
    options = {"n_iter": 5, "storage": f"sqlite:///{tmp_path}/search.db", "study_name": "means"}
    first, again = (
        ThresholdAscentSelector([("means", KMeans(9, n_init=1))], **options).fit(X)
        for _ in range(2)
    )
    assert again.score(X) == pytest.approx(first.best_score_)
    saved = pickle.dumps(again)
    (tmp_path / "search.db").unlink()
    assert len(pickle.loads(saved).study_.trials) == 5


def test_the_copy_of_the_study_keeps_its_system_attributes(tmp_path):
    search = stored_search(tmp_path, n_iter=1).fit(X, y)
    storage = optuna.storages.RDBStorage(search.storage)
    storage.set_study_system_attr(storage.get_study_id_from_name("iris"), "note", "kept")
    (copy,) = search.fit(X, y).study_._storage.get_all_studies()
    assert copy.system_attrs["note"] == "kept"


class Interrupted(BaseEstimator):
    fits = 0

    def __init__(self, quality=0, last_fit=None):
        self.quality, self.last_fit = quality, last_fit

    def fit(self, X, y=None):
        Interrupted.fits += 1
        if Interrupted.fits == self.last_fit:
            os.kill(os.getpid(), signal.SIGINT)
        return self

    def predict(self, X):
        return [self.quality] * len(X)

    def score(self, X, y=None):
        return self.quality


@pytest.fixture
def ctrl_c_heard():
    """A shell's background job starts with SIGINT ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("ctrl_c_heard")
@pytest.mark.parametrize(("last_fit", "finished"), [(8, 3), (11, 5)], ids=["search", "refit"])
def test_ctrl_c_keeps_the_finished_candidates_and_no_earlier_winner(last_fit, finished):
    search = ThresholdAscentSearchCV(Interrupted(), {"quality": uniform()}, cv=2, n_iter=5).fit(X)
    Interrupted.fits = 0
    with pytest.raises(KeyboardInterrupt):
        search.set_params(estimator__last_fit=last_fit).fit(X)
    qualities = search.cv_results_["param_quality"]
    assert len(qualities) == finished
    assert search.best_params_ == {"quality": max(qualities)}
    assert search.study_.best_value == search.best_score_ == max(qualities)
    with pytest.raises(NotFittedError):
        search.predict(X)


@pytest.mark.filterwarnings("ignore:.*have been cancelled")
def test_ctrl_c_keeps_candidates_that_finished_behind_a_slow_one():
    released = threading.Event()

    def scoring(model, X):
        if model.quality == 0:
            released.wait(60)
        return model.quality

    class Screen:
        """Interrupts at the second line of `verbose`, by when one candidate has been stored."""

        lines = 0

        def write(self, text):
            self.lines += "END" in text
            if self.lines == 2:
                raise KeyboardInterrupt

    options = {"cv": [([0], [1])], "n_jobs": 2, "scoring": scoring, "verbose": 2}
    search = ThresholdAscentSearchCV(Interrupted(), {"quality": [0, 1, 2]}, **options)
    with joblib.parallel_config("threading"), contextlib.redirect_stdout(Screen()):
        with pytest.raises(KeyboardInterrupt):
            search.fit(X)
        released.set()
    assert search.cv_results_["params"] == [{"quality": 1}]


def in_memory(estimator, space, **options):
    stored = {"storage": optuna.storages.InMemoryStorage(), "study_name": "s", "cv": 2}
    return ThresholdAscentSearchCV(estimator, space, **stored | options)


@pytest.mark.parametrize("is_enum", [False, True])
def test_polars_categories_are_stored_and_compared(is_enum):
    polars = pytest.importorskip("polars")
    kind = polars.Enum(["a", "b"]) if is_enum else polars.Categorical
    one, other = (
        polars.DataFrame({"c": polars.Series([*t] * 75, dtype=kind)}) for t in ("ab", "ba")
    )
    search = in_memory(Holder(), {"value": [1, 2]}, n_iter=1).fit(one, y)
    assert len(search.set_params(n_iter=2).fit(one, y).cv_results_["params"]) == 2
    with pytest.raises(ValueError, match=r"data\.X\.c"):
        search.fit(other, y)


def test_failures_whose_cause_was_mended_run_again(tmp_path):
    class Reader(SVC):
        def fit(self, X, y):
            (tmp_path / "words").read_text()
            return super().fit(X, y)

    search = in_memory(Reader(), {"C": loguniform(1, 10)}, n_iter=3)
    with pytest.raises(ValueError, match="All the 6 fits failed"):
        search.fit(X, y)
    (tmp_path / "words").touch()
    for _ in range(2):
        assert (search.fit(X, y).cv_results_["mean_test_score"] > 0.9).tolist() == [True] * 3


@pytest.mark.filterwarnings("ignore:A column-vector")
@pytest.mark.parametrize("first", [False, True])
def test_ensemble_can_be_switched_for_a_y_of_one_column(first):
    search = in_memory(GaussianNB(), {"var_smoothing": uniform()}, n_iter=2, ensemble=first)
    search.fit(X, y.to_frame()).set_params(ensemble=not first, n_iter=3).fit(X, y.to_frame())
    assert len(search.cv_results_["params"]) == 3
    with pytest.raises(ValueError, match=r"data\.y"):
        search.fit(X, 2 - y.to_frame())


def test_many_folds_are_stored_in_parts_that_mysql_can_hold():
    search = in_memory(Holder(), {"value": [1, 2]}, n_iter=1, cv=ShuffleSplit(400, random_state=0))
    attrs = search.fit(X, y).study_.trials[0].user_attrs
    assert max(len(json.dumps(value)) for value in attrs.values()) < 2**16 < len(json.dumps(attrs))
    results = search.set_params(n_iter=2).fit(X, y).cv_results_
    assert results["split399_test_score"].tolist() == [0, 0]
