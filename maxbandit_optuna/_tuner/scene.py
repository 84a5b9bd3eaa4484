"""All that one proposal goes by, in the unit cube of the trial's own ranges."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from maxbandit_optuna._tuner.kin import Family
from maxbandit_optuna._tuner.space import Array, Dimension, Space
from maxbandit_optuna._tuner.table import Table

_CELLS = 25  # Along a number's range. Trials in one cell are alike to a model of the whole.
_MOST_PENDING = 32
_TIE_AMONG = 20
_KEPT = 400  # Of the best trials, and of the latest: more would make a long study slow.


class Scene:
    """The trials of a family, and the columns that they or the new trial have.

    Args:
        row: What is settled of the new trial.
        ranges: Those of the columns that it is known to have, settled or not.
        pending: The rows of the trials in flight.

    Attributes:
        leaders: The trials with a feasible result, the best first.
        own_leaders: Those that agree with all that is settled, or else with the arm, or else all.
        since_record: How many such trials have come after the best of them.
    """

    def __init__(
        self,
        table: Table,
        family: Family,
        row: Array,
        ranges: dict[int, Dimension],
        pending: Sequence[Array],
        weighs_cost: bool,
    ) -> None:
        self.known_ranges, self.weighs_cost = ranges, weighs_cost
        rows, is_own = family.rows, family.is_own
        self.family, self.n_trials, self.n_own = family.name, len(rows), int(is_own.sum())
        if len(rows) > 2 * _KEPT:
            kept = _best_and_latest(table.outcomes[rows], is_own)
            rows, is_own = rows[kept], is_own[kept]
        values = table.values[rows]
        is_certain = np.zeros(len(row), bool)
        is_certain[list(ranges)] = True
        self.columns = np.flatnonzero(is_certain | ~np.isnan(values).all(axis=0))
        ranges = family.ranges | ranges
        self.dimensions = [ranges.get(c) or table.dimensions[c] for c in self.columns.tolist()]
        self.space, self.conditions = Space(self.dimensions), table.conditions
        self.settled, self.is_certain = row[self.columns], is_certain[self.columns]
        self.is_free = np.isnan(self.settled) & (self.space.sizes > 1)

        self.units = self.space.to_unit(values[:, self.columns])
        in_flight = self.space.to_unit(np.reshape(pending, (-1, len(row)))[:, self.columns])
        self.pending = in_flight[(self.is_free & ~np.isnan(in_flight)).any(axis=1)][-_MOST_PENDING:]
        self.scores, self.progress, self.violations, self.costs = table.outcomes[rows].T
        self.is_good = ~(np.isnan(self.scores) | (self.violations > 0))
        order = np.lexsort((-self.scores, -self.progress))
        self.leaders = order[self.is_good[order]]
        is_settled = ~np.isnan(self.settled)
        agrees = (values[:, self.columns[is_settled]] == self.settled[is_settled]).all(axis=1)
        if (agrees & self.is_good).any():
            is_own = agrees
        own = self.leaders[is_own[self.leaders]]
        self.own_leaders = own if len(own) else self.leaders
        self.since_record = int(is_own[own[0] + 1 :].sum()) if len(own) else 0

    @cached_property
    def _is_overshadowed(self) -> Array:
        """For each trial, whether a better one is in the same cell of a grid."""
        counts = np.where(self.space.is_choice, self.space.sizes, _CELLS)
        cells = np.floor(self.units[self.leaders] * counts)
        irrationals = np.sqrt(np.arange(len(self.columns)) + np.pi)
        hashes = np.where(np.isnan(cells), -1, cells) @ irrationals
        is_overshadowed: Array = self.is_good.copy()
        is_overshadowed[self.leaders[np.unique(hashes.round(7), return_index=True)[1]]] = False
        return is_overshadowed

    @property
    def has_plateau(self) -> bool:
        """Whether good trials tie, as they do when the result is a count, or an accuracy."""
        best = self.leaders[:_TIE_AMONG]
        scores = self.scores[best[self.progress[best] == np.inf]]
        return bool((scores[1:] == scores[:-1]).any())

    def apart(self, trials: Array) -> Array:
        """Those of the trials that no better one overshadows, or else the first."""
        kept: Array = trials[~self._is_overshadowed[trials]]
        return kept if len(kept) else trials[:1]

    def active(self, values: Array, guess: Array) -> Array:
        """Which parameters the trial would have with these values. `guess` holds in doubt."""
        is_active = self.conditions.active(values, self.columns, guess | self.is_certain)
        return np.asarray(is_active | self.is_certain)

    def rank_shares(self, trials: Array) -> Array:
        """For each of these trials, the share of them that are better. A tie counts half."""
        return rank_shares(self.progress[trials], self.scores[trials])


def rank_shares(*keys: Array) -> Array:
    """The first key decides, and the next one breaks its ties. The highest is near 0."""
    order = np.lexsort([-key for key in keys[::-1]])
    is_edge = np.zeros(len(order) + 1, bool)
    is_edge[[0, -1]] = True
    for key in keys:
        is_edge[1:-1] |= key[order[1:]] != key[order[:-1]]
    edges = np.flatnonzero(is_edge)
    shares = np.empty(len(order))
    shares[order] = np.repeat(edges[1:] + edges[:-1], edges[1:] - edges[:-1]) / (2 * len(order))
    return shares


def _best_and_latest(outcomes: Array, is_own: Array) -> Array:
    scores, progress, violations, _ = outcomes.T
    losses = np.where((progress < np.inf) | (violations > 0), np.nan, -scores)
    is_kept = np.zeros(len(losses), bool)
    is_kept[-_KEPT:] = is_kept[np.argpartition(losses, _KEPT)[:_KEPT]] = True
    own, few = np.flatnonzero(is_own), _KEPT // 4
    is_kept[own[np.argpartition(losses[own], few)[:few]] if len(own) > few else own] = True
    return np.flatnonzero(is_kept)
