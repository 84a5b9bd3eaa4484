"""Turns losses into regrets that can be averaged over tasks."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import differential_evolution

from tuning.runs import FOLDER
from tuning.suites import SUITES


def tasks_of(suite: str, half: str) -> list[Any]:
    """Without those that random search all but solves."""
    least = SUITES[suite].least_scale
    names = SUITES[suite].half(half)
    return [name for name in names if not least or np.ptp(_landmarks(suite, name)) >= least]


def regrets(
    suite: str, name: Any, curves: NDArray[Any], best_found: float, worst: float = 2
) -> NDArray[Any]:
    if suite == "live":  # In points of accuracy.
        return curves - best_found
    best, tenth = _landmarks(suite, name)
    best = min(best, best_found)
    return np.minimum((curves - best) / (tenth - best), worst)


@cache
def _landmarks(suite: str, name: Any) -> tuple[float, float]:
    """The best loss that is known without the samplers, and a random draw's at the top tenth."""
    suite = SUITES[suite].scaled_as or suite
    file = FOLDER / suite / f"{name} landmarks.npy"
    if not file.exists():
        file.parent.mkdir(parents=True, exist_ok=True)
        np.save(file, _find_landmarks(suite, name))
    best, tenth = np.load(file)
    return best, tenth


def _find_landmarks(suite: str, name: Any) -> tuple[float, float]:
    task = SUITES[suite].make(name)

    def loss(point: Any) -> float:
        outcome = task.evaluate(task.at(point), None)
        return outcome.loss - outcome.noise

    points = np.random.default_rng(0).random((500, len(task.space)))
    losses = np.array([loss(point) for point in points])
    best = task.optimum
    if best == np.inf and not SUITES[suite].is_fitted:
        bounds, start = [(0, 1)] * len(task.space), points[np.argsort(losses)[:20]]
        best = differential_evolution(loss, bounds, init=start, maxiter=50, polish=False, rng=0).fun
    return min(best, losses.min()), np.quantile(losses, 0.1)
