"""The candidates of a search, kept as the trials of an Optuna study."""

import math
from bisect import insort
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import optuna
from optuna.distributions import CategoricalDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState

from maxbandit_optuna import MaxBanditSampler
from maxbandit_optuna.policies import AdaptiveThresholdAscent, Policy
from maxbandit_sklearn._arm import ARM, Arm, Draw
from maxbandit_sklearn._budget import Budget
from maxbandit_sklearn._candidate import Candidate
from maxbandit_sklearn._changes import Setup
from maxbandit_sklearn._dimensions import MAX_SEED
from maxbandit_sklearn._format_1 import values_as_evaluated
from maxbandit_sklearn._repeats import Repeats
from maxbandit_sklearn._unseen import UnseenSampler

_SEED, _FOLDS, _SECONDS = "seed", "folds", "seconds"
_STOPPED, _INTERRUPTED, _SUSPECT = "stopped", "interrupted", "suspect"


def make_sampler(
    repeats: Mapping[str, Repeats],
    policy: Callable[..., Policy] | None,
    base_sampler: BaseSampler | None,
    budget: Budget,
    seed: int,
) -> MaxBanditSampler:
    policy = policy or AdaptiveThresholdAscent
    # The tuner is told no cost: with the budget's own limits, that measured no better.
    tuner = MaxBanditSampler(policy, base_sampler=base_sampler).base_sampler
    weighs_time = budget.is_limited and policy(1).uses_cost
    return MaxBanditSampler(
        policy,
        ARM,
        base_sampler=UnseenSampler(tuner, repeats, budget),
        cost=_cost if weighs_time else None,
        seed=seed,
    )


def _cost(trial: FrozenTrial) -> float | None:
    """Seconds for each parameter, since an arm with more of them needs more candidates.

    Skipped folds count too, or the policy would take poor arms for cheap ones.
    """
    attrs = trial.user_attrs
    if _FOLDS not in attrs:
        return attrs.get(_SECONDS)
    skipped = attrs[_STOPPED]["skipped"] / len(attrs[_FOLDS]) if _STOPPED in attrs else 0
    tuned = sum(not kind.single() for name, kind in trial.distributions.items() if name != ARM)
    return float(attrs[_SECONDS] * (1 + skipped) / max(1, tuned))


class Ledger:
    """Hands out new candidates and records their results.

    The candidates of `plan` come first, in their order, and the sampler chooses any others.

    Attributes:
        finished: In the order of their trials, those of earlier runs included.
        dropped_seconds: By arm, what the candidates that had no time to finish have taken.
    """

    def __init__(
        self,
        study: optuna.Study,
        repeats: Mapping[str, Repeats],
        seed: int,
        plan: Iterable[tuple[Arm, Draw]],
        metric: str | None,
    ) -> None:
        self.finished: list[Candidate] = []
        self._study, self._repeats, self._seed = study, repeats, seed
        self.metric, self.arms = metric, list(repeats)
        self.dropped_seconds = dict.fromkeys(repeats, 0.0)
        self._plan = (pair for pair in plan if not self._is_spent(*pair))
        self._retired: set[str] = set()
        self._running: dict[int, optuna.Trial] = {}
        self._waiting = 0
        for trial in study.get_trials(deepcopy=False):
            self._resume(trial)

    def ask(self, affords: Callable[[Arm, Draw], bool]) -> Candidate | None:
        """None when no arm has anything new that there is time for."""
        while self._has_open_arm():
            if not self._waiting and (planned := next(self._plan, None)):
                self._enqueue(*planned, {})
            was_chosen, self._waiting = not self._waiting, max(0, self._waiting - 1)
            trial = self._study.ask()
            arm = self._repeats[trial.suggest_categorical(ARM, list(self._repeats))].arm
            draw = {name: kind.suggest(trial, name) for name, kind in arm.dimensions.items()}
            if self._is_spent(arm, draw) or not affords(arm, draw):
                self._study.tell(trial, state=TrialState.PRUNED)
                if was_chosen:  # The sampler has found nothing better.
                    self._retire(arm.name)
                continue
            fresh_seed = np.random.default_rng([self._seed, trial.number]).integers(MAX_SEED // 2)
            seed = trial.user_attrs.get(_SEED, int(fresh_seed))
            candidate = self._start(trial.number, arm, draw, arm.values(draw), seed)
            candidate.is_suspect = trial.user_attrs.get(_SUSPECT, False)
            trial.set_user_attr(_SEED, seed)
            self._running[trial.number] = trial
            return candidate
        return None

    def store(self, candidate: Candidate) -> None:
        """Keep a finished candidate, which the sampler is not to know of until `tell`."""
        insort(self.finished, candidate, key=lambda one: one.number)  # First, lest it be lost.
        trial = self._running[candidate.number]
        trial.set_user_attr(_SECONDS, candidate.seconds)
        if candidate.skipped:
            trial.set_user_attr(
                _STOPPED, {"skipped": candidate.skipped, "mean": candidate.estimate}
            )
        trial.set_user_attr(_FOLDS, candidate.folds)

    def tell(self, candidate: Candidate) -> None:
        self._compare(candidate)
        self._tell(self._running.pop(candidate.number), candidate)

    def drop(self, candidate: Candidate) -> None:
        """There is no time to finish it."""
        trial = self._running.pop(candidate.number)
        trial.set_user_attr(_SECONDS, candidate.seconds)
        self._study.tell(trial, state=TrialState.PRUNED)
        self.dropped_seconds[candidate.arm.name] += candidate.seconds

    def interrupt(self, candidate: Candidate) -> None:
        """Leave it to the next run, which is not to suspect it of having killed this one."""
        self._running.pop(candidate.number).set_user_attr(_INTERRUPTED, True)

    def _tell(self, trial: optuna.Trial | int, candidate: Candidate) -> None:
        score = candidate.estimate if candidate.skipped else candidate.mean_score(self.metric)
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

    def _compare(self, candidate: Candidate) -> None:
        if output := candidate.folds[0].get("output"):
            result = output + "".join(
                str(sorted((f["test"] or {}).items())) for f in candidate.folds
            )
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
        if _is_candidate(trial):
            assert arm is not None
            assert draw is not None
            values = values_as_evaluated(arm, arm.values(draw), trial)
            candidate = self._start(trial.number, arm, draw, values, attrs[_SEED])
            candidate.folds, candidate.seconds = attrs[_FOLDS], attrs[_SECONDS]
            if stopped := attrs.get(_STOPPED):
                candidate.skipped, candidate.estimate = stopped["skipped"], stopped["mean"]
            self.finished.append(candidate)
            self._compare(candidate)
            if trial.state == TrialState.RUNNING:
                self._tell(trial.number, candidate)
        elif arm and trial.state == TrialState.PRUNED:
            self.dropped_seconds[arm.name] += attrs.get(_SECONDS, 0.0)
        elif trial.state == TrialState.RUNNING:  # Run it again.
            if arm and draw is not None and _SEED in attrs:
                is_suspect = not attrs.get(_INTERRUPTED)
                self._enqueue(arm, draw, {_SEED: attrs[_SEED], _SUSPECT: is_suspect})
            self._study.tell(trial.number, state=TrialState.PRUNED)


def _is_candidate(trial: FrozenTrial) -> bool:
    return _FOLDS in trial.user_attrs and trial.state != TrialState.PRUNED


def misfits(study: optuna.Study, setup: Setup) -> Iterator[str]:
    """The parts of the search under which a stored candidate cannot be read."""
    arms, task = {arm.name: arm for arm in setup.arms}, setup.task
    for trial in filter(_is_candidate, study.get_trials(deepcopy=False)):
        has_arms = trial.distributions[ARM] == CategoricalDistribution(list(arms))
        if not has_arms or arms[trial.params[ARM]].draw_of(trial) is None:
            yield "spaces"
        folds = trial.user_attrs[_FOLDS]
        if len(folds) + trial.user_attrs.get(_STOPPED, {}).get("skipped", 0) != len(task.folds):
            yield "folds"
        for fold in (fold for fold in folds if fold["test"]):
            lacks_training = task.scores_training and fold["train"] is None
            if lacks_training or not fold["test"].keys() >= set(setup.metrics):
                yield "scoring"
