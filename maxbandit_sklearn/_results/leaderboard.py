"""The candidates as a table for people, the best first."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from maxbandit_sklearn._fitting.candidate import Candidate, Status

_WORDS = {
    Status.COMPLETE: "complete",
    Status.STANDS_IN: "out of time",
    Status.OUT_OF_TIME: "out of time",
    Status.PRUNED: "pruned",
    Status.PAUSED: "paused",
    Status.FAILED: "failed",
    Status.NOT_REFITTED: "refit failed",
}


def build_leaderboard(
    candidates: Sequence[Candidate], winner: Candidate | None, weights: dict[Candidate, float]
) -> dict[str, Any]:
    """The columns of `leaderboard_`.

    A stopped candidate has the mean of what it did score. It comes after the complete ones and
    after those with more folds, so that only scores of the same rows are compared.
    """

    def place(one: Candidate) -> tuple[Any, ...]:
        has_failed = one.has_failed or one.status is Status.NOT_REFITTED
        rungs, score = one.counted, np.nan_to_num(one.mean_score, nan=-np.inf)
        basis = -len(one.done), -one.ladder.size(rungs[0])[0]
        return one is not winner, has_failed, not one.is_contender, basis, -score

    ranked = sorted(candidates, key=place)
    rungs = [one.counted for one in ranked]
    sizes = [[one.ladder.size(rung)[0] for rung in one.counted] for one in ranked]
    return {
        "arm": np.array([one.arm.name for one in ranked], object),
        "score": np.array([one.mean_score for one in ranked]),
        "status": np.array(
            ["failed" if c.has_failed else _WORDS[c.status] for c in ranked], object
        ),
        "n_folds": np.array([sum(rung >= 0 for rung in each) for each in rungs]),
        "n_train_rows": np.array([max(each) for each in sizes]),
        "seconds": np.array([one.seconds for one in ranked]),
        "weight": np.array([weights.get(one, 0.0) for one in ranked]),
        "params": np.array([one.params for one in ranked], object),
    }
