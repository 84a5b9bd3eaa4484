import pickle

import optuna
import pytest
from optuna.samplers import PartialFixedSampler, RandomSampler, TPESampler

from maxbandit_optuna import MaxBanditSampler
from maxbandit_optuna.policies import AdaptiveThresholdAscent

BASES = pytest.mark.parametrize("base", [None, TPESampler(), RandomSampler()], ids=type)


def objective(trial):
    model = trial.suggest_categorical("model", ["a", "b"])
    return trial.suggest_int(f"{model}.width", 1, 99) * trial.suggest_float(f"{model}.depth", 1, 9)


def size(params):
    model = params["model"]
    return params.get(f"{model}.width", 0) * params.get(f"{model}.depth", 0)


def is_small(params):
    return size(params) <= 100


def study_with(allows, base, trials=40):
    sampler = MaxBanditSampler(
        AdaptiveThresholdAscent, "model", base_sampler=base, allows=allows, seed=0
    )
    study = optuna.create_study(direction="maximize", sampler=sampler)
    study.optimize(objective, n_trials=trials)
    return study


@BASES
def test_after_an_arms_first_trial_only_allowed_parameters_run(base):
    study = pickle.loads(pickle.dumps(study_with(is_small, base)))
    study.optimize(objective, n_trials=10)
    assert 80 < max(trial.value for trial in study.trials[2:]) <= 100


@BASES
def test_a_trial_is_pruned_if_nothing_is_allowed(base):
    trials = study_with(lambda params: not size(params), base, trials=5).trials
    assert [trial.state.name for trial in trials] == ["COMPLETE"] * 2 + ["PRUNED"] * 3


def test_allowing_everything_changes_nothing():
    allowed, free = (study_with(each, None).trials for each in (lambda params: True, None))
    assert [trial.params for trial in allowed] == [trial.params for trial in free]


def test_a_fixed_parameter_stays_fixed():
    base = PartialFixedSampler({"a.width": 50, "b.width": 50}, RandomSampler())
    for trial in study_with(is_small, base).trials[2:]:
        assert trial.params[f"{trial.params['model']}.width"] == 50 <= trial.value <= 100


def test_it_has_to_be_a_function():
    with pytest.raises(TypeError, match="allows must be a function"):
        MaxBanditSampler(AdaptiveThresholdAscent, allows=True)
