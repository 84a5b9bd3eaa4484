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
    samplers: list[Any], objective: Any, size: int, folder: str | None = None
) -> list[optuna.Study]:
    """Studies with the same random past, which each sampler has read."""
    past = optuna.create_study(sampler=RandomSampler(seed=0))
    past.optimize(objective, n_trials=size)
    studies = []
    for sampler in samplers:
        storage = folder and f"sqlite:///{folder}/{sampler.__name__}.db"
        studies.append(optuna.create_study(sampler=sampler(seed=0), storage=storage))
        studies[-1].add_trials(past.trials)
        studies[-1].optimize(objective, n_trials=2)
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


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (arm_alone, tuned)})
