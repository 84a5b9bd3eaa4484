"""Test functions. Each instance moves the optimum, which is 0, to a place of its own."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from optuna.distributions import CategoricalDistribution, FloatDistribution
from scipy.stats import special_ortho_group

from tuning.task import Outcome, Params, Task


def _bowl(x: Any) -> Any:
    return x @ x


def _rastrigin(x: Any) -> Any:
    return np.sum((10.24 * x) ** 2 + 10 - 10 * np.cos(2 * np.pi * 10.24 * x))


def _ackley(x: Any) -> Any:
    funnel = 20 * np.exp(-0.2 * np.sqrt(np.mean((65 * x) ** 2)))
    return 20 + np.e - funnel - np.exp(np.mean(np.cos(2 * np.pi * 65 * x)))


def _levy(x: Any) -> Any:
    w = 5 * x
    middle = np.sum(w[:-1] ** 2 * (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2))
    return np.sin(np.pi * w[0]) ** 2 + middle + w[-1] ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2)


def _schwefel(x: Any) -> Any:
    """Wrapped around, so that the optimum can move. The next best basin is far from it."""
    z = (1000 * x + 920.9687) % 1000 - 500
    return np.sum(418.9829 - z * np.sin(np.sqrt(np.abs(z))))


def _rosenbrock(x: Any) -> Any:
    z = 4 * x + 1
    return np.sum(100 * (z[1:] - z[:-1] ** 2) ** 2 + (z[:-1] - 1) ** 2)


def _ellipsoid(x: Any) -> Any:
    return np.logspace(0, -3, len(x)) @ x**2


def _task(
    function: Callable[[Any], Any],
    dimensions: int,
    instance: int,
    *,
    noise: float = 0.0,
    is_rotated: bool = False,
    choices: tuple[int, ...] = (),
) -> Task:
    """Each categorical in `choices` adds a loss from 0 to 0.1."""
    rng = np.random.default_rng([dimensions, instance])
    centre = rng.uniform(0.2, 0.8, dimensions)
    turn = special_ortho_group.rvs(dimensions, random_state=rng) if is_rotated else None
    losses = {f"c{i}": rng.permutation(np.linspace(0, 0.1, n)) for i, n in enumerate(choices)}
    space: dict[str, Any] = {
        key: CategoricalDistribution(range(len(losses[key]))) for key in losses
    }
    space |= {f"x{i}": FloatDistribution(0, 1) for i in range(dimensions)}

    def evaluate(params: Params, trial: Any) -> Outcome:
        x = np.array([params[f"x{i}"] for i in range(dimensions)]) - centre
        loss = function(x if turn is None else turn @ x)
        loss += sum(each[params[key]] for key, each in losses.items())
        error = noise * rng.normal() if noise else 0.0
        return Outcome(float(loss + error), noise=error)

    return Task(space, evaluate, optimum=0.0)


FUNCTIONS: dict[str, Callable[[int], Task]] = {
    "Rastrigin 4": partial(_task, _rastrigin, 4),
    "rotated Rastrigin 4": partial(_task, _rastrigin, 4, is_rotated=True),
    "Schwefel 4": partial(_task, _schwefel, 4),
    "Ackley 8": partial(_task, _ackley, 8),
    "noisy bowl 6": partial(_task, _bowl, 6, noise=0.05),
    "noisy Levy 5": partial(_task, _levy, 5, noise=1.0),
    "Rosenbrock 30": partial(_task, _rosenbrock, 30),
    "rotated ellipsoid 30": partial(_task, _ellipsoid, 30, is_rotated=True),
    "Rastrigin 30": partial(_task, _rastrigin, 30),
    "bowl 4, 30 choices": partial(_task, _bowl, 4, choices=(30,)),
    "four 10-way choices": partial(_task, _bowl, 0, choices=(10,) * 4),
}
