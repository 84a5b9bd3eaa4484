"""Everything that relies on Optuna's private API, tested on the oldest and newest versions."""

import contextlib
import copy
import functools
import json
import math
import sys
from collections.abc import Container, Iterable, Iterator, Sequence
from typing import Any, cast

import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution, distribution_to_json
from optuna.samplers import BaseSampler, PartialFixedSampler
from optuna.samplers._lazy_random_state import LazyRandomState
from optuna.storages import InMemoryStorage, RDBStorage, _CachedStorage
from optuna.trial import FrozenTrial, TrialState

_CONSTRAINTS = "constraints"
# The constraints of a trial whose function raised. Optuna's samplers store None, which Optuna 5
# takes for feasible. JSON has no infinity.
_BROKEN = [sys.float_info.max]


def whole_study(study: Study) -> Study:
    """The study behind HyperbandPruner's wrapper, which hides the trials of other brackets."""
    whole: Study = getattr(study, "_study", study)
    return whole


def stored_trials(study: Study, as_of_ask: bool = False) -> Sequence[FrozenTrial]:
    """All trials in order of number, to be read at once and not changed.

    `Study.ask` has read a database already. With `as_of_ask`, that reading will do.
    """
    if isinstance(study, StudyView):
        return study._shown
    storage = study._storage
    if type(storage) is InMemoryStorage:
        # The public call copies the list, which would make a long study quadratic.
        return storage._studies[study._study_id].trials
    if as_of_ask and type(storage) is _CachedStorage:
        with storage._lock:
            if cached := storage._studies.get(study._study_id):
                return [cached.trials[number] for number in sorted(cached.trials)]
    return study.get_trials(deepcopy=False)


def constraints_of(trial: FrozenTrial) -> dict[str, float]:
    """The trial's constraint values by name, where above zero is infeasible.

    A trial whose `constraints_func` raised is infeasible too. That function's values are stored as
    one list, and those of `set_constraint` one by one.
    """
    values: dict[str, float] = {}
    for key, stored in trial.system_attrs.items():
        if key == _CONSTRAINTS:
            listed = {"error": math.inf} if stored in (None, _BROKEN) else dict(enumerate(stored))
            values |= {str(place): value for place, value in listed.items()}
        elif key.startswith(f"{_CONSTRAINTS}:"):
            values[key] = stored
    return values


def store_constraints(study: Study, trial: FrozenTrial, values: Sequence[float] | None) -> None:
    """Store constraints where Optuna's samplers do, so that `best_trial` and plots heed them."""
    stored = list(_BROKEN) if values is None else values
    study._storage.set_trial_system_attr(trial._trial_id, _CONSTRAINTS, stored)


def imposed_params(study: Study, trial: FrozenTrial | None) -> dict[str, Any]:
    """The parameters that the trial gets whatever we draw: enqueued, or fixed by a wrapper."""
    fixed = fixed_params(study.sampler) if isinstance(study.sampler, PartialFixedSampler) else {}
    return {**fixed, **trial.system_attrs.get("fixed_params", {})} if trial else fixed


def system_attr(study: Study, key: str) -> Any:
    return system_attrs(study).get(key)


def set_system_attr(study: Study, key: str, value: Any) -> None:
    study._storage.set_study_system_attr(study._study_id, key, value)


def claim_waiting_trial(study: Study) -> FrozenTrial | None:
    """Mark an enqueued trial as running and return it, or None if none waits.

    `Study.ask` would read all trials, and make a new one if none waits.
    """
    storage = study._storage
    uncached = storage._backend if isinstance(storage, _CachedStorage) else storage
    for trial in uncached.get_all_trials(study._study_id, states=(TrialState.WAITING,)):
        with contextlib.suppress(RuntimeError):  # Another process has finished it meanwhile.
            if storage.set_trial_state_values(trial._trial_id, TrialState.RUNNING):
                return trial
    return None


def finish_trial(study: Study, claimed: FrozenTrial, outcome: FrozenTrial) -> None:
    """Give a running trial the parameters, attributes and end of one that ran in its place."""
    storage, trial_id = study._storage, claimed._trial_id
    for name, distribution in outcome.distributions.items():
        value = distribution.to_internal_repr(outcome.params[name])
        storage.set_trial_param(trial_id, name, value, distribution)
    for key, attribute in outcome.user_attrs.items():
        storage.set_trial_user_attr(trial_id, key, attribute)
    storage.set_trial_state_values(trial_id, outcome.state, outcome.values)


def system_attrs(study: Study) -> dict[str, Any]:
    return study._storage.get_study_system_attrs(study._study_id)


def add_finished_trials(study: Study, trials: Sequence[FrozenTrial]) -> None:
    """Add trials as `Study.add_trials` does, but in one database transaction and not one each.

    The trials have at most one finite value, and no intermediate values or system attributes.
    """
    storage = study._storage
    if type(storage) is InMemoryStorage:
        for trial in trials:
            storage.create_new_trial(study._study_id, cast(FrozenTrial, _CopiedCheaply(trial)))
        return
    database = storage._backend if isinstance(storage, _CachedStorage) else storage
    if not isinstance(database, RDBStorage):
        study.add_trials(trials)
        return
    from optuna.storages._rdb import models  # Late, since SQLAlchemy is slow to import.

    with database.scoped_session() as session, session.begin():
        # A write takes the lock in SQLite too, so that no other process takes the same numbers.
        same_name: Any = {"study_name": study.study_name}
        session.query(models.StudyModel).filter_by(study_id=study._study_id).update(same_name)
        stored = session.query(models.TrialModel).filter_by(study_id=study._study_id)
        first = stored.count()
        session.bulk_save_objects(
            models.TrialModel(
                study_id=study._study_id,
                number=number,
                state=trial.state,
                datetime_start=trial.datetime_start,
                datetime_complete=trial.datetime_complete,
            )
            for number, trial in enumerate(trials, first)
        )
        added = stored.filter(models.TrialModel.number >= first).order_by(models.TrialModel.number)
        ids = added.with_entities(models.TrialModel.trial_id)
        _insert_details(session, models, zip((each for (each,) in ids), trials, strict=True))


class _CopiedCheaply:
    """Stands for a finished trial, whose deep copy would take longer than a quick run does."""

    def __init__(self, trial: FrozenTrial) -> None:
        self._trial = trial

    def __deepcopy__(self, memo: Any) -> FrozenTrial:
        return copy.copy(self._trial)


def _insert_details(session: Any, models: Any, trials: Iterable[tuple[int, FrozenTrial]]) -> None:
    values, params, attributes = [], [], []
    as_json = functools.cache(distribution_to_json)
    for trial_id, trial in trials:
        row = {"trial_id": trial_id}
        if trial.value is not None:
            value, kind = models.TrialValueModel.value_to_stored_repr(trial.value)
            values.append({**row, "objective": 0, "value": value, "value_type": kind})
        for name, distribution in trial.distributions.items():
            value, text = distribution.to_internal_repr(trial.params[name]), as_json(distribution)
            params.append(
                {**row, "param_name": name, "param_value": value, "distribution_json": text}
            )
        for key, attribute in trial.user_attrs.items():
            attributes.append({**row, "key": key, "value_json": json.dumps(attribute)})
    session.bulk_insert_mappings(models.TrialValueModel, values)
    session.bulk_insert_mappings(models.TrialParamModel, params)
    session.bulk_insert_mappings(models.TrialUserAttributeModel, attributes)


def contains(distribution: BaseDistribution, value: Any) -> bool:
    try:
        return distribution._contains(distribution.to_internal_repr(value))
    except ValueError:
        return False


class StudyView(Study):
    """A study that shows only some of its trials."""

    def __init__(self, study: Study, trials: Sequence[FrozenTrial]) -> None:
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


def fixed_params(sampler: BaseSampler) -> dict[str, Any]:
    """The parameters that `PartialFixedSampler`s fix. If two fix one, the outer wrapper wins."""
    fixers = [each for each in nested_samplers(sampler) if isinstance(each, PartialFixedSampler)]
    return {name: value for each in fixers[::-1] for name, value in each._fixed_params.items()}


class SeededSampler(BaseSampler):
    """A sampler that holds its random state as Optuna's do, so that `seeded_copy` finds it."""

    def __init__(self, seed: int | None) -> None:
        self._random_state = LazyRandomState(seed)

    def reseed_rng(self) -> None:
        self._random_state.rng.seed()

    def _new_seed(self) -> int:
        return int(self._random_state.rng.randint(2**31))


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
