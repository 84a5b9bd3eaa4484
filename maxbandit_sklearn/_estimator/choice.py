"""Lets a function that is given as `refit` choose the winner."""

from collections.abc import Callable
from numbers import Integral
from typing import Any


def index_chosen_by(
    refit: Callable[[dict[str, Any]], Any], results: dict[str, Any], rows: list[int]
) -> int:
    """The index in `results` of the candidate that the function `refit` chooses.

    `refit` sees only `rows`, so that it cannot choose a candidate that was stopped.
    """
    if len(rows) < len(results["params"]):
        results = {
            key: [column[row] for row in rows] if isinstance(column, list) else column[rows]
            for key, column in results.items()
        }
    index, count = refit(results), len(rows)
    if not isinstance(index, Integral):
        raise TypeError(f"refit returned {index!r}, but best_index_ must be an integer.")
    if not 0 <= int(index) < count:
        raise IndexError(f"refit returned {index}: best_index_ is out of range for {count} rows.")
    return rows[int(index)]
