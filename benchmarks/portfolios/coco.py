"""COCO's multimodal functions. A value is the log10 of the distance from the optimum's."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import cocoex
import numpy as np
from cmaes import CMA
from scipy import optimize

_BOUND, _PRECISION = 5.0, 1e-8


def problems(half: str) -> list[str]:
    """The halves have different functions and instances. A name is function-dimension-instance."""
    first, instance = (15, 1) if half == "tune" else (16, 6)
    return [f"{first + 2 * i}-{10 + 10 * (i % 2)}-{instance}" for i in range(5)]


def solvers(problem: str) -> dict[str, Any]:
    methods = {"CMA-ES": _cma, "dual annealing": _dual_annealing, "evolution": _evolution}
    return {name: partial(_run, problem, method) for name, method in methods.items()}


def _run(problem: str, method: Any, seed: int, seconds: float, start: Any) -> tuple[float, Any]:
    """Run a method until the time is up, and restart it afresh whenever it ends."""
    number, dimension, instance = map(int, problem.split("-"))
    function = cocoex.BareProblem("bbob", number, dimension, instance)
    end, rng = time.perf_counter() + seconds, np.random.default_rng(seed)
    best: tuple[float, Any] = math.inf, None

    def watched(x: Any) -> float:
        nonlocal best
        if (value := function(x)) < best[0]:
            best = value, x.copy()
        if time.perf_counter() > end:
            raise TimeoutError
        return float(value)

    with suppress(TimeoutError):
        if start is not None:
            watched(start := np.clip(start, -_BOUND, _BOUND))
        while True:
            method(watched, [(-_BOUND, _BOUND)] * dimension, rng, start)
            start = None
    return math.log10(max(best[0] - function.best_value(), _PRECISION)), best[1]


def _cma(function: Callable[[Any], float], bounds: Any, rng: Any, start: Any) -> None:
    mean, sigma = rng.uniform(-4, 4, len(bounds)), 2.0
    if start is not None:
        mean, sigma = start.copy(), 0.5
    search = CMA(mean, sigma, seed=rng.integers(2**31), population_size=2 * len(bounds))
    while not search.should_stop():
        points = [search.ask() for _ in range(search.population_size)]
        search.tell([(x, function(x)) for x in points])


def _dual_annealing(function: Callable[[Any], float], bounds: Any, rng: Any, start: Any) -> None:
    optimize.dual_annealing(function, bounds, seed=rng, x0=start)


def _evolution(function: Callable[[Any], float], bounds: Any, rng: Any, start: Any) -> None:
    if start is not None:
        start = start * (1 - 1e-12)  # SciPy's scaling can round a point on a bound to beyond it.
    optimize.differential_evolution(function, bounds, popsize=5, tol=0, seed=rng, x0=start)
