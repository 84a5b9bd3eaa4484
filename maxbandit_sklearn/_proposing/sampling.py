"""Has the sampler choose an arm and its parameters."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

import optuna
from optuna.samplers import BaseSampler, RandomSampler

from maxbandit_optuna import MaxBanditSampler
from maxbandit_optuna.policies import AdaptiveThresholdAscent, Policy
from maxbandit_sklearn._spaces.arm import ARM, Arm, Draw
from maxbandit_sklearn._storage.trials import cost_of

# The default tuner takes over an arm once more than this share of its candidates fail.
_FAILING = 0.1


class _Fixed(RandomSampler):
    """Gives one draw. Optuna's `PartialFixedSampler` would warn that it is experimental."""

    def __init__(self, draw: Draw) -> None:
        super().__init__()
        self._draw = draw

    def sample_independent(
        self, study: Any, trial: Any, param_name: str, param_distribution: Any
    ) -> Any:
        return self._draw[param_name]


class Sampling:
    """Has the sampler choose each trial's arm and parameters.

    Other samplers ignore failures, so the default tuner takes over an arm that has many.
    """

    def __init__(
        self,
        arms: Sequence[Arm],
        policy: Callable[..., Policy] | None,
        base_sampler: BaseSampler | None,
        is_timed: bool,
        seed: int,
    ) -> None:
        self._arms = {arm.name: arm for arm in arms}
        self._policy, self._seed = policy or AdaptiveThresholdAscent, seed
        self._base_sampler = base_sampler
        self._allows: Callable[[Draw], bool] = lambda draw: True
        self.is_timed = is_timed
        self._sampler = self._new_sampler(base_sampler)
        is_replaceable = not isinstance(base_sampler, RandomSampler | None)
        self._reserve = self._new_sampler(None) if is_replaceable else None
        self._retired: set[str] = set()
        self._excess_failures = dict.fromkeys(self._arms, 0.0)

    def note(self, arm: Arm, has_failed: bool) -> None:
        self._excess_failures[arm.name] += 1 / _FAILING - 1 if has_failed else -1

    def close_arms(self, study: optuna.Study, names: Collection[str]) -> None:
        if not self._retired <= {*names}:  # Retiring is for good, but the study has the history.
            self._sampler = self._new_sampler(self._base_sampler)
            self._retired = set()
        for name in [name for name in names if name not in self._retired]:
            self._sampler.retire(study, name)
            self._retired.add(name)
        study.sampler = self._sampler

    def suggest_arm(self, trial: optuna.Trial) -> Arm:
        return self._arms[trial.suggest_categorical(ARM, list(self._arms))]

    def suggest(
        self, trial: optuna.Trial, arm: Arm, allows: Callable[[Draw], bool], fixed: Draw | None
    ) -> Draw | None:
        """The `fixed` draw, or else the tuner's. None if nothing was allowed."""
        self._allows = allows
        if fixed is not None:
            trial.study.sampler = _Fixed(fixed)
        elif self._reserve and self._excess_failures[arm.name] > 0:
            trial.study.sampler = self._reserve
        try:
            return {name: kind.suggest(trial, name) for name, kind in arm.dimensions.items()}
        except optuna.TrialPruned:
            return None
        finally:
            trial.study.sampler = self._sampler

    def _new_sampler(self, base_sampler: BaseSampler | None) -> MaxBanditSampler:
        cost = cost_of if self.is_timed else None
        # Made apart, the default tuner heeds the cost even under a policy that does not.
        tuner = MaxBanditSampler(AdaptiveThresholdAscent, base_sampler=base_sampler, cost=cost)
        return MaxBanditSampler(
            self._policy,
            ARM,
            base_sampler=tuner.base_sampler,
            cost=cost if self._policy(1).uses_cost else None,
            allows=self._allows_plan,
            seed=self._seed,
        )

    def _allows_plan(self, params: dict[str, Any]) -> bool:
        arm = self._arms[params[ARM]]
        return not params.keys() >= arm.dimensions.keys() or self._allows(params)
