"""Keeps a tuner from proposing a candidate that has been evaluated."""

from collections.abc import Iterator, Sequence
from typing import Any

from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler, RandomSampler
from optuna.trial import FrozenTrial, TrialState

from maxbandit_sklearn._arm import Arm, Draw

ARM = "arm"  # The name of the study's parameter.
KEY = "key"  # The user attribute that is equal in trials with equal parameters, seeds apart.
IS_RANDOM = "is_random"  # The user attribute that says whether another seed is worth a trial.
_NEARBY_DRAWS = 10
_RANDOM_DRAWS = 200


class _Shared(dict[str, Arm]):
    """Every arm gets a deep copy of the sampler, which need not include every estimator."""

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Shared":
        return self


class UnseenSampler(BaseSampler):
    """Draws a whole candidate with the tuner. For a repeat, it finds one that is new."""

    def __init__(self, tuner: BaseSampler, arms: Sequence[Arm]) -> None:
        self._tuner = tuner
        self._random = RandomSampler()
        self._arms = _Shared({arm.name: arm for arm in arms})

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        dimensions = self._arms[trial.params[ARM]].dimensions
        return {name: dimension.distribution for name, dimension in dimensions.items()}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        arm = self._arms[trial.params[ARM]]
        past = [one.user_attrs for one in study.get_trials(deepcopy=False) if KEY in one.user_attrs]
        seen = {attrs[KEY] for attrs in past}
        if len(seen) >= arm.size:  # Only new seeds are left.
            seen = {attrs[KEY] for attrs in past if not attrs[IS_RANDOM]}
        for draw in self._proposals(arm, study, trial, search_space):
            if arm.key(trial.params | draw) not in seen:
                break
        return draw

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        return self._tuner.sample_independent(study, trial, param_name, param_distribution)

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        self._tuner.before_trial(study, trial)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        self._tuner.after_trial(study, trial, state, values)

    def _proposals(
        self, arm: Arm, study: Study, trial: FrozenTrial, space: dict[str, BaseDistribution]
    ) -> Iterator[Draw]:
        def drawn_by(sampler: BaseSampler, *names: str) -> Draw:
            return {key: sampler.sample_independent(study, trial, key, space[key]) for key in names}

        known = self._tuner.infer_relative_search_space(study, trial)
        joint = {name: kind for name, kind in space.items() if name in known and not kind.single()}
        tuned = self._tuner.sample_relative(study, trial, joint)
        tuned = tuned | drawn_by(self._tuner, *(name for name in space if name not in tuned))
        yield tuned
        for _ in range(_NEARBY_DRAWS):
            for name in space:
                yield tuned | drawn_by(self._random, name)
        for _ in range(_RANDOM_DRAWS):
            yield drawn_by(self._random, *space)
        yield from arm.all_draws()
