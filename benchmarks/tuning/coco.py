"""Tasks from COCO (Hansen et al., 2021), as the package coco-experiment ships them."""

import contextlib
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import cocoex
import numpy as np
from optuna.distributions import FloatDistribution, IntDistribution

from tuning.task import Outcome, Params, Task

_BOUND = 5  # Every optimum is within it, though bbob-biobj allows 100.


def task_names(functions: int, instances: int) -> list[str]:
    """In turns for tuning, of instances 1 to 5, and for reporting, of instances 6 to 15."""
    return [
        f"{function} {instance}"
        for function in range(1, functions + 1)
        for turn in range(function, function + instances)
        for instance in (1 + turn % 5, 6 + turn % 10)
    ]


@cache
def task(suite: str, dimensions: int, name: str) -> Task:
    function, instance = name.split()
    options = f"dimensions: {dimensions} function_indices: {function}"
    problems = cocoex.Suite(suite, f"instances: {instance}", options)
    problem = problems[0]
    bounds = np.clip([problem.lower_bounds, problem.upper_bounds], -_BOUND, _BOUND).T.tolist()
    space: dict[str, Any] = {f"x{i}": FloatDistribution(*each) for i, each in enumerate(bounds)}
    for i in range(problem.number_of_integer_variables):
        space[f"x{i}"] = IntDistribution(int(problem.lower_bounds[i]), int(problem.upper_bounds[i]))

    def evaluate(params: Params, trial: Any, owner: Any = problems) -> Outcome:
        x = np.array([params[key] for key in space], float)
        constraints = problem.constraint(x) if problem.number_of_constraints else ()
        return Outcome(np.asarray(problem(x)).tolist(), constraints=constraints)

    if problem.number_of_objectives > 1:
        return Task(space, evaluate, objectives=problem.number_of_objectives)
    return Task(space, evaluate, optimum=_optimum(problem))


def _optimum(problem: Any) -> float:
    """COCO tells where it is only by writing a file."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        problem._best_parameter("print")
        return float(problem(np.loadtxt(next(Path(folder).iterdir()))))
