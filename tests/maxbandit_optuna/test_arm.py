import socket
from concurrent.futures import ThreadPoolExecutor

import optuna
import pytest
from optuna.samplers import RandomSampler

from maxbandit_optuna import MaxBanditSampler, ThresholdAscentSampler, find_arm, summarize
from maxbandit_optuna._history import History
from maxbandit_optuna.policies import RoundRobin
from maxbandit_optuna.visualization import plot_pulls

from .helpers import bowl, counts, minimized, noisy, recording_policy

MODELS = ["svm", "tree", "net"]


def models(trial):
    model = trial.suggest_categorical("model", MODELS)
    return MODELS.index(model) + bowl(trial, [0.3, 0.6], model)


def after_a_constant(trial):
    trial.suggest_categorical("task", ["binary"])
    return models(trial)


def after_a_scaler(trial):
    return trial.suggest_categorical("scaler", [0, 0.01]) + models(trial)


def after_a_smaller_branch(trial):
    if trial.suggest_categorical("reducer", [None, "pca"]):
        trial.suggest_int("components", 1, 9)
    return models(trial)


def after_one_that_some_trials_lack(trial):
    if trial.suggest_int("layers", 0, 1):
        trial.suggest_categorical("activation", ["relu", "tanh"])
    return MODELS.index(trial.suggest_categorical("model", MODELS)) + bowl(trial)


def with_ranges_of_their_own(trial):
    trial.suggest_categorical("scaler", [0, 1])
    high = 10 ** MODELS.index(trial.suggest_categorical("model", MODELS))
    return trial.suggest_float("rate", 0, high)


def among_many(trial):
    return trial.suggest_categorical("backbone", range(30)) / 300 + bowl(trial)


def first_among_equals(trial):
    loss = MODELS.index(trial.suggest_categorical("model", MODELS)) + bowl(trial)
    return loss + sum(trial.suggest_categorical(name, [0, 0.1]) for name in "abcdefgz")


@pytest.mark.parametrize("sampler", [ThresholdAscentSampler, RandomSampler])
@pytest.mark.parametrize(
    "objective",
    [
        after_a_constant,
        after_a_scaler,
        after_a_smaller_branch,
        after_one_that_some_trials_lack,
        with_ranges_of_their_own,
        first_among_equals,
    ],
)
def test_the_model_is_found_to_be_the_arm(objective, sampler):
    for seed in range(3):
        study = minimized(objective, 20, sampler=sampler(seed=seed))
        assert find_arm(study) == "model"
        assert [row.arm for row in summarize(study)] == MODELS


def test_a_branch_that_always_fails_still_shows_the_arm():
    def objective(trial):
        trial.suggest_categorical("scaler", [0, 1])
        model = trial.suggest_categorical("model", ["sound", "broken"])
        return trial.suggest_float(model, 0, 1) / (model == "sound")

    assert find_arm(minimized(objective, 15, catch=ZeroDivisionError)) == "model"


def test_a_branching_categorical_that_is_added_later_becomes_the_arm():
    study = minimized(lambda trial: trial.suggest_categorical("scaler", [0, 0.01]), 3)
    study.optimize(after_a_scaler, 15)
    assert find_arm(study) == "model"


@pytest.mark.parametrize(("objective", "choice"), [(models, "typo"), (after_a_scaler, 0.01)])
def test_retiring_what_is_no_choice_of_the_arm_is_an_error(objective, choice):
    study = minimized(objective, 12)
    study.sampler.retire(study, choice)
    with pytest.raises(ValueError, match="cannot retire: the arm is 'model'"):
        study.optimize(objective, 1)


def test_a_policy_that_takes_over_late_is_told_all_earlier_trials():
    policy = recording_policy()
    study = minimized(after_a_scaler, 20, sampler=MaxBanditSampler(policy, seed=0))
    told = [(MODELS[arm], -payoff) for arm, payoff, _ in policy.last.told]
    assert told == [(trial.params["model"], trial.value) for trial in study.trials[:-1]]


def test_a_study_without_a_categorical_has_no_arm():
    assert find_arm(minimized(bowl, 2)) is find_arm(optuna.create_study()) is None


def test_a_named_arm_is_also_that_of_the_plots_and_of_a_worker_without_the_name():
    study = minimized(after_a_scaler, 10, sampler=ThresholdAscentSampler("scaler", seed=0))
    assert [line.get_label() for line in plot_pulls(study).lines] == ["0", "0.01"]
    policy = recording_policy()
    study.sampler = MaxBanditSampler(policy)
    study.optimize(after_a_scaler, 3)
    assert (find_arm(study), policy.last.n_arms) == ("scaler", 2)


def test_an_explicit_policy_keeps_an_arm_that_does_not_branch():
    study = minimized(first_among_equals, 30, sampler=MaxBanditSampler(RoundRobin, seed=0))
    assert counts(study, "model") == dict.fromkeys(MODELS, 10)


@pytest.mark.parametrize(
    ("options", "objective", "asks"),
    [
        ({}, first_among_equals, 3),
        ({}, among_many, 6),
        ({}, models, 20),
        ({}, noisy, 20),
        ({"arm": "model"}, first_among_equals, 20),
        ({"s": 10}, first_among_equals, 20),
        ({"base_sampler": RandomSampler()}, first_among_equals, 20),
    ],
)
def test_the_tuner_takes_only_an_arm_that_is_unnamed_and_plain(
    options, objective, asks, monkeypatch
):
    asked, choose = [], History.choose
    monkeypatch.setattr(History, "choose", lambda *given: asked.append(1) or choose(*given))
    minimized(objective, 20, sampler=ThresholdAscentSampler(seed=0, **options))
    assert len(asked) == asks


@pytest.mark.parametrize("has_own_parameters", [False, True])
def test_a_long_list_branches_the_space_only_on_more_evidence_than_chance_gives(has_own_parameters):
    def objective(trial):
        choice = trial.suggest_categorical("long", range(60))
        names = [f"width{i}" for i in range(trial.suggest_int("layers", 1, 3))]
        names += [f"own{choice}"] * has_own_parameters
        return choice / 10 + sum(trial.suggest_float(name, 0, 1) for name in names)

    study = minimized(objective, 60)
    tried = len(counts(study, "long"))
    assert tried == 60 if has_own_parameters else tried < 50


def test_an_arm_that_the_tuner_chooses_can_still_be_retired():
    study = minimized(first_among_equals, 10)
    study.sampler.retire(study, "svm")
    study.optimize(first_among_equals, 10)
    assert "svm" not in {trial.params["model"] for trial in study.trials[10:]}


@pytest.fixture
def proxy():
    server_module = pytest.importorskip("optuna.storages._grpc.server", reason="new in Optuna 4.2")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with ThreadPoolExecutor(2) as pool:
        server = server_module.make_server(
            optuna.storages.InMemoryStorage(), "127.0.0.1", port, pool
        )
        server.start()
        yield optuna.storages.GrpcStorageProxy(host="127.0.0.1", port=port)
        server.stop(None).wait()


def test_workers_agree_through_the_grpc_proxy_which_shuffles_parameters(proxy):
    for _ in range(3):
        policy = recording_policy()
        study = optuna.create_study(
            storage=proxy, study_name="s", sampler=MaxBanditSampler(policy), load_if_exists=True
        )
        study.optimize(first_among_equals, 3)
        assert (find_arm(study), policy.last.n_arms) == ("model", 3)
