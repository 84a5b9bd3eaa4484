"""The longest paths between activities, with the orders that the resources force."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rcpsp_demo.instance import Instance
from rcpsp_demo.scheduling.jit import Times, compiled
from rcpsp_demo.scheduling.resources import Resources, pack_resources

# Far below any real distance, yet three of them add up without overflow.
NO_PATH = -(2**29)


class Infeasible(Exception):
    """A proof that no schedule exists. The message is the reason."""


class Network(NamedTuple):
    distance: Times  # start[j] - start[i] >= distance[i, j]
    distance_to: Times  # The transpose, so that columns are as quick to read as rows.
    resources: Resources
    horizon: int


def build_network(instance: Instance) -> Network:
    """Raises Infeasible where the lags or a pair of activities prove it."""
    _check_demands(instance)
    size = len(instance.durations)
    distance = np.full((size, size), NO_PATH, np.int32)
    np.fill_diagonal(distance, 0)
    within_project = [(0, activity, 0) for activity in range(size)]
    within_project += [(i, size - 1, duration) for i, duration in enumerate(instance.durations)]
    for source, target, lag in [*instance.arcs, *within_project]:
        if lag > distance[source, target] and not add_arc(distance, source, target, lag):
            raise Infeasible(
                f"the time lags form a positive cycle through activities {source} and {target} "
                "(counted from 0)"
            )
    resources = pack_resources(instance)
    first, second = add_forced_orders(distance, resources.durations, clashes(resources))
    if first >= 0:
        raise Infeasible(
            f"activities {first} and {second} (counted from 0) exceed a capacity together, "
            "and the time lags allow neither to go first"
        )
    distance[distance < NO_PATH // 2] = NO_PATH
    return Network(distance, distance.T.copy(), resources, instance.horizon)


def _check_demands(instance: Instance) -> None:
    for activity, demands in enumerate(instance.demands):
        for resource, capacity in enumerate(instance.capacities):
            if demands[resource] > capacity and instance.durations[activity]:
                raise Infeasible(
                    f"activity {activity} (counted from 0) demands {demands[resource]} of "
                    f"resource {resource + 1}, above its capacity of {capacity}"
                )


def clashes(resources: Resources) -> NDArray[np.bool_]:
    """Which pairs of activities exceed a capacity together."""
    clash = np.zeros((len(resources.durations),) * 2, bool)
    for room, demands in zip(resources.room.T, resources.demands.T, strict=True):
        clash |= (room[:, None] - demands) & resources.guards != resources.guards
    np.fill_diagonal(clash, False)
    return clash


def reverse(network: Network) -> Network:
    """The same project with time running backwards, and its activities numbered from the end."""
    forward = network.resources
    durations = forward.durations[::-1].copy()
    distance = network.distance_to[::-1, ::-1] + durations[:, None] - durations
    distance[distance < NO_PATH // 2] = NO_PATH
    resources = forward._replace(
        durations=durations, demands=forward.demands[::-1].copy(), room=forward.room[::-1].copy()
    )
    return Network(distance.copy(), distance.T.copy(), resources, network.horizon)


@compiled
def mirror(network: Network, starts: Times) -> Times:
    """A schedule of the network, as a schedule of its reverse."""
    mirrored = np.empty_like(starts)
    for activity in range(len(starts)):
        end = starts[activity] + network.resources.durations[activity]
        mirrored[-1 - activity] = starts[-1] - end
    return mirrored


@compiled
def add_arc(distance: Times, source: int, target: int, lag: int) -> bool:
    """Update the longest paths, unless the arc closes a positive cycle."""
    if lag + distance[target, source] > 0:
        return False
    onward = distance[target].copy()
    for before in range(len(distance)):
        through = distance[before, source] + lag
        if through > distance[before, target] and through > NO_PATH // 2:
            row = distance[before]
            for after in range(len(row)):
                row[after] = max(row[after], np.int32(through + onward[after]))
    return True


@compiled
def add_forced_orders(
    distance: Times, durations: Times, clash: NDArray[np.bool_]
) -> tuple[int, int]:
    """Order the clashing pairs that have one order left. Return a pair with none, or (-1, -1)."""
    changed = True
    while changed:
        changed = False
        for first in range(len(distance)):
            for second in range(len(distance)):
                gap = distance[first, second]
                if clash[first, second] and -durations[second] < gap < durations[first]:
                    if not add_arc(distance, first, second, durations[first]):
                        return first, second
                    changed = True
    return -1, -1
