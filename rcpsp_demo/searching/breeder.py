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
_VACANT = 2.0**31  # The cost of a place that no founder has taken, so that each one is progress.
_PATIENCE = 12  # Pulls without a less late child, after which a late population is given up.


class Breeder:
    """An arm that pays the best child of each pull. All threads work on one population.

    The other arms' schedules stay out of it: one that is far ahead would soon take it over.
    Only a resumed search's best is a founder, as all that is left of the last population.
    """

    def __init__(self, problem: Problem, incumbent: Incumbent, effort: Effort) -> None:
        self._relaxed, self._incumbent = problem.soft_deadlines, incumbent
        self._effort = effort
        self._least_late, self._idle = math.inf, 0
        if len(incumbent.best) and not len(incumbent.population):
            incumbent.population = incumbent.best[None].copy()

    @property
    def level(self) -> float:
        """The members' mean cost, which keeps falling while the best one stands still."""
        soft_arcs, incumbent = self._relaxed.relaxation.soft_arcs, self._incumbent
        costs = costs_of(soft_arcs, incumbent.population, incumbent.goal)
        vacant = _MEMBERS - len(costs) - incumbent.populations_given_up * (_MEMBERS + 1)
        return float(costs.sum() + _VACANT * vacant) / _MEMBERS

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
            if len(merged) >= len(parents):  # Or another thread has given those parents up.
                merge(relaxation, goal, merged, members[(members != parents).any(axis=1)])
            incumbent.population = merged
        if self._relaxed.is_feasible(child):
            return child
        if len(child):
            incumbent.offer_miss(child, late := cost(relaxation.soft_arcs, child, goal))
            if len(parents) >= _MEMBERS and not len(incumbent.best):
                self._give_up_if_stuck(late)
        return NO_SCHEDULE

    def _give_up_if_stuck(self, late: int) -> None:
        """A population may settle just short of the deadlines, where a new one seldom does."""
        self._idle = 0 if late < self._least_late else self._idle + 1
        self._least_late = min(late, self._least_late)
        if self._idle >= _PATIENCE:
            self._least_late, self._idle = math.inf, 0
            with self._incumbent.lock:
                self._incumbent.population = self._incumbent.population[:0]
                self._incumbent.populations_given_up += 1

    def _add_founders(self, seed: int) -> None:
        """Fill the population with the rules' schedules. Where a rule fails, the lead stands in."""
        incumbent = self._incumbent
        for run in range(min(self._effort.rule_runs, _MEMBERS - len(incumbent.population))):
            starts = self._relaxed.fresh_schedule((seed + run) % 2**32)
            if len(founder := starts if len(starts) else incumbent.lead):
                with incumbent.lock:  # Another thread may have taken the last place.
                    incumbent.population = np.array([*incumbent.population, founder][:_MEMBERS])
