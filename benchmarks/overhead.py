"""What a trial costs under the sampler, beside TPE and RandomSampler."""

import gc
import random
import tempfile
import time
from functools import partial
from typing import Any

import model_zoo
import numpy as np
import optuna
from common import plus_minus, print_table, ratio_and_error, run_parts
from optuna.samplers import RandomSampler, TPESampler

from maxbandit_optuna import ThresholdAscentSampler


def _arm_alone(trial: optuna.Trial) -> float:
    return random.gauss(trial.suggest_categorical("arm", [0, 1, 2, 3, 4]), 3)


def _families(trial: optuna.Trial) -> float:
    family = trial.suggest_categorical("family", list(model_zoo.FAMILIES))
    model_zoo.suggest(trial, family)
    return random.gauss(list(model_zoo.FAMILIES).index(family), 3)


def _bowl(parameters: int, trial: optuna.Trial) -> float:
    return sum((trial.suggest_float(f"x{i}", 0, 1) - 0.3) ** 2 for i in range(parameters))


def _two_objectives(objective: Any, trial: optuna.Trial) -> list[float]:
    return [objective(trial), trial.suggest_float("x0", 0, 1)]


def _four_objectives(trial: optuna.Trial) -> list[float]:
    point = np.array([trial.suggest_float(f"x{i}", 0, 1) for i in range(5)])
    return ((point - np.eye(5)[:4]) ** 2).sum(axis=1).tolist()


def _flags(count: int, trial: optuna.Trial) -> float:
    return sum(i * trial.suggest_categorical(f"use{i}", [False, True]) for i in range(count))


def _many_families(count: int, trial: optuna.Trial) -> float:
    family = trial.suggest_categorical("family", range(count))
    own = sum(trial.suggest_float(f"{family}.x{i}", 0, 1) for i in range(3))
    return family % 7 + own + trial.suggest_float("rate", 0, 1)


def _optional(trial: optuna.Trial) -> float:
    used = [i for i in range(12) if trial.suggest_categorical(f"use{i}", [False, True])]
    return sum((i - 5) * trial.suggest_float(f"weight{i}", 0, 1) for i in used)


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


def _grown(
    samplers: list[Any],
    objective: Any,
    size: int,
    folder: str | None = None,
    warming: int = 2,
) -> list[optuna.Study]:
    """Studies with the same random past, after which each sampler has run `warming` trials."""
    directions = ["minimize"] * np.size(
        objective(optuna.create_study(sampler=RandomSampler()).ask())
    )
    past = optuna.create_study(sampler=RandomSampler(seed=0), directions=directions)
    past.optimize(objective, n_trials=size)
    studies = []
    for sampler in samplers:
        storage = folder and f"sqlite:///{folder}/{sampler.__name__}.db"
        studies.append(
            optuna.create_study(sampler=sampler(seed=0), storage=storage, directions=directions)
        )
        studies[-1].add_trials(past.trials)
        studies[-1].optimize(objective, n_trials=warming)
    return studies


def _cells(seconds: Any) -> list[str]:
    return [
        *(f"{1000 * each.mean():.3g}" for each in seconds),
        plus_minus(*ratio_and_error(*seconds)),
    ]


def arm_alone() -> None:
    samplers = [ThresholdAscentSampler, RandomSampler]
    studies = [optuna.create_study(sampler=sampler()) for sampler in samplers]
    rows = [["In memory, 20,000 trials", *_cells(_seconds_in_turns(studies, _arm_alone, 200, 100))]]
    with tempfile.TemporaryDirectory() as folder:
        studies = _grown(samplers, _arm_alone, 500, folder)
        rows.append(["SQLite, at 500", *_cells(_seconds_in_turns(studies, _arm_alone, 20, 10))])
    print_table("Milliseconds for a trial of the arm alone", ["", "Ours", "Random", "Ratio"], rows)


def tuned() -> None:
    objectives = {f"{n} numbers": partial(_bowl, n) for n in (5, 50)} | {"Six families": _families}
    objectives["5 numbers, 2 objectives"] = partial(_two_objectives, partial(_bowl, 5))
    objectives["5 numbers, 4 objectives"] = _four_objectives
    objectives["Six families, 2 objectives"] = partial(_two_objectives, _families)
    rows = []
    for name, objective in objectives.items():
        for size in (100, 300, 3000):
            studies = _grown([ThresholdAscentSampler, TPESampler], objective, size - 17)
            rows.append([name, size, *_cells(_seconds_in_turns(studies, objective, 6, 5))])
    print_table("Milliseconds for a trial", ["Study", "At trial", "Ours", "TPE", "Ratio"], rows)
    rows = []
    for name, objective in objectives.items():
        studies = [_grown([ThresholdAscentSampler], objective, n)[0] for n in (10_000, 1000)]
        rows.append([name, *_cells(_seconds_in_turns(studies, objective, 5, 50))])
    print_table(
        "Milliseconds for a trial of ours", ["Study", "At 10,000", "At 1,000", "Ratio"], rows
    )


def large() -> None:
    rows = []
    for scale in (1, 10):
        cases = {
            f"The first trial of {100 * scale} flags": (partial(_flags, 100 * scale), 0, 0, 1),
            f"A trial among {20 * scale} families": (
                partial(_many_families, 20 * scale),
                30 * scale,
                1,
                6,
            ),
            f"Resuming {200 * scale} trials of 12 optional parameters": (
                _optional,
                200 * scale,
                0,
                1,
            ),
        }
        for name, (objective, size, warming, trials) in cases.items():
            samplers = [ThresholdAscentSampler, TPESampler]
            pairs = (_grown(samplers, objective, size, warming=warming) for _ in range(5))
            seconds = np.hstack([_seconds_in_turns(pair, objective, 1, trials) for pair in pairs])
            rows.append([name, *_cells(seconds)])
    print_table("Milliseconds in large spaces", ["", "Ours", "TPE", "Ratio"], rows)


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (arm_alone, tuned, large)})
