"""Which trials an arm learns from."""

from typing import NamedTuple

import numpy as np

from maxbandit_optuna._tuner.space import Array, Dimension
from maxbandit_optuna._tuner.table import Table

_NO_ARM = -1.0


class Family(NamedTuple):
    name: tuple[int, float] | None  # Shared by arms that learn from each other.
    rows: Array
    is_own: Array  # For each of the rows.
    ranges: dict[int, Dimension]  # Those to expect of the arm, by column.


class Kin:
    """Arms are kin if they share a parameter."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._column: int | None = None
        self._ranges: dict[float, dict[int, Dimension]] = {}
        self._read = 0

    def family(self, column: int | None, row: Array, columns: set[int]) -> Family:
        """For a trial with these columns so far, and its arm in `column` of `row`."""
        table = self._table
        if column is None:
            return Family(None, np.arange(len(table)), np.ones(len(table), bool), {})
        arms = table.values[:, column]
        arms = np.where(np.isnan(arms), _NO_ARM, arms)
        if column != self._column:
            self._column, self._ranges, self._read = column, {}, 0
        for index in range(self._read, len(table)):
            known = self._ranges.setdefault(arms[index], {})
            known |= {c: kind.after(known.get(c, kind)) for c, kind in table.ranges[index].items()}
        self._read = len(table)

        arm = row[column]
        own = self._ranges.get(arm, {})
        if not own and len(self._ranges) > 1:  # A new arm will have what all others have.
            columns = columns | set.intersection(*map(set, self._ranges.values()))
        columns = {each for each in {*columns, *own} if table.dimensions[each].has_choice} - {
            column
        }
        kin = {arm, *(other for other, theirs in self._ranges.items() if columns & theirs.keys())}
        is_kin = np.zeros(int(max(arm, *self._ranges, 0)) + 2, bool)
        is_kin[np.array(list(kin), int)] = True
        rows = np.flatnonzero(is_kin[arms.astype(int)])
        return Family((column, min(kin)), rows, arms[rows] == arm, own)
