"""The project as the local searches see it: some maximal lags may be broken, at a cost.

A search that had to keep a tight deadline would find no schedule to start from.
"""

from typing import NamedTuple

import numpy as np

from rcpsp_demo.scheduling.jit import Times, compiled
from rcpsp_demo.scheduling.network import Network


class Relaxation(NamedTuple):
    forward: Network  # Without the soft arcs, and without the project's deadline.
    backward: Network
    soft_arcs: Times  # Rows of source, target and lag.


@compiled
def lateness(soft_arcs: Times, starts: Times) -> int:
    """The most by which a soft arc is broken."""
    late = 0
    for arc in range(len(soft_arcs)):
        late = max(late, starts[soft_arcs[arc, 0]] + soft_arcs[arc, 2] - starts[soft_arcs[arc, 1]])
    return late


@compiled
def cost(soft_arcs: Times, starts: Times, goal: int) -> int:
    """The makespan, or more if it is late: only a schedule that will do costs `goal` or less."""
    late = lateness(soft_arcs, starts)
    return int(max(starts[-1], goal + late if late else 0))


@compiled
def backward_releases(relaxation: Relaxation, end: int) -> Times:
    """The earliest starts that the deadlines become when time runs backwards from `end`."""
    network, arcs = relaxation.backward, relaxation.soft_arcs
    earliest: Times = network.distance[0].copy()
    for arc in range(len(arcs)):
        if arcs[arc, 1] == 0:
            activity = len(earliest) - 1 - arcs[arc, 0]
            release = end + arcs[arc, 2] - network.resources.durations[activity]
            if release > earliest[activity]:
                for other in range(len(earliest)):
                    pushed = np.int32(release + network.distance[activity, other])
                    earliest[other] = max(earliest[other], pushed)
    return earliest
