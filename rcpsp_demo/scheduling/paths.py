"""Longest paths, in a matrix that is updated in place.

scipy's routines take floats and one path at a time, and need many seconds for a large project.
"""

import numpy as np
from numpy.typing import NDArray

from rcpsp_demo.scheduling.jit import Times, compiled, inlined

# Far below any real distance, yet three of them add up without overflow.
NO_PATH = -(2**29)
_BLOCK = 32  # Rows that stay in the processor's cache while all others pass by.
_ROWS_PER_COLUMN = 32  # Reading a column takes about as long as updating so many rows.


@compiled
def close_paths(distance: Times) -> int:
    """Turn lags into longest paths, by Floyd and Warshall. Return -1, unless a cycle is positive.

    In that case return its last activity, whose row then has the paths through earlier ones.
    """
    size = len(distance)
    for first in range(0, size, _BLOCK):
        end = min(size, first + _BLOCK)
        for pivot in range(first, end):
            if distance[pivot, pivot] > 0:
                return pivot
            for before in range(first, end):
                _extend(distance, before, distance[before, pivot], pivot)
        for before in range(size):
            if not first <= before < end:
                for pivot in range(first, end, 4):
                    _extend_by_four(distance, before, pivot, end - 1)
    return -1


@inlined
def _extend_by_four(distance: Times, before: int, pivot: int, last: int) -> None:
    """Extend paths through four pivots, or those up to `last`. One pass saves about a fifth."""
    row = distance[before]
    a, b, c, d = pivot, min(pivot + 1, last), min(pivot + 2, last), min(pivot + 3, last)
    to_a, to_b, to_c, to_d = row[a], row[b], row[c], row[d]
    if max(to_a, to_b, to_c, to_d) > NO_PATH // 2:
        from_a, from_b, from_c, from_d = distance[a], distance[b], distance[c], distance[d]
        for after in range(len(row)):
            left = max(np.int32(to_a + from_a[after]), np.int32(to_b + from_b[after]))
            right = max(np.int32(to_c + from_c[after]), np.int32(to_d + from_d[after]))
            row[after] = max(row[after], left, right)


@inlined
def _extend(distance: Times, before: int, length: int, middle: int) -> None:
    """Follow a path of this length from `before` to `middle` with every path from there."""
    if length > NO_PATH // 2 and before != middle:
        row, onward = distance[before], distance[middle]
        for after in range(len(row)):
            row[after] = max(row[after], np.int32(length + onward[after]))


@compiled
def add_arc(distance: Times, source: int, target: int, lag: int) -> int:
    """Return the number of rows that change, or -1 if the arc would close a positive cycle."""
    if lag + distance[target, source] > 0:
        return -1
    rows = 0
    for before in range(len(distance)):
        through = distance[before, source] + lag
        if through > max(distance[before, target], NO_PATH // 2):
            _extend(distance, before, through, target)
            rows += 1
    return rows


@compiled
def add_forced_orders(
    distance: Times, lags: Times, durations: Times, clash: NDArray[np.bool_], steps: int
) -> tuple[int, int]:
    """Order the clashing pairs that have one order left. Return a pair with none, or (-1, -1).

    Each order is noted in `lags`. It stops after about so many `steps`, since an order that is
    left out only costs the search some tries.
    """
    size, changed = len(distance), True
    while changed and steps > 0:
        changed = False
        steps -= 8 * size * size
        for first in range(size):
            for second in range(size):
                gap = distance[first, second]
                if clash[first, second] and -durations[second] < gap < durations[first]:
                    rows = add_arc(distance, first, second, durations[first])
                    if rows < 0:
                        return first, second
                    lags[first, second], changed = durations[first], True
                    steps -= (rows + _ROWS_PER_COLUMN) * size
                    if steps <= 0:
                        return -1, -1
    return -1, -1
