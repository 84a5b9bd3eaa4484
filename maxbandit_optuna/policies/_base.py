"""What every policy shares: checks, counts and tie-breaking."""

import math
import random
from abc import ABC, abstractmethod
from numbers import Integral


class Policy(ABC):
    """Chooses among `n_arms` arms. A subclass writes `scores` and `learn`.

    Attributes:
        pulls: For each arm, the pulls that were told, failed ones included.
        in_flight: For each arm, the pulls that were asked for and not yet told.
        improving: The arms whose payoffs may get better with use, as they do under a tuner.
            It is for a policy of your own: the default one goes by the payoffs.
        paused: The arms that `ask` passes over for now. Assign a new set to change them.
    """

    uses_cost = False
    paused: frozenset[int] = frozenset()

    def __init__(self, n_arms: int, *, seed: int | None = None) -> None:
        self.n_arms = check_count("n_arms", n_arms)
        self.pulls = [0] * self.n_arms
        self.in_flight = [0] * self.n_arms
        self.improving: set[int] = set()
        self._retired: set[int] = set()
        self._rng = random.Random(None if seed is None else int(seed))

    def ask(self) -> int:
        """The index of the arm to pull next."""
        scores, barred = self.scores(), self._barred()
        for arm in barred:
            scores[arm] = -math.inf
        top = max(scores)
        if scores.count(top) == 1:
            arm = scores.index(top)
        else:
            tied = [i for i, score in enumerate(scores) if score == top and i not in barred]
            if not tied:
                raise ValueError("every arm is retired or paused")
            arm = self._rng.choice(tied)
        self.in_flight[arm] += 1
        return arm

    def tell(self, arm: int, payoff: float | None, cost: float | None = None) -> None:
        """Record a pull, asked for or not. Higher is better, and None or NaN is a failed pull.

        Only a policy whose `uses_cost` is true takes `cost` into account.
        """
        if type(arm) is not int or not 0 <= arm < self.n_arms:
            arm = self._check_arm(arm)
        if payoff is not None:
            payoff = _check_number("payoff", payoff)
            if payoff != payoff:
                payoff = None
        if cost is not None:
            cost = _check_number("cost", cost)
            if not 0 <= cost < math.inf:
                raise ValueError(f"cost must be finite and not negative, not {cost!r}")
        self.learn(arm, payoff, cost)
        self.pulls[arm] += 1
        if self.in_flight[arm]:
            self.in_flight[arm] -= 1

    def retire(self, arm: int) -> None:
        """Never choose this arm again, as when it has nothing new to offer."""
        self._retired.add(self._check_arm(arm))

    @abstractmethod
    def scores(self) -> list[float]:
        """A new list with a score for each arm. The highest is pulled; the seed breaks ties."""

    @abstractmethod
    def learn(self, arm: int, payoff: float | None, cost: float | None) -> None:
        """Take in a checked pull, before `pulls` counts it. Users call `tell`."""

    def _barred(self) -> set[int]:
        if self.paused:
            return self._retired | self.paused
        return self._retired

    def _started(self) -> list[int]:
        return list(map(int.__add__, self.pulls, self.in_flight))

    def _check_arm(self, arm: int) -> int:
        if not isinstance(arm, Integral) or not 0 <= arm < self.n_arms:
            raise ValueError(f"arm must be an integer from 0 to {self.n_arms - 1}, not {arm!r}")
        return int(arm)


def check_count(name: str, value: float) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or value < 1:
        raise ValueError(f"{name} must be an integer of at least 1, not {value!r}")
    return int(value)


def _check_number(name: str, value: float) -> float:
    try:
        return float(value + 0)  # The addition refuses strings, which float() would parse.
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a number or None, not {value!r}") from None
