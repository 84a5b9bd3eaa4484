"""The rule for how long a solver runs, and what it starts from.

The policy picks among the solvers that the rule does not pause. The time has three parts.

1. **The race.** A solver's first run lasts a fortieth of the time, and each later one twice as long
   as all its runs so far, up to an eighth. A run that gains on the solver's own best is followed by
   one from there, and any other by a fresh one. So no solver is paid for another's work.
2. **The long run.** The solver with the best result runs until the relay, with the parameters of
   that result. It starts from there, unless its last run from a start gained nothing. Further
   workers go to the next best solvers. While a plain strategy leads, the race goes on instead.
3. **The relay.** Short runs start from the best solution of all.

With k contenders, the race has 0.6 (1 - 1/k) of the time and the relay 0.18 (1 - 1/k), so a solver
that is alone gets nearly all of it for one run. A tuned solver counts as three.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from maxbandit_optuna._best_of.found import Found, payoff_of
from maxbandit_optuna._best_of.strategies import Run, Strategy
from maxbandit_optuna._best_of.values import Number, is_better, rounded

# These are shares of the time. A longer race finds the best solver more surely, above all one that
# is slow to show anything, and leaves less time for it.
_RACE, _LEAST_RACE = 0.6, 0.075
_RELAY, _LEAST_RELAY = 0.18, 0.025
_FIRST, _LONGEST_IN_RACE = 1 / 40, 1 / 8
_GROWTH = 2
_TUNED_CONTENDERS = 3
# A run has gained if it adds this share of the solver's progress since its first result. Less is
# taken for the polishing of a local optimum.
_LEAST_GAIN = 0.02


class Turn(NamedTuple):
    seconds: float
    start: Found | None
    is_long: bool = False  # If so, it keeps the parameters of the solver's best run.


@dataclass
class _Standing:
    """What a solver has shown so far."""

    best: Found | None = None
    first_payoff: float = math.nan
    spent: float = 0.0
    has_failed: bool = False  # In its last run.
    has_gained: bool = True  # In its last run.
    gains_from_starts: bool = True  # In its last run from a start.
    in_flight: int = 0


class Turns:
    """Applies the rule to the solvers that take seconds. It keeps one solution for each.

    Args:
        strategies: All strategies.
        workers: The number of runs at once.

    Attributes:
        span: The seconds of which the rule takes its shares.
        known: A solution from before the call. A solver starts from it until it has a better one.
    """

    def __init__(self, strategies: list[Strategy], workers: int, span: float) -> None:
        self._strategies, self._workers, self.span = strategies, workers, span
        self.known: Found | None = None
        self._solvers = {i: _Standing() for i, each in enumerate(strategies) if each.takes_seconds}
        self._best_plain: Number | None = None
        rivals = [each for each in strategies if each.takes_seed and not each.is_improver]
        tuned = sum(bool(each.space) for each in rivals if each.takes_seconds)
        doubt = 1 - 1 / max(1, len(rivals) + (_TUNED_CONTENDERS - 1) * tuned)
        self._race, self._relay = max(_LEAST_RACE, _RACE * doubt), _LEAST_RELAY
        if any(each.takes_start for each in strategies):
            self._relay = max(_LEAST_RELAY, _RELAY * doubt)

    @property
    def first_seconds(self) -> float:
        return _FIRST * self.span

    def best_of(self, arm: int) -> Found | None:
        return self._solvers[arm].best

    def paused(self, left: float, able: set[int]) -> set[int]:
        """The solvers that must wait, of those that are `able` to run in the seconds `left`."""
        if self._is_relay(left):
            builders = {arm for arm in able if self._strategies[arm].takes_start}
            return able - builders if builders else set()
        if not self._is_long(left):
            return set()
        ranking = sorted((arm for arm in able if self._solvers[arm].spent), key=self._rank)
        if not ranking or self._solvers[ranking[0]].best is None:
            return set()
        if self._solvers[ranking[0]].in_flight:
            return set(ranking[self._workers :])
        return set(ranking[1:])

    def begin(self, arm: int, left: float, best_of_all: Found | None) -> Turn:
        solver, first = self._solvers[arm], self.first_seconds
        solver.in_flight += 1
        own = solver.best
        if is_better(payoff_of(self.known), payoff_of(own)):
            own = self.known
        if self._is_relay(left):
            seconds = max(first, self._relay * self.span / len(self._solvers))
            return Turn(seconds if left > 1.5 * seconds else left, best_of_all)
        if solver.spent and self._is_long(left):
            is_from_own = solver.gains_from_starts or own is self.known
            return Turn(left - self._relay * self.span, own if is_from_own else None, True)
        seconds = min(_GROWTH * solver.spent, _LONGEST_IN_RACE * self.span)
        if (race_left := left - (1 - self._race) * self.span) > 0:
            seconds = min(seconds, race_left)
        return Turn(max(first, seconds), own if solver.has_gained else None)

    def tell(self, run: Run, found: Found | None, seconds: float) -> None:
        """Take in a run of any strategy. `found` is None if it failed."""
        strategy = self._strategies[run.arm]
        if not strategy.takes_seconds:
            is_rival = strategy.takes_seed and not strategy.takes_start
            if is_rival and is_better(payoff_of(found), self._best_plain):
                self._best_plain = payoff_of(found)
            return
        solver = self._solvers[run.arm]
        solver.in_flight -= 1
        solver.spent += max(seconds, 1e-9)
        solver.has_failed, solver.has_gained = found is None, False
        # A solver that only hands back its start has shown nothing.
        to_beat = [each.payoff for each in (solver.best, run.start) if each]
        if found and all(found.payoff > each for each in to_beat):
            payoff = rounded(found.payoff)
            if solver.best is None:
                solver.first_payoff, solver.has_gained = payoff, True
            else:
                gain = payoff - rounded(solver.best.payoff)
                solver.has_gained = gain >= _LEAST_GAIN * (payoff - solver.first_payoff)
            solver.best = found
        if run.start:
            solver.gains_from_starts = solver.has_gained

    def _is_relay(self, left: float) -> bool:
        # Less than a short run's time before the relay is no use for a long run.
        return left < self._relay * self.span + self.first_seconds / 2

    def _is_long(self, left: float) -> bool:
        if left > (1 - self._race) * self.span + self.first_seconds / 2:
            return False
        if self._best_plain is None:
            return True
        return any(is_better(payoff_of(s.best), self._best_plain) for s in self._solvers.values())

    def _rank(self, arm: int) -> tuple[bool, Number]:
        """A key that sorts the best solver first, and those whose last run failed last."""
        solver = self._solvers[arm]
        return solver.has_failed, -solver.best.payoff if solver.best else math.inf
