import sqlite3
from unittest import mock

import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution

from maxbandit_optuna import _batched_writer, maximize, minimize, summarize

from .strategies import SPACE, TWO, bowl, history, steady


@pytest.fixture(params=["memory", "sqlite", "journal"])
def stored(request, tmp_path):
    journal = optuna.storages.journal.JournalFileBackend(str(tmp_path / "runs.log"))
    storage = {
        "memory": optuna.storages.InMemoryStorage(),
        "sqlite": f"sqlite:///{tmp_path}/runs.db",
        "journal": optuna.storages.JournalStorage(journal),
    }[request.param]
    return {"storage": storage, "study_name": "runs", "seed": 0}


def test_a_resumed_call_gets_its_best_back_and_draws_new_seeds(stored):
    first = minimize(TWO, n_trials=30, **stored)
    before = history(first)
    again = minimize(dict(reversed(TWO.items())), n_trials=0, **stored)
    assert (again.value, again.solution, again.seed) == (first.value, first.solution, first.seed)
    more = minimize(TWO, n_trials=10, **stored)
    assert history(more)[:30] == before
    assert len({trial.user_attrs["seed"] for trial in more.study.trials}) == 40
    assert more.value == more.study.best_value


def test_the_tuner_goes_on_from_the_stored_runs(stored):
    minimize({"bowl": (bowl, SPACE)}, n_trials=40, **stored)
    later = minimize({"bowl": (bowl, SPACE)}, n_trials=6, **stored).study.trials[40:]
    assert min(trial.value for trial in later) < 0.04  # One random run in 100 is.


@pytest.mark.filterwarnings("ignore:Choices for a categorical")
def test_a_stored_choice_comes_back_as_it_was_given(stored):
    space = {"shape": CategoricalDistribution([(1, 2), (3, 4)])}
    strategies = {"one": (lambda seed, shape: shape[0], space)}
    minimize(strategies, n_trials=4, **stored)
    assert minimize(strategies, n_trials=0, **stored).params == {"shape": (1, 2)}


def test_a_best_that_does_not_repeat_is_warned_of(stored):
    minimize({"one": lambda seed: (1, "old")}, n_trials=3, **stored)
    with pytest.warns(UserWarning, match=r"had the value 1.0, but its seed \d+ now gave 2.0"):
        result = minimize({"one": lambda seed: (2, "new")}, n_trials=1, **stored)
    assert (result.value, result.solution) == (2, "new")


def test_another_search_is_refused_and_the_study_is_left_as_it_was(stored):
    before = history(result := minimize({"bowl": (bowl, SPACE)}, n_trials=3, **stored))
    wider = SPACE | {"x": FloatDistribution(0, 2)}
    for search, strategies, cause in [
        (maximize, {"bowl": (bowl, SPACE)}, "begun by minimize"),
        (minimize, {"steady": steady}, r"has the strategies \['bowl'\], not \['steady'\]"),
        (minimize, {"bowl": (bowl, wider)}, r"other spaces for \['bowl'\]"),
    ]:
        with pytest.raises(ValueError, match=cause):
            search(strategies, n_trials=3, **stored)
    assert history(result) == before
    result.study.set_user_attr("maxbandit_runs", {"format": 2})
    with pytest.raises(ValueError, match="newer maxbandit"):
        minimize(TWO, n_trials=1, **stored)


def test_a_study_of_the_users_own_is_refused(stored):
    study = optuna.create_study(storage=stored["storage"], study_name="runs")
    study.optimize(lambda trial: 0, 1)
    with pytest.raises(ValueError, match="Choose another study_name"):
        minimize(TWO, n_trials=1, **stored)


def test_a_storage_that_fails_does_not_cost_the_solution(tmp_path):
    failing = mock.patch(
        "maxbandit_optuna._batched_writer.add_finished_trials",
        side_effect=sqlite3.OperationalError("database is locked"),
    )
    with failing, pytest.warns(UserWarning, match="lacks 5 runs: database is locked"):
        result = minimize(TWO, n_trials=5, storage=f"sqlite:///{tmp_path}/a.db", study_name="a")
    assert TWO[result.arm](result.seed) == (result.value, result.solution)
    assert summarize(result.study) == []


@pytest.mark.parametrize("written", [0, 50, 200])
def test_ctrl_c_during_a_write_stores_each_run_once(stored, written):
    def interrupted(study, batch):
        patch.stop()
        _batched_writer.add_finished_trials(study, batch[:written])
        raise KeyboardInterrupt

    patch = mock.patch.object(_batched_writer, "add_finished_trials", interrupted)
    patch.start()
    with mock.patch("maxbandit_optuna._best_of.trials._SECONDS_BETWEEN_WRITES", 1000):
        study = minimize(TWO, n_trials=1000, **stored).study
    assert len(study.trials) == len({each.user_attrs["seed"] for each in study.trials}) == 200
