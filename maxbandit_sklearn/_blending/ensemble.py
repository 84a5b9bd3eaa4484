"""The blend of the winner and the candidates that add to it."""

from collections.abc import Iterable, Sequence
from itertools import chain, takewhile
from typing import Any

import numpy as np
from sklearn.base import is_regressor
from sklearn.utils import get_tags

from maxbandit_sklearn._blending.final_model import FinalModel
from maxbandit_sklearn._blending.judge import Judge, time_scoring
from maxbandit_sklearn._blending.own_score import OwnScore
from maxbandit_sklearn._blending.pool import Pool
from maxbandit_sklearn._blending.powers import USUAL_TRIES, choose_power
from maxbandit_sklearn._blending.voting import as_member, vote_of
from maxbandit_sklearn._blending.weights import ROUNDS, Weights, choose_weights, predictions_by
from maxbandit_sklearn._fitting.candidate import Candidate
from maxbandit_sklearn._fitting.ladder import Ladder
from maxbandit_sklearn._fitting.stages import Stage
from maxbandit_sklearn._fitting.task import Rows
from maxbandit_sklearn._messages import warn
from maxbandit_sklearn._spaces.arm import Arm
from maxbandit_sklearn._storage.facts import Setup
from maxbandit_sklearn._tempered import temper
from maxbandit_sklearn._timing.planner import Planner

_DRAWS = 30  # So many settings of an arm are looked at for a `predict_proba`.
_EXPECTED_MEMBERS = 5
# The most of the timeout that is kept for the other members, and as much again for predicting
# stored candidates anew. The search gives up that time.
_SHARE = 0.25
# How far predictions may score from their model, on all of a fold's test rows and on some.
_ROUNDING, _SAMPLING = 1e-4, 0.02


def check_blendable(arms: Sequence[Arm], variants: Iterable[Any], y: Any, refit: Any) -> None:
    estimators, rng = [*(arm.estimator for arm in arms), *variants], np.random.default_rng(0)
    # A parameter may switch predict_proba on.
    drawn = (arm.build(arm.values(arm.random_draw(rng))) for arm in arms for _ in range(_DRAWS))
    if not refit:
        raise ValueError("ensemble=True needs refit, since its members are fitted on all rows.")
    if y is None or np.shape(y)[1:] not in ((), (1,)):
        raise ValueError("ensemble=True needs a y of one column.")
    kinds = {get_tags(one).estimator_type for one in estimators} - {None}  # A placeholder has none.
    if kinds not in ({"classifier"}, {"regressor"}):
        raise ValueError("ensemble=True needs all estimators to be classifiers, or all regressors.")
    if not any(
        is_regressor(one) or hasattr(one, "predict_proba") for one in chain(estimators, drawn)
    ):
        raise ValueError("ensemble=True averages predict_proba, which none of the estimators has.")


class Blend(FinalModel):
    """Keeps the best candidates' predictions, and builds a vote of those that add to the winner."""

    def __init__(self, planner: Planner, any_may_win: bool, ladder: Ladder, setup: Setup) -> None:
        super().__init__(planner, any_may_win)
        self._setup, self._task, self._scorer = setup, setup.task, setup.task.scorer
        self._pool = Pool(ladder, len(setup.arms))
        self._scoring = time_scoring(setup.task, self._pool.rows(ladder.order[0]), setup.metric)

    def rows_to_predict(self, rung: int) -> Rows:
        return self._pool.rows(rung)

    def consider(self, candidate: Candidate) -> None:
        super().consider(candidate)
        self._pool.add(candidate)

    def seconds(self, winner: Candidate | None) -> float:
        if not self._planner.budget.is_limited:
            return 0.0
        stored = (
            (one, fold) for one in self._pool.candidates for fold in self._pool.unpredicted(one)
        )
        recall = sum(one.records[fold].seconds for one, fold in stored)
        most = _SHARE * self._planner.budget.timeout
        return super().seconds(winner) + self._members_seconds() + min(most, recall)

    def build(self, winner: Candidate, model: Any) -> tuple[Any, Weights]:
        """`model` is the winner's refit. It is returned itself if voting would do worse."""
        alone, ranked = (model, {winner: 1.0}), [*dict.fromkeys([winner, *self._pool.candidates])]
        if self._setup.scoring is None:
            self._scorer = OwnScore(model)
        self._recall(ranked)
        for each in ranked:
            each.predictions = {f: p for f, p in each.predictions.items() if p is not None}
        usable = [each for each in ranked if each.predictions.keys() & winner.counted]
        folds = [fold for fold in winner.counted if usable and fold in usable[0].predictions]
        usable = [each for each in usable if each.predictions.keys() & folds]
        if not usable or (winner in usable and not self._can_judge(winner, folds)):
            return alone
        powers = {} if self._task.classes is None else self._temper(usable, folds)
        refits = {each: 0.0 if each is winner else self.refit_seconds(each) for each in usable}
        weights = choose_weights(usable[0], refits, folds, self._judge(folds), self._spare)
        if self._falls_short(weights, winner, folds):
            return alone
        if not (models := self._refit_members(weights, winner, model)):
            return alone
        total = sum(weights[member] for member in models)
        weights = {member: weights[member] / total for member in models}
        models = {one: as_member(each, powers.get(one), self._task) for one, each in models.items()}
        return vote_of(models, weights, self._task.classes), weights

    def _members_seconds(self) -> float:
        candidates = self._pool.candidates
        refits = sum(map(self.refit_seconds, candidates[1:_EXPECTED_MEMBERS]))
        scoring = (USUAL_TRIES + ROUNDS) * len(candidates) * self._scoring
        return min(_SHARE * self._planner.budget.timeout, refits + scoring)

    def _spare(self) -> float:
        """The seconds up to the timeout. A member's refit has been forecast from its own folds."""
        return self._planner.budget.timeout - self._planner.budget.clock()

    def _judge(self, folds: Sequence[int]) -> Judge:
        return Judge(self._task, self._pool.all_rows(folds), self._setup.metric, self._scorer)

    def _recall(self, ranked: list[Candidate]) -> None:
        for candidate in ranked:
            for fold in self._pool.unpredicted(candidate):
                if candidate.records[fold].seconds + self._members_seconds() < self._spare():
                    self._pool.predict_again(candidate, fold)

    def _temper(self, candidates: list[Candidate], folds: list[int]) -> dict[Candidate, float]:
        """Mend their predictions, and return the powers. A forest is often right, but too timid."""
        powers = {}
        for candidate in takewhile(lambda _: self._spare() > 0, candidates):
            own = {f: candidate.predictions[f] for f in folds if f in candidate.predictions}
            if power := choose_power(np.concatenate([*own.values()]), self._judge([*own])):
                powers[candidate] = power
                candidate.predictions = {fold: temper(each, power) for fold, each in own.items()}
        return powers

    def _gap(self, weights: Weights, winner: Candidate, folds: list[int]) -> float:
        """By how much a vote scores over the winner, in units of what could be rounding or luck."""
        voted = np.mean([self._judge([f])(predictions_by(weights, [f])) for f in folds])
        own = np.mean([winner.scores[fold] for fold in folds])
        is_whole = all(len(self._pool.rows(f)) == winner.ladder.size(f)[1] for f in folds)
        return float((voted - own) / max(1e-12, (_ROUNDING if is_whole else _SAMPLING) * abs(own)))

    def _can_judge(self, winner: Candidate, folds: list[int]) -> bool:
        """Whether a regressor's own `score` can be had from its predictions, if that is needed."""
        is_checked = self._setup.scoring is None and self._task.classes is None
        if is_checked and abs(self._gap({winner: 1.0}, winner, folds)) > _SAMPLING / _ROUNDING:
            warn(
                f"Arm {winner.arm.name!r} predicts alone: its score method cannot score a blend. "
                "Give the search a scoring."
            )
            return False
        return True

    def _falls_short(self, weights: Weights, winner: Candidate, folds: list[int]) -> bool:
        """A vote can, if the winner has no probabilities or has a threshold of its own."""
        judge = self._judge(folds[:1])
        judge(predictions_by(weights, folds[:1]))
        is_comparable = winner in weights and not judge.reads_labels
        return not is_comparable and not self._gap(weights, winner, folds) >= -1

    def _refit_members(
        self, weights: Weights, winner: Candidate, model: Any
    ) -> dict[Candidate, Any]:
        models = {winner: model} if winner in weights else {}
        for member in sorted(weights.keys() - models, key=lambda one: (-weights[one], one.number)):
            try:
                if not self._planner.budget.keeps_promise(self.refit_seconds(member)):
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
