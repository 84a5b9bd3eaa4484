"""Keeps a policy in step with a study's storage."""

from bisect import bisect_left, insort
from collections.abc import Sequence
from operator import attrgetter

from optuna import Study
from optuna.distributions import CategoricalDistribution
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial

from maxbandit_optuna._optuna_private import stored_trials
from maxbandit_optuna._pulls import Cost, cost_of, result_of
from maxbandit_optuna.policies import Policy

_number = attrgetter("number")


class History:
    """Tells the policy of each finished trial once, whoever ran it.

    A cursor over trial numbers, and the unfinished numbers behind it, keep the work for each trial
    constant. Nothing here is a state of record: a new History rebuilds it all from storage.
    """

    def __init__(
        self, name: str, distribution: CategoricalDistribution, policy: Policy, cost: Cost
    ) -> None:
        self.name = name
        self.distribution = distribution
        self.policy = policy
        self._cost = cost
        self._cursor = 0
        # The arm of each unfinished trial, known here before storage has it.
        self._unfinished: dict[int, int | None] = {}
        self._running: list[tuple[int, FrozenTrial]] = []
        self._finished: list[list[FrozenTrial]] = [[] for _ in distribution.choices]
        for arm, choice in enumerate(distribution.choices):
            if distribution.to_internal_repr(choice) != arm:
                policy.retire(arm)  # A repeated choice is stored as its first occurrence.

    def choose(self, study: Study, trial: FrozenTrial, as_of_ask: bool) -> int:
        self.update(study, as_of_ask)
        in_flight = [0] * len(self._finished)
        for number, arm in self._unfinished.items():
            if arm is not None and number != trial.number:
                in_flight[arm] += 1
        self.policy.in_flight = in_flight
        arm = self.policy.ask()
        if trial.number in self._unfinished:
            self._unfinished[trial.number] = arm
        return arm

    def update(self, study: Study, as_of_ask: bool = False) -> None:
        trials = stored_trials(study, as_of_ask)
        end = trials[-1].number + 1 if trials else 0
        while self._cursor < end:
            self._unfinished[self._cursor] = None
            self._cursor += 1
        sign = 1 if study.direction == StudyDirection.MAXIMIZE else -1
        self._running = []
        for number in list(self._unfinished):
            trial = _find(trials, number)
            if trial is None:
                continue
            arm = self.arm_of(trial)
            if trial.state.is_finished():
                if arm is not None:
                    self._tell(arm, trial, sign)
                del self._unfinished[number]
            elif arm is not None:
                self._unfinished[number] = arm
                self._running.append((arm, trial))

    def arm_of(self, trial: FrozenTrial) -> int | None:
        try:
            return int(self.distribution.to_internal_repr(trial.params[self.name]))
        except (KeyError, ValueError):
            return None

    def was_chosen(self, trial: FrozenTrial) -> bool:
        return self._unfinished.get(trial.number) is not None

    def trials_of(self, arm: int) -> list[FrozenTrial]:
        trials = self._finished[arm].copy()
        for running_arm, trial in self._running:
            if running_arm == arm:
                insort(trials, trial, key=_number)
        return trials

    def describes(self, study: Study) -> bool:
        """Whether all that was read so far is also this study's past."""
        trials = stored_trials(study)
        read = (trial for finished in self._finished for trial in finished)
        return len(trials) >= self._cursor and all(_find(trials, t.number) == t for t in read)

    def _tell(self, arm: int, trial: FrozenTrial, sign: int) -> None:
        result, cost = result_of(trial), cost_of(trial, self._cost)
        payoff = None if result is None else sign * result
        if cost is None:
            self.policy.tell(arm, payoff)
        else:
            self.policy.tell(arm, payoff, cost=cost)
        insort(self._finished[arm], trial, key=_number)
        if result is not None and len(trial.params) > 1 and isinstance(self.policy, Policy):
            self.policy.improving.add(arm)


def _find(trials: Sequence[FrozenTrial], number: int) -> FrozenTrial | None:
    if number < len(trials) and trials[number].number == number:
        return trials[number]
    # A database can show a trial before another worker has committed an earlier one.
    index = bisect_left(trials, number, key=_number)
    return trials[index] if index < len(trials) and trials[index].number == number else None
