"""ZDT (Zitzler, Deb and Thiele, 2000) and DTLZ (Deb, Thiele, Laumanns and Zitzler, 2005)."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from optuna.distributions import FloatDistribution

from tuning.task import Outcome, Params, Task

ZDT = [f"{number} {inputs}" for number in (1, 2, 3, 4, 6) for inputs in (4, 7, 10)]
DTLZ = [f"{number} {objectives}" for number in range(1, 8) for objectives in (2, 3, 4)]
_DISTANCE_INPUTS = 5  # Of a DTLZ function: those that say how far from the front a point is.


def zdt(name: str) -> Task:
    number, inputs = map(int, name.split())
    return _task(partial(_zdt, number), inputs, 2)


def dtlz(name: str) -> Task:
    number, objectives = map(int, name.split())
    return _task(partial(_dtlz, number), objectives - 1 + _DISTANCE_INPUTS, objectives)


def _task(function: Callable[[Any], Any], inputs: int, objectives: int) -> Task:
    space = {f"x{i}": FloatDistribution(0, 1) for i in range(inputs)}

    def evaluate(params: Params, trial: Any) -> Outcome:
        return Outcome(function(np.array([params[key] for key in space])).tolist())

    return Task(space, evaluate, objectives=objectives)


def _zdt(number: int, x: Any) -> Any:
    first, distance = x[0], 1 + 9 * x[1:].mean()
    if number == 4:
        wide = 10 * x[1:] - 5
        distance = 1 + np.sum(10 + wide**2 - 10 * np.cos(4 * np.pi * wide))
    elif number == 6:
        first = 1 - np.exp(-4 * x[0]) * np.sin(6 * np.pi * x[0]) ** 6
        distance = 1 + 9 * x[1:].mean() ** 0.25
    ratio = first / distance
    shape = 1 - ratio ** (2 if number in (2, 6) else 0.5)
    if number == 3:
        shape -= ratio * np.sin(10 * np.pi * first)
    return np.array([first, distance * shape])


def _dtlz(number: int, x: Any) -> Any:
    place, rest = x[:-_DISTANCE_INPUTS], x[-_DISTANCE_INPUTS:]
    if number == 7:
        distance = 2 + 9 * rest.mean()
        waves = place @ (1 + np.sin(3 * np.pi * place))
        return np.append(place, distance * (len(place) + 1) - waves)
    distance = np.sum(rest**0.1 if number == 6 else (rest - 0.5) ** 2)
    if number in (1, 3):
        distance = 100 * (distance + np.sum(1 - np.cos(20 * np.pi * (rest - 0.5))))
    if number == 1:
        return (1 + distance) / 2 * _products(place, 1 - place)
    if number in (5, 6):
        place = np.append(place[0], (0.5 + distance * place[1:]) / (1 + distance))
    angles = np.pi / 2 * place ** (100 if number == 4 else 1)
    return (1 + distance) * _products(np.cos(angles), np.sin(angles))


def _products(factors: Any, lasts: Any) -> Any:
    """Each objective takes one factor fewer than the one before it, and a last one in its place."""
    return (np.cumprod(np.append(1, factors)) * np.append(lasts, 1))[::-1]
