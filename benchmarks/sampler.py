"""The sampler in live studies that choose among six model families, and its own cost."""

import gc
import random
import tempfile
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import model_zoo
import numpy as np
import optuna
from common import (
    mean_and_error,
    on_all_cores,
    plus_minus,
    print_table,
    quietly,
    ratio_and_error,
    run_parts,
)
from optuna.samplers import RandomSampler, TPESampler

from maxbandit_optuna import ThresholdAscentSampler

DATA_SETS = model_zoo.HALVES["report"]
SAMPLERS: dict[str, Callable[..., Any]] = {
    "ThresholdAscentSampler()": ThresholdAscentSampler,
    'ThresholdAscentSampler(cost="time")': partial(ThresholdAscentSampler, cost="time"),
    "TPESampler()": TPESampler,
    "TPESampler(multivariate=True, group=True)": partial(TPESampler, multivariate=True, group=True),
    "RandomSampler()": RandomSampler,
}


def _best_accuracy(budget: dict[str, Any], data_set: str, seed: int, sampler: str) -> float:
    def objective(trial: optuna.Trial) -> float:
        family = trial.suggest_categorical("family", list(model_zoo.FAMILIES))
        model = model_zoo.build(
            family, model_zoo.suggest(trial, family), 1000 * seed + trial.number
        )
        return model_zoo.accuracy(model, data_set)

    model_zoo.load(data_set)
    study = optuna.create_study(sampler=SAMPLERS[sampler](seed=seed), direction="maximize")
    study.optimize(objective, **budget)
    return study.best_value


def _compare(title: str, budget: dict[str, Any], names: list[str], seeds: int) -> None:
    bests = on_all_cores(partial(_best_accuracy, budget), DATA_SETS, range(seeds), names)
    regrets = 100 * (bests.max(axis=(1, 2), keepdims=True) - bests).mean(axis=1).T
    rows = [
        [f"`{name}`", mean_and_error(regret), plus_minus(*ratio_and_error(regrets[0], regret))]
        for name, regret in zip(names, regrets, strict=True)
    ]
    print_table(f"{title}, {seeds} seeds", ["Sampler", "Regret", "First row's over it"], rows)


def trials() -> None:
    _compare("100 trials", {"n_trials": 100}, [n for n in SAMPLERS if "cost" not in n], seeds=5)


def fit_times() -> None:
    rows = []
    for data_set in DATA_SETS:
        model_zoo.load(data_set)
    for family in model_zoo.FAMILIES:
        trial, start = optuna.create_study(sampler=RandomSampler(seed=0)).ask, time.perf_counter()
        for data_set in DATA_SETS * 3:
            model = model_zoo.build(family, model_zoo.suggest(trial(), family), 0)
            quietly(model_zoo.accuracy, model, data_set)
        rows.append([family, f"{(time.perf_counter() - start) / len(DATA_SETS) / 3 * 1000:.0f}"])
    print_table("A trial with random parameters", ["Family", "Milliseconds"], rows)


def timeout() -> None:
    ours, timed, tpe, *_ = SAMPLERS
    _compare("2 seconds", {"timeout": 2}, [timed, ours, tpe], seeds=4)


def _arm_alone(trial: optuna.Trial) -> float:
    return random.gauss(trial.suggest_categorical("arm", [0, 1, 2, 3, 4]), 3)


def _with_parameters(trial: optuna.Trial) -> float:
    family = trial.suggest_categorical("family", list(model_zoo.FAMILIES))
    model_zoo.suggest(trial, family)
    return random.gauss(list(model_zoo.FAMILIES).index(family), 3)


def _seconds_in_turns(studies: list[optuna.Study], objective: Any, turns: int, size: int) -> Any:
    """By study and turn. Short turns spread any disturbance over all the studies."""
    seconds = np.empty((len(studies), turns))
    gc.disable()  # A collection would charge one study for the objects of both.
    for turn, index in np.ndindex(turns, len(studies)):
        start = time.perf_counter()
        studies[index].optimize(objective, n_trials=size)
        seconds[index, turn] = time.perf_counter() - start
    gc.enable()
    return seconds / size


def _grown(sampler: Any, objective: Any, size: int, storage: str | None = None) -> optuna.Study:
    past = optuna.create_study(sampler=ThresholdAscentSampler(base_sampler=RandomSampler()))
    past.optimize(objective, n_trials=size)
    study = optuna.create_study(sampler=sampler, storage=storage)
    study.add_trials(past.trials)
    study.optimize(objective, n_trials=1)
    return study


def overhead() -> None:
    rows = []

    def add(case: str, peer: str, seconds: Any) -> None:
        times = (f"{1000 * each.mean():.3f}" for each in seconds)
        rows.append([case, peer, *times, plus_minus(*ratio_and_error(*seconds))])

    studies = [optuna.create_study(sampler=s()) for s in (ThresholdAscentSampler, RandomSampler)]
    seconds = _seconds_in_turns(studies, _arm_alone, turns=200, size=100)
    add("The arm alone, in memory, all 20,000 trials", "Random", seconds)
    add("... the first 2,000", "Random", seconds[:, :20])
    add("... the last 2,000", "Random", seconds[:, -20:])
    with tempfile.TemporaryDirectory() as folder:
        studies = [
            _grown(sampler(), _arm_alone, 2000, f"sqlite:///{folder}/{sampler.__name__}.db")
            for sampler in (ThresholdAscentSampler, RandomSampler)
        ]
        add(
            "The arm alone, SQLite, at 2,000",
            "Random",
            _seconds_in_turns(studies, _arm_alone, 20, 10),
        )
    for size in (300, 3000):
        studies = [
            _grown(s(), _with_parameters, size) for s in (ThresholdAscentSampler, TPESampler)
        ]
        add(
            f"Six families, at {size:,}",
            "TPE",
            _seconds_in_turns(studies, _with_parameters, 10, 10),
        )
    print_table("Milliseconds for a trial", ["Study", "Peer", "Ours", "Peer's", "Ratio"], rows)


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (trials, fit_times, timeout, overhead)})
