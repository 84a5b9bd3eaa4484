"""Which parameters a trial will have, as learned from those that trials have had."""

import math
from typing import NamedTuple

import numpy as np

from maxbandit_optuna._tuner.space import Array
from maxbandit_optuna._tuner.trial_history import TrialHistory

_ENOUGH_SINCE = 6  # Trials since a parameter first came, to show that the objective has gained it.


class _Rule(NamedTuple):
    """When a child parameter exists: the parent's values with it, and those without it."""

    parent: int
    is_choice: bool
    present: Array
    absent: Array

    def apply(self, parents: Array, otherwise: Array | bool) -> Array:
        if self.is_choice:
            is_on = (parents[:, None] == self.present).any(axis=1)
            is_off = (parents[:, None] == self.absent).any(axis=1)
        elif self.present[0] > self.absent[0]:
            is_on, is_off = parents >= self.present[0], parents <= self.absent[-1]
        else:
            is_on, is_off = parents <= self.present[-1], parents >= self.absent[0]
        return np.asarray(is_on | (otherwise & ~is_off & ~np.isnan(parents)))


_ALWAYS = _Rule(-1, True, np.empty(0), np.empty(0))


class Conditions:
    """Learns which choice, or which threshold on a number, decides if a parameter exists.

    Only trials with a result count: a failed one may have stopped before it had all its parameters.
    A rule is found when it is first wanted, and kept while it foretells each new trial.
    """

    def __init__(self, history: TrialHistory) -> None:
        self._history, self._read = history, 0
        self._counts: Array = np.zeros(0, int)
        self._firsts: Array = np.zeros(0, int)  # The first trial with each column, or -1.
        self._total = 0
        self._rules: dict[int, _Rule | None] = {}
        self._gained: dict[int, _Rule | None] = {}

    def parents_first(self, columns: Array) -> Array:
        """The indices that sort `columns` so that parent parameters come before their children."""
        self._catch_up()
        return np.argsort(-self._counts[columns], kind="stable")

    def active(self, values: Array, columns: Array, guess: Array) -> Array:
        """Which of these columns each row would have. `guess` holds where nothing is known."""
        order = self.parents_first(columns)
        counts = self._counts[columns]
        is_active: Array = guess | ((counts == self._total) & (counts > 0))
        place = {column: index for index, column in enumerate(columns.tolist())}
        for own in order[((counts > 0) & (counts < self._total))[order]].tolist():
            rule = self._rule(int(columns[own]))
            if rule and rule.parent == _ALWAYS.parent:
                is_active[:, own] = True
            elif rule and rule.parent in place:
                parent = place[rule.parent]
                is_on = rule.apply(values[:, parent], is_active[:, own])
                is_active[:, own] = is_on & is_active[:, parent]
        return is_active

    def is_cut_short(self, row: Array, in_doubt: bool) -> bool:
        """Whether a trial with these values would go on to another parameter."""
        is_present = ~np.isnan(row)[None]
        expected = self.active(row[None], np.arange(len(row)), is_present | in_doubt)
        return bool((expected > is_present).any())

    def is_outgrown(self, index: int) -> bool:
        """Whether this trial would now have a parameter that the objective has gained since."""
        self._catch_up()
        row = self._history.values[index]
        for child in np.flatnonzero(np.isnan(row) & (self._firsts > index)).tolist():
            if child not in self._gained:
                self._gained[child] = self._rule_if_gained(child)
            rule = self._gained[child]
            if rule and _foretells(rule, row, True):
                return True
        return False

    def _catch_up(self) -> None:
        history = self._history
        if missing := len(history.columns) - len(self._counts):
            self._counts = np.append(self._counts, np.zeros(missing, int))
            self._firsts = np.append(self._firsts, np.full(missing, -1))
        if self._read == len(history):
            return
        indices = self._read + np.flatnonzero(~np.isnan(history.results[self._read :, 0]))
        rows = history.values[indices]
        is_present = ~np.isnan(rows)
        if (is_new := is_present.any(axis=0) & (self._counts == 0)).any():
            self._firsts[is_new] = indices[is_present[:, is_new].argmax(axis=0)]
        self._counts += is_present.sum(axis=0)
        self._read, self._total, self._gained = len(history), self._total + len(rows), {}
        for child, rule in list(self._rules.items()):
            if rule and not all(_foretells(rule, row, row[child] == row[child]) for row in rows):
                del self._rules[child]

    def _rule(self, child: int) -> _Rule | None:
        if child not in self._rules:
            values = self._history.values[self._history.has_result]
            has_child = ~np.isnan(values[:, child])
            first = has_child.argmax()
            rule = self._simplest_rule(values, child) or self._simplest_rule(values[first:], child)
            twins = np.flatnonzero(self._counts == self._counts[child])
            is_sibling = ~np.isnan(values[has_child][:, twins]).any(axis=0)
            self._rules |= dict.fromkeys(twins[is_sibling].tolist(), rule)
        return self._rules[child]

    def _rule_if_gained(self, child: int) -> _Rule | None:
        """The rule since the child first came, if an edit of the objective may have brought it."""
        history = self._history
        has_child = ~np.isnan(history.values[:, child])[history.has_result]
        first = has_child.argmax()
        if not first or len(has_child) - first < _ENOUGH_SINCE:
            return None
        values = history.values[history.has_result]
        # A finite space is searched to its end, so there a repeat needs proof: a trial without the
        # child among those with it. A continuous child would leave the doubt for ever.
        if history.dimensions[child].is_finite and not self._lie_among(
            values[:first], values[has_child]
        ):
            return None
        return self._simplest_rule(values[first:], child)

    def _lie_among(self, rows: Array, others: Array) -> bool:
        is_among = np.ones(len(rows), bool)
        is_shared = ~np.isnan(others).any(axis=0) & ~np.isnan(rows).all(axis=0)
        for column in np.flatnonzero(is_shared).tolist():
            own, theirs = rows[:, column], others[:, column]
            if self._history.dimensions[column].is_choice:
                is_among &= np.isin(own, theirs)
            else:
                is_among &= (theirs.min() <= own) & (own <= theirs.max())
        return bool(is_among.any())

    def _simplest_rule(self, values: Array, child: int) -> _Rule | None:
        has_child = ~np.isnan(values[:, child])
        if has_child.all():
            return _ALWAYS
        rules = []
        for parent in np.flatnonzero(~np.isnan(values[has_child]).any(axis=0)).tolist():
            column, is_choice = values[:, parent], self._history.dimensions[parent].is_choice
            present, absent = column[has_child], column[~has_child]
            absent = absent[~np.isnan(absent)]
            if not len(absent):
                continue
            if is_choice:
                is_apart = set(present.tolist()).isdisjoint(absent.tolist())
            else:
                is_apart = present.min() > absent.max() or present.max() < absent.min()
            if is_apart:
                rules.append(_Rule(parent, is_choice, np.unique(present), np.unique(absent)))
        # The fewer values a parent has taken, the less likely it is to fit by chance.
        return min(
            rules, key=lambda r: (len(r.present) + len(r.absent), not r.is_choice), default=None
        )


def _foretells(rule: _Rule, row: Array, has_child: bool) -> bool:
    """Whether the rule predicts beyond doubt that the row has the child, or lacks it."""
    if rule.parent == _ALWAYS.parent:
        return has_child
    parent = row[rule.parent]
    if math.isnan(parent):
        return not has_child
    if rule.is_choice:
        return parent in (rule.present if has_child else rule.absent).tolist()
    return bool(rule.apply(np.array([parent]), not has_child)[0] == has_child)
