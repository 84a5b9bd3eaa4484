"""Lower bounds on the makespan."""

import numpy as np
from numpy.typing import NDArray

from rcpsp_demo.instance import Instance
from rcpsp_demo.scheduling.jit import Times, Words
from rcpsp_demo.scheduling.network import Infeasible, Network
from rcpsp_demo.scheduling.paths import add_arc, add_forced_orders
from rcpsp_demo.scheduling.resources import clashes

_MAX_SIZE_TO_REFUTE = 250  # Propagating a deadline takes cubic time.
_FORCING_STEPS = 2 * 10**8
_CLIQUES = 5
_HEADS = 16


def lower_bound(instance: Instance, network: Network) -> int:
    """The longest path or the work on a resource, raised past every deadline that is refuted.

    Raises:
        Infeasible: The project's own deadlines are refuted.
    """
    durations = network.resources.durations
    clash = clashes(network.resources)
    ordered = network.distance >= durations[:, None]
    cliques = _cliques(clash | ordered | ordered.T, durations)
    demands = np.array(instance.demands, np.int64).T
    work = np.vstack([demands, cliques]) * durations
    capacities = np.array([max(1, each) for each in instance.capacities] + [1] * len(cliques))

    is_small = len(durations) <= _MAX_SIZE_TO_REFUTE

    def is_refuted(deadline: int) -> bool:
        distance = network.distance.copy()
        if add_arc(distance, len(distance) - 1, 0, -deadline) < 0:
            return True
        steps = _FORCING_STEPS if is_small else 0
        if add_forced_orders(distance, np.empty_like(distance), durations, clash, steps)[0] >= 0:
            return True
        tails = deadline + distance[:, 0] - durations  # By the earliest deadline that follows.
        return _work_bound(distance[0], tails, work, capacities) > deadline

    tails = network.distance[:, -1] - durations
    low = _work_bound(network.distance[0], tails, work, capacities)
    high = latest_end(network)
    if low > high or is_refuted(high):
        raise Infeasible(
            "the lower bound of {} is beyond the deadline of {}"
            if high < network.horizon
            else "the maximal lags leave too little time for the work on the resources",
            max(low, high + 1),
            high,
        )
    while low < high and is_small:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if is_refuted(middle) else (low, middle)
    return low


def latest_end(network: Network) -> int:
    """The project's deadline, or else its horizon."""
    return min(network.horizon, -int(network.distance[-1, 0]))


def _work_bound(heads: Times, tails: Times, work: Words, capacities: Words) -> int:
    """The makespan that is needed to fit the work between its heads and its tails."""
    bound = int(heads[-1])
    by_tail = np.argsort(-tails)
    heads, tails, work = heads[by_tail], tails[by_tail], work[:, by_tail]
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
