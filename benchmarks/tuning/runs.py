"""Runs studies and keeps their curves."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import optuna
from common import CACHE, quietly, source_digest
from joblib import Parallel, delayed
from numpy.typing import NDArray

from tuning.peers import PEERS, VARIANTS
from tuning.suites import ALL_SUITES
from tuning.task import Task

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


def _new_study(run: Run, task: Task, cost: Any = None) -> optuna.Study:
    seed = 100 * ALL_SUITES[run.suite].names.index(run.task) + run.seed
    sampler = (PEERS | VARIANTS)[run.sampler](task, seed, cost)
    study = optuna.create_study(sampler=sampler, directions=["minimize"] * task.objectives)
    study.set_user_attr("seed", run.seed)
    return study


def _curve(run: Run, task: Task) -> NDArray[Any]:
    """The loss of the best feasible trial after each unit of the budget."""
    spent: dict[int, float] = {}
    has_cost = ALL_SUITES[run.suite].has_cost
    study = _new_study(run, task, (lambda trial: spent[trial.number]) if has_cost else None)
    curve, best, total = np.full(run.budget, np.inf), np.inf, 0.0
    while total < run.budget and len(spent) < _MOST_TRIALS * run.budget:
        trial = study.ask()
        loss, spent[trial.number], noise, constraints = task.evaluate(task.suggest(trial), trial)
        total += spent[trial.number]
        for index, value in enumerate(constraints):
            trial.set_constraint(str(index), value)
        if np.isnan(loss):
            study.tell(trial, state=optuna.trial.TrialState.PRUNED)
        else:
            study.tell(trial, loss)
        if loss < best and max(constraints, default=0) <= 0:
            best, curve[int(np.ceil(total)) - 1 :] = loss, loss - noise
    return curve


def _losses(run: Run, task: Task) -> NDArray[Any]:
    """By trial and objective."""
    study = _new_study(run, task)
    study.optimize(lambda trial: task.evaluate(task.suggest(trial), trial).loss, run.budget)
    return np.array([trial.values for trial in study.get_trials(deepcopy=False)])


def record_of(run: Run) -> NDArray[Any]:
    task = ALL_SUITES[run.suite].make(run.task)
    return quietly(_curve if task.objectives == 1 else _losses, run, task)


def _store(run: Run, file: Path) -> None:
    record = record_of(run)
    file.parent.mkdir(parents=True, exist_ok=True)
    np.save(file, record)


def complete(runs: Sequence[Run]) -> None:
    """Make the runs that are not cached. Ours are made again when the source has changed."""
    missing = [run for run in dict.fromkeys(runs) if not run.file.exists()]
    Parallel(-1)(delayed(_store)(run, run.file) for run in missing)
