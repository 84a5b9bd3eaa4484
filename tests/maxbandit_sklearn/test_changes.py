"""Which searches a stored one takes for itself."""

import contextlib
import copy
import dataclasses
import functools
import operator
import os
import pickle
import re
import sqlite3
import subprocess
import sys
import textwrap
import uuid
from pathlib import Path
from types import SimpleNamespace

import joblib
import numpy as np
import optuna
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from optuna.storages import InMemoryStorage
from scipy import sparse, stats
from sklearn import config_context
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.datasets import load_iris
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestClassifier, VotingClassifier
from sklearn.exceptions import FitFailedWarning
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import fbeta_score, get_scorer, make_scorer
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.svm import SVC
from sklearn.tree import ExtraTreeClassifier

from maxbandit_sklearn import ThresholdAscentSearchCV
from maxbandit_sklearn._storage.digests import text_of

from .simulation import simulation

pytestmark = pytest.mark.filterwarnings("ignore:The changes are accepted")
X, y = load_iris(return_X_y=True, as_frame=True)
X.columns = list("abcd")


@pytest.fixture
def fit():
    """Each call goes on with the same study."""
    storage = InMemoryStorage()

    def fit(estimator=None, space=None, X=X, params=None, **options):
        options = {"n_iter": 1, "cv": 2, "storage": storage, "study_name": "s"} | options
        search = ThresholdAscentSearchCV(estimator or SVC(), space or {}, **options)
        return search.fit(X, y, **params or {})

    return fit


def refused(*paths):
    return pytest.raises(ValueError, match=re.escape(f"add {list(paths)} to accept_changes"))


def defined(source, name):
    """As when a notebook's cell is run again."""
    scope = {"__name__": "__main__", "BaseEstimator": BaseEstimator, "functools": functools}
    exec(textwrap.dedent(source), scope)
    return scope[name]


SCORING = """
    OFFSET, COSTS, calls = 1, {"miss": 2}, []

    def helper(score):
        return score * 3

    @functools.lru_cache
    def cached():
        return 4

    def scoring(model, X, y, power=5):
        calls.append(model)
        spread = sum(value * 6 for value in range(2))
        return helper(model.score(X, y)) ** power + OFFSET + COSTS["miss"] + cached() + spread + 7
"""


@pytest.mark.parametrize(
    ("number", "path", "former_name"),
    [
        ("= 1", "scores.0", "scoring.OFFSET"),
        (": 2", "scores.0", "scoring.COSTS.miss"),
        ("* 3", "scores.0", "scoring.helper()"),
        ("n 4", "scores.0", "scoring.cached.wrapped"),
        ("=5", "scores.0", "scoring.power"),
        ("* 6", "scoring", "scoring"),
        ("+ 7", "scoring", "scoring"),
    ],
)
def test_an_edit_anywhere_in_a_scoring_function_is_refused_until_it_is_accepted_once(
    fit, number, path, former_name
):
    fit(scoring=defined(SCORING, "scoring"))
    edited = defined(SCORING.replace(number, number + "0"), "scoring")
    with refused(path):
        fit(scoring=edited, accept_changes=["estimators.tol", "data"])
    with pytest.warns(UserWarning, match="accepted, but stored scores no longer repeat"):
        fit(scoring=edited, accept_changes=[former_name])
    fit(scoring=edited)
    with refused(path):
        fit(scoring=defined(SCORING, "scoring"))


def test_comments_docstrings_and_a_log_of_calls_are_no_edits(fit):
    scoring = defined(SCORING, "scoring")
    first = fit(scoring=scoring)
    tidied = SCORING.replace("calls.append", '"""Scores."""\n        # Logs.\n        calls.append')
    for same in scoring, defined(tidied, "scoring"):
        assert fit(scoring=same).study_.trials == first.study_.trials


def test_an_edited_metric_and_its_arguments_are_named(fit):
    def scorer(metric, beta):
        return make_scorer(metric, beta=beta, average="macro")

    fit(scoring=scorer(fbeta_score, 1))
    with refused("scoring.kwargs.beta"):
        fit(scoring=scorer(fbeta_score, 2))
    with refused("scoring.score_func"):
        fit(scoring=scorer(lambda *args, **kwargs: fbeta_score(*args, **kwargs), 1))


def test_a_scoring_object_is_known_by_its_settings_and_not_by_its_counter(fit):
    class Scorer:
        def __init__(self):
            self.scale, self.calls = 1, 0

        def __call__(self, model, X, y):
            self.count()
            return self.scale * model.score(X, y)

        def count(self):
            self.calls += 1

    scorer = Scorer()
    fit(scoring=scorer)
    fit(scoring=scorer)
    scorer.scale = 2
    with refused("scores.0"):
        fit(scoring=scorer)


STEP = """
    class Step(BaseEstimator):
        def __init__(self, shift=1, mode="warn", how="mean"):
            self.shift, self.mode, self.how = shift, mode, how

        def fit(self, X, y):
            return self

        def transform(self, X):
            return X * 2 + self.shift
"""


def test_an_edited_estimator_is_named(fit):
    fit(make_pipeline(defined(STEP, "Step")(), SVC()))
    with refused("estimators.steps.step.transform()"):
        fit(make_pipeline(defined(STEP.replace("* 2", "* 3"), "Step")(), SVC()))


READER = """
    COLUMNS, OPTIONS, log = ["a", "b"], {"scale": 2}, []
    shifted = functools.partial(lambda X, by: X + by, by=3)

    @functools.cache
    def cached():
        return 4

    class Step(BaseEstimator):
        _POWER, fits = 1, 0

        def __init__(self):
            self.offset = 5

        @functools.cached_property
        def lazy(self):
            return 6

        def fit(self, X, y):
            Step.fits += 1
            log.append(self)
            return self

        def transform(self, X):
            X = shifted(X[COLUMNS]) * OPTIONS["scale"]
            return X ** self._POWER + cached() + self.offset + self.lazy
"""


@pytest.mark.parametrize(
    ("old", "new"), [('"b"', '"c"'), (": 2", ": 3"), ("=3", "=4"), ("n 4", "n 5"), ("= 5", "= 6")]
)
def test_whatever_an_estimator_reads_besides_its_parameters_shows_in_its_scores(fit, old, new):
    def fit_with(source):
        model = make_pipeline(defined(source, "Step")(), KNeighborsRegressor(1))
        fit(model, scoring=lambda model, X, y: np.mean(model[0].transform(X).to_numpy()))

    for _ in range(2):
        fit_with(READER)
    with refused("scores.0"):
        fit_with(READER.replace(old, new))


def test_a_change_in_one_arm_is_found_among_many_candidates(fit):
    settings = {"rbf": 1, "linear": 1}
    options = {"space": {"kernel": [*settings], "C": stats.uniform()}, "arm": "kernel", "n_iter": 6}
    options["scoring"] = lambda model, X, y: model.C * settings[model.kernel]
    fit(**options)
    settings["linear"] = 1.001
    with refused("scores.linear"):
        fit(**options)


@pytest.mark.parametrize("scoring", ["accuracy", "neg_log_loss"])
def test_a_fit_that_does_not_repeat_itself_resumes_unless_it_is_far_off(fit, scoring):
    shift = [0]

    def shifted(model, X, y):
        return get_scorer(scoring)(model, X, y) + shift[0]

    np.random.seed(0)
    with simulation():  # Or else real times would decide which fold is repeated.
        for name in "abcdefgh":
            for _ in range(2):
                fit(ExtraTreeClassifier(max_depth=4), scoring=shifted, study_name=name)
    shift[0] = 1 if scoring == "accuracy" else 100
    with refused("scores.0"):
        fit(ExtraTreeClassifier(max_depth=4), scoring=shifted, study_name="a")


def test_each_function_in_a_space_is_repeated(fit):
    limit = [9]

    def clip(X):
        return X.clip(upper=limit[0])

    model = Pipeline([("first", "passthrough"), ("svc", SVC())])
    space = {"first": ["passthrough", FunctionTransformer(clip)], "svc__C": [1, 2]}
    fit(model, space, n_iter=4)
    limit[0] = 0
    with refused("scores.0"):
        fit(model, space, n_iter=4)


def test_a_fit_that_now_fails_is_refused(fit):
    allowed = [True]

    class Picky(SVC):
        def fit(self, X, y):
            assert allowed[0]
            return super().fit(X, y)

    fit(Picky())
    allowed[0] = False
    with pytest.raises(ValueError, match="now AssertionError"):
        fit(Picky())


@pytest.mark.filterwarnings("ignore:One or more")
def test_no_secret_and_no_datum_is_stored_or_quoted(tmp_path, monkeypatch):
    monkeypatch.setenv("API_KEY", "secret-in-the-environment")

    class Client(BaseEstimator):
        def __init__(self, token="secret-default", headers=None, fails=False, retries=0):
            self.token, self.headers, self.fails, self.retries = token, headers, fails, retries

        def fit(self, X, y, note):
            assert not self.fails, X.iloc[0, 0]
            return self

    def scoring(model, X, y, key=os.environ["API_KEY"]):
        return len(key)

    table = pd.DataFrame({"secret-column": ["secret-cell"] * 4, "b": [{"secret-key": 987654}] * 4})
    model = Client("secret-token", {"secret-name": 987654}, retries=4321)
    options = {"storage": f"sqlite:///{tmp_path}/s.db", "study_name": "s", "cv": 2}
    space = {"fails": [False, True], "headers": [{"secret-value": 1}]}
    search = ThresholdAscentSearchCV(model, space, scoring=scoring, **options)
    with pytest.warns(FitFailedWarning, match="secret-cell"):
        search.fit(table, ["secret-label"] * 4, note="secret-note")
    for stored in (tmp_path / "s.db").read_bytes(), pickle.dumps(search.study_):
        assert b"secret" not in stored
        assert b'"987654"' not in stored
        assert b"4321" in stored
    with pytest.raises(ValueError, match=r"estimators\.token: has changed") as error:
        search.set_params(estimator__token="secret-2").fit(table, ["secret-label"] * 4, note="")
    assert "secret" not in str(error.value)


def test_digests_differ_from_one_study_to_the_next(fit):
    one, other = (fit(study_name=name).study_.user_attrs["maxbandit_search"] for name in "ab")
    assert one["details"]["data.y"] != other["details"]["data.y"]


def test_a_default_in_the_class_does_not_hide_an_objects_own_value(fit):
    @dataclasses.dataclass(frozen=True)
    class Scorer:
        scale: int = 1

        def __call__(self, model, X, y):
            return self.scale

    fit(scoring=Scorer(2))
    with refused("scoring"):
        fit(scoring=Scorer(3))
    fit(scoring=Scorer(3), accept_changes=["scoring.scale"])


def test_other_requests_for_metadata_are_named(fit):
    def fit_with(fits, scores):
        model = SVC().set_fit_request(sample_weight=fits)
        requests = {"accuracy": scores, "f1_macro": True}
        scoring = {n: get_scorer(n).set_score_request(sample_weight=r) for n, r in requests.items()}
        bayes = GaussianNB().set_fit_request(sample_weight=True)
        voting = VotingClassifier([("svc", model), ("bayes", bayes)])
        fit(voting, scoring=scoring, refit=False, params={"sample_weight": y + 1})

    with config_context(enable_metadata_routing=True):
        for _ in range(2):
            fit_with(True, True)
        with refused("estimators.estimators.svc.set_fit_request.sample_weight"):
            fit_with(False, True)
        with refused("scoring.accuracy.set_score_request.sample_weight"):
            fit_with(True, False)


def test_another_kind_of_output_is_named(fit):
    fit(make_pipeline(PCA(), SVC()))
    with refused("estimators.steps.pca.set_output.transform"):
        fit(make_pipeline(PCA().set_output(transform="pandas"), SVC()))
    with config_context(transform_output="pandas"), refused("data.transform_output"):
        fit(make_pipeline(PCA(), SVC()))


def test_sparse_data_that_a_fit_has_sorted_are_the_same(fit):
    unsorted = sparse.csr_matrix(X)[:, [3, 1, 2, 0]]
    assert not unsorted.has_sorted_indices
    first = fit(X=unsorted)
    unsorted.sort_indices()
    assert fit(X=unsorted).study_.trials == first.study_.trials


def test_a_frozen_vectorizer_is_not_known_by_an_address(fit):
    def frozen():
        return FrozenEstimator(CountVectorizer(stop_words=["the"]).fit(["the iris"]))

    models = [make_pipeline(frozen(), SVC()) for _ in range(2)]
    first, again = (fit(model, X=["iris " * kind for kind in y]) for model in models)
    assert again.study_.trials == first.study_.trials


def test_a_default_may_change_its_spelling(fit, monkeypatch):
    first = fit(make_pipeline(defined(STEP, "Step")(), SVC()))
    monkeypatch.setitem(SVC.__init__.__kwdefaults__, "decision_function_shape", "ovo")
    again = fit(make_pipeline(defined(STEP.replace("warn", "fast"), "Step")(), SVC()))
    assert again.study_.trials == first.study_.trials


class Pick(TransformerMixin, BaseEstimator):
    def __init__(self, columns=None):
        self.columns = columns

    def fit(self, X, y=None):
        return self

    def transform(self, X):
        return X[self.columns]


def test_a_parameter_called_columns_is_a_parameter(fit):
    model = Pipeline([("pick", Pick(["a"])), ("svc", SVC())])
    fit(model, {"pick": [Pick(["a"]), Pick(["c"])]})
    assert fit(model, {"pick": [Pick(["a"]), Pick(["c"])]}, n_iter=2).best_score_ > 0.9
    with refused("spaces.0.pick.1.columns"):
        fit(model, {"pick": [Pick(["a"]), Pick(["d"])]})


@pytest.mark.parametrize(
    ("change", "path"),
    [
        (lambda X: X.astype({"b": "category"}), "data.X.b"),
        (lambda X: X.astype({"b": "float32"}), "data.X.b"),
        (lambda X: X.assign(c=X["c"].where(X.index != 70, 0)), "data.X.c"),
        (lambda X: X[list("bacd")], "data.X.(columns)"),
        (lambda X: X.to_numpy(), "data.X"),
    ],
)
def test_a_changed_column_is_named(fit, change, path):
    fit()
    with refused(path):
        fit(X=change(X))


def test_a_column_that_is_gone_is_accepted_by_its_name(fit):
    fit()
    assert fit(X=X[list("abc")], accept_changes=["data.X.(columns)", "data.X.d"]).best_score_ > 0.9


def test_another_order_of_categories_is_named(fit):
    def ordered(categories):
        return X.assign(b=pd.Categorical(y, categories))

    fit(X=ordered([0, 1, 2]))
    with refused("data.X.b"):
        fit(X=ordered([2, 1, 0]))


def test_other_weights_and_other_sparse_data_are_named(fit):
    fit(GaussianNB(), params={"sample_weight": y + 1})
    with pytest.raises(ValueError, match=r"data\.fit_params\.sample_weight: has"):
        fit(GaussianNB(), params={"sample_weight": y + 2})
    fit(X=sparse.csr_array(X), study_name="sparse")
    with refused("data.X"):
        fit(X=sparse.csr_array(X + 1), study_name="sparse")


@pytest.mark.parametrize("model", [PCA(2), RandomForestClassifier(2, random_state=0)])
def test_a_frozen_estimator_is_known_by_its_fit_and_another_is_not(fit, model):
    def fit_with(rows, wrap, name):
        step = wrap(copy.deepcopy(model).fit(X[rows], y[rows]))
        return fit(Pipeline([("step", step)]), scoring=lambda *_: 0, study_name=name).study_.trials

    assert fit_with(slice(100), FrozenEstimator, "a") == fit_with(slice(100), FrozenEstimator, "a")
    with refused("estimators.steps.step"):
        fit_with(slice(50, None), FrozenEstimator, "a")
    assert fit_with(slice(100), copy.copy, "b") == fit_with(slice(50, None), copy.copy, "b")


def test_workers_logging_and_caches_may_change(fit, tmp_path):
    def model(folder, **options):
        memory = folder and joblib.Memory(tmp_path / folder, verbose=0)
        return make_pipeline(PCA(), RandomForestClassifier(2, **options), memory=memory)

    first = fit(model("a"))
    for same in model("a"), model("b", n_jobs=2, verbose=1), model(None):
        assert fit(same, error_score=0).study_.trials == first.study_.trials


def test_a_distribution_is_known_by_what_it_draws(fit):
    used = stats.uniform(loc=1, scale=2)
    first = fit(space={"C": stats.uniform(1, 2)})
    used.rvs(3)
    assert fit(space={"C": used}).study_.trials == first.study_.trials


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (np.log1p, np.expm1),
        (np.mean, np.median),
        (stats.beta, stats.gamma),
        (stats.rv_discrete(values=([1], [1])), stats.rv_discrete(values=([2], [1]))),
        (np.random.RandomState(0), np.random.RandomState(1)),
        (np.ma.array([1, 2], mask=[0, 1]), np.ma.array([1, 2], mask=[1, 0])),
        (pd.Series([1, None], dtype="Int64"), pd.Series([1, None], dtype="Float64")),
        (pd.date_range("2020", periods=2, tz="UTC"), pd.date_range("2021", periods=2, tz="UTC")),
        ([{"a": row} for row in range(2000)], [{"a": min(row, 1998)} for row in range(2000)]),
        (operator.itemgetter(0), operator.itemgetter(1)),
        (re.compile("a"), re.compile("b")),
        (Path("a"), Path("b")),
        (np.array([uuid.UUID(int=1)] * 2), np.array([uuid.UUID(int=1), uuid.UUID(int=2)])),
        ([SimpleNamespace(a={"x", "y"})], [SimpleNamespace(a={"x", "z"})]),
        ([np.zeros(5000)], [np.eye(5000, 1, -2500).ravel()]),
        (functools.partial(round, ndigits=1), functools.partial(round, ndigits=2)),
    ],
    ids=lambda thing: type(thing).__name__,
)
def test_common_objects_equal_their_copies_and_no_others(one, other):
    assert text_of(one) == text_of(copy.deepcopy(one)) != text_of(other)


def test_what_cannot_be_read_or_keeps_a_log_is_left_to_the_scores(fit):
    def scoring(model, X, y, database, log):
        log["calls"].append(model)
        return database.execute("pragma user_version").fetchone()[0]

    with contextlib.closing(sqlite3.connect(":memory:")) as database:
        scoring = functools.partial(scoring, database=database, log={"calls": []})
        assert fit(scoring=scoring).study_.trials == fit(scoring=scoring).study_.trials
        database.execute("pragma user_version = 1")
        with refused("scores.0"):
            fit(scoring=scoring)


def test_a_change_is_accepted_by_its_name_and_is_then_the_stored_one(fit):
    space = {"C": [1, 2, 3]}
    first = fit(space=space)
    changed = {"estimator": SVC(tol=0.1, gamma=1), "space": space, "n_iter": 2}
    with pytest.raises(ValueError, match=r"estimators\.tol: was unset, is now 0\.1\n"):
        fit(**changed, accept_changes=["estimators.gamma", "data"])
    assert fit(**changed, accept_changes=["estimators"]).study_.trials[0] == first.study_.trials[0]
    assert len(fit(**changed).cv_results_["params"]) == 2
    assert len(fit(space=space, n_iter=3, X=X + 1, accept_changes=True).study_.trials) == 3


@pytest.mark.parametrize(
    ("options", "path"),
    [
        ({"space": {"C": [2, 1], "tol": stats.uniform()}}, "spaces.0.C"),
        ({"space": {"C": [1, 2], "tol": stats.uniform(0, 2)}}, "spaces.0.tol"),
        ({"space": {"C": [1, 2]}}, "spaces.0.tol"),
        ({"space": [{"C": [1, 2], "tol": stats.uniform()}, {}]}, "spaces"),
        ({"space": {"C": [1, 2], "tol": stats.uniform(), "x": [0]}}, "spaces.0.x"),
        ({"cv": 3}, "folds.count"),
        ({"return_train_score": True}, "scoring.return_train_score"),
        ({"scoring": ["accuracy"], "refit": False}, "scoring.metrics"),
    ],
)
def test_a_change_that_would_misread_the_stored_candidates_cannot_be_accepted(fit, options, path):
    space = {"C": [1, 2], "tol": stats.uniform()}
    fit(space=space)
    with pytest.raises(ValueError, match=f"cannot be read after a change of {path}[.,] "):
        fit(**{"space": space} | options, accept_changes=True)


def test_a_dict_in_a_list_is_a_value_that_cannot_change(fit):
    fit(space={"class_weight": [{0: 2}]})
    with pytest.raises(ValueError, match="cannot be read"):
        fit(space={"class_weight": [{0: 3}]}, accept_changes=True)


def test_a_dict_in_a_space_is_compared_with_what_format_2_stored(fit):
    space = {"class_weight": [None, {1: 2, 0: 1}]}
    storage = fit(space=space).storage
    layout = {"spaces.0.class_weight": ["[None, dict .(0)=1 .(1)=2]", 0]}
    header = {"format": 2, "first_format": 2, "layout": layout, "details": {}}
    optuna.load_study(study_name="s", storage=storage).set_user_attr("maxbandit_search", header)
    with pytest.raises(ValueError, match="cannot be read"):
        fit(space={"class_weight": [None, {1: 3, 0: 1}]})
    assert len(fit(space=space, n_iter=2).cv_results_["params"]) == 2


def test_a_script_resumes_in_another_process(tmp_path):
    script = """
        import sys
        from scipy.stats import multivariate_normal
        from sklearn.datasets import load_iris
        from sklearn.naive_bayes import GaussianNB
        from maxbandit_sklearn import ThresholdAscentSearchCV

        KINDS = {"setosa", "versicolor", "virginica"}

        class Bayes(GaussianNB):
            def score(self, X, y):
                return super().score(X, y)

        def scoring(model, X, y):
            return model.score(X, y) * len(KINDS) + ("a" in {"a", "b", "c"})

        options = {"storage": sys.argv[1], "study_name": "s", "n_iter": int(sys.argv[2])}
        space = {"var_smoothing": multivariate_normal(1, 0.01)}
        search = ThresholdAscentSearchCV(Bayes(), space, scoring=scoring, **options)
        print(*search.fit(*load_iris(return_X_y=True)).cv_results_["param_var_smoothing"])
    """
    command = [sys.executable, "-c", textwrap.dedent(script), f"sqlite:///{tmp_path}/s.db"]
    first, second = (subprocess.check_output([*command, n_iter]).split() for n_iter in "12")
    assert second[:-1] == first != []


JSON_LIKE = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text("ab.", max_size=90),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text("ab", max_size=2), inner),
    max_leaves=6,
)


@given(JSON_LIKE, JSON_LIKE)
def test_values_are_described_alike_only_if_they_are_alike(one, other):
    def spelled(value):
        if isinstance(value, dict):
            return {key: spelled(item) for key, item in value.items()}
        return [spelled(item) for item in value] if isinstance(value, list) else repr(value)

    assert text_of(one) == text_of(copy.deepcopy(one))
    is_alike = text_of(one) == text_of(other)
    assert is_alike == (spelled(one) == spelled(other))
