"""Lower bounds on the makespan."""

import numpy as np
from numpy.typing import NDArray

from rcpsp_demo.instance import Instance
from rcpsp_demo.scheduling.jit import Times, Words
from rcpsp_demo.scheduling.network import Network, add_arc, add_forced_orders, clashes

_MAX_SIZE_TO_REFUTE = 250  # Propagating a deadline takes cubic time.
_CLIQUES = 5
_HEADS = 16


def lower_bound(instance: Instance, network: Network) -> int:
    """The longest path or the work on a resource, raised past every deadline that is refuted."""
    durations = network.resources.durations
    clash = clashes(network.resources)
    ordered = network.distance >= durations[:, None]
    cliques = _cliques(clash | ordered | ordered.T, durations)
    demands = np.array(instance.demands, np.int64).T
    work = np.vstack([demands, cliques]) * durations
    capacities = np.array([max(1, each) for each in instance.capacities] + [1] * len(cliques))

    def is_refuted(deadline: int) -> bool:
        distance = network.distance.copy()
        return (
            not add_arc(distance, len(distance) - 1, 0, -deadline)
            or add_forced_orders(distance, durations, clash)[0] >= 0
            or _work_bound(distance, durations, work, capacities) > deadline
        )

    low, high = _work_bound(network.distance, durations, work, capacities), network.horizon
    while low < high and len(durations) <= _MAX_SIZE_TO_REFUTE:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if is_refuted(middle) else (low, middle)
    return low


def _work_bound(distance: Times, durations: Times, work: Words, capacities: Words) -> int:
    """Work that cannot start before a head, nor end after a tail, must fit between the two."""
    tails = distance[:, -1] - durations
    by_tail = np.argsort(-tails)
    heads, tails, work = distance[0, by_tail], tails[by_tail], work[:, by_tail]
    bound = int(distance[0, -1])
    for head in np.unique(np.sort(heads)[:: len(heads) // _HEADS + 1]):
        needed = -(-np.cumsum(work * (heads >= head), axis=1) // capacities[:, None])
        bound = max(bound, int((head + needed + tails)[needed > 0].max(initial=0)))
    return bound


def _cliques(disjoint: NDArray[np.bool_], durations: Times) -> Words:
    """Sets of activities of which no two overlap. Each acts as a resource of capacity 1."""
    np.fill_diagonal(disjoint, False)
    promise = durations + (disjoint * durations).sum(axis=1)
    cliques = np.zeros((_CLIQUES, len(durations)), np.int64)
    for clique in cliques:
        allowed = np.ones(len(durations), bool)
        for activity in np.lexsort((-promise, cliques.any(axis=0))):  # Unused activities first.
            if allowed[activity]:
                clique[activity] = 1
                allowed &= disjoint[activity]
    return cliques
