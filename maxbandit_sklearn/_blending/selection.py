"""Chooses a blend's members, and tests it on rows that had no say in their weights."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from maxbandit_sklearn._blending.judge import Judge
from maxbandit_sklearn._blending.weights import (
    Votes,
    Weights,
    choose_weights,
    mean_shares,
    predictions_by,
)
from maxbandit_sklearn._fitting.candidate import Candidate

_BLOCKS = 8  # The jackknife leaves out each of so many blocks of rows in turn.
# A blend has to gain this many standard errors on its first member. It is low because that member
# won on the same rows, and so looks too good: on the tuning half, 1 turned away useful blends.
_LEAST_ERRORS = 0.5
_LEAST_WEIGHT = 0.03  # A member with less is not worth its refit.


class Selection(NamedTuple):
    weights: Weights
    predictions: Any  # For each pooled row, by weights that were chosen without that row.


def select(
    votes: Mapping[Candidate, Votes],
    y: Any,
    judge_of: Callable[[Any], Judge],
    is_timely: Callable[[Weights], bool],
) -> Selection:
    """The mean of the blends that two halves of the rows choose, each tested on the other half.

    Args:
        votes: The first candidate has predicted every row. It stays alone unless a blend beats
            it by more than chance.
        y: The targets of the pooled rows, by which those are dealt evenly into blocks.
        judge_of: Gives a judge of the pooled rows at these positions.
        is_timely: Says whether there is time to refit these members.
    """
    first = next(iter(votes))
    alone = Selection({first: 1.0}, votes[first].values)
    if len(y) < _BLOCKS:
        return alone
    blocks = np.empty(len(y), int)
    blocks[np.argsort(y, kind="stable")] = np.arange(len(y)) % _BLOCKS
    shares: Weights = {}
    tested = np.empty_like(alone.predictions)
    for half in (blocks % 2 == 0, blocks % 2 == 1):
        own = {one: each.on(half) for one, each in votes.items()}
        weights = choose_weights(own, judge_of(half), lambda tried: is_timely(shares | tried))
        tested[~half] = predictions_by(weights, votes)[~half]
        for one, share in mean_shares(weights, votes).items():
            shares[one] = shares.get(one, 0) + share / 2
    if (
        len(shares) == 1
        or not _gain_in_errors(tested, alone.predictions, blocks, judge_of) > _LEAST_ERRORS
    ):
        return alone
    kept = {one: share for one, share in shares.items() if share > _LEAST_WEIGHT or one is first}
    return Selection({one: share / sum(kept.values()) for one, share in kept.items()}, tested)


def _gain_in_errors(
    blend: Any, single: Any, blocks: Any, judge_of: Callable[[Any], Judge]
) -> float:
    """The blend's gain in score, over the standard error that a jackknife gives it."""
    parts = [(rows, judge_of(rows)) for rows in (blocks != block for block in range(_BLOCKS))]
    gains = np.array([judge(blend[rows]) - judge(single[rows]) for rows, judge in parts])
    if len(gains := gains[np.isfinite(gains)]) < 2:
        return math.nan
    return float(gains.mean() / max(1e-300, gains.std() * math.sqrt(_BLOCKS - 1)))


def pooled(candidates: Sequence[Candidate], folds: Sequence[int]) -> dict[Candidate, Votes]:
    """The candidates' predictions on these folds, all of which the first candidate has."""
    shapes = [candidates[0].predictions[fold].shape for fold in folds]
    votes = {}
    for one in candidates:
        own = [one.predictions.get(fold) for fold in folds]
        pairs = list(zip(own, shapes, strict=True))
        values = [np.zeros(shape, np.float32) if each is None else each for each, shape in pairs]
        present = [np.full((n, 1)[: len(rest) + 1], each is not None) for each, (n, *rest) in pairs]
        votes[one] = Votes(np.concatenate(values), np.concatenate(present))
    return votes
