"""The candidates of a search, kept as the trials of an Optuna study."""

import math
from bisect import insort
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import optuna
from optuna.distributions import CategoricalDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState

from maxbandit_optuna import MaxBanditSampler
from maxbandit_optuna.policies import AdaptiveThresholdAscent, Policy
from maxbandit_sklearn._arm import ARM, Arm, Draw
from maxbandit_sklearn._changes import Setup
from maxbandit_sklearn._dimensions import MAX_SEED
from maxbandit_sklearn._evaluation import SINGLE_METRIC
from maxbandit_sklearn._format_1 import values_as_evaluated
from maxbandit_sklearn._repeats import Repeats
from maxbandit_sklearn._unseen import UnseenSampler

_SEED, _FOLDS, _SECONDS = "seed", "folds", "seconds"


@dataclass
class Candidate:
    number: int  # Of its trial.
    arm: Arm
    draw: Draw
    params: dict[str, Any]
    has_seeds: bool
    folds: list[dict[str, Any]] = field(default_factory=list)  # The records of `evaluate`.
    seconds: float = 0.0

    def mean_score(self, metric: str | None) -> float:
        """Of the metric, or else of the first one. NaN if a fold lacks it."""
        tests = [fold["test"] or {} for fold in self.folds]
        scores = [
            test.get(metric or next(iter(test), ""), test.get(SINGLE_METRIC)) for test in tests
        ]
        with np.errstate(invalid="ignore"):
            return float(np.array(scores, dtype=float).mean())


def make_sampler(
    repeats: Mapping[str, Repeats],
    policy: Callable[..., Policy] | None,
    base_sampler: BaseSampler | None,
    weighs_time: bool,
    seed: int,
) -> MaxBanditSampler:
    policy = policy or AdaptiveThresholdAscent
    tuner = MaxBanditSampler(policy, base_sampler=base_sampler).base_sampler
    weighs_time = weighs_time and policy(1).uses_cost
    return MaxBanditSampler(
        policy,
        ARM,
        base_sampler=UnseenSampler(tuner, repeats),
        cost=_seconds if weighs_time else None,
        seed=seed,
    )


def _seconds(trial: FrozenTrial) -> float | None:
    return trial.user_attrs.get(_SECONDS)


class Ledger:
    """Hands out new candidates and records their results.

    The candidates of `plan` come first, in their order, and the sampler chooses any others.

    Attributes:
        finished: In the order of their trials, those of earlier runs included.
    """

    def __init__(
        self,
        study: optuna.Study,
        repeats: Mapping[str, Repeats],
        seed: int,
        plan: Iterable[tuple[Arm, Draw]],
    ) -> None:
        self.finished: list[Candidate] = []
        self._study, self._repeats, self._seed = study, repeats, seed
        self._plan = (pair for pair in plan if not self._is_spent(*pair))
        self._retired: set[str] = set()
        self._running: dict[int, optuna.Trial] = {}
        self._waiting = 0
        for trial in study.get_trials(deepcopy=False):
            self._resume(trial)

    def ask(self) -> Candidate | None:
        """None when no arm has anything new."""
        while self._has_open_arm():
            if not self._waiting and (planned := next(self._plan, None)):
                self._enqueue(*planned, {})
            was_chosen, self._waiting = not self._waiting, max(0, self._waiting - 1)
            trial = self._study.ask()
            arm = self._repeats[trial.suggest_categorical(ARM, list(self._repeats))].arm
            draw = {name: kind.suggest(trial, name) for name, kind in arm.dimensions.items()}
            if self._is_spent(arm, draw):
                self._study.tell(trial, state=TrialState.PRUNED)
                if was_chosen:  # The space is smaller than the sampler could know.
                    self._retire(arm.name)
                continue
            fresh_seed = np.random.default_rng([self._seed, trial.number]).integers(MAX_SEED // 2)
            seed = trial.user_attrs.get(_SEED, int(fresh_seed))
            candidate = self._start(trial.number, arm, draw, arm.values(draw), seed)
            trial.set_user_attr(_SEED, seed)
            self._running[trial.number] = trial
            return candidate
        return None

    def tell(self, candidate: Candidate, metric: str | None) -> None:
        self._finish(candidate)  # First, so that an interruption does not lose it.
        trial = self._running.pop(candidate.number)
        trial.set_user_attr(_SECONDS, candidate.seconds)
        trial.set_user_attr(_FOLDS, candidate.folds)
        score = candidate.mean_score(metric)
        if math.isnan(score):
            self._study.tell(trial, state=TrialState.FAIL)
        else:
            self._study.tell(trial, score)

    def _start(
        self, number: int, arm: Arm, draw: Draw, values: dict[str, Any], seed: int
    ) -> Candidate:
        seeds = arm.seeds(values, seed)
        self._repeats[arm.name].start(arm.key(draw), bool(seeds))
        return Candidate(number, arm, draw, values | seeds, bool(seeds))

    def _finish(self, candidate: Candidate) -> None:
        insort(self.finished, candidate, key=lambda one: one.number)
        if output := candidate.folds[0].get("output"):
            result = repr([output, *(sorted((f["test"] or {}).items()) for f in candidate.folds)])
            self._repeats[candidate.arm.name].finish(candidate.arm.key(candidate.draw), result)

    def _is_spent(self, arm: Arm, draw: Draw) -> bool:
        return self._repeats[arm.name].is_spent(arm.key(draw))

    def _has_open_arm(self) -> bool:
        for name, repeats in self._repeats.items():
            if repeats.is_exhausted and name not in self._retired:
                self._retire(name)
        return len(self._retired) < len(self._repeats)

    def _retire(self, name: str) -> None:
        assert isinstance(self._study.sampler, MaxBanditSampler)
        self._study.sampler.retire(self._study, name)
        self._retired.add(name)

    def _enqueue(self, arm: Arm, draw: Draw, attrs: dict[str, Any]) -> None:
        self._study.enqueue_trial({ARM: arm.name, **draw}, attrs)
        self._waiting += 1

    def _resume(self, trial: FrozenTrial) -> None:
        attrs = trial.user_attrs
        self._waiting += trial.state == TrialState.WAITING
        arm = self._repeats[trial.params[ARM]].arm if ARM in trial.params else None
        draw = arm.draw_of(trial) if arm else None
        if trial.state == TrialState.RUNNING:  # Its process was killed: run it again.
            if arm and draw is not None and _SEED in attrs:
                self._enqueue(arm, draw, {_SEED: attrs[_SEED]})
            self._study.tell(trial.number, state=TrialState.PRUNED)
        elif _is_candidate(trial):
            assert arm is not None
            assert draw is not None
            values = values_as_evaluated(arm, arm.values(draw), trial)
            candidate = self._start(trial.number, arm, draw, values, attrs[_SEED])
            candidate.folds, candidate.seconds = attrs[_FOLDS], attrs[_SECONDS]
            self._finish(candidate)


def _is_candidate(trial: FrozenTrial) -> bool:
    return _FOLDS in trial.user_attrs and trial.state in (TrialState.COMPLETE, TrialState.FAIL)


def misfits(study: optuna.Study, setup: Setup) -> Iterator[str]:
    """The parts of the search under which a stored candidate cannot be read."""
    arms, task = {arm.name: arm for arm in setup.arms}, setup.task
    for trial in filter(_is_candidate, study.get_trials(deepcopy=False)):
        has_arms = trial.distributions[ARM] == CategoricalDistribution(list(arms))
        if not has_arms or arms[trial.params[ARM]].draw_of(trial) is None:
            yield "spaces"
        folds = trial.user_attrs[_FOLDS]
        if len(folds) != len(task.folds):
            yield "folds"
        for fold in (fold for fold in folds if fold["test"]):
            lacks_training = task.scores_training and fold["train"] is None
            if lacks_training or not fold["test"].keys() >= set(setup.metrics):
                yield "scoring"
