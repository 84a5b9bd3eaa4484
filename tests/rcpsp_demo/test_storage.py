import gzip
import json
import os
import pickle
import shutil
import sqlite3
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import optuna
import pytest
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend

from maxbandit_optuna import summarize
from rcpsp_demo import solve
from rcpsp_demo.cli import main
from rcpsp_demo.generator import generate_instance
from rcpsp_demo.reproduce.runs import RunStore
from rcpsp_demo.searching import studies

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
    monkeypatch.setattr(studies, "_SECONDS_BETWEEN_WRITES", 0.01)
    instance = unique(HARD)
    result = solve(instance, trials=60, storage=storage)
    study = optuna.load_study(study_name=result.study.study_name, storage=storage)
    assert facts(study) == facts(result.study) == facts(solve(instance, trials=60).study)
    assert summarize(study) == result.summary


def test_two_searches_at_once_share_a_study(storage, monkeypatch):
    monkeypatch.setattr(studies, "_SECONDS_BETWEEN_WRITES", 0)
    instance = unique(HARD)
    study = solve(instance, trials=1, storage=storage).study
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda seed: solve(instance, trials=15, seed=seed, storage=storage), [1, 2]))
    assert [trial.number for trial in study.trials] == list(range(31))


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
