"""Runs studies and keeps their curves."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import optuna
from common import CACHE, quietly, source_digest
from joblib import Parallel, delayed
from numpy.typing import NDArray

from tuning.peers import PEERS, RELEASE, VARIANTS, released_package
from tuning.suites import SUITES

FOLDER = CACHE / "tuning"
_MOST_TRIALS = 4  # For each unit of budget, so that a sampler of free trials comes to an end.


class Run(NamedTuple):
    sampler: str
    suite: str
    task: Any
    seed: int
    budget: int

    @property
    def file(self) -> Path:
        version = "" if self.sampler in PEERS else f" {source_digest('maxbandit_optuna')}"
        name = f"{self.sampler}{version} {self.seed} {self.budget}.npy"
        return FOLDER / self.suite / str(self.task) / name


def curve_of(run: Run) -> NDArray[Any]:
    """The loss of the best trial after each unit of the budget."""
    suite = SUITES[run.suite]
    task, spent = suite.make(run.task), {}
    cost = (lambda trial: spent[trial.number]) if suite.has_cost else None
    seed = 100 * suite.names.index(run.task) + run.seed
    study = optuna.create_study(sampler=(PEERS | VARIANTS)[run.sampler](task, seed, cost))
    study.set_user_attr("seed", run.seed)
    curve, best, total = np.full(run.budget, np.inf), np.inf, 0.0
    while total < run.budget and len(spent) < _MOST_TRIALS * run.budget:
        trial = study.ask()
        loss, spent[trial.number], noise = task.evaluate(task.suggest(trial), trial)
        total += spent[trial.number]
        if np.isnan(loss):
            study.tell(trial, state=optuna.trial.TrialState.PRUNED)
        else:
            study.tell(trial, loss)
        if loss < best:
            best, curve[int(np.ceil(total)) - 1 :] = loss, loss - noise
    return curve


def _store(run: Run, file: Path) -> None:
    curve = quietly(curve_of, run)
    file.parent.mkdir(parents=True, exist_ok=True)
    np.save(file, curve)


def complete(runs: Sequence[Run]) -> None:
    """Make the runs that are not cached. Ours are made again when the source has changed."""
    missing = [run for run in dict.fromkeys(runs) if not run.file.exists()]
    if any(run.sampler == RELEASE for run in missing):
        released_package()  # Unpacked once, before the workers want it.
    Parallel(-1)(delayed(_store)(run, run.file) for run in missing)
