"""Studies with several objectives."""

import math
import pickle

import numpy as np
import optuna
import pytest
from optuna.samplers import TPESampler
from scipy.spatial.distance import pdist

from maxbandit_optuna import MaxBanditSampler, ThresholdAscentSampler, policies, summarize

from .helpers import bowl, counts, params

_PLACES = {"fast": (0, 1), "exact": (1, 0), "poor": (2, 2)}


def run(objective, n_trials, sampler=None, directions=("minimize",) * 2, **options):
    sampler = sampler or ThresholdAscentSampler(seed=0)
    study = optuna.create_study(sampler=sampler, directions=directions, **options)
    study.optimize(objective, n_trials, catch=OverflowError)
    return study


def trade_off(trial):
    """The front is the line from (0, 1) to (1, 0)."""
    place, distance = trial.suggest_float("place", 0, 1), 3 * bowl(trial)
    return place + distance, 1 - place + distance


def models(trial):
    arm = trial.suggest_categorical("arm", list(_PLACES))
    place, distance = trial.suggest_float(f"{arm}.place", 0, 1), bowl(trial, [0.3], f"{arm}.")
    return (np.add(_PLACES[arm], [place, 1 - place]) + distance).tolist()


def shortfall(study, start=0.0):
    """The mean, over the line from `start` on, of how far the results are from dominating it."""
    values = np.array([trial.values for trial in study.trials if trial.values])
    line = np.linspace([start, 1 - start], [1, 0], 100)
    return (values[:, None] - line).max(axis=2).min(axis=0).mean()


def test_the_whole_front_is_found_far_closer_than_by_tpe():
    assert shortfall(run(trade_off, 60)) < shortfall(run(trade_off, 60, TPESampler(seed=0))) / 2


@pytest.mark.parametrize("count", [3, 6])
def test_with_many_objectives_the_trials_gather_on_the_pareto_set(count):
    def objective(trial):
        return [bowl(trial, centre) for centre in np.linspace([0.2, 0.8], [0.8, 0.2], count)]

    study = run(objective, 60, directions=["minimize"] * count)
    x, y = np.array([list(each.values()) for each in params(study)[20:]]).T
    assert np.median(np.abs(x + y - 1)) < 0.05  # Random draws: 0.29.
    assert np.ptp(x[np.abs(x + y - 1) < 0.05]) > 0.2


def test_directions_and_units_do_not_matter():
    def mirrored(trial):
        first, second = models(trial)
        return -1024 * first, second

    assert params(run(mirrored, 30, None, ["maximize", "minimize"])) == params(run(models, 30))


@pytest.mark.parametrize("arm", [None, "arm"])
def test_the_trials_go_to_the_arms_that_share_the_front(arm):
    study = run(models, 80, ThresholdAscentSampler(arm, seed=0))
    fast, exact, poor = summarize(study)
    assert min(fast.pulls, exact.pulls) > 2 * poor.pulls
    assert min(fast.front_share, exact.front_share) > 0.3
    assert (poor.front_share, fast.front_share + exact.front_share) == (0, pytest.approx(1))


@pytest.mark.parametrize("name", sorted(set(policies.__all__) - {"Policy"}))
def test_every_policy_runs_them(name):
    policy = getattr(policies, name)
    assert len(counts(run(models, 20, MaxBanditSampler(policy, seed=0)))) == 3


def test_a_base_sampler_runs_them():
    pulls = counts(run(models, 60, ThresholdAscentSampler(base_sampler=TPESampler(), seed=0)))
    assert pulls["poor"] < min(pulls["fast"], pulls["exact"])


def test_a_retired_arm_stays_retired_and_a_costly_one_gets_less():
    def cost(trial):
        return 20 if trial.params["arm"] == "exact" else 1

    study = run(models, 0, ThresholdAscentSampler(cost=cost, seed=0))
    study.sampler.retire(study, "poor")
    study.optimize(models, 50)
    assert counts(study)["poor"] == 0 < counts(study)["exact"] < counts(study)["fast"] / 3


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("fault", ["raises", "infeasible", "inf", "both inf", "penalty"])
def test_the_front_is_found_beside_a_region_without_results(fault):
    def objective(trial):
        first, second = trade_off(trial)
        if trial.params["place"] >= 0.4 or fault == "infeasible":
            return first, second
        if fault == "raises":
            raise OverflowError
        if fault == "penalty":
            return 0, 1e6
        return (first if fault == "inf" else math.inf), math.inf

    def constraints(trial):
        return [0.4 - trial.params["place"]] if fault == "infeasible" else []

    study = run(objective, 70, ThresholdAscentSampler(constraints_func=constraints, seed=0))
    assert sum(each["place"] < 0.4 for each in params(study)) < 24
    assert shortfall(study, 0.45) < 0.04


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "values", [[0.0], [math.inf], [-math.inf, math.inf, 1e308, -1e308, 5e-324]]
)
def test_extreme_results_are_survived(values):
    def objective(trial):
        models(trial)
        return [values[(trial.number // each) % len(values)] for each in (1, 3)]

    with np.errstate(all="raise"):
        study = run(objective, 40)
    assert len({str(each) for each in params(study)}) == 40
    assert sum(row.front_share for row in summarize(study)) == pytest.approx(1)


@pytest.mark.parametrize("constant", [7, math.inf])
def test_an_objective_that_never_changes_leaves_the_other_to_be_tuned(constant):
    study = run(lambda trial: (bowl(trial), constant), 50)
    assert min(trial.values[0] for trial in study.trials) < 1e-3


def test_trials_in_flight_are_spread():
    study = run(trade_off, 20)
    for _ in range(6):
        trade_off(study.ask())
    assert pdist([list(each.values()) for each in params(study)[20:]]).min() > 0.03


def test_a_study_that_is_resumed_for_each_trial_still_covers_the_front(tmp_path):
    options = {"storage": f"sqlite:///{tmp_path}/s.db", "study_name": "s", "load_if_exists": True}
    for _ in range(40):
        study = run(models, 1, **options)
    fast, exact, poor = summarize(study)
    assert min(fast.pulls, exact.pulls) > 1.5 * poor.pulls
    assert len({str(each) for each in params(study)}) == 40


def test_a_pickled_study_goes_on_as_the_original():
    study = run(models, 20)
    twin = pickle.loads(pickle.dumps(study))
    for each in (study, twin):
        each.optimize(models, 15)
    assert params(twin) == params(study)
