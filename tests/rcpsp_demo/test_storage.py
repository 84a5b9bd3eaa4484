import gzip
import json
import os
import pickle
import shutil
import sqlite3
import threading
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import optuna
import pytest
from optuna.samplers import RandomSampler
from optuna.storages import InMemoryStorage, JournalStorage
from optuna.storages._rdb.models import StudyModel
from optuna.storages.journal import JournalFileBackend
from sqlalchemy import event
from sqlalchemy.schema import CreateTable

from maxbandit_optuna import summarize
from rcpsp_demo import solve
from rcpsp_demo.cli import main
from rcpsp_demo.generator import generate_instance
from rcpsp_demo.reproduce.runs import RunStore
from rcpsp_demo.searching import studies
from rcpsp_demo.searching.log import Log

from .helpers import HARD, STORED


@pytest.fixture
def url(tmp_path):
    return f"sqlite:///{tmp_path}/runs.db"


@pytest.fixture(params=["sqlite", "journal", "postgres"])
def storage(request, url, tmp_path):
    if request.param == "journal":
        return JournalStorage(JournalFileBackend(str(tmp_path / "runs.log")))
    if request.param == "postgres":
        return os.environ.get("MAXBANDIT_POSTGRES") or pytest.skip("MAXBANDIT_POSTGRES is not set")
    return url


def facts(study):
    return [(t.number, t.state, t.value, t.params, t.user_attrs) for t in study.trials]


def unique(instance):
    """An idle resource makes it a problem that a shared database has not seen."""
    demands = [[*row, 0] for row in instance.demands]
    capacities = [*instance.capacities, uuid.uuid4().int % 10**9]
    return replace(instance, demands=demands, capacities=capacities)


def test_the_storage_gets_every_trial_as_it_was_run(storage, monkeypatch):
    monkeypatch.setattr("rcpsp_demo.searching.log._SECONDS_BETWEEN_WRITES", 0.01)
    instance = unique(HARD)
    result = solve(instance, trials=60, storage=storage)
    study = optuna.load_study(study_name=result.study.study_name, storage=storage)
    assert facts(study) == facts(result.study) == facts(solve(instance, trials=60).study)
    assert summarize(study) == result.summary


@pytest.mark.filterwarnings("ignore:.*a better schedule")
def test_two_searches_at_once_share_a_study(storage, monkeypatch):
    monkeypatch.setattr("rcpsp_demo.searching.log._SECONDS_BETWEEN_WRITES", 0)
    instance = unique(HARD)
    study = solve(instance, trials=1, storage=storage).study
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda seed: solve(instance, trials=15, seed=seed, storage=storage), [1, 2]))
    assert [trial.number for trial in study.trials] == list(range(31))


def test_searches_that_begin_together_with_one_seed_do_different_work(storage):
    instance = unique(HARD)
    logs = [Log(instance, ["LST"], RandomSampler(), storage) for _ in range(3)]
    seeds = [log.seed_of(log.ask(), 0) for log in logs for _ in range(20)]
    assert len(set(seeds)) == 60


def test_searches_that_register_at_the_same_moment_get_different_salts(url, monkeypatch):
    study, together = optuna.create_study(storage=url), threading.Barrier(2)
    write = studies.set_system_attr
    monkeypatch.setattr(studies, "set_system_attr", lambda *a: (together.wait(), write(*a)))
    with ThreadPoolExecutor(2) as pool:
        assert len(set(pool.map(studies.take_salt, [study, study]))) == 2


def test_a_new_database_opens_while_another_search_makes_its_tables(url):
    def overtake(*_, **__):
        with closing(sqlite3.connect(url.removeprefix("sqlite:///"))) as database:
            database.execute(str(CreateTable(StudyModel.__table__)))

    event.listen(StudyModel.__table__, "before_create", overtake, once=True)
    assert len(solve(HARD, trials=2, storage=url).study.trials) == 2


def test_a_resumed_search_repeats_exactly():
    def resumed(storage):
        solve(HARD, trials=10, storage=storage)
        return facts(solve(HARD, trials=10, storage=storage).study)

    assert resumed(InMemoryStorage()) == resumed(InMemoryStorage())


@pytest.mark.parametrize("jobs", [1, 2])
def test_enqueued_trials_run_first_in_their_place_and_within_the_budget(storage, jobs):
    instance = unique(HARD)
    study = solve(instance, trials=1, storage=storage).study
    for params in {"rule": "MST"}, {}, {"rule": "ruin"}, {"rule": "RSM"}:
        study.enqueue_trial(params, user_attrs={"mine": True})
    solve(instance, trials=3, jobs=jobs, storage=storage)
    assert [trial.state.name for trial in study.trials[1:]] == [*["COMPLETE"] * 3, "WAITING"]
    result = solve(instance, trials=2, jobs=jobs, storage=storage)
    assert [study.trials[number].params["rule"] for number in (1, 3, 4)] == ["MST", "ruin", "RSM"]
    assert [bool(trial.user_attrs.get("mine")) for trial in study.trials] == [0, 1, 1, 1, 1, 0]
    assert study.best_value == result.makespan


def test_a_trial_that_is_enqueued_during_a_search_is_run(url, monkeypatch):
    monkeypatch.setattr("rcpsp_demo.searching.log._SECONDS_BETWEEN_WRITES", 0)
    log = Log(HARD, ["LST", "MST"], RandomSampler(), url)
    first = log.ask()
    log.stored.enqueue_trial({"rule": "MST"})
    log.tell(first, None)
    second = log.ask()
    second.suggest_categorical("rule", log.arms)
    log.tell(second, 5.0)
    assert (log.stored.trials[0].params, log.stored.trials[0].value) == ({"rule": "MST"}, 5)


def test_an_enqueued_trial_of_an_unknown_arm_fails_alone(url):
    study = solve(HARD, trials=1, arms="paper", storage=url).study
    study.enqueue_trial({"rule": "evolve"})
    with pytest.warns(RuntimeWarning, match="trial 1 failed: the study has no arm 'evolve'"):
        solve(HARD, trials=1, arms="paper", storage=url)
    assert [trial.state.name for trial in study.trials] == ["COMPLETE", "FAIL", "COMPLETE"]


@pytest.mark.usefixtures("files")
def test_a_run_says_when_its_storage_has_a_better_schedule(url, capsys):
    best = solve(HARD, trials=30, arms="ruin", storage=url)
    best.study.add_trial(optuna.create_trial(value=1, user_attrs={"starts": [0, 1]}))
    command = ["solve", "hard.sch", "--trials", "1", "--storage", url, "--arms"]
    assert main([*command, "MST"]) == 0
    assert (
        f"makespan {best.makespan}; to resume it, run again with the arms ruin"
        in capsys.readouterr().err
    )
    assert main([*command, "ruin"]) == 0
    assert capsys.readouterr().err == ""


def test_a_renamed_copy_resumes_with_its_best_schedule_and_ignores_a_forged_one(url):
    first = solve(HARD, trials=30, storage=url)
    forged = {"starts": [0] * len(HARD.durations)}
    first.study.add_trial(optuna.create_trial(value=0, user_attrs=forged))
    first.study.ask()  # As a killed run leaves it.
    again = solve(replace(HARD, name="copy"), trials=1, storage=url, seed=1)
    assert again.lower_bound <= again.makespan <= first.makespan
    assert (again.instance, sum(again.pulls.values())) == ("copy", 31)
    solve(replace(HARD, capacities=[19] * 4), trials=1, storage=url)
    assert len(optuna.get_all_study_names(url)) == 2


@pytest.mark.filterwarnings("ignore:.*a better schedule")
@pytest.mark.parametrize(("arms", "makespan"), [("all", 102), ("paper", 110)])
@pytest.mark.parametrize("name", [HARD.name, "renamed.sch"])
def test_a_study_of_format_1_resumes(tmp_path, url, name, arms, makespan):
    shutil.copy(STORED / "format_1.db", tmp_path / "runs.db")
    result = solve(replace(HARD, name=name), trials=2, arms=arms, storage=url)
    assert len(result.study.trials) == sum(result.pulls.values()) == 22
    assert result.makespan <= min(trial.value for trial in result.study.trials[:20]) == makespan
    assert len(optuna.get_all_study_names(url)) == 2


def test_a_study_of_a_newer_format_is_refused(url):
    solve(HARD, trials=1, storage=url).study.set_user_attr("rcpsp_demo_format", 2)
    with pytest.raises(ValueError, match=r"^the study .* is from a newer maxbandit"):
        solve(HARD, trials=1, storage=url)


@pytest.mark.usefixtures("files")
def test_a_storage_that_fails_costs_no_schedule_and_keeps_no_half_trial(url, capsys):
    study = solve(HARD, trials=1, storage=url).study
    with closing(sqlite3.connect("runs.db")) as database:
        database.execute(
            "CREATE TRIGGER t BEFORE INSERT ON trial_params BEGIN SELECT RAISE(FAIL, 'full'); END"
        )
    assert main(["solve", "hard.sch", "--trials", "9", "--storage", url, "--json"]) == 1
    out, err = capsys.readouterr()
    assert json.loads(out)["status"] == "feasible"
    assert "the storage failed, and lacks 9 trials" in err
    assert len(study.trials) == 1


def test_runs_of_format_1_are_reused_and_are_what_the_rules_still_give(tmp_path):
    instance, stored = generate_instance(20), shutil.copytree(STORED / "runs_1", tmp_path / "old")
    before = {file: file.stat().st_mtime_ns for file in stored.iterdir()}
    old, new = (RunStore(folder, 20, 0).payoffs(instance) for folder in (stored, tmp_path / "new"))
    assert {file: file.stat().st_mtime_ns for file in stored.iterdir()} == before
    assert old.tolist() == new.tolist()


@pytest.mark.skipif(not optuna.__version__.startswith("5."), reason="it pickled them")
@pytest.mark.parametrize("release", ["fabea13", "1b078f2"])
def test_a_result_that_a_release_pickled_opens_whole(release):
    result = pickle.loads(gzip.decompress((STORED / f"pickled_result_{release}.gz").read_bytes()))
    assert (result.makespan, result.pulls) == (99, {"MST": 1, "LPF": 2})
    assert (len(result.study.trials), result.study.best_value) == (3, 99)
