"""The arms that improve one schedule, move by move."""

import math

from rcpsp_demo.scheduling.jit import Times
from rcpsp_demo.scheduling.ordering import order_of, place_in_order
from rcpsp_demo.scheduling.relaxation import cost
from rcpsp_demo.scheduling.walk import PATIENCE, Style, walk
from rcpsp_demo.searching.effort import Effort
from rcpsp_demo.searching.incumbent import NO_SCHEDULE, Incumbent
from rcpsp_demo.searching.problem import Problem

_MAX_SIZE_TO_LOOSEN = 1000  # Its set-up takes cubic time, and cannot be halted.
_TEMPERATURE_WHILE_LATE = 0.8  # A colder walk gets stuck just short of the deadlines.


class Walker:
    """A local search that goes on from pull to pull, and pays the best schedule of each.

    Args:
        follows: Whether it begins from the best schedule so far, or else from a fresh one.
        patience: Placements for each activity without a gain, after which it begins again.
    """

    def __init__(
        self,
        style: Style,
        follows: bool,
        patience: int,
        problem: Problem,
        incumbent: Incumbent,
        effort: Effort,
    ) -> None:
        self._style, self._follows, self._patience = style, follows, patience * problem.size
        self._problem, self._relaxed = problem, problem.soft_deadlines
        self._incumbent, self._effort = incumbent, effort.placements
        self._current = self._record = self._loose = NO_SCHEDULE
        self._idle = 0

    def __call__(self, seed: int) -> Times:
        incumbent, relaxed = self._incumbent, self._relaxed
        lead, goal = incumbent.lead, incumbent.goal
        is_spent = not len(self._current) or self._idle > self._patience
        # Taking up each new best would earn it another arm's credit, so it does that only while
        # all schedules are late, and no arm has any.
        is_late = len(lead) and not len(incumbent.best)
        is_behind = is_late and self._beats_record(lead, goal)
        if self._follows and len(lead) and (is_spent or is_behind):
            self._begin(lead)
        elif is_spent:
            self._begin(self._first_schedule(seed))
            if not len(self._current):
                return NO_SCHEDULE
        style = self._style
        if is_late:
            style = style._replace(temperature=_TEMPERATURE_WHILE_LATE)
        self._current, found = walk(
            relaxed.relaxation, goal, self._current, style, self._effort, seed
        )
        self._idle += self._effort
        if self._beats_record(found, goal):
            self._record, self._idle = found, 0
        if not relaxed.is_feasible(self._record):
            incumbent.offer_miss(self._record, self._cost(self._record, goal))
        elif self._record[-1] <= goal:  # Even a fresh schedule that no move could follow.
            return self._record
        return found if relaxed.is_feasible(found) else NO_SCHEDULE

    def _cost(self, starts: Times, goal: int) -> float:
        return cost(self._relaxed.relaxation.soft_arcs, starts, goal) if len(starts) else math.inf

    def _beats_record(self, starts: Times, goal: int) -> bool:
        return self._cost(starts, goal) < self._cost(self._record, goal)

    def _begin(self, starts: Times) -> None:
        self._current, self._record, self._idle = starts, starts, 0

    def _first_schedule(self, seed: int) -> Times:
        starts = self._relaxed.fresh_schedule(seed)
        if len(starts) or not self._follows or self._problem.size > _MAX_SIZE_TO_LOOSEN:
            return starts
        return self._approach_the_lags(seed)

    def _approach_the_lags(self, seed: int) -> Times:
        """Where the rules fail even without deadlines, walk with every maximal lag soft."""
        loose, goal = self._problem.soft_maximal_lags, self._problem.deadline
        if not len(self._loose):
            self._loose = loose.fresh_schedule(seed)
        if not len(self._loose):
            return NO_SCHEDULE
        self._loose, found = walk(
            loose.relaxation, goal, self._loose, self._style, self._effort, seed
        )
        if not len(found) or loose.is_feasible(found):
            return found
        network = self._relaxed.relaxation.forward
        patience = self._problem.size * PATIENCE**2
        order = order_of(found)
        return place_in_order(network, network.distance[0], order, network.horizon, patience)[0]
