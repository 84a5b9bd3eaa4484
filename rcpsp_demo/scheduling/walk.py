"""Local search: disturb the order of a schedule, place it again, and go on from there."""

from typing import NamedTuple

import numpy as np

from rcpsp_demo.scheduling.jit import Times, compiled
from rcpsp_demo.scheduling.network import Network, mirror
from rcpsp_demo.scheduling.ordering import place_in_order, sort_by
from rcpsp_demo.scheduling.relaxation import Relaxation, backward_releases, cost
from rcpsp_demo.scheduling.resources import mean_duration

_MOVES_PER_DIRECTION = 20
PATIENCE = 4  # Placements for each activity, after which an order is given up.
_REACH_DOUBLINGS = 5  # An activity moves by up to 1, 2, ... 32 mean durations.


class Style(NamedTuple):
    moved: int  # At most this many activities at once,
    spread: int  # which start within this many places of each other.
    temperature: float  # The mean loss that is accepted, in mean durations.


@compiled
def walk(
    relaxation: Relaxation, goal: int, starts: Times, style: Style, effort: int, seed: int
) -> tuple[Times, Times]:
    """Spend about `effort` placements. Return the last schedule and the best new one, if any.

    It turns the project round now and then. Placing activities early in the reversed project
    places them late, so each turn is also a pass of forward-backward justification.
    """
    np.random.seed(seed)
    size, soft_arcs = len(starts), relaxation.soft_arcs
    mean_loss = style.temperature * mean_duration(relaxation.forward.resources)
    best, best_cost = starts[:0], 0
    is_reversed = np.random.random() < 0.5
    order = np.arange(size, dtype=np.int32)
    while effort > 0 and not relaxation.forward.halt[0]:
        is_reversed, order = not is_reversed, np.int32(size - 1) - order[::-1]
        network = relaxation.backward if is_reversed else relaxation.forward
        releases = network.distance[0]
        times = starts  # In the direction of the network.
        if is_reversed:
            releases = backward_releases(relaxation, min(goal, starts[-1]))
            times = mirror(relaxation.forward, starts)
        for move in range(_MOVES_PER_DIRECTION):
            sort_by(times, order)
            proposal = order.copy()
            if move:
                sort_by(disturb(network, times, order, style), proposal)
            loss = np.random.exponential(mean_loss)
            limit = cost(soft_arcs, starts, goal) + int(loss)
            patience = size * PATIENCE * (1 if move else PATIENCE)
            placed, placements = place_in_order(
                network, releases, proposal, min(network.horizon, limit), patience
            )
            effort -= placements
            if len(placed):
                schedule = mirror(network, placed) if is_reversed else placed
                new_cost = cost(soft_arcs, schedule, goal)
                if new_cost <= limit:
                    starts, times, order = schedule, placed, proposal
                    if len(best) == 0 or new_cost < best_cost:
                        best, best_cost = schedule, new_cost
            if effort <= 0:
                break
    return starts, best


@compiled
def disturb(network: Network, starts: Times, order: Times, style: Style) -> Times:
    """Start times that keep the lags and the makespan, but not the capacities."""
    times, last = starts.copy(), len(starts) - 1
    reach = int(mean_duration(network.resources) * 2 ** (_REACH_DOUBLINGS * np.random.random()))
    centre = np.random.randint(0, last)
    for _ in range(np.random.randint(1, style.moved + 1)):
        place = centre + np.random.randint(-style.spread, style.spread + 1)
        activity = order[min(last, max(0, place))]
        low = max(times[activity] - reach, network.distance[0, activity])
        high = min(times[activity] + reach, starts[last] - network.distance[activity, last])
        time = np.random.randint(low, high + 1)
        for other in range(len(times)):
            pushed = max(times[other], np.int32(time + network.distance[activity, other]))
            times[other] = min(pushed, np.int32(time - network.distance_to[activity, other]))
    return times
