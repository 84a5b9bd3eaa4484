"""Real solvers for four kinds of problem.

Each module has `problems(half)` and `solvers(problem)`. A solver is a function of a seed, seconds
and a start, and returns a value to minimize and a solution that the others can start from.
"""

import importlib
from functools import cache
from typing import Any

from common import DATA, HALF, quietly

Problem = tuple[str, str]  # Its kind and its name.


def files(folder: str, half: str) -> list[str]:
    """Every other instance, in order of name. The first is for tuning."""
    names = sorted(file.name for file in (DATA / folder).iterdir() if file.suffix != ".csv")
    return names[half != "tune" :: 2]


def problems_of(kinds: list[str]) -> list[Problem]:
    modules = {kind: importlib.import_module(f"portfolios.{kind}") for kind in kinds}
    return [(kind, name) for kind, module in modules.items() for name in module.problems(HALF)]


@cache
def solvers_of(problem: Problem) -> dict[str, Any]:
    solvers = importlib.import_module(f"portfolios.{problem[0]}").solvers(problem[1])
    for solver in solvers.values():  # Imports and compiling are off the clock.
        quietly(solver, 0, 0.01, None)
    return solvers
