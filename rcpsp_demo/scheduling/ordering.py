"""Builds a schedule from an order of the activities."""

import numpy as np

from rcpsp_demo.scheduling.jit import Times, compiled, inlined
from rcpsp_demo.scheduling.network import Network
from rcpsp_demo.scheduling.resources import earliest_fit, empty_usage, occupy


@compiled
def place_in_order(
    network: Network, releases: Times, order: Times, deadline: int, patience: int
) -> tuple[Times, int]:
    """Start each activity in turn as early as the resources allow, from its release on.

    Where that breaks a maximal lag, the activities before it are delayed and placed again. In
    the order of a schedule's starts this ends with no activity later than it was, which makes it
    a justification that respects the time lags.

    Returns the starts and the number of placements. The starts are empty if the project would
    end after `deadline`, or would take more than `patience` placements.
    """
    if releases[-1] > deadline:
        return order[:0], 1
    size, resources = len(order), network.resources
    position = np.empty(size, np.int32)
    for index in range(size):
        position[order[index]] = index
    starts, earliest = np.empty(size, np.int32), releases.copy()
    usage = empty_usage(resources)
    placed = placements = 0
    while placed < size:
        activity = order[placed]
        start = earliest_fit(resources, usage, activity, earliest[activity])
        placements += 1
        first_moved = placed
        if start > earliest[activity]:
            first_moved = _delay(network.distance, earliest, position, activity, start)
        if earliest[-1] > deadline or earliest[0] > 0 or placements > patience or network.halt[0]:
            break
        if first_moved == placed:
            occupy(resources, usage, activity, start, 1)
            starts[activity] = start
            placed += 1
        else:
            while placed > first_moved:
                placed -= 1
                occupy(resources, usage, order[placed], starts[order[placed]], -1)
    return starts if placed == size else starts[:0], placements


@inlined
def _delay(distance: Times, earliest: Times, position: Times, activity: int, start: int) -> int:
    """Pass a later start on through the lags. Return the first position that it moves."""
    first = none = np.int32(len(earliest))
    row = np.uint64(activity)  # An unsigned index needs no check for counting from the end.
    for other in range(np.uint64(len(earliest))):
        pushed, was = np.int32(np.int32(start) + distance[row, other]), earliest[other]
        place = position[other]
        first = min(first, place if pushed > was else none)
        earliest[other] = max(was, pushed)
    return int(first)


@compiled
def close_gaps(network: Network, starts: Times) -> Times:
    """Move single activities earlier until none can move. The two dummies stay where they are.

    `place_in_order` may leave such gaps, since it never takes back a delay for a maximal lag.
    """
    resources, starts = network.resources, starts.copy()
    usage = empty_usage(resources)
    for activity in range(len(starts)):
        occupy(resources, usage, activity, starts[activity], 1)
    has_moved = True
    while has_moved:
        has_moved = False
        for activity in order_of(starts):
            if 0 < activity < len(starts) - 1:
                was, starts[activity] = starts[activity], 0  # So that it does not hold itself up.
                earliest = (starts + network.distance_to[activity]).max()
                occupy(resources, usage, activity, was, -1)
                starts[activity] = earliest_fit(resources, usage, activity, earliest)
                occupy(resources, usage, activity, starts[activity], 1)
                has_moved |= starts[activity] < was
    return starts


@compiled
def sort_by(keys: Times, order: Times) -> None:
    """Insertion sort: stable, and linear on an order that is nearly right."""
    for index in range(1, len(order)):
        activity, slot = order[index], index
        while slot and keys[order[slot - 1]] > keys[activity]:
            order[slot] = order[slot - 1]
            slot -= 1
        order[slot] = activity


@compiled
def order_of(keys: Times) -> Times:
    """A stable argsort of keys from 0 up. Going byte by byte, it has no comparison to guess."""
    size, largest = len(keys), 0
    order, previous = np.empty(size, np.int32), np.empty(size, np.int32)
    for index in range(size):
        order[index], largest = index, max(largest, int(keys[index]))
    shift = 0
    while largest >> shift:
        order, previous = previous, order
        slots = np.zeros(257, np.int32)
        for key in keys:
            slots[(key >> shift & 255) + 1] += 1
        for byte in range(256):
            slots[byte + 1] += slots[byte]
        for moved in previous:
            byte = keys[moved] >> shift & 255
            order[slots[byte]] = moved
            slots[byte] += 1
        shift += 8
    return order
