"""Keeps a policy in step with a study's storage."""

from bisect import insort
from collections.abc import Callable, Collection
from operator import mul

from optuna.distributions import CategoricalDistribution
from optuna.trial import FrozenTrial, TrialState

from maxbandit_optuna._feed import Feed, by_number
from maxbandit_optuna._pulls import Cost, choice_index, cost_of, values_of
from maxbandit_optuna.policies import Policy

_ENOUGH_ARMS = 6
_RECHECK = 20  # The number of trials after which a used-up arm is checked again for new points.
_CROWD = 10**9  # With so many pulls in flight, an arm is chosen only if all are.


class History:
    """Tells the policy of each finished trial once, whoever ran it.

    Nothing here is a state of record: a new History rebuilds it all from the feed.

    Args:
        new_policy: Makes a policy from the number of arms, and a number to vary its seed by.

    Attributes:
        is_optional: Whether some trial has had a result and parameters, but not the arm.
        chosen: The arms of unfinished trials, known here before storage has them.
    """

    def __init__(
        self,
        name: str,
        distribution: CategoricalDistribution,
        new_policy: Callable[[int, int], Policy],
        feed: Feed,
    ) -> None:
        self.name, self.distribution, self._new_policy = name, distribution, new_policy
        self.is_optional = False
        self.chosen: dict[int, int] = {}
        self._used_up: set[int] = set()
        self._feed, self._told = feed, 0
        self._finished: list[list[FrozenTrial]] = [[] for _ in distribution.choices]
        self._arms = {int(distribution.to_internal_repr(each)) for each in distribution.choices}
        self._untried = self._arms.copy()
        self._improving: set[int] = set()
        self._has_result = False
        self._start_policy(0)

    @property
    def has_tried_enough(self) -> bool:
        """Whether enough arms were tried to tell if the arm parameter branches the space.

        A long list need not be tried in full, which could take the whole study.
        """
        return not self._untried or sum(map(bool, self._finished)) >= _ENOUGH_ARMS

    def update(self, signs: list[int], cost: Cost) -> None:
        while self._told < len(self._feed.finished):
            self._tell(self._feed.finished[self._told], signs, cost)
            self._told += 1
            if self._told % _RECHECK == 0:
                self._used_up.clear()

    def choose(self, number: int, avoided: Collection[int] = ()) -> int:
        in_flight = [0] * len(self._finished)
        for other, trial in self._feed.unfinished.items():
            if other != number:
                stored = None if trial is None else self.arm_of(trial)
                if (arm := self.chosen.get(other) if stored is None else stored) is not None:
                    in_flight[arm] += 1
        for arm in avoided:
            in_flight[arm] += _CROWD
        self.policy.in_flight = in_flight
        return self.policy.ask()

    def choose_with_new_point(self, number: int, has_new_point: Callable[[int], bool]) -> int:
        """Choose an arm that has an untried point, or any arm if none has one."""
        while len(self._used_up) < len(self._finished):
            arm = self.choose(number, self._used_up)
            if arm in self._used_up:  # The others are retired.
                break
            if has_new_point(arm):
                return arm
            self._used_up.add(arm)
        return self.choose(number)

    def arm_of(self, trial: FrozenTrial) -> int | None:
        return choice_index(trial, self.name, self.distribution)

    def trials_of(self, arm: int, other_than: int) -> list[FrozenTrial]:
        trials = self._finished[arm].copy()
        for number, trial in self._feed.unfinished.items():
            if trial is not None and number != other_than and self.arm_of(trial) == arm:
                insort(trials, trial, key=by_number)
        return trials

    def _start_policy(self, salt: int) -> None:
        self.policy = self._new_policy(len(self._finished), salt)
        for arm in set(range(len(self._finished))) - self._arms:
            self.policy.retire(arm)  # A repeated choice is stored as its first occurrence.
        if isinstance(self.policy, Policy):
            self.policy.improving |= self._improving

    def _tell(self, trial: FrozenTrial, signs: list[int], cost: Cost) -> None:
        arm, values = self.arm_of(trial), values_of(trial)
        if arm is None:
            self.is_optional |= values is not None and bool(trial.params)
            return
        is_tuned = len(trial.params) > 1
        if values and not self._has_result:
            self._has_result = True
            # Failures that every arm shared, as from a bug, would leave the study to this one.
            if is_tuned and 1 < len(self._arms) < sum(map(len, self._finished)) / 2:
                self._forget_pulls()
        self._pay(arm, values and list(map(mul, signs, values)), cost_of(trial, cost))
        insort(self._finished[arm], trial, key=by_number)
        self._untried.discard(arm)
        if is_tuned and trial.state == TrialState.COMPLETE and isinstance(self.policy, Policy):
            self._improving.add(arm)
            self.policy.improving.add(arm)

    def _forget_pulls(self) -> None:
        self._start_policy(self._told)

    def _pay(self, arm: int, payoffs: list[float] | None, cost: float | None) -> None:
        payoff = payoffs[0] if payoffs else None
        if cost is None:
            self.policy.tell(arm, payoff)
        else:
            self.policy.tell(arm, payoff, cost=cost)
