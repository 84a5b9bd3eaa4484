"""The tuner as an Optuna sampler."""

import math
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from optuna import Study, TrialPruned
from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.trial import FrozenTrial, TrialState

from maxbandit_optuna._feed import Feed
from maxbandit_optuna._optuna_private import (
    SeededSampler,
    constraints_of,
    contains,
    imposed_params,
    stored_trials,
    whole_study,
)
from maxbandit_optuna._pulls import Allows, Cost, cost_of, signs_of
from maxbandit_optuna._tuner.codec import Codec
from maxbandit_optuna._tuner.guard import LOCK
from maxbandit_optuna._tuner.space import Dimension
from maxbandit_optuna._tuner.trial_history import Outcome, Point
from maxbandit_optuna._tuner.tuner import Pending, Proposal, Tuner

# The ages at which a running trial is in doubt, and is given up. An age is the number of later
# trials for each one in flight.
_OVERDUE, _DEAD = 4, 20
_Codec = Codec  # Pickles of earlier releases have this name.


class Pull(NamedTuple):
    """An arm that is settled, though the objective may not have asked for it yet."""

    name: str
    distribution: CategoricalDistribution
    arm: int


@dataclass
class _Plan:
    proposal: Proposal
    pull: Pull | None
    rng: np.random.Generator
    followed: set[str]  # The parameters known to be as planned.


class TunerSampler(SeededSampler):
    """A sampler that plans a whole trial at its first suggestion.

    It plans again if the objective departs from the plan.
    """

    allows: Allows = None

    def __init__(self, cost: Cost = None, seed: int | None = None) -> None:
        super().__init__(seed)
        self._cost = cost
        self._codecs: dict[str, Codec] = {}
        self._forget(None, 1)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        # An earlier release pickled it. Storage has all it knew.
        if not isinstance(self._tuner, Tuner):
            self._forget(None, 1)

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        return {}  # Optuna would take a range that has changed for an error.

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        return {n: self.suggest(study, trial, n, kind, None) for n, kind in search_space.items()}

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        return self.suggest(study, trial, param_name, param_distribution, None)

    def suggest(
        self,
        study: Study,
        trial: FrozenTrial,
        name: str,
        distribution: BaseDistribution,
        pull: Pull | None,
    ) -> Any:
        with LOCK:
            codec, plan = self._codec(name, distribution), self._valid_plan(study, trial, pull)
            if plan and name not in plan.proposal.point and name not in self._tuner.history.columns:
                value = self._tuner.first_value(codec.dimension, plan.rng)
                plan.proposal.point[name] = value, codec.dimension
                plan.proposal.active.append(name)
            elif plan is None or plan.proposal.point.get(name, (0, None))[1] != codec.dimension:
                plan = self._plan(study, trial, pull, {name: (math.nan, codec.dimension)})
            return codec.decode(plan.proposal.point[name][0])

    def finds_new(self, study: Study, trial: FrozenTrial, pull: Pull | None) -> bool:
        """Whether the trial can be one that has not been tried."""
        with LOCK:
            plan = self._valid_plan(study, trial, pull) or self._plan(study, trial, pull, {})
            return plan.proposal.is_new

    def is_finite(self, study: Study) -> bool:
        with LOCK:
            self._read(study)
            return self._tuner.history.is_finite

    def _forget(self, study_name: str | None, n_objectives: int) -> None:
        self._study_name, self._feed = study_name, Feed()
        self._tuner = Tuner(n_objectives, self._cost is not None)
        self._plans: dict[int, _Plan] = {}
        self._told = 0

    def _valid_plan(self, study: Study, trial: FrozenTrial, pull: Pull | None) -> _Plan | None:
        plan = self._plans.get(trial.number)
        if plan is None or study.study_name != self._study_name:
            return None
        point = plan.proposal.point
        for name in islice(reversed(trial.params), max(0, len(trial.params) - len(plan.followed))):
            value, _ = self._encode(trial, name)
            if name not in point or not math.isclose(point[name][0], value, rel_tol=1e-12):
                return None
            plan.followed.add(name)
        is_same_arm = pull == plan.pull or (
            plan.pull is None and pull and pull.name in plan.followed
        )
        return plan if is_same_arm else None

    def _plan(self, study: Study, trial: FrozenTrial, pull: Pull | None, asked: Point) -> _Plan:
        self._read(study)
        known = {**self._imposed(study, trial.number), **self._point(trial), **asked}
        if pull:
            codec = self._codec(pull.name, pull.distribution)
            known[pull.name] = codec.encode(pull.distribution.choices[pull.arm]), codec.dimension
        others = {*self._feed.unfinished, *self._plans} - {trial.number}
        ages = {n: (trial.number - n) / (1 + len(others)) for n in sorted(others)}
        alive = ((self._pending(n), age > _OVERDUE) for n, age in ages.items() if age <= _DEAD)
        pending = [Pending(point, is_overdue) for point, is_overdue in alive if point]
        rng = np.random.default_rng([self._new_seed(), trial.number])
        allows = self.allows and self._allows_numbers
        proposal = self._tuner.propose(known, pull and pull.name, pending, rng, allows)
        if proposal is None:
            raise TrialPruned("No candidate was allowed.")
        self._plans[trial.number] = _Plan(proposal, pull, rng, set(trial.params))
        return self._plans[trial.number]

    def _allows_numbers(self, numbers: dict[str, float]) -> bool:
        assert self.allows is not None
        return self.allows({name: self._codecs[name].decode(x) for name, x in numbers.items()})

    def _read(self, study: Study) -> None:
        trials = stored_trials(whole_study(study))
        if study.study_name != self._study_name or not self._feed.is_past_of(trials, latest=1):
            self._forget(study.study_name, len(study.directions))
        self._feed.read(trials)
        signs = signs_of(study)
        while self._told < len(self._feed.finished):
            trial = self._feed.finished[self._told]
            outcome = _outcome(trial, signs, self._cost)
            plan = self._plans.pop(trial.number, None)
            if trial.params:
                self._tuner.tell(self._point(trial), outcome, plan.proposal if plan else None)
            self._told += 1

    def _pending(self, number: int) -> Point:
        """A running trial's parameters so far, and those that it is planned to get here."""
        trial, plan = self._feed.unfinished.get(number), self._plans.get(number)
        stored = self._point(trial) if trial else {}
        return (
            {n: plan.proposal.point[n] for n in plan.proposal.active} | stored if plan else stored
        )

    def _imposed(self, study: Study, number: int) -> Point:
        fixed = imposed_params(whole_study(study), self._feed.unfinished.get(number)).items()
        codecs = ((name, self._codecs.get(name), value) for name, value in fixed)
        return {
            name: (codec.encode(value), codec.dimension)
            for name, codec, value in codecs
            if codec and contains(codec.distribution, value)
        }

    def _point(self, trial: FrozenTrial) -> dict[str, tuple[float, Dimension]]:
        return {name: self._encode(trial, name) for name in trial.params}

    def _encode(self, trial: FrozenTrial, name: str) -> tuple[float, Dimension]:
        codec = self._codec(name, trial.distributions[name])
        return codec.encode(trial.params[name]), codec.dimension

    def _codec(self, name: str, distribution: BaseDistribution) -> Codec:
        codec = self._codecs.get(name)
        if codec is None or vars(codec.distribution) != vars(distribution):
            codec = self._codecs[name] = Codec(distribution)
        return codec


def _outcome(trial: FrozenTrial, signs: list[int], cost: Cost) -> Outcome:
    is_pruned, spent = trial.state == TrialState.PRUNED, cost_of(trial, cost)
    values, progress = [math.nan] * len(signs), -1.0
    if trial.state == TrialState.COMPLETE:
        values, progress = trial.values, math.inf
    elif is_pruned and trial.last_step is not None and len(signs) == 1:
        values, progress = [trial.intermediate_values[trial.last_step]], trial.last_step
    results = [sign * value for sign, value in zip(signs, values, strict=True)]
    spent = math.nan if spent is None else spent
    return Outcome(results, progress, constraints_of(trial), spent, is_pruned)
