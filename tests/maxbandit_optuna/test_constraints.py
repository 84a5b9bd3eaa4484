import math

import numpy as np
import optuna
import pytest
from optuna.samplers import TPESampler

from maxbandit_optuna import MaxBanditSampler, ThresholdAscentSampler, summarize
from maxbandit_optuna.policies import MaxUCB

from .helpers import bowl, conditional, minimized, new_study, params


def point(trial):
    return np.array([trial.params[f"x{i}"] for i in range(len(trial.params))])


def constrained(objective, constraints, n_trials, seed=0):
    """The feasible trials."""
    sampler = ThresholdAscentSampler(constraints_func=constraints, seed=seed)
    trials = minimized(objective, n_trials, sampler=sampler).trials
    return [trial for trial in trials if max(constraints(trial)) <= 0]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("floor", [-math.inf, 0], ids=["signed", "zero when met"])
def test_the_size_of_a_violation_leads_to_a_small_feasible_region(floor, seed):
    def constraints(trial):  # Random draws: 1 in 12,000 is feasible.
        return [max(floor, np.linalg.norm(point(trial) - np.linspace(0.3, 0.7, 6)) - 0.16)]

    assert constrained(lambda trial: bowl(trial, [0] * 6), constraints, 60, seed)


def test_an_optimum_where_many_constraints_of_unlike_sizes_meet_is_neared():
    def constraints(trial):
        own = (0.6 - point(trial)) * 10.0 ** np.array([-6, -3, 0, 3, 6])
        return [*own, *(point(trial) - 0.9), -1]

    feasible = constrained(lambda trial: bowl(trial, [0] * 5), constraints, 80)
    assert min(trial.value for trial in feasible) < 5 * 0.61**2


@pytest.mark.parametrize("violation", [1, math.inf])
def test_a_constraint_that_only_says_yes_or_no_is_heeded(violation):
    def constraints(trial):
        return [violation if trial.params["x0"] < 0.5 else 0]

    feasible = constrained(lambda trial: bowl(trial, [0.2, 0.5]), constraints, 60)
    assert min(trial.value for trial in feasible) < 0.09 + 0.005


@pytest.mark.skipif(not hasattr(optuna.Trial, "set_constraint"), reason="new in Optuna 5")
def test_both_ways_to_declare_a_constraint_give_the_same_study():
    def objective(trial):
        value = bowl(trial)
        trial.set_constraint("x0", 0.5 - trial.params["x0"])
        return value

    sampler = ThresholdAscentSampler(constraints_func=lambda t: [0.5 - t.params["x0"]], seed=0)
    assert params(minimized(objective, 25)) == params(minimized(bowl, 25, sampler=sampler))


@pytest.mark.parametrize(
    "make",
    [
        ThresholdAscentSampler,
        lambda **options: MaxBanditSampler(MaxUCB, **options),
        lambda **options: ThresholdAscentSampler(base_sampler=TPESampler(), **options),
    ],
    ids=["default", "policy", "base"],
)
def test_optuna_and_the_policy_both_see_the_constraints_in_a_database(make, tmp_path):
    def constraints(trial):
        return np.array([trial.params["arm"] == "good"], np.float32)

    sampler = make(constraints_func=constraints, seed=0)
    study = new_study(sampler, storage=f"sqlite:///{tmp_path}/study.db")
    study.optimize(conditional, 30)
    _, fair, good = summarize(study)
    assert study.best_params["arm"] == "fair"
    assert good.failures == good.pulls < fair.pulls


def test_it_is_called_for_complete_and_pruned_trials_alone():
    called = []
    study = new_study(
        ThresholdAscentSampler(constraints_func=lambda t: called.append(t.number) or [])
    )
    study.tell(study.ask(), 1.0)
    study.tell(study.ask(), state=optuna.trial.TrialState.FAIL)
    study.tell(study.ask(), state=optuna.trial.TrialState.PRUNED)
    assert called == [0, 2]


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        (lambda trial: [math.nan], "gave NaN for trial 0"),
        (lambda trial: 0.5, "must return a list of numbers"),
        (lambda trial: {1: -1.0}, "must return a list of numbers"),
        (lambda trial: ["1"], "must return a list of numbers"),
        (lambda trial: [trial.user_attrs["missing"]], "missing"),
    ],
)
def test_a_faulty_function_raises_and_the_study_keeps_the_result(constraints, message):
    study = optuna.create_study(sampler=ThresholdAscentSampler(constraints_func=constraints))
    with pytest.raises((ValueError, TypeError, KeyError), match=message):
        study.optimize(bowl, 1)
    study.sampler = ThresholdAscentSampler(constraints_func=lambda trial: [0], seed=0)
    study.optimize(bowl, 8)
    assert [trial.state.name for trial in study.trials] == ["COMPLETE"] * 9


@pytest.mark.parametrize("storage", [None, "sqlite://"])
def test_a_trial_whose_function_raised_is_not_the_best(storage):
    sampler = ThresholdAscentSampler(constraints_func=lambda trial: [-1 / trial.number], seed=0)
    study = optuna.create_study(sampler=sampler, storage=storage)
    with pytest.raises(ZeroDivisionError):
        study.optimize(lambda trial: bowl(trial) - 100, 1)
    study.optimize(bowl, 8)
    assert study.best_trial.number > 0
