"""Keeps runs as the trials of a study, and reads them back."""

from datetime import timedelta
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, distribution_to_json
from optuna.trial import FrozenTrial, TrialState

from maxbandit_optuna._arm import name_arm
from maxbandit_optuna._batched_writer import BatchedWriter
from maxbandit_optuna._best_of.job import Outcome
from maxbandit_optuna._best_of.strategies import Run, Strategy
from maxbandit_optuna._messages import quiet_optuna, warn
from maxbandit_optuna._pulls import cost_of, signs_of

FORMAT_VERSION = 1
ARM, _SEED, _FAILURE, _HEADER = "arm", "seed", "failure", "maxbandit_runs"
_SECONDS_BETWEEN_WRITES, _MOST_UNWRITTEN = 0.25, 200


class Trials:
    """The study of one call, which may go on from earlier calls.

    Attributes:
        strategies: The strategies, in the order in which the study first had them.
    """

    def __init__(
        self, strategies: list[Strategy], sign: int, storage: Any, study_name: str | None
    ) -> None:
        self._sign, self.strategies = sign, strategies
        arms = {each.name: _describe(each) if storage is not None else {} for each in strategies}
        with quiet_optuna():
            self.study = optuna.create_study(
                storage=storage,
                study_name=study_name,
                direction="maximize" if sign > 0 else "minimize",
                load_if_exists=True,
            )
        if header := self.study.user_attrs.get(_HEADER):
            self._check(header, arms)
            order = [name for name, _ in header["arms"]]
            self.strategies = sorted(strategies, key=lambda each: order.index(each.name))
        elif self.study.get_trials(deepcopy=False) or signs_of(self.study) != [sign]:
            raise ValueError(f"The study {study_name!r} is another's. Choose another study_name.")
        else:
            self.study.set_user_attr(_HEADER, {"format": FORMAT_VERSION, "arms": [*arms.items()]})
            name_arm(self.study, ARM)
        choices = CategoricalDistribution([each.name for each in self.strategies])
        self._distributions: list[dict[str, BaseDistribution]] = [
            {ARM: choices} | _prefixed(each.name, each.space) for each in self.strategies
        ]
        self._writer = BatchedWriter(self.study, _SECONDS_BETWEEN_WRITES, _MOST_UNWRITTEN)

    def stored(self) -> list[tuple[Run, float | None, float]]:
        """The runs of earlier calls, each with its payoff and seconds."""
        arms, runs = {each.name: arm for arm, each in enumerate(self.strategies)}, []
        for trial in self.study.get_trials(deepcopy=False):
            if _SEED in trial.user_attrs and trial.state.is_finished():
                name, _, space = self.strategies[arm := arms[trial.params[ARM]]]
                params = {key: _own_value(trial, f"{name}.{key}", space[key]) for key in space}
                payoff = None if trial.value is None else self._sign * trial.value
                run = Run(arm, trial.user_attrs[_SEED], params)
                runs.append((run, payoff, cost_of(trial, "time") or 0.0))
        return runs

    def add(self, run: Run, outcome: Outcome) -> None:
        name, failure = self.strategies[run.arm].name, outcome.failure
        trial = FrozenTrial(
            number=-1,
            trial_id=-1,
            state=TrialState.FAIL if failure else TrialState.COMPLETE,
            value=None if outcome.payoff is None else self._sign * outcome.payoff,
            datetime_start=outcome.start,
            datetime_complete=outcome.start + timedelta(seconds=outcome.seconds),
            params={ARM: name} | _prefixed(name, run.params),
            distributions=self._distributions[run.arm],
            user_attrs={_SEED: run.seed} | ({_FAILURE: failure.kind} if failure else {}),
            system_attrs={},
            intermediate_values={},
        )
        self._writer.add(trial)

    def close(self) -> None:
        """Write the remaining trials. A failure only warns, so as not to lose the best solution."""
        if cause := self._writer.flush():
            warn(f"The storage failed, and lacks {len(self._writer.unwritten):,} runs: {cause}")

    def _check(self, header: dict[str, Any], arms: dict[str, dict[str, str]]) -> None:
        title = f"The stored study {self.study.study_name!r}"
        if header["format"] > FORMAT_VERSION:
            raise ValueError(f"{title} is from a newer maxbandit. Upgrade to resume it.")
        if signs_of(self.study) != [self._sign]:
            raise ValueError(
                f"{title} was begun by {'minimize' if self._sign > 0 else 'maximize'}."
            )
        if (stored := dict(header["arms"])).keys() != arms.keys():
            raise ValueError(f"{title} has the strategies {list(stored)}, not {list(arms)}.")
        if changed := [name for name in arms if arms[name] != stored[name]]:
            raise ValueError(f"{title} has other spaces for {changed}. Choose another study_name.")


def _prefixed(arm: str, named: dict[str, Any]) -> dict[str, Any]:
    return {f"{arm}.{key}": value for key, value in named.items()}


def _describe(strategy: Strategy) -> dict[str, str]:
    try:
        return {key: distribution_to_json(each) for key, each in strategy.space.items()}
    except TypeError as error:
        raise ValueError(f"The space of {strategy.name!r} cannot be stored: {error}") from None


def _own_value(trial: FrozenTrial, name: str, distribution: BaseDistribution) -> Any:
    """A stored parameter's value, looked up by its position in the user's own distribution.

    Storage changes some choices, such as tuples, but keeps their order.
    """
    stored = trial.distributions[name].to_internal_repr(trial.params[name])
    return distribution.to_external_repr(stored)
