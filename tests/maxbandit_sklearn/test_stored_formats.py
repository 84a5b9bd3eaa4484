import gzip
import pickle
import shutil
import sys
from pathlib import Path

import numpy as np
import optuna
import pytest
import sklearn
from scipy.stats import uniform
from sklearn.base import clone
from sklearn.metrics import f1_score, make_scorer
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import Pipeline

from maxbandit_sklearn._storage.format_1_digest import describe
from tests.maxbandit_sklearn.stored.searches import (
    STORED,
    X,
    climbed,
    raced,
    searches,
    weighted,
    with_ready_spaces,
    y,
)

pytestmark = pytest.mark.filterwarnings("ignore:Scoring failed", "ignore:One or more")


@pytest.fixture
def load(tmp_path):
    def load(version, name, resumes=True):
        shutil.copy(Path(__file__).parent / "stored" / f"format_{version}.db", tmp_path / "s.db")
        search = searches(version)[name].set_params(storage=f"sqlite:///{tmp_path}/s.db")
        # Format 1 digested the estimators' defaults, some of which scikit-learn 1.10 changed.
        if version == 1 and Pipeline([]).transform_input and resumes:
            search.set_params(accept_changes=["estimators"])
        return search

    return load


def study_of(search):
    return optuna.load_study(study_name=search.study_name, storage=search.storage)


def assert_rows_are_true(search):
    results = search.cv_results_
    estimators = search.get_params()
    rows = zip(results["arm"], results["params"], results["mean_test_score"], strict=True)
    for arm, params, score in rows:
        model = clone(estimators.get(arm, estimators.get("estimator"))).set_params(**params)
        again = cross_val_score(model, X, y, cv=2, scoring=search.scoring).mean()
        np.testing.assert_allclose(again, score, err_msg=str(params))


@pytest.mark.parametrize(
    ("version", "name"), [(v, name) for v in (1, 2, 3, 4) for name in searches(v)]
)
def test_a_stored_search_resumes_whole_and_then_again(load, version, name):
    search = load(version, name)
    assert study_of(search).user_attrs["maxbandit_search"]["format"] == version
    before = [trial for trial in study_of(search).trials if "folds" in trial.user_attrs]
    assert len(before) == STORED
    times = {trial.user_attrs["folds"][0]["fit_time"] for trial in before}
    for n_iter in STORED + 1, STORED + 2:
        search.set_params(n_iter=n_iter).fit(X, y)
        assert len(search.cv_results_["params"]) == n_iter
        after = [trial for trial in search.study_.trials if "folds" in trial.user_attrs]
        assert len(after) == n_iter
        assert times == {trial.user_attrs["folds"][0]["fit_time"] for trial in after[:STORED]}
    assert_rows_are_true(search)


@pytest.mark.parametrize(("name", "size"), [("equal values", 12), ("equal arms", 9), ("floats", 8)])
def test_the_values_that_format_1_took_for_one_are_now_all_tried(load, name, size):
    search = load(1, name).set_params(n_iter=50).fit(X, y)
    assert len(search.cv_results_["params"]) == size
    assert_rows_are_true(search)


def test_format_1_refuses_a_change_until_it_is_accepted(load):
    search = load(1, "failing", resumes=False).set_params(estimator__near__n_jobs=1, n_iter=STORED)
    with pytest.raises(ValueError, match=r"(?s)has other estimators.*\['estimators'\]"):
        search.fit(X, y)
    assert study_of(search).user_attrs["maxbandit_search"]["format"] == 1
    assert len(search.set_params(accept_changes=["estimators"]).fit(X, y).cv_results_["arm"]) == 4


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("failing", {"cv": 3}),
        ("failing", {"return_train_score": True}),
        ("failing", {"scoring": ["accuracy"], "refit": False}),
        (
            "failing",
            {"param_distributions": [{"near__n_neighbors": [2, 200]}, {"near__p": uniform()}]},
        ),
        ("equal values", {"param_distributions": {"near__n_neighbors": [1], "scale": [{}]}}),
    ],
)
def test_format_1_accepts_no_change_that_would_misread_its_candidates(load, name, options):
    with pytest.raises(ValueError, match="cannot be read"):
        load(1, name).set_params(accept_changes=True, **options).fit(X, y)


def test_a_stored_race_opens_with_its_stopped_candidates(tmp_path):
    shutil.copy(Path(__file__).parent / "stored" / "format_2_raced.db", tmp_path / "s.db")
    search = raced().set_params(storage=f"sqlite:///{tmp_path}/s.db", racing=False).fit(X, y)
    assert search.cv_results_["stopped"].tolist() == [False] * 3 + [True] * 3
    assert search.best_params_ == raced().fit(X, y).best_params_


@pytest.mark.filterwarnings("ignore:timeout=")
@pytest.mark.parametrize(("version", "sampled"), [(3, 3), (4, 4)])
def test_stored_candidates_that_paused_after_a_sample_go_on_to_a_fold(tmp_path, version, sampled):
    shutil.copy(Path(__file__).parent / "stored" / f"format_{version}_ladder.db", tmp_path / "s.db")
    search, *data = climbed(tmp_path / "s.db")
    results = search.set_params(n_iter=STORED + 1).fit(*data).cv_results_
    assert np.isfinite(results["sample_test_score"]).sum() == sampled
    assert results["n_train_rows"].tolist() == [3200] * (STORED + 1)


@pytest.mark.filterwarnings("ignore:X does not have valid")
@pytest.mark.parametrize("name", ["unbalanced", "function"])
def test_a_search_whose_boosters_watched_another_loss_resumes_with_their_rounds(tmp_path, name):
    shutil.copy(Path(__file__).parent / "stored" / "format_4_weighted.db", tmp_path / "s.db")
    found, *data = weighted(tmp_path / "s.db")
    rounds = [trial.user_attrs["folds"][0]["rounds"] for trial in study_of(found[name]).trials]
    if sys.version_info[:2] != (3, 11):  # The user's functions are known by their bytecode.
        found[name].set_params(accept_changes=["scoring", "estimators.objective"])
    results = found[name].set_params(n_iter=3).fit(*data).cv_results_
    assert results["param_n_estimators"].tolist()[:-1] == rounds


@pytest.mark.filterwarnings("ignore")
@pytest.mark.skipif(not sklearn.__version__.startswith("1.9"), reason="It holds trees of 1.9.")
def test_a_pickled_vote_with_a_tempered_member_predicts_as_it_did():
    file = Path(__file__).parent / "stored" / "tempered_9632b94.gz"
    vote, predicted = pickle.loads(gzip.decompress(file.read_bytes()))
    assert vote.estimators_[0].power > 1
    assert vote.predict_proba(X[::10]) == pytest.approx(predicted)
    assert clone(vote).fit(X, y).predict_proba(X[::10]) == pytest.approx(predicted)


@pytest.mark.parametrize(("version", "name"), [(3, "auto"), (3, "ready"), (4, "auto")])
def test_a_search_resumes_with_the_ready_spaces_that_it_began_with(tmp_path, version, name):
    shutil.copy(Path(__file__).parent / "stored" / f"format_{version}_auto.db", tmp_path / "s.db")
    search = with_ready_spaces(tmp_path / "s.db")[name]
    stored = {k: v for trial in study_of(search).trials for k, v in trial.distributions.items()}
    for n_iter in STORED + 1, STORED + 2:
        trials = search.set_params(n_iter=n_iter).fit(X, y).study_.trials
        assert len(search.cv_results_["params"]) == n_iter
        assert {k: v for trial in trials for k, v in trial.distributions.items()} == stored
    assert_rows_are_true(search)


def test_resuming_format_2_removes_its_clear_text(load):
    search = load(2, "defaults")
    assert "macro" in str(study_of(search).user_attrs)
    search.set_params(n_iter=STORED).fit(X, y)
    assert "macro" not in str([study_of(search).user_attrs, search.study_.user_attrs])


@pytest.mark.parametrize("version", [2, 3, 4])
@pytest.mark.parametrize(
    ("name", "change", "path"),
    [
        ("defaults", {"svc__tol": 0.01}, "estimators.svc.tol"),
        ("defaults", {"scoring": make_scorer(f1_score, average="micro")}, "scoring.kwargs.average"),
        ("defaults", {"data": [X + 1, y]}, "data.X"),
        ("defaults", {"params": {"sample_weight": np.ones(len(y))}}, "data.fit_params.sample_w"),
        ("floats", {"estimator__random_state": None}, "estimators.random_state"),
        ("failing", {"param_distributions": [{"near__n_neighbors": [1, 9]}, {}]}, "spaces.1.near"),
    ],
)
def test_a_stored_format_still_tells_another_search(load, version, name, change, path):
    change = dict(change)
    data, params = change.pop("data", [X, y]), change.pop("params", {})
    with pytest.raises(ValueError, match=f"  {path}"):
        load(version, name).set_params(**change).fit(*data, **params)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.skipif(optuna.__version__[0] != "5", reason="Optuna 4 cannot load the pickles of 5")
@pytest.mark.parametrize("release", ["fabea13", "1b078f2", "60939f7"])
def test_a_search_that_a_release_pickled_predicts_and_is_fitted_again(release):
    file = Path(__file__).parent / "stored" / f"pickled_{release}.gz"
    for search in pickle.loads(gzip.decompress(file.read_bytes())):
        assert search.score(X, y) > 0.9
        assert search.study_.best_value == search.best_score_
        assert clone(search).fit(X, y).best_score_ > 0.9


def test_a_newer_format_is_refused(load):
    search = load(2, "failing")
    study_of(search).set_user_attr("maxbandit_search", {"format": 99})
    with pytest.raises(ValueError, match="newer maxbandit"):
        search.set_params(accept_changes=True).fit(X, y)


def test_format_1_digests_an_array_alike_in_every_version_of_python():
    assert describe(np.arange(5.0)) == "95a023167c7ac64e2be2c4d0945051d8"
