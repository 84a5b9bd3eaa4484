"""No point is repeated, and none is put out of reach."""

import contextlib
import math
from functools import partial

import optuna
import pytest

from maxbandit_optuna import ThresholdAscentSampler

from ..helpers import ARMS, bowl, conditional, minimized, params


def grid(trial):
    kind = trial.suggest_categorical("kind", [None, "a", "a", "b"])
    return (
        len(str(kind)) + trial.suggest_int("n", 1, 4) + trial.suggest_float("x", 0, 0.3, step=0.1)
    )


def tree(trial):
    model = trial.suggest_categorical("model", ["dummy", "svm", "net"])
    if model == "svm":
        is_poly = trial.suggest_categorical("kernel", ["linear", "poly"]) == "poly"
        return trial.suggest_int("c", 1, 3) + (trial.suggest_int("degree", 2, 5) if is_poly else 0)
    if model == "net":
        layers = range(trial.suggest_int("layers", 1, 3))
        return 9 + sum(trial.suggest_categorical(f"width{i}", [1, 2]) for i in layers)
    return 0


def rejects_early(trial):
    solver = trial.suggest_categorical("solver", ["lbfgs", "saga"])
    if (solver, trial.suggest_categorical("penalty", ["l1", "l2"])) == ("lbfgs", "l1"):
        raise optuna.TrialPruned
    return trial.suggest_int("k", 0, 9) + len(solver)


def triangle(trial):
    depth = trial.suggest_int("depth", 1, 7)
    return abs(depth - 5) + abs(trial.suggest_int("frozen", 0, depth - 1) - 2)


def simplex(trial):
    a = trial.suggest_int("a", 0, 5)
    b = trial.suggest_int("b", 0, 5 - a)
    return abs(a - 3) + abs(b - 1) + trial.suggest_int("c", 0, 5 - a - b)


def fails_late(trial):
    a, b = trial.suggest_int("a", 0, 5), trial.suggest_int("b", 0, 5)
    return math.nan if a + b > 6 else -a - b


def on_two_conditions(trial):
    a, b = (trial.suggest_categorical(name, range(3)) for name in "ab")
    n = trial.suggest_int("n", 0, 1)
    return a + b + n + (trial.suggest_int("c", 0, 9) / 10 if a == b == 0 else 1)


def choices_alone(trial):
    return sum(trial.suggest_categorical(name, range(4)) for name in "abc")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("objective", "size"),
    [
        (grid, 48),
        (tree, 30),
        (choices_alone, 64),
        (rejects_early, 31),
        (triangle, 28),
        (simplex, 56),
        (fails_late, 36),
        (on_two_conditions, 36),
    ],
)
def test_no_point_of_a_finite_space_is_repeated_while_new_ones_are_left(objective, size, seed):
    study = minimized(objective, size + 5, seed)
    assert len({str(sorted(each.items())) for each in params(study)[:size]}) == size


def test_a_space_that_was_used_up_and_is_widened_has_new_points_again():
    def objective(trial, high):
        return trial.suggest_int("a", 0, 2) + trial.suggest_int("b", 0, high)

    study = minimized(partial(objective, high=1), 6)
    study.optimize(partial(objective, high=3), 6)
    assert len({str(each) for each in params(study)}) == 12


def test_trials_in_flight_do_not_repeat_each_other_either():
    study = optuna.create_study(sampler=ThresholdAscentSampler(seed=0))
    for _ in range(8):
        trials = [study.ask() for _ in range(8)]
        for trial, value in [(trial, choices_alone(trial)) for trial in trials]:
            study.tell(trial, value)
    assert len({str(each) for each in params(study)}) == 64


def shares_the_rest(trial):
    return trial.suggest_categorical("first", "abcd"), lambda: bowl(trial, [0.3, 0.6])


def begins_with_a_number(trial):
    return trial.suggest_int("first", 1, 4), lambda: bowl(trial, [0.3])


def has_finite_branches(trial):
    first = trial.suggest_categorical("first", "abc")
    return first, lambda: trial.suggest_int(f"{first}.size", 1, 200) / 200


@pytest.mark.parametrize("ending", ["interrupted", "thrice", "pruned", "abandoned"])
@pytest.mark.parametrize("begin", [shares_the_rest, begins_with_a_number, has_finite_branches])
@pytest.mark.parametrize("seed", range(2))
def test_a_trial_that_ended_after_its_first_value_does_not_ban_it(begin, ending, seed):
    def objective(trial):
        first, rest = begin(trial)
        return 2 * (first != best) + rest()

    study = optuna.create_study(sampler=ThresholdAscentSampler(seed=seed))
    trial = study.ask()
    best = begin(trial)[0]
    if ending != "abandoned":
        study.tell(trial, state=optuna.trial.TrialState["PRUNED" if ending == "pruned" else "FAIL"])
    if ending == "thrice":
        study.add_trials(study.trials * 2)
    study.optimize(objective, 60)
    assert study.best_params["first"] == best


@pytest.mark.parametrize("is_abandoned", [False, True])
def test_the_best_point_of_a_large_finite_space_is_tried_again_after_an_interruption(is_abandoned):
    def objective(trial):
        loss = (trial.suggest_int("a", 0, 30) - 20) ** 2 + (trial.suggest_int("b", 0, 30) - 9) ** 2
        if not trial.number:
            raise KeyboardInterrupt
        return loss

    study = optuna.create_study(sampler=ThresholdAscentSampler(seed=0))
    study.enqueue_trial({"a": 20, "b": 9})
    with contextlib.suppress(KeyboardInterrupt):
        objective(study.ask()) if is_abandoned else study.optimize(objective, 1)
    study.optimize(objective, 70)
    assert study.best_value == 0


@pytest.mark.parametrize("step", [None, 0.25])
@pytest.mark.parametrize("is_in_one_branch", [False, True])
def test_the_best_setting_is_tried_again_once_the_objective_gains_a_parameter(
    step, is_in_one_branch
):
    def objective(trial, has_grown):
        is_poor = is_in_one_branch and trial.suggest_categorical("is_poor", [False, True])
        loss = abs(trial.suggest_int("a", 0, 15) - 6) + abs(trial.suggest_int("b", 0, 15) - 4)
        if has_grown and not is_poor:
            loss += trial.suggest_float("new", 0, 1, step=step) / 2 - 1
        return loss + 5 * is_poor

    study = minimized(partial(objective, has_grown=False), 50)
    assert study.best_value == 0
    study.optimize(partial(objective, has_grown=True), 50)
    assert study.best_value <= -0.5


@pytest.mark.parametrize("seed", range(3))
def test_every_arm_is_tried_soon_after_a_bug_that_failed_them_all(seed):
    def objective(trial):
        value = conditional(trial)
        return value if trial.number >= 40 else math.nan

    study = minimized(objective, 46, seed)
    assert {each["arm"] for each in params(study)[40:]} == set(ARMS)


def test_a_widened_range_is_open_to_settings_that_had_used_it_up():
    def objective(trial, high):
        return abs(trial.suggest_int("a", 0, 200) - 70) / 20 - trial.suggest_int("b", 0, high) / 99

    study = minimized(partial(objective, high=1), 60)
    assert {each["b"] for each in params(study) if each["a"] == 70} == {0, 1}
    study.optimize(partial(objective, high=3), 60)
    assert study.best_params["a"] == 70
    assert study.best_params["b"] > 1
