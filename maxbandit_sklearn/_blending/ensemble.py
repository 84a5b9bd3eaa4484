"""Makes scikit-learn's own voting estimator of the winner and the candidates that add to it."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import chain, takewhile
from typing import Any

import numpy as np
from sklearn.base import clone, is_regressor
from sklearn.ensemble import VotingClassifier, VotingRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.utils import get_tags

from maxbandit_sklearn._blending.pool import Pool
from maxbandit_sklearn._blending.powers import choose_power
from maxbandit_sklearn._blending.weights import Weights, choose_weights, predictions_by
from maxbandit_sklearn._fitting.candidate import Candidate
from maxbandit_sklearn._fitting.task import Task
from maxbandit_sklearn._spaces.arm import Arm
from maxbandit_sklearn._tempered import Tempered, temper
from maxbandit_sklearn._timing.deadline import Deadline

_DRAWS = 30
# How far voting may fall short of the winner's score, on all of a fold's test rows and on some.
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


def blend(winner: Candidate, model: Any, pool: Pool, deadline: Deadline) -> tuple[Any, Weights]:
    """`model` is the winner's refit. It is returned itself if voting would do worse."""
    task, ranked = winner.ladder.task, dict.fromkeys([winner, *pool.candidates])
    usable = [each for each in ranked if each.predictions.keys() & winner.counted]
    rungs = [rung for rung in winner.counted if usable and rung in usable[0].predictions]
    usable = [each for each in usable if each.predictions.keys() & rungs]
    powers = {} if task.classes is None else _temper(usable, rungs, pool)
    refit = deadline.refit_times.bounds
    refits = {each: 0.0 if each is winner else refit(each).most for each in usable}
    weights = (
        choose_weights(usable[0], refits, rungs, pool.judge(rungs), pool.spare) if usable else {}
    )
    if not weights or _falls_short(weights, winner, rungs, pool):
        return model, {winner: 1.0}
    models = {winner: model} if winner in weights else {}
    for member in sorted(weights.keys() - models, key=lambda one: (-weights[one], one.number)):
        if refits[member] < pool.spare():
            with suppress(Exception):  # The others still make a result.
                params = task.fit_params[member.arm.name]
                models[member] = member.arm.build(member.params).fit(task.X, task.y, **params)
    if not models:
        return model, {winner: 1.0}
    total = sum(weights[member] for member in models)
    weights = {member: weights[member] / total for member in models}
    models |= {one: Tempered.of_fitted(models[one], powers[one]) for one in models.keys() & powers}
    return _voting(models, weights, task), weights


def _temper(candidates: list[Candidate], rungs: list[int], pool: Pool) -> dict[Candidate, float]:
    """Mend their predictions, and return the powers. A forest is often right, but too timid."""
    powers = {}
    for candidate in takewhile(lambda _: pool.spare() > 0, candidates):
        own = {rung: candidate.predictions[rung] for rung in rungs if rung in candidate.predictions}
        if power := choose_power(np.concatenate([*own.values()]), pool.judge([*own])):
            powers[candidate] = power
            candidate.predictions = {rung: temper(each, power) for rung, each in own.items()}
    return powers


def _falls_short(weights: Weights, winner: Candidate, rungs: list[int], pool: Pool) -> bool:
    """As a vote can if the winner has no probabilities, or a threshold of its own."""
    judges = {rung: pool.judge([rung]) for rung in rungs}
    voted = np.mean([judge(predictions_by(weights, [rung])) for rung, judge in judges.items()])
    if winner in weights and not judges[rungs[0]].reads_labels:
        return False
    own = np.mean([winner.scores[rung] for rung in rungs])
    is_whole = all(len(pool.rows(rung)) == winner.ladder.size(rung)[1] for rung in rungs)
    return not voted >= own - (_ROUNDING if is_whole else _SAMPLING) * abs(own)


def _voting(models: dict[Candidate, Any], weights: Weights, task: Task) -> Any:
    """Its own `fit` would fit the winner again, encode y, and give all the same parameters."""
    named = {
        f"{one.arm.name.replace('__', '_')}_{one.number}": model for one, model in models.items()
    }
    frozen = [(name, FrozenEstimator(model)) for name, model in named.items()]
    shares = [weights[member] for member in models]
    voting = (
        VotingRegressor(frozen, weights=shares)
        if task.classes is None
        else VotingClassifier(frozen, voting="soft", weights=shares)
    )
    voting.fit(None, [0.0] if task.classes is None else task.classes)  # It only notes the classes.
    voting.estimators = [(name, clone(model)) for name, model in named.items()]
    voting.estimators_ = list(named.values())
    voting.named_estimators_.update(named)
    return voting
