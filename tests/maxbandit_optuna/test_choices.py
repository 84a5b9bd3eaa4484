"""Choices that JSON cannot hold, or that it changes."""

import numpy as np
import optuna
import pytest
from optuna.samplers import TPESampler
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend

from maxbandit_optuna import ThresholdAscentSampler, summarize

from .helpers import bowl

pytestmark = pytest.mark.filterwarnings("ignore:Choices for a categorical")

KINDS = {
    "tuples": [(8,), (8, 8), (8, (8, 8))],
    "dicts": [{1: "a"}, {2: "b"}, {3: "c"}],
    "numpy floats": list(np.linspace(0, 1, 3)),
    "numpy integers": list(np.arange(3)),
    "classes": [int, float, str],
}
# Optuna's own databases and journals refuse the last two, under any sampler.
CASES = [(kind, "memory") for kind in KINDS] + [
    (kind, storage) for kind in list(KINDS)[:3] for storage in ("sqlite", "journal")
]


@pytest.mark.parametrize("base", [None, TPESampler(n_startup_trials=3)], ids=["default", "tpe"])
@pytest.mark.parametrize("n_jobs", [1, 3])
@pytest.mark.parametrize(("kind", "storage"), CASES)
def test_they_serve_as_the_arm_and_within_it(kind, storage, n_jobs, base, tmp_path):
    choices = KINDS[kind]

    def objective(trial):
        arm = choices.index(trial.suggest_categorical("arm", choices))
        inner = choices.index(trial.suggest_categorical(f"inner{arm}", choices))
        return arm + inner / 10 + bowl(trial, [0.3], f"{arm}.") / 10

    # A new connection to a database would refuse the tuples too, under any sampler.
    place = {
        "memory": optuna.storages.InMemoryStorage,
        "sqlite": lambda: optuna.storages.get_storage(f"sqlite:///{tmp_path}/study.db?timeout=60"),
        "journal": lambda: JournalStorage(JournalFileBackend(str(tmp_path / "study.log"))),
    }[storage]()
    for _ in range(2):
        sampler = ThresholdAscentSampler(base_sampler=base, seed=0)
        options = {"storage": place, "study_name": "s", "load_if_exists": True}
        study = optuna.create_study(sampler=sampler, **options)
        study.optimize(objective, 14, n_jobs=n_jobs)
    pulls = [row.pulls for row in summarize(study)]
    assert sum(pulls) == 28
    assert pulls[0] > max(pulls[1:])
