import pytest
from optuna import samplers
from optuna.samplers import PartialFixedSampler, TPESampler

from maxbandit_optuna import ThresholdAscentSampler
from maxbandit_optuna._tuner.tuner import Tuner

from .helpers import ARMS, conditional, counts, new_study, noisy, params, watching_sampler


def test_each_arm_has_its_own_base_sampler_which_sees_only_its_trials():
    log = []
    study = new_study(ThresholdAscentSampler(base_sampler=watching_sampler(log), seed=0))
    study.optimize(conditional, n_trials=20)
    trials = study.trials
    draws = [entry for entry in log if entry[0].endswith("_x")]
    assert len({(name, sampler) for name, _, sampler, _ in draws}) == 3
    assert len({sampler for _, _, sampler, _ in draws}) == 3
    for name, number, sampler, seen in draws:
        assert seen == [trial for trial in trials[:number] if name in trial.params]
        calls = [call for call, n, by, _ in log if (n, by) == (number, sampler)]
        assert calls == ["before", name, name.replace("_x", "_y"), "after"]


def test_arms_do_not_share_random_numbers():
    study = new_study(ThresholdAscentSampler(base_sampler=samplers.RandomSampler(seed=0)))
    study.optimize(conditional, n_trials=3)
    assert len({trial.params[f"{trial.params['arm']}_x"] for trial in study.trials}) == 3


def test_a_study_of_the_arm_alone_never_calls_the_tuner(monkeypatch):
    monkeypatch.setattr(Tuner, "propose", None)
    monkeypatch.setattr(Tuner, "tell", None)
    study = new_study()
    study.optimize(noisy, n_trials=20)
    assert len(study.trials) == 20


@pytest.mark.parametrize(
    "base",
    [
        None,
        TPESampler(multivariate=True, group=True, n_startup_trials=5),
        samplers.CmaEsSampler(),
        PartialFixedSampler({"good_y": 0.0}, TPESampler()),
    ],
    ids=["default", "group", "cma", "fixed"],
)
def test_the_best_arm_is_tuned(base):
    study = new_study(ThresholdAscentSampler(base_sampler=base, seed=0))
    study.optimize(conditional, n_trials=100)
    own = [trial.value for trial in study.trials if trial.params["arm"] == "good"]
    assert len(own) > 45
    assert sorted(own[-30:])[15] > 1.7  # Random draws have a median of 1.36.


def test_without_a_categorical_parameter_it_is_the_base_sampler():
    def objective(trial):
        return trial.suggest_float("x", -1, 1) * trial.suggest_int("n", 1, 9)

    ours = new_study(ThresholdAscentSampler(base_sampler=TPESampler(seed=5)))
    theirs = new_study(TPESampler(seed=5))
    for study in (ours, theirs):
        study.optimize(objective, n_trials=25)
    assert params(ours) == params(theirs)


@pytest.mark.parametrize("base", [None, TPESampler(), samplers.CmaEsSampler()])
def test_parameters_before_the_arm_are_tuned(base):
    def objective(trial):
        return -(trial.suggest_float("early", -1, 1) ** 2) + conditional(trial)

    study = new_study(ThresholdAscentSampler(base_sampler=base, seed=0))
    study.optimize(objective, n_trials=120)
    assert study.best_value > 1.9
    late = sorted(abs(each["early"]) for each in params(study)[-30:])
    assert late[15] < 0.25  # Random draws have a median of 0.5.


@pytest.mark.parametrize("arm", [None, "arm"])
def test_a_base_sampler_may_fix_the_arm(arm):
    base = PartialFixedSampler({"fair_x": 0}, PartialFixedSampler({"arm": "fair"}, TPESampler()))
    study = new_study(ThresholdAscentSampler(arm, base_sampler=base, seed=0))
    study.optimize(conditional, n_trials=15)
    assert {(each["arm"], each["fair_x"]) for each in params(study)} == {("fair", 0)}


@pytest.mark.parametrize("base", [None, samplers.RandomSampler(seed=0)])
@pytest.mark.parametrize("trials_before", [0, 1])
def test_reseeding_changes_every_later_draw(base, trials_before):
    def later_draws():
        study = new_study(ThresholdAscentSampler(base_sampler=base, seed=0))
        study.optimize(conditional, n_trials=trials_before)
        study.sampler.reseed_rng()
        study.optimize(conditional, n_trials=4)
        values = (value for each in params(study)[trials_before:] for value in each.values())
        return {value for value in values if isinstance(value, float)}

    assert not later_draws() & later_draws()


def test_a_fixed_arm_is_tuned_too():
    study = new_study(PartialFixedSampler({"arm": "poor"}, ThresholdAscentSampler(seed=0)))
    study.optimize(conditional, n_trials=70)
    assert sorted(trial.value for trial in study.trials[-20:])[10] > -0.2


@pytest.mark.parametrize(
    "base",
    [
        samplers.GridSampler({"x": [0]}),
        samplers.BruteForceSampler(),
        samplers.QMCSampler(),
        samplers.NSGAIISampler(),
        samplers.NSGAIIISampler(),
    ],
    ids=lambda base: type(base).__name__,
)
def test_a_sampler_that_needs_the_whole_study_is_refused_by_name(base):
    for given in (base, PartialFixedSampler({}, base)):
        with pytest.raises(ValueError, match=type(base).__name__):
            ThresholdAscentSampler(base_sampler=given)


def test_an_arm_that_is_poor_until_tuned_beats_a_constant_fair_one():
    def objective(trial):
        if trial.suggest_categorical("arm", ["constant", "tuned"]) == "constant":
            return 0.8
        return 1 - 2 * sum(abs(trial.suggest_float(name, 0, 1) - 0.3) for name in "xyz")

    for seed in range(3):
        study = new_study(ThresholdAscentSampler(seed=seed))
        study.optimize(objective, n_trials=100)
        assert study.best_params["arm"] == "tuned"
        assert counts(study)["constant"] < 35


def test_a_slow_starter_often_overtakes_an_arm_that_is_fair_at_once():
    def objective(trial):
        if trial.suggest_categorical("arm", ["quick", "slow"]) == "quick":
            return trial.suggest_float("level", 0.79, 0.8)
        centre = {"x": 0.2, "y": 0.8, "z": 0.3}
        return 1 - 4 * sum((trial.suggest_float(name, 0, 1) - centre[name]) ** 2 for name in centre)

    studies = [new_study(ThresholdAscentSampler(seed=seed)) for seed in range(20)]
    for study in studies:
        study.optimize(objective, n_trials=80)
    assert min(counts(study)["slow"] for study in studies) >= 8
    assert sum(study.best_params["arm"] == "slow" for study in studies) >= 7


def test_an_arm_that_always_raises_is_soon_left_alone():
    def objective(trial):
        value = conditional(trial)
        return value if trial.params["arm"] != "good" else 1 / 0

    study = new_study()
    study.optimize(objective, n_trials=50, catch=ZeroDivisionError)
    assert counts(study)["good"] <= 10


def test_arms_that_share_a_name_each_keep_their_own_range():
    def objective(trial):
        low = 10 * ARMS.index(trial.suggest_categorical("arm", ARMS))
        return (trial.suggest_float("x", low, low + 1) - low) * trial.suggest_float("y", 0, 1)

    study = new_study()
    study.optimize(objective, n_trials=60)
    assert all(0 <= each["x"] - 10 * ARMS.index(each["arm"]) <= 1 for each in params(study))


def test_a_joint_draw_outside_a_range_that_has_changed_is_not_used():
    def objective(trial):
        trial.suggest_categorical("arm", ["only"])
        low = 0 if trial.number < 10 else 5
        return trial.suggest_float("x", low, low + 1)

    study = new_study()
    study.optimize(objective, n_trials=12)
    assert all(each["x"] >= 5 for each in params(study)[10:])


def test_optuna_refuses_one_name_with_two_sets_of_choices():
    def objective(trial):
        arm = trial.suggest_categorical("arm", ARMS)
        return len(trial.suggest_categorical("kind", [arm, "other"]))

    with pytest.raises(ValueError, match="dynamic value space"):
        new_study().optimize(objective, n_trials=3)
