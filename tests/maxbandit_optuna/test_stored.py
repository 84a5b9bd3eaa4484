"""Files that earlier versions really wrote."""

import gzip
import pickle
import shutil
from pathlib import Path

import optuna
import pytest
from optuna.distributions import FloatDistribution
from optuna.samplers import TPESampler
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend

from maxbandit_optuna import Solver, ThresholdAscentSampler, find_arm, minimize

from .helpers import conditional, counts
from .policies.helpers import normal, play
from .test_arm import after_a_scaler

FOLDER = Path(__file__).parent / "stored"
needs_optuna_5 = pytest.mark.skipif(
    not optuna.__version__.startswith("5."), reason="it pickled them"
)


def stored(name, tmp_path, sampler=None):
    file = shutil.copy(FOLDER / name, tmp_path)
    storage = JournalStorage(JournalFileBackend(file))
    return optuna.load_study(study_name="models", storage=storage, sampler=sampler)


@pytest.mark.parametrize(("file", "arm"), [("plain.log", "model"), ("format_1.log", "scaler")])
def test_a_stored_study_opens_whole_and_goes_on(file, arm, tmp_path):
    """Release fabea13 wrote the first. The second has the note of a sampler that named its arm."""
    study = stored(file, tmp_path, ThresholdAscentSampler(seed=0))
    before = study.trials
    assert (len(before), find_arm(study)) == (8, arm)
    study.optimize(after_a_scaler, 25)
    assert (study.trials[:8], find_arm(study)) == (before, arm)
    assert study.best_value < 0.02


def test_a_note_of_a_newer_format_is_refused(tmp_path):
    study = stored("format_1.log", tmp_path, ThresholdAscentSampler())
    study._storage.set_study_system_attr(study._study_id, "maxbandit:arm", {"format": 2})
    for use in (find_arm, lambda study: study.optimize(after_a_scaler, 1)):
        with pytest.raises(ValueError, match="newer maxbandit"):
            use(study)


@needs_optuna_5
def test_a_study_that_release_fabea13_pickled_with_its_sampler_goes_on():
    study = pickle.loads(gzip.decompress((FOLDER / "pickled_study.gz").read_bytes()))
    assert len(study.trials) == 5
    study.optimize(conditional, 40)
    assert study.best_value > 1.99


@needs_optuna_5
@pytest.mark.parametrize("name", ["default", "tpe", "tuner"])
def test_a_study_that_release_1b078f2_pickled_goes_on_without_its_retired_arm(name):
    """Each has a running trial. The last one's sampler is a `base_sampler` that was taken out."""
    old = pickle.loads(gzip.decompress((FOLDER / "pickled_studies_1b078f2.gz").read_bytes()))[name]
    for study in (pickle.loads(pickle.dumps(old)), old):
        before, poor = study.trials, counts(study)["poor"]
        assert len(before) == 17
        study.optimize(conditional, 40)
        assert study.trials[:17] == before
        assert study.best_value > 1.9
        assert name == "tuner" or counts(study)["poor"] == poor
        assert isinstance(getattr(study.sampler, "base_sampler", None), TPESampler) == (
            name == "tpe"
        )


def test_a_policy_that_release_1b078f2_pickled_goes_on_with_its_best_arm():
    policy = pickle.loads(gzip.decompress((FOLDER / "pickled_policy_1b078f2.gz").read_bytes()))
    assert policy.pulls == [4, 4, 52]
    choices = play(policy, [normal(3 * arm, 1) for arm in range(3)], 100, seed=1)
    assert choices.count(2) > 60


def test_a_policy_that_release_60939f7_pickled_keeps_its_costs():
    """Its arms paid alike, and the second cost 100 times as much."""
    policy = pickle.loads(gzip.decompress((FOLDER / "pickled_policy_60939f7.gz").read_bytes()))
    assert sum(policy.pulls) == 200
    assert play(policy, [normal(0, 1)] * 2, 200, seed=1).count(1) < 20


STRATEGIES = {
    "plain": lambda seed: (1 + seed % 100, f"from {seed}"),
    "tuned": (lambda seed, x: (x * x, f"at {x}"), {"x": FloatDistribution(-1, 1)}),
    "broken": lambda seed: None,
}


@pytest.mark.filterwarnings("ignore:.*failed")
def test_the_runs_of_format_1_open_whole_and_go_on(tmp_path):
    file = shutil.copy(FOLDER / "runs_format_1.log", tmp_path)
    options = {"storage": JournalStorage(JournalFileBackend(file)), "study_name": "runs"}
    first = minimize(STRATEGIES, n_trials=0, **options)
    before = first.study.trials
    assert (len(before), first.arm, first.solution) == (10, "tuned", f"at {first.params['x']}")
    assert {trial.params["arm"] for trial in before} == set(STRATEGIES)
    later = minimize(STRATEGIES, n_trials=20, seed=0, **options)
    assert later.study.trials[:10] == before
    assert later.value < first.value
    assert later.study.user_attrs["maxbandit_runs"]["format"] == 2


BIG = 10**20
SOLVERS = {
    "plain": lambda seed: (BIG + 100 + seed % 100, 100 + seed % 100),
    "timed": Solver(lambda seed, seconds, start: (BIG + (start or 90) - 2, (start or 90) - 2)),
    "improve": Solver(lambda seed, start: (BIG + start - 1, start - 1)),
}


def test_the_runs_of_format_2_and_a_checkpoint_of_format_1_open_whole_and_go_on(tmp_path):
    file = shutil.copy(FOLDER / "runs_format_2.log", tmp_path)
    options = {"storage": JournalStorage(JournalFileBackend(file)), "study_name": "runs"}
    options["checkpoint"] = shutil.copy(FOLDER / "checkpoint_format_1.pickle", tmp_path)
    first = minimize(SOLVERS, n_trials=0, **options)
    before = first.study.trials
    assert (len(before), first.value, first.solution) == (8, BIG + 86, 86)
    [best] = [trial.user_attrs for trial in before if trial.user_attrs["seed"] == first.seed]
    assert best["exact_value"] == [hex(first.value), "0x1"]
    assert best["started_from"] in [trial.user_attrs["seed"] for trial in before]
    later = minimize(SOLVERS, timeout=1000, n_trials=5, seed=0, **options)
    assert later.study.trials[:8] == before
    assert later.value < first.value


@needs_optuna_5
def test_a_result_that_release_9632b94_pickled_opens_and_prints():
    result = pickle.loads(gzip.decompress((FOLDER / "pickled_result_9632b94.gz").read_bytes()))
    assert STRATEGIES["plain"](result.seed) == (result.value, result.solution)
    assert str(result).startswith(f"Best value {result.value:g}, from plain(")
