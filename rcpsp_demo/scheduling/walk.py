"""Local search: disturb the order of a schedule, place it again, and go on from there."""

from typing import NamedTuple

import numpy as np

from rcpsp_demo.scheduling.jit import Times, compiled, inlined
from rcpsp_demo.scheduling.network import Network, mirror
from rcpsp_demo.scheduling.ordering import place_in_order, sort_by

_MOVES_PER_DIRECTION = 20
_PATIENCE = 4  # Placements for each activity, after which an order is given up.
_REACH_DOUBLINGS = 5  # An activity moves by up to 1, 2, ... 32 mean durations.


class Style(NamedTuple):
    moved: int  # At most this many activities at once,
    spread: int  # which start within this many places of each other.
    temperature: float  # The mean loss that is accepted, in mean durations.


@compiled
def walk(
    forward: Network, backward: Network, starts: Times, style: Style, effort: int, seed: int
) -> tuple[Times, Times]:
    """Spend about `effort` placements. Return the last schedule and the best new one, if any.

    It turns the project round now and then. Placing activities early in the reversed project
    places them late, so each turn is also a pass of forward-backward justification.
    """
    np.random.seed(seed)
    size = len(starts)
    mean_duration = max(1.0, forward.resources.durations.sum() / size)
    best = starts[:0]
    is_reversed = np.random.random() < 0.5
    network = backward if is_reversed else forward
    starts = mirror(forward, starts) if is_reversed else starts
    order = np.arange(size, dtype=np.int32)
    moves = 0
    while effort > 0:
        if moves == _MOVES_PER_DIRECTION:
            starts, order = mirror(network, starts), np.int32(size - 1) - order[::-1]
            is_reversed, moves = not is_reversed, 0
            network = backward if is_reversed else forward
        sort_by(starts, order)
        proposal = order.copy()
        if moves:
            sort_by(_disturb(network, starts, order, style, mean_duration), proposal)
        loss = np.random.exponential(style.temperature * mean_duration)
        deadline = min(network.horizon, starts[-1] + int(loss))
        patience = size * _PATIENCE * (1 if moves else _PATIENCE)
        placed, placements = place_in_order(network, proposal, deadline, patience)
        effort -= placements
        moves += 1
        if len(placed):
            starts, order = placed, proposal
            if len(best) == 0 or starts[-1] < best[-1]:
                best = mirror(network, starts) if is_reversed else starts
    return mirror(network, starts) if is_reversed else starts, best


@inlined
def _disturb(
    network: Network, starts: Times, order: Times, style: Style, mean_duration: float
) -> Times:
    """Start times that keep the lags and the makespan, but not the capacities."""
    times, last = starts.copy(), len(starts) - 1
    reach = int(mean_duration * 2 ** (_REACH_DOUBLINGS * np.random.random()))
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
