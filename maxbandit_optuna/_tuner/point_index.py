"""Looks up points that have only some of the columns."""

from collections.abc import Iterator

import numpy as np

from maxbandit_optuna._tuner.space import Array


class PointIndex:
    """Finds the entries that a row agrees with on all that they have.

    The objective would take the same path again, and never ask for the row's other values.
    """

    def __init__(self) -> None:
        self._by_columns: dict[tuple[int, ...], dict[tuple[float, ...], list[int]]] = {}

    def matches(self, row: Array) -> Iterator[int]:
        value_of = row.tolist().__getitem__
        for columns, entries in self._by_columns.items():
            yield from entries.get(tuple(map(value_of, columns)), ())

    def equal_to(self, row: Array) -> list[int]:
        columns, values = _key(row)
        return self._by_columns.get(columns, {}).get(values, [])

    def add(self, row: Array, entry: int) -> None:
        columns, values = _key(row)
        self._by_columns.setdefault(columns, {}).setdefault(values, []).append(entry)


def _key(row: Array) -> tuple[tuple[int, ...], tuple[float, ...]]:
    columns = np.flatnonzero(row == row)
    return tuple(columns.tolist()), tuple(row[columns].tolist())
