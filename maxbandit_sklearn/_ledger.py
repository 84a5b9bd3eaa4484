"""The candidates of a search, kept as the trials of an Optuna study."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import optuna
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState

from maxbandit_optuna import MaxBanditSampler
from maxbandit_optuna.policies import AdaptiveThresholdAscent, Policy
from maxbandit_sklearn._arm import Arm
from maxbandit_sklearn._dimensions import MAX_SEED
from maxbandit_sklearn._unseen import ARM, IS_RANDOM, KEY, UnseenSampler

FORMAT_VERSION = 1
_SEARCH, _SEED, _FOLDS, _SECONDS = "maxbandit_search", "seed", "folds", "seconds"


@dataclass
class Candidate:
    arm: Arm
    params: dict[str, Any]
    folds: list[dict[str, Any]] = field(default_factory=list)  # The records of `evaluate`.
    seconds: float = 0.0

    def mean_score(self, metric: str | None) -> float:
        """Of the metric, or else of the first one. NaN if a fold lacks it."""
        tests = [fold["test"] or {} for fold in self.folds]
        scores = [test.get(metric or next(iter(test), "")) for test in tests]
        return float(np.array(scores, dtype=float).mean())


def make_sampler(
    arms: Sequence[Arm],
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
        base_sampler=UnseenSampler(tuner, arms),
        cost=_seconds if weighs_time else None,
        seed=seed,
    )


def _seconds(trial: FrozenTrial) -> float | None:
    return trial.user_attrs.get(_SECONDS)


def open_study(
    sampler: MaxBanditSampler, storage: Any, name: str | None, identity: dict[str, str]
) -> optuna.Study:
    """Create the study, or load it if it holds the search that `identity` describes."""
    with _quiet_optuna():
        study = optuna.create_study(
            storage=storage,
            study_name=name,
            sampler=sampler,
            direction="maximize",
            load_if_exists=True,
        )
    stored = study.user_attrs.get(_SEARCH)
    advice = "Give this search another study_name."
    if stored is None:
        if study.get_trials(deepcopy=False) or study.directions[0].name != "MAXIMIZE":
            raise ValueError(f"The stored study {name!r} is not a search of this kind. {advice}")
        study.set_user_attr(_SEARCH, {"format": FORMAT_VERSION, **identity})
    elif stored["format"] > FORMAT_VERSION:
        raise ValueError(
            f"The stored study {name!r} is from a newer maxbandit. Upgrade to load it."
        )
    elif changed := [part for part, digest in identity.items() if stored[part] != digest]:
        raise ValueError(f"The stored study {name!r} has other {' and '.join(changed)}. {advice}")
    return study


def in_memory_copy(study: optuna.Study) -> optuna.Study:
    """So that a fitted search can be pickled and loaded where its database is not."""
    with _quiet_optuna():
        duplicate = optuna.create_study(study_name=study.study_name, direction="maximize")
    duplicate.add_trials(study.get_trials(deepcopy=False))
    for key, value in study.user_attrs.items():
        duplicate.set_user_attr(key, value)
    return duplicate


@contextmanager
def _quiet_optuna() -> Iterator[None]:
    level = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(max(level, optuna.logging.WARNING))
    try:
        yield
    finally:
        optuna.logging.set_verbosity(level)


class Ledger:
    """Hands out new candidates and records their results.

    Attributes:
        finished: In the order of their trials, those of earlier runs included.
    """

    def __init__(self, study: optuna.Study, arms: Sequence[Arm], seed: int) -> None:
        self.finished: list[Candidate] = []
        self._study, self._seed = study, seed
        self._arms = {arm.name: arm for arm in arms}
        # The keys of the deterministic candidates, which are never to be repeated.
        self._seen: dict[str, set[str]] = {name: set() for name in self._arms}
        self._exhausted: set[str] = set()
        for trial in study.get_trials(deepcopy=False):
            self._resume(trial)

    def ask(self) -> tuple[optuna.Trial, Candidate] | None:
        """None when no arm has anything new."""
        while len(self._exhausted) < len(self._arms):
            trial = self._study.ask()
            arm = self._arms[trial.suggest_categorical(ARM, list(self._arms))]
            draw = {name: kind.suggest(trial, name) for name, kind in arm.dimensions.items()}
            fresh_seed = np.random.default_rng([self._seed, trial.number]).integers(MAX_SEED // 2)
            seed = trial.user_attrs.get(_SEED, int(fresh_seed))
            params, is_random = arm.params(draw, seed)
            key = arm.key(draw)
            if key in self._seen[arm.name]:
                # The sampler found nothing new: the space is smaller than it could know.
                self._study.tell(trial, state=TrialState.PRUNED)
                self._retire(arm)
                continue
            for name, value in (_SEED, seed), (IS_RANDOM, is_random), (KEY, key):
                trial.set_user_attr(name, value)
            if not is_random:
                self._mark_seen(arm, key)
            return trial, Candidate(arm, params)
        return None

    def tell(self, trial: optuna.Trial, candidate: Candidate, metric: str | None) -> None:
        trial.set_user_attr(_SECONDS, candidate.seconds)
        trial.set_user_attr(_FOLDS, candidate.folds)
        score = candidate.mean_score(metric)
        if math.isnan(score):
            self._study.tell(trial, state=TrialState.FAIL)
        else:
            self._study.tell(trial, score)
        self.finished.append(candidate)

    def _mark_seen(self, arm: Arm, key: str) -> None:
        self._seen[arm.name].add(key)
        if len(self._seen[arm.name]) >= arm.size:
            self._retire(arm)

    def _retire(self, arm: Arm) -> None:
        assert isinstance(self._study.sampler, MaxBanditSampler)
        self._study.sampler.retire(self._study, arm.name)
        self._exhausted.add(arm.name)

    def _resume(self, trial: FrozenTrial) -> None:
        attrs = trial.user_attrs
        if trial.state == TrialState.RUNNING:  # Its process was killed: run it again.
            if KEY in attrs:
                self._study.enqueue_trial(trial.params, {_SEED: attrs[_SEED]})
            self._study.tell(trial.number, state=TrialState.PRUNED)
        elif _FOLDS in attrs and trial.state != TrialState.PRUNED:
            arm = self._arms[trial.params[ARM]]
            params, _ = arm.params(trial.params, attrs[_SEED])
            self.finished.append(Candidate(arm, params, attrs[_FOLDS], attrs[_SECONDS]))
            if not attrs[IS_RANDOM]:
                self._mark_seen(arm, attrs[KEY])
