"""`minimize` with real solvers, beside simpler ways to share their time.

Each finished call is saved at once, so a part that is stopped goes on where it was. The variables
MAXBANDIT_SECONDS, MAXBANDIT_SEEDS and MAXBANDIT_KINDS make a part smaller.
"""

import json
import math
import os
import time
from collections.abc import Iterable
from itertools import cycle, product
from typing import Any, NamedTuple

import numpy as np
from common import (
    CACHE,
    mean_and_error,
    plus_minus,
    print_table,
    quietly,
    ratio_and_error,
    run_parts,
    source_digest,
)
from joblib import Parallel, delayed
from portfolios import Problem, problems_of, solvers_of

from maxbandit_optuna import Solver, minimize, summarize

SECONDS = float(os.environ.get("MAXBANDIT_SECONDS", 2))
SEEDS = int(os.environ.get("MAXBANDIT_SEEDS", 6))
KINDS = os.environ.get("MAXBANDIT_KINDS", "cvrp,maxcut,jobshop,coco").split(",")
_RELAY_TURNS = 20
_FILE = CACHE / "solvers.jsonl"


class Call(NamedTuple):
    problem: Problem
    method: str  # "minimize", "two jobs", "equal", "relay" or "long".
    solver: str  # The only solver that it has, or "" for all.
    seed: int
    seconds: float

    @property
    def key(self) -> str:
        """The baselines are kept when the library changes, and nothing when a solver does."""
        ours = ["maxbandit_optuna"] if self.method in ("minimize", "two jobs") else []
        return json.dumps([*self, source_digest("benchmarks/portfolios", *ours)])


def _in_turns(solvers: dict[str, Any], call: Call) -> float:
    """Equal turns. In a relay each starts from the best so far, and they end by the clock."""
    is_relay = call.method == "relay"
    turns = _RELAY_TURNS if is_relay else len(solvers)
    end, rng = time.perf_counter() + call.seconds, np.random.default_rng(call.seed)
    value, solution = math.inf, None
    for turn, solver in zip(range(turns), cycle(solvers.values())):
        left = end - time.perf_counter()
        if is_relay and left <= 0:
            break
        seconds = min(call.seconds / turns, left) if is_relay else call.seconds / turns
        found = solver(int(rng.integers(2**31)), seconds, solution if is_relay and turn else None)
        if found and found[0] < value:
            value, solution = found
    return float(value)


def _measure(call: Call) -> dict[str, Any]:
    solvers = solvers_of(call.problem)
    if call.solver:
        solvers = {call.solver: solvers[call.solver]}
    strategies = {name: Solver(each) for name, each in solvers.items()}
    n_jobs = 2 if call.method == "two jobs" else 1
    if n_jobs == 2:
        _warm_workers(call.problem)
    began, busy = time.perf_counter(), math.nan
    if call.method in ("minimize", "two jobs"):
        try:
            result = minimize(strategies, timeout=call.seconds, seed=call.seed, n_jobs=n_jobs)
            value, busy = result.value, sum(row.seconds for row in summarize(result))
        except RuntimeError:  # No run has found a solution.
            value = math.inf
    else:
        value = _in_turns(solvers, call)
    took, busy = (time.perf_counter() - began) / call.seconds, busy / n_jobs / call.seconds
    return {"key": call.key, "value": value, "took": took, "busy": busy}


def _warm_workers(problem: Problem) -> None:
    def warm(seed: int) -> int:
        for solver in solvers.values():
            solver(seed, 0.05, None)
        return 0

    solvers = solvers_of(problem)
    minimize({"warm": warm}, n_trials=2, n_jobs=2)


def _results(calls: Iterable[Call], at_once: int = 2) -> dict[Call, dict[str, Any]]:
    calls = list(calls)
    CACHE.mkdir(exist_ok=True)
    with _FILE.open("a+") as file:
        file.seek(0)
        saved = {row["key"]: row for row in map(json.loads, file)}
        missing = (delayed(quietly)(_measure, call) for call in calls if call.key not in saved)
        for row in Parallel(at_once, batch_size=1, return_as="generator_unordered")(missing):
            saved[row["key"]] = row
            print(json.dumps(row), file=file, flush=True)
    return {call: saved[call.key] for call in calls}


class Table:
    """The regrets of some methods, and of one long run of each solver.

    Regret is the distance from the best value seen. Its unit for a problem is the regret of the
    median solver's long runs. A call without a solution counts as the worst value seen.
    """

    def __init__(
        self, methods: list[str], kinds: list[str], seconds: float, seeds: int, alone: bool = False
    ) -> None:
        self.problems, self._seeds, self._seconds = problems_of(kinds), range(seeds), seconds
        calls = []
        for seed, problem in product(self._seeds, self.problems):
            names = list(solvers_of(problem))
            ways = [*product(["long"], names), *product(methods, names if alone else [""])]
            calls += [Call(problem, *way, seed, seconds) for way in ways]
        self.rows = _results(call for call in calls if call.method != "two jobs")
        self.rows |= _results((call for call in calls if call.method == "two jobs"), at_once=1)

    def regrets(self, problem: Problem, method: str, solver: str = "") -> Any:
        """One for each seed."""
        typical = [self._gaps(problem, "long", name).mean() for name in solvers_of(problem)]
        return self._gaps(problem, method, solver) / (np.median(typical) or max(typical) or 1)

    def of_best_solver(self, problem: Problem) -> Any:
        """For each seed, the long run of the solver that is best on the other seeds."""
        long = np.array([self.regrets(problem, "long", name) for name in solvers_of(problem)])
        chosen = (long.sum(axis=1, keepdims=True) - long).argmin(axis=0)
        return long[chosen, self._seeds]

    def ratios(self, pairs: list[tuple[Problem, Any, Any]]) -> list[str]:
        """The ratio of two regrets over all problems, and then for each kind."""
        cells = []
        for kind in [None, *self.kinds]:
            means = [(a.mean(), b.mean()) for (own, _), a, b in pairs if kind in (None, own)]
            cells.append(plus_minus(*ratio_and_error(*zip(*means, strict=True))))
        return cells

    def show(self, title: str, rows: dict[str, list[tuple[Problem, Any, Any]]]) -> None:
        cells = [[name, *self.ratios(pairs)] for name, pairs in rows.items()]
        print_table(f"{title}, in {self._seconds:g} s", ["Over", "All", *self.kinds], cells)
        for method in dict.fromkeys(call.method for call in self.rows):
            own = [row for call, row in self.rows.items() if call.method == method]
            took = [row["took"] for row in own]
            line = f"{method}: took {mean_and_error(took)} of the time, at most {max(took):.2f}"
            if busy := [row["busy"] for row in own if not math.isnan(row["busy"])]:
                line += f"; workers busy {mean_and_error(busy)}"
            print(line)

    @property
    def kinds(self) -> list[str]:
        return list(dict.fromkeys(kind for kind, _ in self.problems))

    def _gaps(self, problem: Problem, method: str, solver: str) -> Any:
        seen = [row["value"] for call, row in self.rows.items() if call.problem == problem]
        calls = [Call(problem, method, solver, seed, self._seconds) for seed in self._seeds]
        worst = max(filter(math.isfinite, seen))
        return np.minimum([self.rows[call]["value"] for call in calls], worst) - min(seen)


def _beside_baselines(kinds: list[str], seconds: float, seeds: int) -> None:
    table = Table(["minimize", "equal", "relay"], kinds, seconds, seeds)
    baselines = {
        "One run of each solver": lambda problem: table.regrets(problem, "equal"),
        "A relay": lambda problem: table.regrets(problem, "relay"),
        "One long run of the best solver": table.of_best_solver,
    }
    rows = {
        name: [(each, table.regrets(each, "minimize"), baseline(each)) for each in table.problems]
        for name, baseline in baselines.items()
    }
    table.show("The regret of minimize", rows)


def portfolio() -> None:
    _beside_baselines(KINDS, SECONDS, SEEDS)


def longer() -> None:
    _beside_baselines(KINDS[:1], 10 * SECONDS, SEEDS)


def alone() -> None:
    table = Table(["minimize"], KINDS, SECONDS, SEEDS, alone=True)

    def pair(problem: Problem, name: str) -> tuple[Problem, Any, Any]:
        ours, long = (table.regrets(problem, method, name) for method in ("minimize", "long"))
        unit = (ours.mean() + long.mean()) or 1  # Or the worst solvers would have all the say.
        return problem, ours / unit, long / unit

    pairs = [pair(problem, name) for problem in table.problems for name in solvers_of(problem)]
    table.show("The regret of minimize with one solver", {"One long run": pairs})


def two_jobs() -> None:
    table = Table(["minimize", "two jobs"], KINDS, SECONDS, SEEDS)
    pairs = [
        (each, table.regrets(each, "two jobs"), table.regrets(each, "minimize"))
        for each in table.problems
    ]
    table.show("The regret of two jobs", {"One job": pairs})


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (portfolio, alone, two_jobs, longer)})
