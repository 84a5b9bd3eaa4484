"""An instance made ready for the arms. Only its flag to halt changes during a search."""

from functools import cached_property

import numpy as np

from rcpsp_demo.instance import Instance
from rcpsp_demo.scheduling.bounds import latest_end
from rcpsp_demo.scheduling.jit import Times
from rcpsp_demo.scheduling.network import Network, arc_table, build_networks, mirror, reverse
from rcpsp_demo.scheduling.ordering import close_gaps, order_of, place_in_order
from rcpsp_demo.scheduling.relaxation import Relaxation, lateness
from rcpsp_demo.scheduling.rules import LST, RULES, Precedence, build_precedence
from rcpsp_demo.scheduling.serial import generate
from rcpsp_demo.scheduling.walk import PATIENCE

_TICKS = 8  # In a mean duration, at least. The rules' exponents were made for about so many.


class Problem:
    """What the arms read. Raises Infeasible where the lags or a pair of activities prove it."""

    def __init__(self, instance: Instance) -> None:
        self._instance, self._arcs = instance, arc_table(instance)
        self.size = len(instance.durations)
        self.network, self._without_deadlines = build_networks(instance, self._arcs)
        self.deadline = latest_end(self.network)
        self._tick = max(1, sum(instance.durations) // self.size // _TICKS)

    @cached_property
    def precedence(self) -> Precedence:
        return build_precedence(self.network, self._tick)

    def quick_schedule(self, seed: int) -> Times:
        """The cheapest schedule: that of a single run of a rule. It is empty if the rule fails."""
        return generate(self.network, self.precedence, LST, 1, seed)

    def left_justified(self, starts: Times) -> Times:
        """The schedule with each activity as early as its turn allows, and none later."""
        return _justified(self.network, self.network.distance[0], starts)

    def right_justified(self, starts: Times) -> Times:
        """The schedule with the same end, and each activity as late as its turn allows."""
        backward = reverse(self.network)
        # Backwards, the project's start comes last. Fixing it turns the deadlines into releases.
        releases = np.maximum(backward.distance[0], starts[-1] + backward.distance[-1])
        late = _justified(backward, releases, mirror(self.network, starts))
        return mirror(backward, close_gaps(backward, late))

    @cached_property
    def soft_deadlines(self) -> "Relaxed":
        """The problem with soft deadlines. A deadline is an arc into the project's start."""
        return self._relax(self._without_deadlines, self._arcs[self._arcs[:, 1] == 0])

    @cached_property
    def soft_maximal_lags(self) -> "Relaxed":
        is_soft = (self._arcs[:, 1] == 0) | (self._arcs[:, 2] < 0)
        network, _ = build_networks(self._instance, self._arcs[~is_soft])
        return self._relax(network._replace(halt=self.network.halt), self._arcs[is_soft])

    def _relax(self, network: Network, soft_arcs: Times) -> "Relaxed":
        is_whole = network is self.network
        precedence = self.precedence if is_whole else build_precedence(network, self._tick)
        # The makespan is minimised anyway, so the project's own deadline needs no cost.
        is_final = (soft_arcs[:, 0] == self.size - 1) & (soft_arcs[:, 1] == 0)
        relaxation = Relaxation(network, reverse(network), soft_arcs[~is_final])
        return Relaxed(relaxation, precedence, self.deadline)


def _justified(network: Network, releases: Times, starts: Times) -> Times:
    network = network._replace(halt=np.zeros(1, bool))  # The search is halted by now.
    patience = len(starts) * PATIENCE**2
    found, _ = place_in_order(network, releases, order_of(starts), int(starts[-1]), patience)
    return found if len(found) else starts


class Relaxed:
    """A relaxation, with the means to make its schedules and to tell which are the problem's."""

    def __init__(self, relaxation: Relaxation, precedence: Precedence, deadline: int) -> None:
        self.relaxation, self._deadline = relaxation, deadline
        # The rules' limit grows as the root of the size, but the need grows with the size itself.
        limit = max(precedence.unschedulings, len(precedence.blockers) - 2)
        # Reversed, a lag shorter than the durations turns negative. Without cycles it can still be
        # followed, which spares all unscheduling.
        has_no_cycle = relaxation.backward.structure.max() + 1 == len(precedence.blockers)
        backward = build_precedence(relaxation.backward, precedence.tick, has_no_cycle)
        self._precedences = [each._replace(unschedulings=limit) for each in (precedence, backward)]

    def fresh_schedule(self, seed: int) -> Times:
        """A schedule by any rule, in either direction of time. It is empty if the rule fails."""
        is_reversed, rule = divmod(seed % (2 * len(RULES)), len(RULES))
        network = self.relaxation.backward if is_reversed else self.relaxation.forward
        starts = generate(network, self._precedences[is_reversed], rule, 1, seed)
        return mirror(network, starts) if is_reversed and len(starts) else starts

    def is_feasible(self, starts: Times) -> bool:
        is_in_time = len(starts) > 0 and bool(starts[-1] <= self._deadline)
        return is_in_time and not lateness(self.relaxation.soft_arcs, starts)
