"""The searches that ours is compared with. Each gives a run's record, ready for JSON."""

import math
import time
from collections.abc import Callable
from typing import Any

import optuna
from flaml import AutoML
from model_zoo import draw
from sklearn.base import clone
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.model_selection import HalvingRandomSearchCV, ParameterSampler, cross_val_score

from timed.data import Problem
from timed.spaces import families, search_arguments

Record = dict[str, Any]
# Of a full candidate's time, what one costs halving. By the budget, since more time means more
# rounds. Set so that its median run takes the budget.
_HALVING_SHARES = {15: 0.73, 60: 0.5}


class Sequence:
    """Candidates in turn. The order does not depend on the budget, so one run serves them all."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.start = problem, time.perf_counter()
        self.records: list[tuple[float, float, Any]] = []
        self.count = 0

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.start

    def evaluate(self, model: Any) -> float:
        X, y, *_, cv, scorer = self.problem
        score = float(cross_val_score(model, X, y, cv=cv, scoring=scorer).mean())
        self.count += 1
        if not self.records or score > self.records[-1][0]:
            self.records.append((score, self.seconds, model))
        return score

    def record(self, budgets: list[int]) -> Record:
        totals = {"candidates": self.count, "seconds": self.seconds, "best": self.records[-1][0]}
        return totals | {str(budget): self._stopped_for(budget) for budget in budgets}

    def _stopped_for(self, budget: int) -> Record:
        """With hindsight: the best candidate whose refit ends in time, or else the first."""
        in_time = [record for record in self.records if record[1] < budget] or self.records[:1]
        for _, found, model in reversed(in_time):
            start = time.perf_counter()
            model.fit(self.problem.X, self.problem.y)
            if (taken := found + time.perf_counter() - start) <= budget:
                break
        return {"loss": self.problem.test_loss(model), "seconds": max(taken, budget)}


def randomized(problem: Problem, seed: int, budgets: list[int], candidates: int = 0) -> Record:
    """The draws and the fits of RandomizedSearchCV, in a loop that can watch the clock."""
    pipeline, spaces = search_arguments(problem.classifies, seed)
    sequence, after_candidates = Sequence(problem), {}
    for params in ParameterSampler(spaces, 10**6, random_state=seed):
        sequence.evaluate(clone(pipeline).set_params(**clone(params, safe=False)))
        if sequence.count == candidates:
            after_candidates = sequence.record([])
        if sequence.seconds > max(budgets) and sequence.count >= candidates:
            break
    return sequence.record(budgets) | {"after candidates": after_candidates}


def tpe(problem: Problem, seed: int, budgets: list[int]) -> Record:
    sequence, named = Sequence(problem), families(problem.classifies, seed)

    def objective(trial: optuna.Trial) -> float:
        family = trial.suggest_categorical("family", list(named))
        model, space = named[family]
        params = {name: draw(trial, f"{family}.{name}", kind) for name, kind in space.items()}
        return sequence.evaluate(clone(model).set_params(**params))

    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed), direction="maximize")
    study.optimize(objective, timeout=max(budgets))
    return sequence.record(budgets)


def halving(problem: Problem, seed: int, budget: int, pilot: Record) -> Record:
    """It has no clock, so the random search's time for a candidate sizes it."""
    count = budget * pilot["candidates"] / pilot["seconds"] / _HALVING_SHARES[budget]
    search = HalvingRandomSearchCV(
        *search_arguments(problem.classifies, seed),
        n_candidates=math.ceil(count),
        min_resources="exhaust",
        cv=problem.cv,
        scoring=problem.scorer,
        return_train_score=False,
        random_state=seed,
    )
    return timed(problem, lambda: search.fit(problem.X, problem.y))


def flaml(problem: Problem, seed: int, budget: int) -> Record:
    linear = "lrl2" if problem.classifies else "enet"
    search = AutoML(
        task="classification" if problem.classifies else "regression",
        metric="log_loss" if problem.classifies else "mse",
        estimator_list=["lgbm", "rf", "extra_tree", "kneighbor", linear],
        time_budget=budget,
        n_jobs=1,
        seed=seed,
        verbose=0,
    )
    return timed(problem, lambda: search.fit(problem.X, problem.y) or search)


def timed(problem: Problem, fit: Callable[[], Any]) -> Record:
    start = time.perf_counter()
    fitted = fit()
    return {"seconds": time.perf_counter() - start, "loss": problem.test_loss(fitted)}
