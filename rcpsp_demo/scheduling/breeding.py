"""A genetic search: a child keeps a stretch of one schedule, and the order of another around it."""

import numpy as np

from rcpsp_demo.scheduling.jit import Times, compiled
from rcpsp_demo.scheduling.network import Network, mirror
from rcpsp_demo.scheduling.ordering import order_of, place_in_order
from rcpsp_demo.scheduling.relaxation import Relaxation, backward_releases, cost
from rcpsp_demo.scheduling.resources import mean_duration
from rcpsp_demo.scheduling.walk import PATIENCE, Style, disturb

_SHORTEST_STRETCH, _LONGEST_STRETCH = 0.05, 0.4  # Of the makespan.
_MUTATION_RATE = 0.3
_MUTATION = Style(moved=3, spread=4, temperature=0.0)
_NICHE = 0.4  # Schedules are alike if their starts differ by so many mean durations on average.


@compiled
def breed(relaxation: Relaxation, goal: int, members: Times, effort: int, seed: int) -> Times:
    """Spend about `effort` placements on the schedules in `members`. Return the best child."""
    np.random.seed(seed)
    forward, soft_arcs = relaxation.forward, relaxation.soft_arcs
    costs = costs_of(soft_arcs, members, goal)
    best, best_cost = members[0, :0], 0
    while effort > 0 and not forward.halt[0]:
        father = members[np.random.randint(len(members))]
        mother = members[np.random.randint(len(members))]
        keys = _cross(relaxation.backward, mirror(forward, father), mirror(forward, mother))
        child, placements = _grow(relaxation, min(goal, father[-1]), keys)
        effort -= placements
        if len(child):
            child_cost = cost(soft_arcs, child, goal)
            _admit(forward, members, costs, child, child_cost)
            if len(best) == 0 or child_cost < best_cost:
                best, best_cost = child, child_cost
    return best


@compiled
def merge(relaxation: Relaxation, goal: int, members: Times, newcomers: Times) -> None:
    costs = costs_of(relaxation.soft_arcs, members, goal)
    for index in range(len(newcomers)):
        each = newcomers[index]
        _admit(relaxation.forward, members, costs, each, cost(relaxation.soft_arcs, each, goal))


@compiled
def costs_of(soft_arcs: Times, members: Times, goal: int) -> Times:
    costs = np.empty(len(members), np.int32)
    for index in range(len(members)):
        costs[index] = cost(soft_arcs, members[index], goal)
    return costs


@compiled
def _cross(network: Network, father: Times, mother: Times) -> Times:
    """Keys that sort the activities into those before the father's stretch, in it, and after."""
    if np.random.random() < _MUTATION_RATE:
        father = disturb(network, father, order_of(father), _MUTATION)
    length = int(father[-1] * np.random.uniform(_SHORTEST_STRETCH, _LONGEST_STRETCH))
    first = np.random.randint(father[-1] - length + 1)
    span = max(father[-1], mother[-1]) + 1
    keys = mother.copy()
    for activity in range(len(keys)):
        if father[activity] > first + length:
            keys[activity] += 2 * span
        elif father[activity] >= first:
            keys[activity] = father[activity] + span
    return keys


@compiled
def _grow(relaxation: Relaxation, end: int, keys: Times) -> tuple[Times, int]:
    """Place them backwards from `end`, then justify forwards. Also return the placements."""
    forward, backward = relaxation.forward, relaxation.backward
    patience, releases = PATIENCE * len(keys), backward_releases(relaxation, end)
    late, spent = place_in_order(backward, releases, order_of(keys), forward.horizon, patience)
    if len(late) == 0:
        return late, spent
    late = mirror(backward, late)
    early, more = place_in_order(
        forward, forward.distance[0], order_of(late), forward.horizon, patience
    )
    return early if len(early) else late, spent + more


@compiled
def _admit(network: Network, members: Times, costs: Times, child: Times, child_cost: int) -> None:
    """Pit the child against a similar member, so that no kind takes over, or else the worst."""
    rival = 0
    for index in range(len(costs)):
        rival = index if costs[index] > costs[rival] else rival
    if child_cost > costs[rival]:
        return
    nearest = _NICHE * mean_duration(network.resources) * len(child)
    for index in range(len(members)):
        distance = 0
        for activity in range(len(child)):
            distance += abs(members[index, activity] - child[activity])
        if distance < nearest:
            rival, nearest = index, distance
    if child_cost <= costs[rival]:
        costs[rival] = child_cost
        for activity in range(len(child)):
            members[rival, activity] = child[activity]
