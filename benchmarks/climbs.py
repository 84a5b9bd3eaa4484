"""Payoffs of arms that improve, each run alone: an array of arms by runs by pulls for a problem.

They are kept until the tuner or the scheduler changes, so a policy is tried in seconds. A replay
leaves out what arms learn from each other: real studies have the last word.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import optuna
import replay
from common import memory, on_all_cores, source_digest
from numpy.typing import NDArray
from optuna.distributions import CategoricalDistribution
from problems import j120
from tuning.regret import regrets, tasks_of
from tuning.suites import SUITES

from maxbandit_optuna import ThresholdAscentSampler
from rcpsp_demo import solve
from rcpsp_demo.searching.arms import ARMS

PULLS, RUNS, _REPLAYS = 100, 2, 40
Climbs = NDArray[np.float64]


def _tuned_alone(suite: str, name: Any, arm: int, run: int) -> list[float]:
    task = SUITES[suite].make(name)
    first, families = next(iter(task.space.items()))
    alone = {first: CategoricalDistribution([families.choices[arm]])}
    task = replace(task, space={**task.space, **alone})
    seed = 1000 * SUITES[suite].names.index(name) + 10 * arm + run
    study = optuna.create_study(sampler=ThresholdAscentSampler(seed=seed))
    study.set_user_attr("seed", run)
    study.optimize(lambda trial: task.evaluate(task.suggest(trial), trial).loss, PULLS)
    return [trial.values[0] for trial in study.get_trials(deepcopy=False)]


@memory.cache
def _families(suite: str, name: Any, source: str) -> Climbs:
    losses = on_all_cores(partial(_tuned_alone, suite, name), range(6), range(RUNS))
    return -regrets(suite, name, losses, losses.min(), worst=np.inf)


def families(suite: str, half: str) -> list[Climbs]:
    source = source_digest("maxbandit_optuna/_tuner")
    return [_families(suite, name, source) for name in tasks_of(suite, half)]


def _searched_alone(file: Path, arm: str, run: int) -> NDArray[Any]:
    study = solve(file, trials=PULLS, arms=[arm], seed=run).study
    makespans = np.array([trial.value for trial in study.get_trials(deepcopy=False)], float)
    return np.pad(makespans, (0, PULLS - len(makespans)), "edge")  # It ends at a proved optimum.


@memory.cache
def _scheduler(file: Path, source: str) -> Climbs:
    makespans = on_all_cores(partial(_searched_alone, file), list(ARMS), range(RUNS))
    return 1 - makespans / np.nanmin(makespans)


def scheduler(half: str) -> list[Climbs]:
    return [_scheduler(file, source_digest("rcpsp_demo/scheduling")) for file in j120(half)]


def shortfalls(make: Callable[..., Any], climbs: Climbs) -> NDArray[Any]:
    """The mean regret after each pull. Every policy meets the same choices among the runs."""
    curves = []
    for repeat in range(_REPLAYS):
        runs = np.random.default_rng(repeat).integers(RUNS, size=len(climbs))
        order = climbs[np.arange(len(climbs)), runs].tolist()
        paid = replay.play(make(len(climbs), seed=repeat), order, PULLS, in_flight=1)
        curves.append(-np.fmax.accumulate(paid))
    return np.mean(curves, axis=0)


KINDS: dict[str, Callable[[str], list[Climbs]]] = {
    "families": partial(families, "families"),
    "live": partial(families, "live"),
    "scheduler": scheduler,
}
