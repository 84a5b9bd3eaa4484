"""The blend of the winner and the candidates that add to it."""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from maxbandit_optuna._messages import warn
from maxbandit_sklearn._blending.final_model import FinalModel
from maxbandit_sklearn._blending.judge import Judge, time_scoring
from maxbandit_sklearn._blending.own_score import OwnScore
from maxbandit_sklearn._blending.pool import Pool
from maxbandit_sklearn._blending.voting import vote_of
from maxbandit_sklearn._blending.weights import VOTES, Weights, choose_weights
from maxbandit_sklearn._fitting.candidate import Candidate, Status
from maxbandit_sklearn._fitting.stages import Stage
from maxbandit_sklearn._fitting.task import Rows
from maxbandit_sklearn._storage.facts import Setup
from maxbandit_sklearn._timing.planner import Planner

_RESERVE = 0.2  # The largest share of the timeout that the search gives up for the other members.
_NEAR = 0.02  # Predictions for some of a fold's test rows may score this far from their model.


class Built(NamedTuple):
    model: Any
    weights: Weights
    score: float


class Blend(FinalModel):
    """Keeps the best candidates' predictions, and builds a vote of those that add to the winner."""

    def __init__(self, planner: Planner, any_may_win: bool, setup: Setup) -> None:
        super().__init__(planner, any_may_win)
        self._setup, self._task, self._budget = setup, setup.task, planner.budget
        self._pool = Pool(planner.ladder, len(setup.arms))
        rows = self._pool.rows(planner.ladder.order[0])
        self._scoring = time_scoring(setup.task, rows, setup.metric)

    def rows_to_predict(self, rung: int) -> Rows:
        return self._pool.rows(rung)

    def consider(self, candidate: Candidate) -> None:
        super().consider(candidate)
        self._pool.add(candidate)

    def seconds(self, winner: Candidate) -> float:
        pooled = self._pool.candidates
        recall = sum(map(self._pool.seconds_to_recall, pooled))
        blending = self._refits(pooled, winner) + VOTES * len(pooled) * self._scoring + recall
        return super().seconds(winner) + min(blending, _RESERVE * self._budget.timeout)

    def build(self, winner: Candidate, model: Any) -> Built:
        """Build the vote, or return `model`, the winner's refit, if voting would do worse."""
        alone, pool = Built(model, {winner: 1.0}, winner.mean_score), self._pool
        if winner.status is not Status.COMPLETE or not (predictions := self._predictions(winner)):
            return alone
        judge = self._judge(winner, np.concatenate([pool.rows(fold) for fold in pool.folds]))
        weights = choose_weights(predictions, judge, lambda some: self._has_time(some, winner))
        own = float(np.mean([winner.scores[fold] for fold in pool.folds]))
        alike = self._score({winner: 1.0}, winner) if winner in predictions else own
        is_own_score = self._setup.scoring is None and self._task.classes is None
        if is_own_score and pool.has_whole_folds and abs(alike - own) > _NEAR * max(1, abs(own)):
            warn(
                f"Arm {winner.arm.name!r} predicts alone: its score method cannot score a "
                "blend. Give the search a scoring."
            )
            return alone
        # A vote can fall short if the winner has no probabilities, or a threshold of its own.
        may_fall_short = winner not in weights or judge.reads_labels
        voted = self._score(weights, winner)
        is_near = math.isclose(voted, own, rel_tol=1e-9 if pool.has_whole_folds else _NEAR)
        if math.isnan(voted) or (may_fall_short and voted < own and not is_near):
            return alone
        if not (models := self._refit_members(weights, winner, model)):
            return alone
        total = sum(weights[member] for member in models)
        weights = {member: weights[member] / total for member in models}
        # The winner's predictions for some rows are a fairer base than its score on all of them.
        base = own if may_fall_short else alike
        score = winner.mean_score + self._score(weights, winner) - base
        return Built(vote_of(models, weights, self._task), weights, score)

    def _predictions(self, winner: Candidate) -> dict[Candidate, Any]:
        """The predictions of the winner and the pool. Stored candidates are fitted again."""
        found: dict[Candidate, Any] = {}
        for one in dict.fromkeys([winner, *self._pool.candidates]):
            if self._has_time([*found, one], winner, self._pool.seconds_to_recall(one)):
                self._pool.recall(one)
            parts: list[Any] = [one.predictions.get(fold) for fold in self._pool.folds]
            if parts and all(part is not None for part in parts):
                found[one] = np.concatenate(parts)
        return found

    def _refits(self, members: Collection[Candidate], winner: Candidate) -> float:
        """The seconds that the members' refits take beyond the winner's."""
        return self._planner.seconds({*members, winner}, None) - self._planner.refit(winner)

    def _has_time(self, members: Collection[Candidate], winner: Candidate, more: float = 0) -> bool:
        return self._budget.clock() + more + self._refits(members, winner) < self._budget.timeout

    def _judge(self, winner: Candidate, rows: Any) -> Judge:
        is_own = self._setup.scoring is None
        scorer = OwnScore(winner.arm.build(winner.params)) if is_own else self._task.scorer
        return Judge(self._task, rows, self._setup.metric, scorer)

    def _score(self, weights: Weights, winner: Candidate) -> float:
        """The blend's mean score over the pool's folds."""
        scores = []
        for fold in self._pool.folds:
            blended = sum(weight * one.predictions[fold] for one, weight in weights.items())
            scores.append(self._judge(winner, self._pool.rows(fold))(blended))
        return float(np.mean(scores))

    def _refit_members(
        self, weights: Weights, winner: Candidate, model: Any
    ) -> dict[Candidate, Any]:
        models = {winner: model} if winner in weights else {}
        for member in sorted(weights.keys() - models, key=lambda one: (-weights[one], one.number)):
            try:
                if not self._budget.keeps_promise(self._refits([member], winner)):
                    raise TimeoutError("The timeout leaves no time for it.")
                models[member] = self.refit(member, "fit", Stage()).model
            except Exception as error:
                if self._task.raises and not isinstance(error, TimeoutError):
                    raise
                warn(
                    f"The ensemble goes without trial {member.number} of arm {member.arm.name!r}, "
                    f"whose refit failed. {type(error).__name__}: {error}"
                )
        return models
