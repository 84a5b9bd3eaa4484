"""The longest paths between activities, with the orders that the resources force."""

from collections.abc import Sequence
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from rcpsp_demo.instance import Instance
from rcpsp_demo.scheduling.cycles import longest_path, positive_cycle
from rcpsp_demo.scheduling.jit import Times, compiled
from rcpsp_demo.scheduling.paths import NO_PATH, add_forced_orders, close_paths
from rcpsp_demo.scheduling.resources import Resources, clashes, pack_resources

_FORCING_STEPS = 3 * 10**9  # Under a second. Only large projects can need more.
_CHAIN_ENDS = 4  # The tasks that a reason names at each end of a long chain.


class Infeasible(Exception):
    """A proof that no schedule exists. Its arguments are a text, and a time for each {} in it."""

    def reason(self, unit: int) -> str:
        text, *times = self.args
        return str(text).format(*(unit * int(time) for time in times))


class Overdue(Infeasible):
    """A proof that the lags alone make a task miss its deadline."""

    task: int
    earliest_end: int


class Network(NamedTuple):
    distance: Times  # start[j] - start[i] >= distance[i, j]
    distance_to: Times  # The transpose, so that columns are as quick to read as rows.
    structure: Times  # The cycle structure of each activity.
    resources: Resources
    horizon: int
    halt: NDArray[np.bool_]  # Another thread sets its one entry to make the kernels give up.


def arc_table(instance: Instance) -> Times:
    """The arcs as an array, with a row of source, target and lag for each."""
    return np.fromiter(chain.from_iterable(instance.arcs), np.int32).reshape(-1, 3)


def build_network(instance: Instance) -> Network:
    """The instance's network. Raises Infeasible where lags or a pair of activities prove it."""
    return build_networks(instance, arc_table(instance))[0]


def build_networks(instance: Instance, arcs: Times) -> tuple[Network, Network]:
    """The networks of these arcs with and without deadlines, which share the costly first step."""
    _check_demands(instance)
    is_deadline = arcs[:, 1] == 0
    size = len(instance.durations)
    lags = np.full((size, size), NO_PATH, np.int32)
    np.fill_diagonal(lags, 0)
    lags[0], lags[:, -1] = 0, instance.durations  # Every activity lies within the project.
    _add_lags(lags, arcs[~is_deadline])
    distance = lags.copy()
    if (last := close_paths(distance)) >= 0:
        raise _cycle_proof(instance, lags, positive_cycle(lags, distance, last))
    without = _finish(instance, lags, distance.copy(), np.zeros(1, bool))
    if not is_deadline.any():
        return without, without

    _add_lags(lags, arcs[is_deadline])
    round_trips = distance[0] + lags[:, 0]
    if round_trips.max() > 0:
        path = longest_path(lags, distance[0], 0, int(round_trips.argmax()))
        if instance.activity_names:  # A planner wrote a deadline, and knows of no arc for it.
            raise _overdue(instance, path, int(distance[0, path[-1]]), int(round_trips.max()))
        raise _cycle_proof(instance, lags, [*path, 0])
    to_start = (distance + lags[:, 0]).max(axis=1, keepdims=True)
    distance = np.maximum(distance, to_start + distance[0])
    return _finish(instance, lags, distance, without.halt), without


def _add_lags(lags: Times, arcs: Times) -> None:
    np.maximum.at(lags, (arcs[:, 0], arcs[:, 1]), arcs[:, 2])


def _finish(instance: Instance, lags: Times, distance: Times, halt: NDArray[np.bool_]) -> Network:
    _, structure = connected_components(csr_array(lags > NO_PATH), connection="strong")
    resources = pack_resources(instance)
    _force_orders(instance, resources, lags, distance)
    distance[distance < NO_PATH // 2] = NO_PATH
    structure = structure.astype(np.int32)
    return Network(distance, distance.T.copy(), structure, resources, instance.horizon, halt)


def _cycle_proof(instance: Instance, lags: Times, cycle: list[int]) -> Infeasible:
    total = sum(int(lags[arc]) for arc in pairwise(cycle))
    return Infeasible(
        f"the time lags form a positive cycle: through activities {_named(instance, cycle)} "
        "they add up to {}",
        total,
    )


def _overdue(instance: Instance, path: list[int], start: int, lateness: int) -> Overdue:
    chain = _named(instance, path)
    if len(path) > 3 * _CHAIN_ENDS:
        first, last = _named(instance, path[:_CHAIN_ENDS]), _named(instance, path[-_CHAIN_ENDS:])
        chain = f"{first} -> ({len(path) - 2 * _CHAIN_ENDS:,} more) -> {last}"
    proof = Overdue(
        f"{_named(instance, path[-1:])} ends at least {{}} after its deadline, even with "
        f"unlimited resources, because of the chain {chain}",
        lateness,
    )
    proof.task, proof.earliest_end = path[-1], start + instance.durations[path[-1]]
    return proof


def _check_demands(instance: Instance) -> None:
    for activity, demands in enumerate(instance.demands):
        for resource, capacity in enumerate(instance.capacities):
            if demands[resource] > capacity and instance.durations[activity]:
                raise Infeasible(
                    f"activity {_named(instance, [activity])} demands {demands[resource]} of "
                    f"resource {_literal(instance.resource_label(resource))}, "
                    f"above its capacity of {capacity}"
                )


def _force_orders(instance: Instance, resources: Resources, lags: Times, distance: Times) -> None:
    ordered = lags.copy()
    first, second = add_forced_orders(
        distance, ordered, resources.durations, clashes(resources), _FORCING_STEPS
    )
    if first < 0:
        return
    cycle = longest_path(ordered, distance[first], first, second)
    cycle += longest_path(ordered, distance[second], second, first)[1:]
    one, other = (_named(instance, [activity]) for activity in (first, second))
    reason = (
        f"activities {one} and {other} exceed a capacity together, and the time lags of the cycle "
        f"{_named(instance, cycle)} allow neither to go first: {other} starts "
        f"{{}} to {{}} after {one}"
    )
    steps = dict.fromkeys(pairwise(cycle))  # The way there and the way back may share some.
    if forced := [_named(instance, step) for step in steps if ordered[step] > lags[step]]:
        reason += f" (it is the capacities that force {', '.join(forced)})"
    raise Infeasible(reason, distance[first, second], -distance[second, first])


def _named(instance: Instance, activities: Sequence[int]) -> str:
    return _literal(" -> ".join(map(instance.activity_label, activities)))


def _literal(name: str) -> str:
    """Escapes braces, which in a reason's text stand for a time."""
    return name.replace("{", "{{").replace("}", "}}")


def reverse(network: Network) -> Network:
    """The same project with time running backwards, and its activities numbered from the end."""
    forward = network.resources
    durations = forward.durations[::-1].copy()
    distance = network.distance_to[::-1, ::-1] + durations[:, None] - durations
    distance[distance < NO_PATH // 2] = NO_PATH
    resources = forward._replace(
        durations=durations, demands=forward.demands[::-1].copy(), room=forward.room[::-1].copy()
    )
    return network._replace(
        distance=np.ascontiguousarray(distance),
        distance_to=distance.T.copy(),
        structure=network.structure[::-1].copy(),
        resources=resources,
    )


@compiled
def mirror(network: Network, starts: Times) -> Times:
    """A schedule of the network, as a schedule of its reverse."""
    mirrored = np.empty_like(starts)
    for activity in range(len(starts)):
        end = starts[activity] + network.resources.durations[activity]
        mirrored[-1 - activity] = starts[-1] - end
    return mirrored
