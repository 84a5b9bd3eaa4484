"""The five dispatching rules of Cicirello and Smith (CP 2004), which draw the next activity."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rcpsp_demo.scheduling.jit import Times, inlined
from rcpsp_demo.scheduling.network import Network
from rcpsp_demo.scheduling.paths import NO_PATH

RULES = ("LST", "MST", "MTS", "LPF", "RSM")
LST, MST, MTS, LPF, RSM = range(5)


class Precedence(NamedTuple):
    blocks: NDArray[np.int8]  # j is not eligible until every i with blocks[i, j] is scheduled.
    blockers: Times
    successors: Times
    path_following: Times  # In activities: counted in time, LPF would order them as LST does.
    unschedulings: int  # After so many, a run is given up.
    tick: int  # The 1 in the rules' 1 / (1 + time).


def build_precedence(network: Network, tick: int = 1, follows_paths: bool = False) -> Precedence:
    """Work out which activities must be placed before which.

    With `follows_paths`, for a network without cycles, even a negative lag is a precedence.
    """
    distance, size = network.distance, len(network.distance)
    precedes = (distance > 0) | ((distance == 0) & (network.distance_to < 0))
    if follows_paths:
        precedes = (distance > NO_PATH) & (network.distance_to == NO_PATH)
    structure = network.structure
    precedes_structure = np.zeros((structure.max() + 1, size), bool)
    for activity, predecessors in enumerate(precedes.T.copy()):
        precedes_structure[structure[activity]] |= predecessors
    outside = structure[:, None] != structure
    blocks = np.ascontiguousarray(precedes | (precedes_structure[structure].T & outside), np.int8)

    successors = precedes.sum(axis=1, dtype=np.int32)
    path_following = np.zeros(size, np.int32)
    for activity in np.argsort(successors):  # An activity has more successors than any of them.
        path_following[activity] = path_following[precedes[activity]].max(initial=-1) + 1
    blockers = blocks.sum(axis=0, dtype=np.int32)
    limit = int(10 * np.sqrt(size))
    return Precedence(blocks, blockers, successors, path_following, limit, tick)


@inlined
def draw(
    rule: int,
    network: Network,
    precedence: Precedence,
    eligible: Times,
    earliest: Times,
    latest: Times,
    totals: NDArray[np.float64],
) -> int:
    """Draw from the eligible activities in proportion to the rule's value ** exponent."""
    if len(eligible) == 1:
        return int(eligible[0])
    urgent, least_latest, second_latest = -1, -NO_PATH, -NO_PATH
    if rule == RSM:
        for activity in eligible:
            limit = _latest_start(network, activity, earliest, latest)
            second_latest = min(second_latest, max(limit, least_latest))
            if limit < least_latest:
                urgent, least_latest = activity, limit

    total, tick = 0.0, precedence.tick
    for index, activity in enumerate(eligible):
        if rule == MTS:
            total += max(1.0, precedence.successors[activity]) ** 2
        elif rule == LPF:
            total += max(1.0, precedence.path_following[activity]) ** 3
        elif rule == RSM:
            end = earliest[activity] + network.resources.durations[activity]
            delay = end - (second_latest if activity == urgent else least_latest)
            total += (tick / (tick + max(0, delay))) ** 4
        else:
            limit = _latest_start(network, activity, earliest, latest)
            total += (tick / (tick + limit - (earliest[activity] if rule == MST else 0))) ** 10
        totals[index] = total

    mark, index = np.random.random() * total, 0
    while index < len(eligible) - 1 and totals[index] <= mark:
        index += 1
    return int(eligible[index])


@inlined
def _latest_start(network: Network, activity: int, earliest: Times, latest: Times) -> int:
    """The horizon is the earliest end that is still possible. A looser one flattens the rules."""
    return int(min(latest[activity], earliest[-1] - network.distance_to[-1, activity]))
