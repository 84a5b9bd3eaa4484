"""The points that have been tried."""

from collections.abc import Mapping

import numpy as np

from maxbandit_optuna._tuner.space import Array, Dimension


class Tried:
    """A row is among them if it agrees with one on all that one has.

    The objective would take the same path again, and never ask for the row's other values.
    """

    def __init__(self) -> None:
        self._by_columns: dict[tuple[int, ...], set[tuple[float, ...]]] = {}

    def __len__(self) -> int:
        return sum(map(len, self._by_columns.values()))

    def __contains__(self, row: Array) -> bool:
        value_of = row.tolist().__getitem__
        return any(tuple(map(value_of, key)) in known for key, known in self._by_columns.items())

    def add(self, row: Array) -> None:
        columns = np.flatnonzero(~np.isnan(row)).tolist()
        values = row.tolist()
        # A trial that goes on where another ended shows that the objective has grown.
        for key, known in list(self._by_columns.items()):
            if set(key) < set(columns) and tuple(values[column] for column in key) in known:
                del self._by_columns[key]
        self._by_columns.setdefault(tuple(columns), set()).add(tuple(row[columns].tolist()))


class UsedUp:
    """The rows that left an integer no value to try, in the range that they gave it.

    Where a range hangs on another parameter, a value beyond it only looks new.
    """

    def __init__(self) -> None:
        self._by_column: dict[int, Tried] = {}

    def has(self, row: Array, known_ranges: Mapping[int, Dimension]) -> bool:
        columns = self._by_column.items()
        return any(column not in known_ranges and row in rows for column, rows in columns)

    def add(self, row: Array, ranges: Mapping[int, Dimension], tried: Tried) -> None:
        """`row` is new, and has just been added to `tried`."""
        for column, (low, high, step, _, is_choice) in ranges.items():
            if is_choice or not step:
                continue
            if row in self._by_column.get(column, ()):  # The range has been widened.
                del self._by_column[column]
            other = row.copy()
            for index in range(round((high - low) / step) + 1):
                other[column] = min(low + index * step, high)
                if other not in tried:
                    break
            else:
                other[column] = np.nan
                self._by_column.setdefault(column, Tried()).add(other)
