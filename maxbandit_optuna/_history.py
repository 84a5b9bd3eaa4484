"""Keeps a policy in step with a study's storage."""

from bisect import insort
from collections.abc import Collection

from optuna.distributions import CategoricalDistribution
from optuna.trial import FrozenTrial

from maxbandit_optuna._feed import Feed, by_number
from maxbandit_optuna._pulls import Cost, choice_index, cost_of, result_of
from maxbandit_optuna.policies import Policy

_ENOUGH_ARMS = 6
_CROWD = 10**9  # With so many pulls in flight, an arm is chosen only if all are.


class History:
    """Tells the policy of each finished trial once, whoever ran it.

    Nothing here is a state of record: a new History rebuilds it all from the feed.

    Attributes:
        is_optional: Whether some trial has had a result and parameters, but not the arm.
        chosen: The arms of unfinished trials, known here before storage has them.
        used_up: The arms that have no new point left.
    """

    def __init__(
        self, name: str, distribution: CategoricalDistribution, policy: Policy, feed: Feed
    ) -> None:
        self.name, self.distribution, self.policy = name, distribution, policy
        self.is_optional = False
        self.chosen: dict[int, int] = {}
        self.used_up: set[int] = set()
        self._feed, self._told = feed, 0
        self._finished: list[list[FrozenTrial]] = [[] for _ in distribution.choices]
        self._untried: set[int] = set()
        for arm, choice in enumerate(distribution.choices):
            if distribution.to_internal_repr(choice) == arm:
                self._untried.add(arm)
            else:
                policy.retire(arm)  # A repeated choice is stored as its first occurrence.

    @property
    def has_tried_enough(self) -> bool:
        """To tell whether the arm branches the space, without spending a study on a long list."""
        return not self._untried or sum(map(bool, self._finished)) >= _ENOUGH_ARMS

    def update(self, sign: int, cost: Cost) -> None:
        while self._told < len(self._feed.finished):
            self._tell(self._feed.finished[self._told], sign, cost)
            self._told += 1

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

    def arm_of(self, trial: FrozenTrial) -> int | None:
        return choice_index(trial, self.name, self.distribution)

    def trials_of(self, arm: int, other_than: int) -> list[FrozenTrial]:
        trials = self._finished[arm].copy()
        for number, trial in self._feed.unfinished.items():
            if trial is not None and number != other_than and self.arm_of(trial) == arm:
                insort(trials, trial, key=by_number)
        return trials

    def _tell(self, trial: FrozenTrial, sign: int, cost: Cost) -> None:
        arm, result = self.arm_of(trial), result_of(trial)
        if arm is None:
            self.is_optional |= result is not None and bool(trial.params)
            return
        payoff, spent = None if result is None else sign * result, cost_of(trial, cost)
        if spent is None:
            self.policy.tell(arm, payoff)
        else:
            self.policy.tell(arm, payoff, cost=spent)
        insort(self._finished[arm], trial, key=by_number)
        self._untried.discard(arm)
        if result is not None and len(trial.params) > 1 and isinstance(self.policy, Policy):
            self.policy.improving.add(arm)
