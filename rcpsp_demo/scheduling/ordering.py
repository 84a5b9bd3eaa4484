"""Builds a schedule from an order of the activities."""

import numpy as np

from rcpsp_demo.scheduling.jit import Times, compiled, inlined
from rcpsp_demo.scheduling.network import Network
from rcpsp_demo.scheduling.resources import earliest_fit, empty_usage, occupy


@compiled
def place_in_order(
    network: Network, order: Times, deadline: int, patience: int
) -> tuple[Times, int]:
    """Start each activity in turn as early as the resources allow.

    Where that breaks a maximal lag, the activities before it are delayed and placed again. In
    the order of a schedule's starts this ends with no activity later than it was, which makes it
    a justification that respects the time lags.

    Returns the starts and the number of placements. The starts are empty if the project would
    end after `deadline`, or would take more than `patience` placements.
    """
    size = len(order)
    position = np.empty(size, np.int32)
    for index in range(size):
        position[order[index]] = index
    starts, earliest = np.empty(size, np.int32), network.distance[0].copy()
    usage = empty_usage(network.resources)
    placed = placements = 0
    while placed < size:
        activity = order[placed]
        start = earliest_fit(network.resources, usage, activity, earliest[activity])
        placements += 1
        first_moved = placed
        if start > earliest[activity]:
            first_moved = _delay(network, earliest, position, activity, start)
        if earliest[-1] > deadline or earliest[0] > 0 or placements > patience:
            return starts[:0], placements
        if first_moved == placed:
            occupy(network.resources, usage, activity, start, 1)
            starts[activity] = start
            placed += 1
        else:
            for undone in order[first_moved:placed]:
                occupy(network.resources, usage, undone, starts[undone], -1)
            placed = first_moved
    return starts, placements


@inlined
def _delay(network: Network, earliest: Times, position: Times, activity: int, start: int) -> int:
    """Pass a later start on through the lags. Return the first position that it moves."""
    first = np.int32(len(earliest))
    for other in range(len(earliest)):
        pushed = np.int32(start + network.distance[activity, other])
        first = min(first, position[other] if pushed > earliest[other] else np.int32(len(earliest)))
        earliest[other] = max(earliest[other], pushed)
    return int(first)


@compiled
def sort_by(keys: Times, order: Times) -> None:
    """Insertion sort: stable, and linear on an order that is nearly right."""
    for index in range(1, len(order)):
        activity, slot = order[index], index
        while slot and keys[order[slot - 1]] > keys[activity]:
            order[slot] = order[slot - 1]
            slot -= 1
        order[slot] = activity
