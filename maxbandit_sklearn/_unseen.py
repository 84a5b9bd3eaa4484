"""Keeps a tuner from proposing a candidate that has been evaluated, is too slow, or may fail."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import Any

from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler, RandomSampler, TPESampler
from optuna.trial import FrozenTrial, TrialState

from maxbandit_sklearn._arm import ARM, Arm, Draw
from maxbandit_sklearn._budget import Budget
from maxbandit_sklearn._defaults import nearest_to_defaults
from maxbandit_sklearn._failures import forecast_failures
from maxbandit_sklearn._repeats import Repeats
from maxbandit_sklearn._tpe import TPEStudy

Space = dict[str, BaseDistribution]
_NEARBY_DRAWS = 10
_RANDOM_DRAWS = 200
_MAX_FORECASTS = 100


class _Shared(dict[str, Repeats]):
    """Every arm gets a deep copy of the sampler, and all must see what the ledger records."""

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Shared":
        return self


class UnseenSampler(BaseSampler):
    """Draws a whole candidate with the tuner, and another if that one should be passed over."""

    def __init__(self, tuner: BaseSampler, repeats: Mapping[str, Repeats], budget: Budget) -> None:
        self._tuner, self._budget = tuner, budget
        self._random = RandomSampler()
        self._repeats = _Shared(repeats)
        self._tpe: TPEStudy | None = None

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> Space:
        dimensions = self._repeats[trial.params[ARM]].arm.dimensions
        return {name: dimension.distribution for name, dimension in dimensions.items()}

    def sample_relative(self, study: Study, trial: FrozenTrial, search_space: Space) -> Draw:
        repeats = self._repeats[trial.params[ARM]]
        arm = repeats.arm
        tuned = self._tuned(arm, study, trial, search_space)
        if self._starts_from_defaults(arm):
            tuned = nearest_to_defaults(arm, tuned) | trial.params
        cheaper = self._budget.cheaper(arm, tuned)
        others = self._alternatives(arm, tuned, study, trial, search_space)
        whole = (draw | trial.params for draw in chain([tuned], cheaper, others))
        unseen = (draw for draw in whole if repeats.is_wanted(arm.key(draw)))
        wanted = self._budget.preferred(arm, unseen)
        chosen = next(wanted, tuned)
        if not isinstance(self._tuner, RandomSampler):  # Asked for, it is to stay random.
            fails = forecast_failures(arm, study.get_trials(deepcopy=False))
            considered = islice(chain([chosen], wanted), _MAX_FORECASTS)
            chosen = next((draw for draw in considered if not fails(draw)), chosen)
        return {name: chosen[name] for name in search_space}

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

    def _starts_from_defaults(self, arm: Arm) -> bool:
        """Under a timeout there may be few candidates, so the first of an arm has to be fair."""
        if not self._budget.is_limited or isinstance(self._tuner, RandomSampler):
            return False
        return self._repeats[arm.name].is_untried

    def _tuned(self, arm: Arm, study: Study, trial: FrozenTrial, space: Space) -> Draw:
        if isinstance(self._tuner, TPESampler):
            self._tpe = self._tpe or TPEStudy(self._tuner, arm)
            return self._tpe.propose(study.get_trials(deepcopy=False), trial.number) | trial.params
        known = self._tuner.infer_relative_search_space(study, trial)
        joint = {name: kind for name, kind in space.items() if name in known and not kind.single()}
        tuned = self._tuner.sample_relative(study, trial, joint) | trial.params
        return tuned | {
            name: self._tuner.sample_independent(study, trial, name, kind)
            for name, kind in space.items()
            if name not in tuned
        }

    def _alternatives(
        self, arm: Arm, tuned: Draw, study: Study, trial: FrozenTrial, space: Space
    ) -> Iterator[Draw]:
        def at_random(*names: str) -> Draw:
            return {n: self._random.sample_independent(study, trial, n, space[n]) for n in names}

        for _ in range(_NEARBY_DRAWS):
            for name in space:
                yield tuned | at_random(name)
        for _ in range(_RANDOM_DRAWS):
            yield at_random(*space)
        yield from arm.all_draws()
