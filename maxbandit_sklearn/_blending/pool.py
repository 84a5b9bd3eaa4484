"""Keeps the test predictions of the best few candidates of each arm."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from maxbandit_sklearn._blending.judge import Judge, time_scoring
from maxbandit_sklearn._blending.powers import USUAL_TRIES
from maxbandit_sklearn._blending.weights import ROUNDS
from maxbandit_sklearn._fitting.candidate import Candidate
from maxbandit_sklearn._fitting.ladder import Ladder
from maxbandit_sklearn._fitting.samples import Samples
from maxbandit_sklearn._spaces.arm import Arm
from maxbandit_sklearn._storage.facts import Setup
from maxbandit_sklearn._timing.deadline import Deadline
from maxbandit_sklearn._workers import Workers

_CANDIDATES, _LEAST_OF_AN_ARM = 20, 2
_ROWS = 10_000  # Of one rung. Later folds have predictions until they reach so many together.
_EXPECTED_MEMBERS = 5
# These are shares of the timeout.
_REFITS = 0.25  # The most that is kept for the members beside the winner.
_SLACK = 0.05  # Kept beyond that, since any of several refits may be slow.
_RECALL = 0.5  # By when stored candidates have to have been fitted again.


class Pool:
    def __init__(self, ladder: Ladder, setup: Setup, deadline: Deadline) -> None:
        self._ladder, self._deadline, self._metric = ladder, deadline, setup.metric
        self._size = max(_LEAST_OF_AN_ARM, _CANDIDATES // len(setup.arms))
        self._kept = defaultdict[Arm, list[Candidate]](list)
        self._rows: dict[int, Any] = {}
        self._scoring_seconds = time_scoring(setup.task, self.rows(ladder.order[0]), setup.metric)

    @property
    def candidates(self) -> list[Candidate]:
        """The best first."""
        return sorted((each for kept in self._kept.values() for each in kept), key=_badness)

    def rows(self, rung: int) -> Any:
        """The test rows to predict on this rung, if any."""
        if rung not in self._rows:
            ladder = self._ladder
            earlier = ladder.order[: ladder.order.index(rung)] if rung >= 0 else []
            is_wanted = sum(ladder.size(fold)[1] for fold in earlier) < _ROWS
            test = ladder.rows(rung)[1]
            self._rows[rung] = Samples(ladder.task, test).take(_ROWS) if is_wanted else None
        return self._rows[rung]

    def judge(self, rungs: Sequence[int]) -> Judge:
        rows = np.concatenate([self.rows(rung) for rung in rungs])
        return Judge(self._ladder.task, rows, self._metric)

    def add(self, candidate: Candidate) -> None:
        kept = self._kept[candidate.arm]
        kept.append(candidate)
        kept.sort(key=_badness)
        if len(kept) > self._size or math.isnan(kept[-1].estimate):
            kept.pop().predictions.clear()
        if self._deadline.is_limited:
            others = self.candidates[1:_EXPECTED_MEMBERS]
            refits = sum(self._deadline.refit_times.bounds(each).most for each in others)
            scoring = (USUAL_TRIES + ROUNDS) * len(self.candidates) * self._scoring_seconds
            timeout = self._deadline.timeout
            self._deadline.afterwards = min(_REFITS * timeout, refits + scoring) + _SLACK * timeout

    def spare(self) -> float:
        """The seconds that are left for the members' refits."""
        deadline = self._deadline
        return deadline.spare() - _SLACK * deadline.timeout if deadline.is_limited else math.inf

    def recall(self, stored: Sequence[Candidate], workers: Workers) -> None:
        """Predictions are not stored, so the candidates of earlier runs make them again."""
        deadline, ladder = self._deadline, self._ladder
        for candidate in stored:
            self.add(candidate)
        for candidate in self.candidates:
            for rung in (rung for rung in candidate.records if rung in ladder.counted):
                end = deadline.clock() + candidate.records[rung].seconds
                if self.rows(rung) is not None and end < _RECALL * deadline.timeout:
                    train, _ = ladder.rows(rung)
                    fit = candidate.fit_on(train, None, scores=False, predicts=self.rows(rung))
                    candidate.take_predictions(rung, workers.run(fit).record)


def _badness(candidate: Candidate) -> float:
    return float(np.nan_to_num(-candidate.estimate, nan=math.inf))
