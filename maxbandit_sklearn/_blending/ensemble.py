"""The blend of the winner and the candidates that add to it."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from maxbandit_optuna._messages import warn
from maxbandit_sklearn._blending.final_model import FinalModel
from maxbandit_sklearn._blending.judge import Judge, time_scoring
from maxbandit_sklearn._blending.own_score import OwnScore
from maxbandit_sklearn._blending.pool import Pool
from maxbandit_sklearn._blending.powers import USUAL_TRIES, choose_power
from maxbandit_sklearn._blending.selection import Selection, pooled, select
from maxbandit_sklearn._blending.voting import as_member, vote_of
from maxbandit_sklearn._blending.weights import ROUNDS, Votes, Weights
from maxbandit_sklearn._fitting.candidate import Candidate
from maxbandit_sklearn._fitting.ladder import Ladder
from maxbandit_sklearn._fitting.stages import Stage
from maxbandit_sklearn._fitting.task import Rows
from maxbandit_sklearn._storage.facts import Setup
from maxbandit_sklearn._tempered import temper
from maxbandit_sklearn._timing.planner import Planner

_EXPECTED_MEMBERS = 4  # Time is kept for so many beside the winner, until a trial blend shows more.
# These are shares of the timeout. The search gives up what is kept.
# The most that is kept for the members' refits, and as much again for predicting stored candidates.
_MOST_KEPT = 0.25
# A trial blend is chosen at the first share, if more than the second is being kept.
_TRIAL_AT, _WORTH_A_TRIAL = 0.5, 0.1
# How far predictions may score from their model, on all of a fold's test rows and on some.
_ROUNDING, _SAMPLING = 1e-4, 0.02


class Built(NamedTuple):
    model: Any
    weights: Weights
    score: float


class Blend(FinalModel):
    """Keeps the best candidates' predictions, and builds a vote of those that add to the winner."""

    def __init__(self, planner: Planner, any_may_win: bool, ladder: Ladder, setup: Setup) -> None:
        super().__init__(planner, any_may_win)
        self._setup, self._task, self._budget = setup, setup.task, planner.budget
        self._pool, self._y = Pool(ladder, len(setup.arms)), np.ravel(setup.task.y)
        self._scoring = time_scoring(setup.task, self._pool.rows(ladder.order[0]), setup.metric)
        self._powers: dict[Candidate, float | None] = {}
        self._earned: float | None = None  # The seconds for the members of the trial blend.

    def rows_to_predict(self, rung: int) -> Rows:
        return self._pool.rows(rung)

    def consider(self, candidate: Candidate) -> None:
        super().consider(candidate)
        self._pool.add(candidate)

    def seconds(self, winner: Candidate | None) -> float:
        budget, pool = self._budget, self._pool
        if not budget.is_limited:
            return 0.0
        is_due = self._earned is None and budget.clock() > _TRIAL_AT * budget.timeout
        is_due = is_due and self._members_seconds() > _WORTH_A_TRIAL * budget.timeout
        if is_due and winner and not pool.unpredicted(winner) and (trial := self._select(winner)):
            self._earned = sum(map(self.refit_seconds, trial[0].weights.keys() - {winner}))
        recall = sum(
            c.records[fold].seconds for c in pool.candidates for fold in pool.unpredicted(c)
        )
        return super().seconds(winner) + self._members_seconds() + self._capped(recall)

    def build(self, winner: Candidate, model: Any) -> Built:
        """Build the vote, or return `model`, the winner's refit, if voting would do worse."""
        alone = Built(model, {winner: 1.0}, winner.mean_score)
        self._recall([winner, *self._pool.candidates])
        if not (chosen := self._select(winner)):
            return alone
        (weights, predictions), folds = chosen
        gap, slack = self._gap(winner, predictions, folds)
        if winner in weights:
            own_gap = self._gap(winner, pooled([winner], folds)[winner].values, folds)[0]
            is_own_score = self._setup.scoring is None and self._task.classes is None
            if is_own_score and abs(own_gap) > slack * _SAMPLING / _ROUNDING:
                warn(
                    f"Arm {winner.arm.name!r} predicts alone: its score method cannot score a "
                    "blend. Give the search a scoring."
                )
                return alone
        # A vote can fall short if the winner has no probabilities, or a threshold of its own.
        judge = self._judge(winner, self._pool.rows(folds[0]))
        judge(predictions[: len(self._pool.rows(folds[0]))])
        if math.isnan(gap) or ((winner not in weights or judge.reads_labels) and gap < -slack):
            return alone
        if not (models := self._refit_members(weights, winner, model)):
            return alone
        total = sum(weights[member] for member in models)
        weights = {member: weights[member] / total for member in models}
        members = {c: as_member(m, self._powers.get(c), self._task) for c, m in models.items()}
        is_whole = len(models) == len(chosen[0].weights)
        score = winner.mean_score + gap if is_whole else math.nan
        return Built(vote_of(members, weights, self._task.classes), weights, score)

    def _select(self, winner: Candidate) -> tuple[Selection, list[int]] | None:
        """The blend so far and the folds that chose it, unless no candidate has predicted."""

        def predicted(one: Candidate) -> list[int]:
            return [fold for fold in winner.counted if one.predictions.get(fold) is not None]

        def is_timely(members: Weights) -> bool:
            return sum(refits[each] for each in members) < self._spare()

        usable = [one for one in dict.fromkeys([winner, *self._pool.candidates]) if predicted(one)]
        if not usable:
            return None
        rows = self._pool.all_rows(folds := predicted(usable[0]))
        votes = pooled([one for one in usable if {*predicted(one)} & {*folds}], folds)
        if self._task.classes is not None:
            votes = {one: self._tempered(one, each, winner, rows) for one, each in votes.items()}
        refits = {one: 0.0 if one is winner else self.refit_seconds(one) for one in votes}
        chosen = select(votes, self._y[rows], lambda at: self._judge(winner, rows[at]), is_timely)
        return chosen, folds

    def _tempered(self, one: Candidate, votes: Votes, winner: Candidate, rows: Any) -> Votes:
        """The candidate's votes, raised to the power that scores best, if one helps.

        A forest, for example, is often right but too timid.
        """
        if one not in self._powers and self._spare() > 0:
            present = votes.present.ravel()
            judge = self._judge(winner, rows[present])
            self._powers[one] = choose_power(votes.values[present], judge)
        power = self._powers.get(one)
        return (
            votes._replace(values=temper(votes.values, power) * votes.present) if power else votes
        )

    def _members_seconds(self) -> float:
        candidates, refits = self._pool.candidates, self._earned
        if refits is None:
            refits = sum(map(self.refit_seconds, candidates[1 : 1 + _EXPECTED_MEMBERS]))
        return self._capped(refits + (USUAL_TRIES + 2 * ROUNDS) * len(candidates) * self._scoring)

    def _capped(self, seconds: float) -> float:
        return min(_MOST_KEPT * self._budget.timeout, seconds)

    def _spare(self) -> float:
        """The seconds up to the timeout. A member's refit has been forecast from its own folds."""
        return self._budget.timeout - self._budget.clock()

    def _judge(self, winner: Candidate, rows: Any) -> Judge:
        is_own = self._setup.scoring is None
        scorer = OwnScore(winner.arm.build(winner.params)) if is_own else self._task.scorer
        return Judge(self._task, rows, self._setup.metric, scorer)

    def _recall(self, candidates: Sequence[Candidate]) -> None:
        for candidate in candidates:
            for fold in self._pool.unpredicted(candidate):
                if candidate.records[fold].seconds + self._members_seconds() < self._spare():
                    self._pool.predict_again(candidate, fold)

    def _gap(self, winner: Candidate, predictions: Any, folds: list[int]) -> tuple[float, float]:
        """How much better these predictions score than the winner, and how much may be rounding."""
        rows = [self._pool.rows(fold) for fold in folds]
        parts = np.split(predictions, np.cumsum([*map(len, rows)])[:-1])
        voted = np.mean([self._judge(winner, r)(p) for r, p in zip(rows, parts, strict=True)])
        own = np.mean([winner.scores[fold] for fold in folds])
        is_whole = [*map(len, rows)] == [winner.ladder.size(fold)[1] for fold in folds]
        return float(voted - own), float((_ROUNDING if is_whole else _SAMPLING) * abs(own))

    def _refit_members(
        self, weights: Weights, winner: Candidate, model: Any
    ) -> dict[Candidate, Any]:
        models = {winner: model} if winner in weights else {}
        for member in sorted(weights.keys() - models, key=lambda one: (-weights[one], one.number)):
            try:
                if not self._budget.keeps_promise(self.refit_seconds(member)):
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
