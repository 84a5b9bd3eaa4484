"""Keeps runs as the trials of a study, and reads them back."""

from contextlib import suppress
from datetime import timedelta
from fractions import Fraction
from typing import Any, NamedTuple
from uuid import uuid4

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, distribution_to_json
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from maxbandit_optuna._arm import name_arm
from maxbandit_optuna._batched_writer import BatchedWriter
from maxbandit_optuna._best_of.job import Outcome
from maxbandit_optuna._best_of.strategies import Run, Strategy
from maxbandit_optuna._best_of.values import Number, rounded
from maxbandit_optuna._messages import quiet_optuna, warn
from maxbandit_optuna._optuna_private import set_system_attr, system_attrs
from maxbandit_optuna._pulls import cost_of, signs_of
from maxbandit_optuna._storage_errors import open_patiently

FORMAT_VERSION = 2
ARM, _SEED, _FAILURE, _HEADER = "arm", "seed", "failure", "maxbandit_runs"
_SECONDS, _STARTED_FROM, _EXACT = "seconds", "started_from", "exact_value"  # New in format 2.
_CALL = "maxbandit:call:"  # Each call leaves a system attribute that starts so.
_SECONDS_BETWEEN_WRITES, _MOST_UNWRITTEN = 0.25, 200


class Stored(NamedTuple):
    """A run of an earlier call."""

    run: Run
    payoff: Number | None
    seconds: float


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
        self._is_stored = storage is not None
        with quiet_optuna():
            self.study = _open(storage, study_name, sign)
        if header := self.study.user_attrs.get(_HEADER):
            self._check(header, arms)
            order = [name for name, _ in header["arms"]]
            self.strategies = sorted(strategies, key=lambda each: order.index(each.name))
        elif self.study.get_trials(deepcopy=False) or signs_of(self.study) != [sign]:
            raise ValueError(
                f"The study {study_name!r} was not created by minimize or maximize. "
                "Choose another study_name."
            )
        else:
            self.study.set_user_attr(_HEADER, {"format": FORMAT_VERSION, "arms": [*arms.items()]})
            name_arm(self.study, ARM)
        choices = CategoricalDistribution([each.name for each in self.strategies])
        self._distributions: list[dict[str, BaseDistribution]] = [
            {ARM: choices} | _prefixed(each.name, each.space) for each in self.strategies
        ]
        self._writer = BatchedWriter(self.study, _SECONDS_BETWEEN_WRITES, _MOST_UNWRITTEN)

    def stored(self) -> list[Stored]:
        """The runs of earlier calls."""
        arms, runs = {each.name: arm for arm, each in enumerate(self.strategies)}, []
        for trial in self.study.get_trials(deepcopy=False):
            if _SEED in trial.user_attrs and trial.state.is_finished():
                name, _, space, *_ = self.strategies[arm := arms[trial.params[ARM]]]
                params = {key: _own_value(trial, f"{name}.{key}", space[key]) for key in space}
                payoff = None if trial.value is None else self._sign * _exact_value(trial)
                run = Run(arm, trial.user_attrs[_SEED], params)
                runs.append(Stored(run, payoff, cost_of(trial, "time") or 0.0))
        return runs

    def begin_call(self, n_stored: int) -> int:
        """Note a call in the study, and return a salt for its seeds that no other call has.

        The salt is the number of calls that began from as many stored runs, so that a seeded call
        repeats. It is random if another begins just now.
        """
        if not self._is_stored:
            return 0
        prefix, own = f"{_CALL}{n_stored}:", uuid4()

        def calls() -> int:
            return sum(key.startswith(prefix) for key in system_attrs(self.study))

        with suppress(Exception):  # A storage that fails is reported when runs are written.
            header = self.study.user_attrs[_HEADER]
            if header["format"] < FORMAT_VERSION:
                self.study.set_user_attr(_HEADER, header | {"format": FORMAT_VERSION})
            earlier = calls()
            set_system_attr(self.study, prefix + own.hex, True)
            if calls() == earlier + 1:
                return earlier
        return own.time_low

    def add(self, run: Run, outcome: Outcome) -> None:
        name, failure = self.strategies[run.arm].name, outcome.failure
        trial = FrozenTrial(
            number=-1,
            trial_id=-1,
            state=TrialState.FAIL if failure else TrialState.COMPLETE,
            value=None if outcome.payoff is None else self._sign * rounded(outcome.payoff),
            datetime_start=outcome.start,
            datetime_complete=outcome.start + timedelta(seconds=outcome.seconds),
            params={ARM: name} | _prefixed(name, run.params),
            distributions=self._distributions[run.arm],
            user_attrs=self._attributes(run, outcome),
            system_attrs={},
            intermediate_values={},
        )
        self._writer.add(trial)

    def catch_up(self) -> None:
        """Bring a study in memory up to date. A storage keeps to its own pace."""
        if not self._is_stored:
            self._writer.flush()

    def close(self) -> None:
        """Write the remaining trials. A failure only warns, so as not to lose the best solution."""
        if cause := self._writer.flush():
            warn(f"The storage failed, and lacks {len(self._writer.unwritten):,} runs: {cause}")

    def _attributes(self, run: Run, outcome: Outcome) -> dict[str, Any]:
        attributes: dict[str, Any] = {_SEED: run.seed}
        if outcome.failure:
            attributes[_FAILURE] = outcome.failure.kind
        if run.seconds is not None:
            attributes[_SECONDS] = run.seconds
        if run.start:
            attributes[_STARTED_FROM] = "start" if run.start.seed is None else run.start.seed
        if isinstance(outcome.payoff, int | Fraction):
            # Python refuses to write a very long integer in decimal digits.
            attributes[_EXACT] = list(map(hex, (self._sign * outcome.payoff).as_integer_ratio()))
        return attributes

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


def _open(storage: Any, name: str | None, sign: int) -> optuna.Study:
    direction = StudyDirection.MAXIMIZE if sign > 0 else StudyDirection.MINIMIZE

    def attempt() -> optuna.Study:
        if storage is not None:
            with suppress(KeyError):  # Loading comes first, since a database may be read-only.
                return optuna.load_study(study_name=name, storage=storage)
        return optuna.create_study(
            storage=storage, study_name=name, direction=direction, load_if_exists=True
        )

    return open_patiently(attempt)


def _exact_value(trial: FrozenTrial) -> Number:
    if _EXACT in trial.user_attrs:
        return Fraction(*(int(part, 16) for part in trial.user_attrs[_EXACT]))
    assert trial.value is not None
    return trial.value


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
