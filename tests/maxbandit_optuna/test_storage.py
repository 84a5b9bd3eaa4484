import multiprocessing
import os
import signal
import uuid

import optuna
import pytest
from optuna.samplers import RandomSampler
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend

from maxbandit_optuna import MaxBanditSampler, ThresholdAscentSampler

from .helpers import ARMS, conditional, counts, new_study, noisy, params, recording_policy


@pytest.fixture(params=["sqlite", "journal", "postgresql"])
def place(request, tmp_path):
    """Where a new study is, in a form that can be sent to another process."""
    urls = {
        "sqlite": f"sqlite:///{tmp_path}/study.db?timeout=60",
        "journal": str(tmp_path / "study.log"),
        "postgresql": os.environ.get("MAXBANDIT_POSTGRES"),
    }
    if not urls[request.param]:
        pytest.skip("no PostgreSQL server: set MAXBANDIT_POSTGRES to its URL")
    place = urls[request.param], uuid.uuid4().hex
    load(place)
    return place


def load(place, sampler=None):
    url, name = place
    storage = url if "://" in url else JournalStorage(JournalFileBackend(url))
    return new_study(sampler, storage=storage, study_name=name, load_if_exists=True)


def work(place, objective, n_trials, seed):
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    load(place, ThresholdAscentSampler(seed=seed)).optimize(objective, n_trials=n_trials)


def run_processes(*jobs):
    context = multiprocessing.get_context("spawn")
    processes = [context.Process(target=work, args=job) for job in jobs]
    for process in processes:
        process.start()
    for process in processes:
        process.join()
    return [process.exitcode for process in processes]


def assert_each_finished_trial_is_told_once(study, policy):
    finished = [t for t in study.trials if t.state.is_finished()]
    study.optimize(noisy, n_trials=1)
    expected = [(ARMS.index(trial.params["arm"]), trial.value, None) for trial in finished]
    assert sorted(policy.last.told) == sorted(expected)


def dies_on_the_good_arm(trial):
    value = noisy(trial)
    if trial.number >= 6 and trial.params["arm"] == "good":
        os.kill(os.getpid(), signal.SIGKILL)
    return value


def test_a_new_process_goes_on_from_the_history_of_another_sampler(place):
    load(place, RandomSampler(seed=0)).optimize(noisy, n_trials=30)
    assert run_processes((place, noisy, 10, 0)) == [0]
    assert [each["arm"] for each in params(load(place))[30:]] == ["good"] * 10


def test_resuming_with_the_same_seed_does_not_repeat_trials(place):
    for _ in range(3):
        work(place, conditional, 4, seed=0)
    assert len({str(each) for each in params(load(place))}) == 12


def test_a_result_told_between_ask_and_suggest_is_seen(place):
    policy = recording_policy()
    study = load(place, MaxBanditSampler(policy, seed=0))
    first, second = study.ask(), study.ask()
    study.tell(first, noisy(first))
    noisy(second)
    assert len(policy.last.told) == 1


def test_threads_share_a_study(place):
    policy = recording_policy()
    study = load(place, MaxBanditSampler(policy, seed=0))
    study.optimize(conditional, n_trials=40, n_jobs=3)
    assert counts(study).most_common(1)[0][0] == "good"
    assert_each_finished_trial_is_told_once(study, policy)


def test_processes_share_a_study(place):
    policy = recording_policy()
    study = load(place, MaxBanditSampler(policy, seed=0))
    study.optimize(conditional, n_trials=2)
    assert run_processes((place, conditional, 20, 1), (place, conditional, 20, 2)) == [0, 0]
    assert counts(study)["good"] > 21
    assert_each_finished_trial_is_told_once(study, policy)


def test_a_killed_worker_loses_nothing_and_does_not_starve_its_arm(place):
    assert run_processes((place, dies_on_the_good_arm, 50, 0)) == [-signal.SIGKILL]
    policy = recording_policy()
    study = load(place, MaxBanditSampler(policy, seed=0))
    *finished, dead = study.trials
    assert len(finished) >= 6
    assert dead.state.name == "RUNNING"
    study.optimize(noisy, n_trials=30)
    assert policy.last.flying[-1] == [0, 0, 1]
    assert [each["arm"] for each in params(study)[-30:]].count("good") > 20
    assert_each_finished_trial_is_told_once(study, policy)


def test_many_threads_in_memory_count_each_trial_once():
    policy = recording_policy()
    study = new_study(MaxBanditSampler(policy, seed=0))
    study.optimize(noisy, n_trials=500, n_jobs=8)
    assert_each_finished_trial_is_told_once(study, policy)
