"""Shows failed candidates to TPE, which would take a region that fails for an unexplored one."""

import math
from collections.abc import Sequence

import optuna
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState, create_trial

from maxbandit_sklearn._arm import Arm, Draw
from maxbandit_sklearn._messages import quiet_optuna


class TPEStudy:
    """A study in memory that follows one arm's trials, with the worst score for each failure."""

    def __init__(self, sampler: BaseSampler, arm: Arm) -> None:
        with quiet_optuna():
            self._study = optuna.create_study(sampler=sampler, direction="maximize")
        self._arm = arm
        self._space = {name: kind.distribution for name, kind in arm.dimensions.items()}
        self._copied: set[int] = set()
        self._in_flight: dict[int, optuna.Trial] = {}

    def propose(self, trials: Sequence[FrozenTrial], number: int) -> Draw:
        # With only failures to go by, TPE would draw near some of them.
        has_success = any(trial.state == TrialState.COMPLETE for trial in trials)
        for trial in trials:
            if trial.state.is_finished() and trial.number not in self._copied:
                if trial.number in self._in_flight:  # Another draw may have taken its place.
                    self._study.tell(self._in_flight.pop(trial.number), state=TrialState.FAIL)
                if has_success:
                    self._copy(trial)
        self._in_flight[number] = self._study.ask(self._space)
        return self._in_flight[number].params

    def _copy(self, trial: FrozenTrial) -> None:
        self._copied.add(trial.number)
        draw = self._arm.draw_of(trial)
        if draw is not None and trial.state != TrialState.PRUNED:
            copy = create_trial(
                params=draw,
                distributions=self._space,
                value=-math.inf if trial.value is None else trial.value,
                system_attrs=trial.system_attrs,  # They hold the constraints.
            )
            self._study.add_trial(copy)
