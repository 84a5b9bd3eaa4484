"""Traces the activities on a path or a cycle, for the reason why a project is infeasible."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from rcpsp_demo.scheduling.jit import Times
from rcpsp_demo.scheduling.paths import NO_PATH


def longest_path(lags: Times, reach: Times, source: int, target: int) -> list[int]:
    """`reach` has the lengths of the longest paths from the source."""
    is_tight = (lags > NO_PATH) & (reach[:, None] + lags == reach)
    _, previous = breadth_first_order(csr_array(is_tight), source)
    path = [target]
    while path[-1] != source:
        path.append(int(previous[path[-1]]))
    return path[::-1]


def positive_cycle(lags: Times, distance: Times, last: int) -> list[int]:
    """The one that `close_paths` stopped at, from its lowest activity round to that again."""
    lags, reach = lags[: last + 1, : last + 1], distance[last, : last + 1].copy()
    reach[last] = 0
    cycle = longest_path(lags, reach, last, int(np.argmax(reach + lags[:, last])))
    lowest = cycle.index(min(cycle))
    return cycle[lowest:] + cycle[: lowest + 1]
