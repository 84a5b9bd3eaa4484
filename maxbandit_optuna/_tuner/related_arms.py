"""Which trials an arm learns from."""

from typing import NamedTuple

import numpy as np

from maxbandit_optuna._tuner.space import Array, Dimension
from maxbandit_optuna._tuner.trial_history import TrialHistory

_NO_ARM = -1.0


class Group(NamedTuple):
    name: tuple[int, float] | None  # Shared by arms that learn from each other.
    rows: Array
    is_own: Array  # For each row, whether it is of the arm itself.
    ranges: dict[int, Dimension]  # The ranges to expect of the arm, by column.

    def without(self, is_left_out: Array) -> "Group":
        """The group without the rows that `is_left_out`, a mask over the whole history, marks."""
        is_kept = ~is_left_out[self.rows]
        return self._replace(rows=self.rows[is_kept], is_own=self.is_own[is_kept])


class RelatedArms:
    """Groups the trials of related arms, which are those that share a parameter."""

    def __init__(self, history: TrialHistory) -> None:
        self._history = history
        self._column: int | None = None
        self._ranges: dict[float, dict[int, Dimension]] = {}
        self._read = 0

    def group(self, column: int | None, row: Array, columns: set[int]) -> Group:
        """The trials to learn from, for one with these `columns` and its arm in `row[column]`."""
        history = self._history
        if column is None:
            return Group(None, np.arange(len(history)), np.ones(len(history), bool), {})
        arms = history.values[:, column]
        arms = np.where(np.isnan(arms), _NO_ARM, arms)
        if column != self._column:
            self._column, self._ranges, self._read = column, {}, 0
        for index in range(self._read, len(history)):
            known = self._ranges.setdefault(arms[index], {})
            known |= {
                c: kind.after(known.get(c, kind)) for c, kind in history.ranges[index].items()
            }
        self._read = len(history)

        arm = row[column]
        own = self._ranges.get(arm, {})
        if not own and len(self._ranges) > 1:  # A new arm will have what all others have.
            columns = columns | set.intersection(*map(set, self._ranges.values()))
        columns = {each for each in {*columns, *own} if history.dimensions[each].has_choice} - {
            column
        }
        related = {
            arm,
            *(other for other, theirs in self._ranges.items() if columns & theirs.keys()),
        }
        is_related = np.zeros(int(max(arm, *self._ranges, 0)) + 2, bool)
        is_related[np.array(list(related), int)] = True
        rows = np.flatnonzero(is_related[arms.astype(int)])
        return Group((column, min(related)), rows, arms[rows] == arm, own)
