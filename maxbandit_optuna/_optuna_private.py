"""Everything that relies on Optuna's private API, tested on the oldest and newest versions."""

import copy
from collections.abc import Container, Iterator, Sequence
from typing import Any

import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.samplers._lazy_random_state import LazyRandomState
from optuna.storages import InMemoryStorage, _CachedStorage
from optuna.trial import FrozenTrial, TrialState


def whole_study(study: Study) -> Study:
    """HyperbandPruner hands samplers a wrapper that hides the trials of other brackets."""
    whole: Study = getattr(study, "_study", study)
    return whole


def stored_trials(study: Study, as_of_ask: bool = False) -> Sequence[FrozenTrial]:
    """All trials in order of number, to be read at once and not changed.

    `Study.ask` has read a database already. With `as_of_ask`, that reading will do.
    """
    storage = study._storage
    if type(storage) is InMemoryStorage:
        # The public call copies the list, which would make a long study quadratic.
        return storage._studies[study._study_id].trials
    if as_of_ask and type(storage) is _CachedStorage:
        with storage._lock:
            if cached := storage._studies.get(study._study_id):
                return [cached.trials[number] for number in sorted(cached.trials)]
    return study.get_trials(deepcopy=False)


def violates_constraints(trial: FrozenTrial) -> bool:
    """Optuna 4 stores one list of constraint values, and Optuna 5 one attribute for each."""
    for key, stored in trial.system_attrs.items():
        if key == "constraints" and (stored is None or any(value > 0 for value in stored)):
            return True
        if key.startswith("constraints:") and stored > 0:
            return True
    return False


def contains(distribution: BaseDistribution, value: Any) -> bool:
    try:
        return distribution._contains(distribution.to_internal_repr(value))
    except ValueError:
        return False


class StudyView(Study):
    """A study that shows only some of its trials."""

    def __init__(self, study: Study, trials: list[FrozenTrial]) -> None:
        self.__dict__.update(study.__dict__)
        self._shown = trials

    def _get_trials(
        self,
        deepcopy: bool = True,
        states: Container[TrialState] | None = None,
        use_cache: bool = False,
    ) -> list[FrozenTrial]:
        trials = [trial for trial in self._shown if states is None or trial.state in states]
        return copy.deepcopy(trials) if deepcopy else trials


def nested_samplers(sampler: BaseSampler) -> Iterator[BaseSampler]:
    """The sampler and all that it wraps."""
    yield sampler
    for part in vars(sampler).values():
        if isinstance(part, BaseSampler):
            yield from nested_samplers(part)


def seeded_copy(sampler: BaseSampler, seed: int | None, salt: Sequence[int]) -> BaseSampler:
    """A copy whose random numbers follow from the sampler's own seed, or else from `seed`.

    Each salt gives another stream. Without salt, a seeded sampler is copied as it is.
    """
    duplicate = copy.deepcopy(sampler)
    parts = (part for nested in nested_samplers(duplicate) for part in vars(nested).values())
    for index, state in enumerate(part for part in parts if isinstance(part, LazyRandomState)):
        if state._rng is not None and salt:
            state.rng.seed([state.rng.randint(2**31), *salt])
        elif state._rng is None and seed is not None:
            state.rng.seed(np.random.SeedSequence([seed, index, *salt]).generate_state(4))
    return duplicate
