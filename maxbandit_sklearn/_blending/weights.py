"""Chooses a blend greedily, after Caruana et al. (2004)."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from maxbandit_sklearn._blending.judge import Judge
from maxbandit_sklearn._fitting.candidate import Candidate

# The share of the blend that a member is offered in each round.
_OFFERS = (0.4, 0.3, 0.25, 0.2, 0.15, 0.1, 0.1)
ROUNDS = len(_OFFERS)
Weights = dict[Candidate, float]


def choose_weights(
    first: Candidate,
    refits: Mapping[Candidate, float],
    folds: list[int],
    judge: Judge,
    spare: Callable[[], float],
) -> Weights:
    """The members' `refits` have to fit in the `spare` seconds.

    A pruned member has no weight on the folds that it skipped. It gets its mean weight
    over all folds, since luck on one of them is a poor reason for more.
    """
    weights = {first: 1.0}
    best = judge(predictions_by(weights, folds))
    for offer in _OFFERS:
        shrunk = {member: (1 - offer) * weight for member, weight in weights.items()}
        for candidate in refits:
            tried = shrunk | {candidate: shrunk.get(candidate, 0) + offer}
            if len(tried) > 1 and sum(refits[member] for member in tried) < spare():
                score = judge(predictions_by(tried, folds))
                if score > best and not math.isclose(score, best):
                    weights, best = tried, score
    shares = [_shares(weights, fold) for fold in folds]
    return {one: sum(each.get(one, 0) for each in shares) / len(folds) for one in weights}


def _shares(weights: Weights, fold: int) -> Weights:
    present = {one: weight for one, weight in weights.items() if fold in one.predictions}
    total = sum(present.values())
    return {one: weight / total for one, weight in present.items()}


def predictions_by(weights: Weights, folds: list[int]) -> Any:
    parts = [
        sum(share * one.predictions[fold] for one, share in _shares(weights, fold).items())
        for fold in folds
    ]
    return np.concatenate(parts)
