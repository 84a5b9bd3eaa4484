"""Which parameters a trial will have, as learned from those that trials have had."""

from typing import NamedTuple

import numpy as np

from maxbandit_optuna._tuner.space import Array


class _Rule(NamedTuple):
    """The parent's values with which the child was there, and those with which it was not."""

    parent: int
    is_choice: bool
    present: Array
    absent: Array

    def apply(self, parents: Array, otherwise: Array) -> Array:
        if self.is_choice:
            is_on = (parents[:, None] == self.present).any(axis=1)
            is_off = (parents[:, None] == self.absent).any(axis=1)
        elif self.present[0] > self.absent[0]:
            is_on, is_off = parents >= self.present[0], parents <= self.absent[-1]
        else:
            is_on, is_off = parents <= self.present[-1], parents >= self.absent[0]
        return np.asarray(is_on | (otherwise & ~is_off))


class Conditions:
    """Each parameter that some rows lack may hang on one choice, or on a number's threshold.

    Attributes:
        order: The columns, parents before their children.
    """

    def __init__(self, values: Array, is_choice: Array) -> None:
        is_present = ~np.isnan(values)
        counts = is_present.sum(axis=0)
        self.order: list[int] = np.argsort(-counts, kind="stable").tolist()
        self._is_always = (counts == len(values)) & (counts > 0)
        self._is_never = counts == 0
        self._rules: dict[int, _Rule] = {}
        known: dict[bytes, _Rule | None] = {}  # Siblings are found once.
        for child in self.order:
            if 0 < counts[child] < len(values):
                has_child = is_present[:, child]
                if (key := has_child.tobytes()) not in known:
                    parents = is_present[has_child].all(axis=0) & (counts > counts[child])
                    known[key] = _simplest_rule(values, has_child, parents, is_choice)
                if rule := known[key]:
                    self._rules[child] = rule

    def active(self, values: Array, columns: Array, guess: Array) -> Array:
        """Which of these columns each row would have. `guess` holds where nothing is known."""
        place = {column: index for index, column in enumerate(columns.tolist())}
        is_active: Array = guess | self._is_always[columns]
        for child, rule in self._rules.items():
            if child in place and rule.parent in place:
                own, parent = place[child], place[rule.parent]
                is_on = rule.apply(values[:, parent], is_active[:, own])
                is_active[:, own] = is_on & is_active[:, parent]
        return is_active

    def explain(self, row: Array) -> bool:
        """Whether the rules foretell, beyond doubt, which parameters this row has."""
        columns, is_present = np.arange(len(row)), ~np.isnan(row)
        guess = is_present & ~self._is_never
        guess[list(self._rules)] ^= True
        return bool((self.active(row[None], columns, guess[None]) == is_present).all())


def _simplest_rule(
    values: Array, has_child: Array, parents: Array, is_choice: Array
) -> _Rule | None:
    rules = []
    for parent in np.flatnonzero(parents).tolist():
        column = values[:, parent]
        present, absent = np.unique(column[has_child]), np.unique(column[~has_child])
        absent = absent[~np.isnan(absent)]
        if is_choice[parent]:
            is_apart = set(present.tolist()).isdisjoint(absent.tolist())
        else:
            is_apart = present[0] > absent[-1] or present[-1] < absent[0]
        if is_apart:
            rules.append(_Rule(parent, is_choice[parent], present, absent))
    # The fewer values a parent has taken, the less likely it is to fit by chance.
    return min(rules, key=lambda r: (len(r.present) + len(r.absent), not r.is_choice), default=None)
