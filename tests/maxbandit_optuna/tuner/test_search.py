import math
import random
import statistics
from functools import partial

import numpy as np
import optuna
import pytest
from optuna.samplers import PartialFixedSampler, RandomSampler, TPESampler
from scipy.spatial.distance import pdist

from maxbandit_optuna import MaxBanditSampler, ThresholdAscentSampler
from maxbandit_optuna.policies import RoundRobin

from ..helpers import bowl, minimized, params


def test_a_bowl_is_tuned_far_closer_than_by_tpe():
    def median(sampler):
        studies = (minimized(objective, 60, sampler=sampler(seed=seed)) for seed in range(3))
        return statistics.median(study.best_value for study in studies)

    objective = partial(bowl, centre=[0.3, 0.7, 0.2, 0.5, 0.9])
    assert median(ThresholdAscentSampler) < median(TPESampler) / 4


def test_only_the_order_of_results_matters():
    plain = minimized(bowl, 40)
    assert params(minimized(lambda trial: 1e9 * math.log(bowl(trial)), 40)) == params(plain)
    mirrored = optuna.create_study(direction="maximize", sampler=ThresholdAscentSampler(seed=0))
    mirrored.optimize(lambda trial: -bowl(trial), 40)
    assert params(mirrored) == params(plain)


def test_a_rugged_function_is_not_taken_for_noise():
    def rastrigin(trial):
        xs = [trial.suggest_float(name, -4, 6) for name in "xy"]
        return sum(x * x + 10 - 10 * math.cos(2 * math.pi * x) for x in xs)

    assert statistics.median(minimized(rastrigin, 150, seed).best_value for seed in range(3)) < 1.1


@pytest.mark.parametrize("is_arm_first", [True, False])
@pytest.mark.parametrize("arm", [None, "arm"])
def test_arms_learn_a_shared_parameter_from_each_other(arm, is_arm_first):
    def objective(trial):
        early = 0 if is_arm_first else bowl(trial)
        choice = trial.suggest_categorical("arm", range(12))
        own = trial.suggest_float(f"own{choice}", 0, 0.001)
        return (early or bowl(trial)) + own

    samplers = (ThresholdAscentSampler(arm, seed=seed) for seed in range(7))
    losses = [minimized(objective, 36, sampler=sampler).best_value for sampler in samplers]
    # Each arm has three trials, for three parameters. Random draws get this near once in 20.
    assert sum(loss < 0.005 for loss in losses) >= 3


def test_a_parameter_counts_the_same_before_the_arm_as_after_it():
    def objective(trial, is_early):
        early = trial.suggest_float("x", 0, 1) if is_early else None
        arm = trial.suggest_categorical("arm", [0.1, 0.9])
        x = trial.suggest_float("x", 0, 1) if early is None else early
        return (x - arm) ** 2 + bowl(trial, [0.5], f"{arm}.")

    for is_early in (True, False):
        study = minimized(
            lambda trial, is_early=is_early: objective(trial, is_early),
            60,
            sampler=MaxBanditSampler(RoundRobin, seed=0),
        )
        for arm in (0.1, 0.9):
            xs = [each["x"] for each in params(study) if each["arm"] == arm]
            assert abs(statistics.median(xs[-9:]) - arm) < 0.2


def test_an_arm_ignores_the_results_of_one_that_shares_nothing():
    def draws(slope):
        def objective(trial):
            arm = trial.suggest_categorical("arm", ["a", "b"])
            return bowl(trial, [0.3], "a") if arm == "a" else slope * trial.suggest_float("b", 0, 1)

        study = optuna.create_study(sampler=ThresholdAscentSampler(seed=0))
        for arm in "ab" * 12:
            study.enqueue_trial({"arm": arm})
        study.optimize(objective, 24)
        return params(study)[::2]

    assert draws(1) == draws(-1)


def test_logs_steps_and_a_number_of_layers_are_tuned_together():
    def objective(trial):
        rate = trial.suggest_float("rate", 1e-6, 1, log=True)
        drop = trial.suggest_float("drop", 0, 0.9, step=0.1)
        layers = trial.suggest_int("layers", 1, 3)
        widths = [trial.suggest_int(f"width{i}", 4, 512, log=True) for i in range(layers)]
        misfit = sum(abs(math.log10(width / 64)) for width in widths)
        return abs(math.log10(rate) + 3) + abs(drop - 0.3) + abs(layers - 2) + misfit

    assert minimized(objective, 100).best_value < 0.15


def test_a_range_may_hang_on_another_parameter():
    def objective(trial):
        low = trial.suggest_float("low", 0, 1)
        high = trial.suggest_float("high", low, 2)
        assert low <= high <= 2
        return (low - 0.6) ** 2 + (high - 0.9) ** 2

    assert minimized(objective, 50).best_value < 1e-3


def test_what_was_learned_carries_over_to_a_wider_range():
    study = minimized(lambda trial: (trial.suggest_float("x", 0, 1) - 1.5) ** 2, 15)
    study.optimize(lambda trial: (trial.suggest_float("x", -2, 3) - 1.5) ** 2, 12)
    assert study.best_value < 0.01


def test_floats_stay_off_their_bounds_and_an_optimum_there_is_still_found():
    def objective(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        z = trial.suggest_float("z", 1e-3, 1, log=True)
        assert math.isfinite(math.log(x * (1 - x) * (z - 1e-3) * (1 - z)) / (x - y))
        ends = trial.suggest_int("n", 0, 5) - trial.suggest_float("s", 0, 1, step=0.25)
        return x + y - z + ends

    study = minimized(objective, 70)
    assert study.best_value < -2 + 1e-3
    assert (study.best_params["n"], study.best_params["s"]) == (0, 1)


@pytest.mark.parametrize("dimensions", [2, 6])
@pytest.mark.parametrize("tie", ["equal", "failed", "infeasible"])
def test_while_all_results_tie_it_covers_the_space_as_well_as_random_draws(dimensions, tie):
    targets = np.random.default_rng(0).uniform(0.1, 0.9, (500, 1, dimensions))

    def distance(sampler):
        factor = math.nan if tie == "failed" else tie == "infeasible"
        study = minimized(lambda t: factor * bowl(t, [0] * dimensions), 40, sampler=sampler)
        points = [list(each.values()) for each in params(study)]
        return np.linalg.norm(points - targets, axis=2).min(axis=1).mean()

    flag = {"constraints_func": lambda trial: [1]} if tie == "infeasible" else {}
    ours, theirs = (
        np.mean([distance(sampler(seed=seed)) for seed in range(8)])
        for sampler in (partial(ThresholdAscentSampler, **flag), RandomSampler)
    )
    assert ours < theirs


def test_the_largest_integers_stay_in_their_range():
    study = minimized(lambda trial: -trial.suggest_int("n", 2**40, 2**62 + 2**40, step=2**20), 20)
    assert 2**62 * 0.99 < study.best_params["n"] <= 2**62 + 2**40
    study = minimized(lambda trial: -trial.suggest_int("n", 0, 2**63 - 1), 20)
    assert 2**63 * 0.99 < study.best_params["n"] < 2**63


@pytest.mark.parametrize("seed", range(3))
def test_trials_in_flight_are_spread_even_over_workers(seed):
    options = {"storage": optuna.storages.InMemoryStorage(), "study_name": "shared"}
    first = optuna.create_study(sampler=ThresholdAscentSampler(seed=seed), **options)
    first.optimize(lambda trial: bowl(trial, [0.3, 0.6]), 4)
    for _ in range(6):
        bowl(optuna.load_study(sampler=ThresholdAscentSampler(seed=seed), **options).ask(), [0, 0])
    assert pdist([list(each.values()) for each in params(first)[4:]]).min() > 0.05


def raises_beyond(trial):
    value = bowl(trial, [0.8, 0.5, 0.5])
    if trial.params["x0"] > 0.5:
        raise OverflowError
    return value


def is_nan_beyond(trial):
    value = bowl(trial, [0.8, 0.5, 0.5])
    return math.nan if trial.params["x0"] > 0.5 else value


def is_infeasible_beyond(trial):
    value = bowl(trial, [0.8, 0.5, 0.5])
    if not hasattr(trial, "set_constraint"):
        pytest.skip("new in Optuna 5")
    trial.set_constraint("x0", trial.params["x0"] - 0.5)
    return value


@pytest.mark.parametrize("objective", [raises_beyond, is_nan_beyond, is_infeasible_beyond])
def test_it_stays_away_from_failures_and_still_nears_their_edge(objective):
    study = minimized(objective, 80, catch=OverflowError)
    allowed = [trial for trial in study.trials if trial.params["x0"] <= 0.5]
    assert len(allowed) >= 60  # Random draws: 40.
    assert min(trial.value for trial in allowed) < 0.09 + 0.02


def test_failures_that_strike_anywhere_do_not_mislead_it():
    def objective(trial):
        value = bowl(trial)
        return math.nan if random.Random(trial.number).random() < 0.3 else value

    losses = [minimized(objective, 70, seed).best_value for seed in range(7)]
    assert statistics.median(losses) < 0.01  # Random draws: 0.03.


def test_a_choice_that_fails_before_the_other_parameters_is_left():
    def objective(trial):
        if trial.suggest_int("n", 0, 3) == 3:
            raise optuna.TrialPruned
        return bowl(trial) - trial.params["n"]

    studies = [minimized(objective, 50, seed) for seed in range(7)]
    pruned = [sum(each["n"] == 3 for each in params(study)) for study in studies]
    assert statistics.median(pruned) <= 5  # Random draws: 12.
    assert statistics.median(study.best_value for study in studies) < -1.99


@pytest.mark.parametrize("sign", ["steps", "values"])
def test_it_learns_from_how_far_pruned_trials_got(sign):
    def objective(trial):
        loss = bowl(trial)
        if sign == "steps":
            trial.report(0, int(-10 * math.log(loss / 3)))
        else:
            trial.report(loss, 0)
        if loss > 0.003:  # Random draws: 1 in 1,500 passes.
            raise optuna.TrialPruned
        return loss

    studies = [minimized(objective, 40, seed) for seed in range(7)]
    assert sum(any(trial.values for trial in study.trials) for study in studies) >= 5


@pytest.mark.parametrize(("objectives", "given"), [(1, 1), (2, 3)])
def test_it_stays_near_the_few_trials_that_had_a_result(objectives, given):
    def objective(trial):
        if (loss := bowl(trial, [0.3] * 4)) > 0.05:  # Random draws: 1 in 80 passes.
            raise optuna.TrialPruned
        return [loss, trial.params["x0"]][:objectives]

    valid = 0
    for seed in range(5):
        sampler = ThresholdAscentSampler(seed=seed)
        study = optuna.create_study(sampler=sampler, directions=["minimize"] * objectives)
        for start in (0.25, 0.33, 0.38)[:given]:
            study.enqueue_trial({f"x{axis}": start for axis in range(4)})
        study.optimize(objective, 40)
        valid += sum(bool(trial.values) for trial in study.trials[given:])
    assert valid > 40


def test_optunas_importances_do_not_rank_an_unused_parameter_first():
    def objective(trial):
        bowl(trial, prefix="unused")
        return bowl(trial, [0.4, 0.65])

    studies = (minimized(objective, 60, seed) for seed in range(10))
    evaluator = optuna.importance.PedAnovaImportanceEvaluator()
    firsts = [
        next(iter(optuna.importance.get_param_importances(s, evaluator=evaluator))) for s in studies
    ]
    assert sum(name.startswith("unused") for name in firsts) <= 3


def test_with_a_cost_it_starts_cheap_and_pays_only_for_what_helps():
    def objective(trial):
        trial.suggest_int("rounds", 1, 1000, log=True)
        trial.suggest_float("tolerance", 0.01, 1, log=True)
        return bowl(trial)

    def cost(trial):
        return trial.params["rounds"] / trial.params["tolerance"]

    def outcome(seed):
        samplers = (ThresholdAscentSampler(cost=each, seed=seed) for each in (None, cost))
        blind, aware = (minimized(objective, 40, sampler=each) for each in samplers)
        first_rounds = max(trial.params["rounds"] for trial in aware.trials[:3])
        share = sum(map(cost, aware.trials)) / sum(map(cost, blind.trials))
        return first_rounds, share, aware.best_value

    first_rounds, share, loss = np.median([outcome(seed) for seed in range(7)], axis=0)
    assert first_rounds < 100
    assert share < 0.1
    assert loss < 0.01


def test_with_a_cost_it_still_reaches_a_costly_optimum():
    def objective(trial):
        return 1 / trial.suggest_int("rounds", 1, 1000, log=True) + bowl(trial, [0.4])

    sampler = ThresholdAscentSampler(cost=lambda trial: trial.params["rounds"], seed=0)
    assert minimized(objective, 60, sampler=sampler).best_params["rounds"] > 300


@pytest.mark.parametrize("fix", ["enqueued", "wrapped"])
def test_the_other_parameters_suit_a_fixed_one(fix):
    def objective(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        return 10 * (x - y) ** 2 + y

    def run(n_trials, y):
        study.sampler = PartialFixedSampler({"y": y}, sampler) if fix == "wrapped" else sampler
        for _ in range(n_trials * (fix == "enqueued")):
            study.enqueue_trial({"y": y})
        study.optimize(objective, n_trials)
        return min(trial.value for trial in study.trials[-n_trials:])

    sampler = ThresholdAscentSampler(seed=0)
    study = optuna.create_study(sampler=sampler)
    assert run(15, 0.1) < 0.1 + 1e-3
    assert run(25, 0.9) < 0.9 + 1e-3
