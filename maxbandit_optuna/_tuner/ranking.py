"""Puts trials in one order, whatever their objectives and constraints."""

import numpy as np
from numpy.random import Generator

from maxbandit_optuna._tuner.pareto import FAR, reach, spread_rays
from maxbandit_optuna._tuner.space import Array
from maxbandit_optuna._tuner.trial_history import TrialHistory

_INFEASIBLE = -2.0  # The progress of an infeasible trial, which is under that of any other.
_RAYS = 6
# A constraint counts linearly up to this many times its usual size, and then by its log.
_LINEAR_WITHIN = 3


class Ranking:
    """Orders trials by progress, and then by score.

    Attributes:
        results: By trial and objective. If there are several, they are on the scale of `front`.
        scalars: The one result, or the reach of several along a ray that suits the arm.
        scores: The same, but an infeasible trial's falls with the sum of its violations.
        constraints: By trial and constraint, each on a scale of its own size.
    """

    def __init__(self, history: TrialHistory, rows: Array, is_own: Array, rng: Generator) -> None:
        self.results, self.progress = history.results[rows], history.progress[rows]
        self.constraints = _scaled(history.constraints[rows])
        self.is_infeasible = np.asarray((self.constraints > 0).any(axis=1))
        self.scalars = self.results[:, 0]
        self.front: Array | None = None
        if history.front:
            scale = history.front.scale(history.results, rng.random() < 0.5)
            self.results, self.front = scale(self.results), scale(history.front.points)
            # What adds no hypervolume however good it is otherwise is modelled as a failure.
            self.results[(self.results <= -FAR).any(axis=1)] = np.nan
            own = self.results[is_own & ~np.isnan(self.results[:, 0]) & ~self.is_infeasible]
            self.scalars = reach(self.results, _most_promising_ray(own, self.front, rng))[:, 0]
        self.scores = self.scalars
        if self.is_infeasible.any():
            violations = np.nansum(np.maximum(self.constraints, 0), axis=1)
            self.scores = np.where(self.is_infeasible, -violations, self.scores)
            self.progress = np.where(self.is_infeasible, _INFEASIBLE, self.progress)

    def best_first(self, trials: Array) -> Array:
        """The positions in `trials` of those that have a score, the best first."""
        scores = self.scores[trials]
        order = np.lexsort((-scores, -self.progress[trials]))
        return order[~np.isnan(scores[order])]


def rank_shares(*keys: Array) -> Array:
    """For each entry, the share of them that are better. A tie counts half.

    The first key decides, and the next one breaks its ties.
    """
    order = np.lexsort([-key for key in keys[::-1]])
    is_edge = np.zeros(len(order) + 1, bool)
    is_edge[[0, -1]] = True
    for key in keys:
        is_edge[1:-1] |= key[order[1:]] != key[order[:-1]]
    edges = np.flatnonzero(is_edge)
    shares = np.empty(len(order))
    shares[order] = np.repeat(edges[1:] + edges[:-1], edges[1:] - edges[:-1]) / (2 * len(order))
    return shares


def _most_promising_ray(own: Array, front: Array, rng: Generator) -> Array:
    """The ray, out of a few, along which the arm's own results come nearest to the front."""
    rays = spread_rays(front.shape[1], _RAYS, int(rng.integers(10**6)))
    if not len(own):
        return rays[:1]
    lags = reach(front, rays).max(axis=0) - reach(own, rays).max(axis=0)
    return rays[[(lags * np.linalg.norm(rays, axis=1)).argmin()]]


def _scaled(constraints: Array) -> Array:
    """The constraints, each scaled by its usual size.

    Those that no trial has broken are left out, since they say nothing of where not to go.
    """
    constraints = constraints[:, (constraints > 0).any(axis=0)]
    if not constraints.size:
        return constraints
    sizes = np.abs(constraints)
    sizes = np.sort(np.where((sizes > 0) & (sizes < np.inf), sizes, np.nan), axis=0)
    counts, columns = (~np.isnan(sizes)).sum(axis=0), np.arange(sizes.shape[1])
    usual, largest = np.nan_to_num(sizes[[counts * 3 // 4, counts - 1], columns], nan=1.0)
    # Where a feasible trial only ever has zero, as with a flag, zero is well inside.
    inside = np.where((constraints < 0).any(axis=0), 0, -usual / 4)
    constraints = np.where(constraints == 0, inside, np.clip(constraints, -largest, largest))
    return np.asarray(np.arcsinh(np.clip(constraints / usual, -1e9, 1e9) / _LINEAR_WITHIN))
