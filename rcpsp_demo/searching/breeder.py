"""The arm that evolves a population of schedules."""

import math

import numpy as np

from rcpsp_demo.scheduling.breeding import breed, costs_of, merge
from rcpsp_demo.scheduling.jit import Times
from rcpsp_demo.scheduling.relaxation import cost
from rcpsp_demo.searching.effort import Effort
from rcpsp_demo.searching.incumbent import NO_SCHEDULE, Incumbent
from rcpsp_demo.searching.problem import Problem

_MEMBERS = 100


class Breeder:
    """Pays the best child of each pull. All threads work on one population.

    The other arms' schedules stay out of it: one that is far ahead would soon take it over.
    """

    def __init__(self, problem: Problem, incumbent: Incumbent, effort: Effort) -> None:
        self._relaxed, self._incumbent = problem.soft_deadlines, incumbent
        self._effort = effort

    @property
    def level(self) -> float:
        """The members' mean cost, which keeps falling while the best one stands still."""
        soft_arcs, incumbent = self._relaxed.relaxation.soft_arcs, self._incumbent
        costs = costs_of(soft_arcs, incumbent.population, incumbent.goal)
        return float(costs.mean()) if len(costs) else math.inf

    def __call__(self, seed: int) -> Times:
        incumbent, relaxation = self._incumbent, self._relaxed.relaxation
        self._add_founders(seed)
        parents, goal = incumbent.population, incumbent.goal
        if not len(parents):
            return NO_SCHEDULE
        # Breeding too early would leave the later founders no chance.
        effort = self._effort.placements if len(parents) >= _MEMBERS else 1
        members = parents.copy()
        child = breed(relaxation, goal, members, effort, seed)
        with incumbent.lock:  # Others may be reading the population, so it is replaced whole.
            merged = incumbent.population.copy()
            merge(relaxation, goal, merged, members[(members != parents).any(axis=1)])
            incumbent.population = merged
        if self._relaxed.is_feasible(child):
            return child
        if len(child):
            incumbent.offer_miss(child, cost(relaxation.soft_arcs, child, goal))
        return NO_SCHEDULE

    def _add_founders(self, seed: int) -> None:
        """Where a rule fails, the lead stands in."""
        incumbent = self._incumbent
        for run in range(min(self._effort.rule_runs, _MEMBERS - len(incumbent.population))):
            starts = self._relaxed.fresh_schedule((seed + run) % 2**32)
            if len(founder := starts if len(starts) else incumbent.lead):
                with incumbent.lock:
                    incumbent.population = np.array([*incumbent.population, founder])
