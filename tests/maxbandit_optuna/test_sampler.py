import math
import pickle
import random
import subprocess
import sys
from functools import partial

import optuna
import pytest
from optuna import pruners
from optuna.distributions import CategoricalDistribution
from optuna.samplers import PartialFixedSampler, TPESampler
from optuna.trial import create_trial

from maxbandit_optuna import MaxBanditSampler, ThresholdAscentSampler, policies

from .helpers import ARMS, conditional, counts, new_study, noisy, params, recording_policy


@pytest.mark.parametrize(("direction", "best"), [("maximize", "good"), ("minimize", "poor")])
def test_most_trials_go_to_the_best_arm(direction, best):
    study = new_study(direction=direction)
    study.optimize(noisy, n_trials=100)
    assert counts(study)[best] > 60


def test_the_papers_settings_give_the_choices_of_the_papers_policy():
    options = {"s": 10, "n_trials": 300, "delta": 0.1, "seed": 3}
    study = new_study(ThresholdAscentSampler("arm", **options))
    study.optimize(noisy, n_trials=300)
    policy = policies.ThresholdAscent(3, **options)
    for trial in study.trials:
        arm = policy.ask()
        assert ARMS[arm] == trial.params["arm"]
        policy.tell(arm, trial.value)


@pytest.mark.parametrize(
    "policy", [policies.MaxUCB, policies.QDBeacon, partial(policies.QoMaxSDA, quantile=0.9)]
)
def test_any_policy_runs_a_study(policy):
    study = new_study(MaxBanditSampler(policy, "arm", seed=0))
    study.optimize(noisy, n_trials=150)
    assert counts(study).most_common(1)[0][0] == "good"


@pytest.mark.parametrize("base", [None, TPESampler()])
def test_a_seeded_study_repeats_exactly(base):
    studies = [new_study(ThresholdAscentSampler(base_sampler=base, seed=s)) for s in (1, 1, 2)]
    for study in studies:
        study.optimize(conditional, n_trials=30)
    assert params(studies[0]) == params(studies[1]) != params(studies[2])


def test_failed_pruned_and_nan_trials_are_failed_pulls_and_infinity_is_a_result():
    def objective(trial):
        trial.suggest_categorical("arm", ["only"])
        trial.suggest_float("x", 0, 1)
        trial.report(9, 0)
        if trial.number < 2:
            raise [KeyError, optuna.TrialPruned][trial.number]
        return [math.nan, math.inf, -math.inf, 0][trial.number - 2]

    policy = recording_policy()
    new_study(MaxBanditSampler(policy)).optimize(objective, n_trials=6, catch=KeyError)
    assert [payoff for _, payoff, _ in policy.last.told] == [None] * 3 + [math.inf, -math.inf]


def test_enqueued_added_and_fixed_trials_are_pulls_and_a_trial_without_the_arm_is_none():
    policy = recording_policy()
    study = new_study(MaxBanditSampler(policy, seed=0))
    arm = {"arm": CategoricalDistribution(ARMS)}
    study.add_trial(create_trial(params={"arm": "poor"}, distributions=arm, value=-5))
    study.add_trial(create_trial(value=100))
    study.enqueue_trial({"arm": "fair"})
    study.optimize(noisy, n_trials=1)
    sampler, study.sampler = study.sampler, PartialFixedSampler({"arm": "fair"}, study.sampler)
    study.optimize(noisy, n_trials=2)
    study.sampler = sampler
    study.optimize(noisy, n_trials=1)
    assert policy.last.pulls == [1, 3, 0]
    assert study.trials[-1].params["arm"] == "good"


def test_running_trials_are_in_flight_and_may_finish_in_any_order():
    policy = recording_policy()
    study = new_study(MaxBanditSampler(policy, seed=0))
    trials = [study.ask({"arm": CategoricalDistribution(ARMS)}) for _ in range(3)]
    assert {trial.params["arm"] for trial in trials} == set(ARMS)
    for trial in (trials[2], trials[0]):
        study.tell(trial, trial.number)
        study.optimize(noisy, n_trials=1)
    assert [sum(flying) for flying in policy.last.flying] == [0, 1, 2, 2, 1]
    assert [payoff for _, payoff, _ in policy.last.told] == [2, 0, study.trials[3].value]


@pytest.mark.parametrize(
    "pruner",
    [
        pruners.HyperbandPruner(1, 9),
        pruners.MedianPruner(),
        pruners.NopPruner(),
        pruners.PatientPruner(pruners.MedianPruner(), 1),
        pruners.PercentilePruner(50),
        pruners.SuccessiveHalvingPruner(),
        pruners.ThresholdPruner(lower=0.5),
        pruners.WilcoxonPruner(),
    ],
    ids=lambda pruner: type(pruner).__name__,
)
def test_every_trial_counts_once_under_a_pruner(pruner):
    def objective(trial):
        value = conditional(trial)
        for step in range(9):
            trial.report(value + 0.01 * step, step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return value

    policy = recording_policy()
    study = new_study(MaxBanditSampler(policy, seed=0), pruner=pruner, study_name="brackets")
    study.optimize(objective, n_trials=40)
    expected = [t.value if t.state.name == "COMPLETE" else None for t in study.trials[:-1]]
    assert [payoff for _, payoff, _ in policy.last.told] == expected
    assert study.best_params["arm"] == "good"


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_an_arm_that_breaks_a_base_samplers_constraint_is_avoided():
    base = TPESampler(constraints_func=lambda trial: [int(trial.params["arm"] == "good")])
    study = new_study(ThresholdAscentSampler(base_sampler=base, seed=0))
    study.optimize(noisy, n_trials=100)
    assert counts(study)["fair"] > 60


@pytest.mark.skipif(not hasattr(optuna.Trial, "set_constraint"), reason="new in Optuna 5")
def test_an_arm_that_breaks_a_trials_constraint_is_avoided():
    def objective(trial):
        value = noisy(trial)
        trial.set_constraint("size", value - 2)
        return value

    study = new_study()
    study.optimize(objective, n_trials=100)
    assert counts(study)["fair"] > 60


def test_a_callback_can_stop_the_study():
    study = new_study()
    study.optimize(noisy, n_trials=50, callbacks=[lambda s, t: t.number == 9 and s.stop()])
    assert len(study.trials) == 10


def test_a_pickled_study_goes_on_as_the_original():
    study = new_study()
    study.optimize(conditional, n_trials=20)
    twin = pickle.loads(pickle.dumps(study))
    for each in (study, twin):
        each.optimize(conditional, n_trials=15)
    assert params(twin) == params(study)


@pytest.mark.parametrize("passed_on", [lambda s: s, lambda s: pickle.loads(pickle.dumps(s))])
def test_one_sampler_keeps_two_studies_apart_even_of_one_name(passed_on):
    first = new_study(study_name="same")
    first.optimize(conditional, n_trials=20)
    second, alone = (
        new_study(passed_on(first.sampler), "minimize", study_name="same"),
        new_study(None, "minimize"),
    )
    for _ in range(20):
        for study in (first, second, alone):
            study.optimize(conditional, n_trials=1)
    assert params(second) == params(alone)
    assert counts(first)["good"] > 20


def test_the_arm_may_be_named_and_its_choices_may_repeat():
    def objective(trial):
        trial.suggest_categorical("other", [True, False])
        return (trial.suggest_categorical("arm", [None, None, 2]) or 0) + random.Random(
            trial.number
        ).random()

    study = new_study(ThresholdAscentSampler("arm", seed=0))
    study.optimize(objective, n_trials=50)
    assert counts(study)[2] > 35


def test_a_retired_arm_gets_no_more_trials():
    study = new_study()
    study.sampler.retire(study, "good")
    study.optimize(noisy, n_trials=20)
    assert set(counts(study)) == {"poor", "fair"}


def test_time_is_the_cost_of_a_trial_that_has_a_duration():
    policy = recording_policy()
    study = new_study(MaxBanditSampler(policy, cost="time"))
    arm = {"arm": CategoricalDistribution(ARMS)}
    study.add_trial(create_trial(params={"arm": "poor"}, distributions=arm, value=0))
    study.optimize(noisy, n_trials=2)
    costs = [cost for *_, cost in policy.last.told]
    assert costs == [None, study.trials[1].duration.total_seconds()]


def test_a_cost_function_moves_trials_to_the_cheap_arm_and_may_fail_on_failed_trials():
    def objective(trial):
        cost = trial.suggest_categorical("arm", [1, 100])
        if trial.number == 5:
            return math.nan
        trial.set_user_attr("cost", cost)
        return random.Random(trial.number).random()

    study = new_study(ThresholdAscentSampler(cost=lambda trial: trial.user_attrs["cost"], seed=0))
    study.optimize(objective, n_trials=300)
    assert counts(study)[1] > 280


def test_a_cost_that_the_policy_ignores_is_warned_of():
    with pytest.warns(UserWarning, match="ThresholdAscent takes no account of cost"):
        ThresholdAscentSampler(s=5, cost="time")


def test_a_named_arm_that_is_never_suggested_is_warned_of_once():
    with pytest.warns(UserWarning, match=r"'model' was never suggested.*\['arm'\]") as caught:
        new_study(ThresholdAscentSampler("model")).optimize(noisy, n_trials=3)
    assert len(caught) == 1


def test_a_named_arm_that_is_not_categorical_is_refused():
    with pytest.raises(ValueError, match="'x' must be categorical"):
        new_study(ThresholdAscentSampler("x")).ask().suggest_int("x", 0, 3)


@pytest.mark.parametrize(
    "option",
    [
        {"arm": 3},
        {"s": 0},
        {"cost": "money"},
        {"seed": -1},
        {"base_sampler": TPESampler},
        {"constraints_func": [0]},
    ],
)
def test_a_bad_argument_is_named_at_once(option):
    with pytest.raises((TypeError, ValueError), match=f"^{next(iter(option))} must"):
        ThresholdAscentSampler(**option)


def test_importing_the_sampler_loads_no_heavy_package():
    code = (
        "import sys, maxbandit_optuna; print({'numba', 'matplotlib', 'sklearn'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize("base", [None, TPESampler()], ids=["default", "tpe"])
def test_a_checkpoint_taken_among_threads_goes_on(base):
    checkpoints = []

    def checkpoint(study, trial):
        checkpoints.append((pickle.dumps(study.sampler), pickle.dumps(study)))

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        study = new_study(ThresholdAscentSampler(base_sampler=base))
        study.optimize(conditional, n_trials=40, n_jobs=4, callbacks=[checkpoint])
    finally:
        sys.setswitchinterval(interval)
    assert len(checkpoints) == 40
    for _, pickled in checkpoints[::8]:
        twin = pickle.loads(pickled)
        twin.optimize(conditional, n_trials=2)
        assert twin.trials[-1].state.name == "COMPLETE"
