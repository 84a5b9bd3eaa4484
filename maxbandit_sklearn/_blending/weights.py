"""Chooses a blend greedily, after Caruana et al. (2004)."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from maxbandit_sklearn._blending.judge import Judge
from maxbandit_sklearn._fitting.candidate import Candidate

# The share of the blend that a member is offered in each round.
_OFFERS = (0.45, 0.33, 0.25, 0.2, 0.15)
ROUNDS = len(_OFFERS)
Weights = dict[Candidate, float]


class Votes(NamedTuple):
    """A candidate's predictions, with a row for each pooled row.

    Attributes:
        values: The predictions, which are 0 on the folds that it skipped.
        present: A column of 1 where it has predicted, and 0 elsewhere.
    """

    values: Any
    present: Any

    def on(self, rows: Any) -> "Votes":
        return Votes(self.values[rows], self.present[rows])


def choose_weights(
    votes: Mapping[Candidate, Votes], judge: Judge, is_timely: Callable[[Weights], bool]
) -> Weights:
    """Choose the members' weights greedily, starting from the first candidate.

    A blend counts only if its members' refits are timely.
    """
    weights = {next(iter(votes)): 1.0}
    best = judge(predictions_by(weights, votes))
    for offer in _OFFERS:
        shrunk = {member: (1 - offer) * weight for member, weight in weights.items()}
        total, present = _sums(shrunk, votes)
        for candidate, own in votes.items():
            tried = shrunk | {candidate: shrunk.get(candidate, 0) + offer}
            if len(tried) > 1 and is_timely(tried):
                score = judge((total + offer * own.values) / (present + offer * own.present))
                if score > best and not math.isclose(score, best):
                    weights, best = tried, score
    return weights


def mean_shares(weights: Weights, votes: Mapping[Candidate, Votes]) -> Weights:
    """Each member's mean share of the blend, over all pooled rows.

    A pruned member keeps less of its weight, since luck on one fold is a poor reason for it.
    """
    _, present = _sums(weights, votes)
    return {one: float((w * votes[one].present / present).mean()) for one, w in weights.items()}


def predictions_by(weights: Weights, votes: Mapping[Candidate, Votes]) -> Any:
    total, present = _sums(weights, votes)
    return total / present


def _sums(weights: Weights, votes: Mapping[Candidate, Votes]) -> tuple[Any, Any]:
    total = sum(weight * votes[one].values for one, weight in weights.items())
    return total, sum(weight * votes[one].present for one, weight in weights.items())
