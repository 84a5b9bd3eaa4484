"""All that one proposal goes by, in the unit cube of the trial's own ranges."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.random import Generator

from maxbandit_optuna._tuner.conditions import Conditions
from maxbandit_optuna._tuner.ranking import Ranking
from maxbandit_optuna._tuner.related_arms import Group
from maxbandit_optuna._tuner.space import Array, Dimension, Space
from maxbandit_optuna._tuner.trial_history import TrialHistory

# The cells along a number's range. Trials in one cell are alike to a model of the whole.
_CELLS = 25
_MOST_PENDING = 32
_TIE_AMONG = 20
_FLAT_SHARE = 0.75
_SETTLED_AFTER = 100
# This many of the best trials are kept, and of the latest: more would make a long study slow.
_KEPT = 400
# Another arm's parameter is left to the noise if less than this share of the trials have it.
_RARE = 0.05


class Observations:
    """The trials of a group of arms, and the columns that they or the new trial have.

    Args:
        row: What is settled of the new trial.
        ranges: The ranges of the columns that it is known to have, settled or not.
        pending: The rows of the trials in flight.

    Attributes:
        leaders: The trials with a feasible result, the best first, and then the infeasible ones.
        own_leaders: Those that agree with all that is settled, or else with the arm, or else all.
        since_record: How many such trials have come after the best of them.
    """

    def __init__(
        self,
        history: TrialHistory,
        conditions: Conditions,
        group: Group,
        row: Array,
        ranges: dict[int, Dimension],
        pending: Sequence[Array],
        weighs_cost: bool,
        rng: Generator,
    ) -> None:
        self.conditions, self.weighs_cost = conditions, weighs_cost
        rows, is_own = group.rows, group.is_own
        self.group, self.n_trials, self.n_own = group.name, len(rows), int(is_own.sum())
        ranking = Ranking(history, rows, is_own, rng)
        kept = np.arange(len(rows))
        if len(rows) > 2 * _KEPT:
            kept = _best_and_latest(ranking, is_own)
            rows, is_own = rows[kept], is_own[kept]
        values = history.values[rows]
        self._lay_out(history, values, group.ranges, row, ranges)
        self.units = self.space.to_unit(values[:, self.columns])
        in_flight = self.space.to_unit(np.reshape(pending, (-1, len(row)))[:, self.columns])
        self.pending = in_flight[(self.is_free & ~np.isnan(in_flight)).any(axis=1)][-_MOST_PENDING:]

        self.front, self.scalars = ranking.front, ranking.scalars[kept]
        self.results, self.constraints = ranking.results[kept], ranking.constraints[kept]
        self.scores, self.progress = ranking.scores[kept], ranking.progress[kept]
        self.is_infeasible, self.costs = ranking.is_infeasible[kept], history.costs[rows]
        self.has_result = ~np.isnan(self.results[:, 0])
        self.is_good = self.has_result & ~self.is_infeasible
        self.has_own_result = bool(self.has_result[is_own].any())
        self.leaders = ranking.best_first(kept)
        is_settled = ~np.isnan(self.settled)
        matches: Array = values[:, self.columns[is_settled]] == self.settled[is_settled]
        agrees = np.asarray(matches.all(axis=1))
        if agrees[self.leaders].any():
            is_own = agrees
        own = self.leaders[is_own[self.leaders]]
        self.own_leaders = own if len(own) else self.leaders
        self.since_record = int(is_own[own[0] + 1 :].sum()) if len(own) else 0

    def _lay_out(
        self,
        history: TrialHistory,
        values: Array,
        expected: dict[int, Dimension],
        row: Array,
        known: dict[int, Dimension],
    ) -> None:
        counts, ranges = (~np.isnan(values)).sum(axis=0), expected | known
        is_wanted = counts > (0 if self.group is None else _RARE * len(values))
        is_wanted[list(expected)] |= counts[list(expected)] > 0
        is_certain = np.zeros(len(row), bool)
        is_certain[list(known)] = True
        self.columns = np.flatnonzero(is_certain | is_wanted)
        self.dimensions = [ranges.get(c) or history.dimensions[c] for c in self.columns.tolist()]
        self.space = Space(self.dimensions)
        self.settled, self.is_certain = row[self.columns], is_certain[self.columns]
        self.is_free = np.isnan(self.settled) & (self.space.sizes > 1)

    @cached_property
    def _is_overshadowed(self) -> Array:
        """For each trial, whether a better one is in the same cell of a grid."""
        counts = np.where(self.space.is_choice, self.space.sizes, _CELLS)
        cells = np.floor(self.units[self.leaders] * counts)
        irrationals = np.sqrt(np.arange(len(self.columns)) + np.pi)
        hashes = np.where(np.isnan(cells), -1, cells) @ irrationals
        is_overshadowed: Array = self.is_good | self.is_infeasible
        is_overshadowed[self.leaders[np.unique(hashes.round(7), return_index=True)[1]]] = False
        return is_overshadowed

    @property
    def has_plateau(self) -> bool:
        """Whether good trials tie, as they do when the result is a count, or an accuracy."""
        best = self.leaders[:_TIE_AMONG]
        results = self.results[best[self.progress[best] == np.inf]]
        return bool((results[1:] == results[:-1]).all(axis=1).any())

    @property
    def is_flat(self) -> bool:
        """Whether nothing shows where to look: most trials tie with the best, or all failed."""
        leaders = self.own_leaders
        if not len(leaders):
            return True
        tied = leaders[: 1 + int(_FLAT_SHARE * len(leaders))]
        ends = tied[[0, -1]]
        is_tie = len({*zip(self.progress[ends], self.scores[ends], strict=True)}) == 1
        # Along one ray, an objective that never changes may hide the others.
        is_hiding = self.is_good[ends[0]] and (self.results[tied] != self.results[ends[0]]).any()
        return len(tied) > 1 and is_tie and not is_hiding

    @property
    def has_settled_front(self) -> bool:
        """Whether there are several objectives, and enough trials to have found a smooth front.

        What is left to gain by then is what a model cannot see.
        """
        return self.front is not None and self.n_own > _SETTLED_AFTER

    def apart(self, trials: Array) -> Array:
        """The trials that have no better one in their grid cell, or else the first trial."""
        kept: Array = trials[~self._is_overshadowed[trials]]
        return kept if len(kept) else trials[:1]

    def active(self, values: Array, guess: Array) -> Array:
        """Which parameters the trial would have with these values. `guess` holds in doubt."""
        is_active = self.conditions.active(values, self.columns, guess | self.is_certain)
        return np.asarray(is_active | self.is_certain)


def _best_and_latest(ranking: Ranking, is_own: Array) -> Array:
    losses = np.where(ranking.progress < np.inf, np.nan, -ranking.scores)
    is_kept = np.zeros(len(losses), bool)
    is_kept[-_KEPT:] = is_kept[np.argpartition(losses, _KEPT)[:_KEPT]] = True
    own, few = np.flatnonzero(is_own), _KEPT // 4
    is_kept[own[np.argpartition(losses[own], few)[:few]] if len(own) > few else own] = True
    return np.flatnonzero(is_kept)
