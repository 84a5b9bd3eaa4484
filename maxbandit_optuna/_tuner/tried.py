"""The points that have been tried."""

import numpy as np

from maxbandit_optuna._tuner.space import Array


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
