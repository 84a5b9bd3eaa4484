"""The rule for how long a solver runs, and what it starts from.

The policy picks among the solvers that the rule does not pause. The time has three parts.

1. The race. The solvers' first runs are fresh and equally long. A later run starts from the
   solver's own best, so that none is paid for another's work, or afresh if that has just brought
   nothing. The race goes on for as long as a plain strategy has the best result.
2. The lead. The solver with the best result gets one long run, with that result's parameters. The
   run is fresh if it is far longer than the solver's runs so far. A leader whose last run gained
   nothing gets only half, and if that gains nothing either, the next best gets the rest.
3. The relay. Short runs start from the best solution of all.

Further workers go to the next best solvers. The race and the relay shrink with fewer contenders, so
a solver that is alone gets nine tenths of the time for one run.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from maxbandit_optuna._best_of.found import Found, payoff_of
from maxbandit_optuna._best_of.strategies import Run, Strategy
from maxbandit_optuna._best_of.values import Number, is_better

# With k contenders, these parts get (1 - 1/k) times the first share of the time, and at least the
# second. A longer race finds the best solver more surely, and leaves less time for it.
_RACE, _LEAST_RACE = 0.45, 0.05
_RELAY, _LEAST_RELAY = 0.25, 0.025
_TUNED_CONTENDERS = 8  # A tuned solver counts as so many. More give it more runs, and shorter ones.
_FIRST_RUNS = 0.75  # Their share of the race. The rest shows whether the leader still gains.
# Shares of the time. A long run is the longest in the race, and so long a stall loses the lead.
_SHORT, _LONG = 1 / 40, 1 / 8
# A start may trap a solver in a local optimum. So its progress is given up if a fresh run can be
# this many times as long as its runs so far.
_WORTH_A_RESTART = 2


class Turn(NamedTuple):
    seconds: float
    start: Found | None
    is_tuned: bool = True  # If not, it keeps the parameters of the solver's best run.


@dataclass
class _Standing:
    """What a solver has shown so far.

    Its seconds count as they were told, or a solver that gives up at once would keep the lead.
    """

    best: Found | None = None
    given: float = 0.0  # The seconds of its runs.
    stalled: float = 0.0  # The seconds of its runs since the last that gained.
    is_stuck: bool = False  # Whether its last run was from a start, and did not beat it.
    in_flight: int = 0

    def take_in(self, run: Run, found: Found | None) -> None:
        self.in_flight -= 1
        self.given += run.seconds or 0
        beats_start = is_better(payoff_of(found), payoff_of(run.start))
        self.is_stuck = run.start is not None and not beats_start
        if beats_start and is_better(payoff_of(found), payoff_of(self.best)):
            self.best, self.stalled = found, 0.0
        elif not (run.start and beats_start):  # Else another worker got further meanwhile.
            self.stalled += run.seconds or 0


class Turns:
    """Applies the rule to the solvers that take seconds. It keeps one solution for each.

    Args:
        strategies: All strategies.
        workers: The number of runs at once.
        span: The timeout.
        limit: The most seconds that a run may take.

    Attributes:
        span: The seconds of which the rule takes its shares.
        known: A solution from before the call. A solver starts from it until it has a better one.
    """

    def __init__(self, strategies: list[Strategy], workers: int, span: float, limit: float) -> None:
        self._limit = limit
        self._strategies, self._workers, self.span = strategies, workers, span
        self.known: Found | None = None
        self._solvers = {i: _Standing() for i, each in enumerate(strategies) if each.takes_seconds}
        self._best_plain: Number | None = None
        rivals = [each for each in strategies if _is_contender(each)]
        tuned = sum(bool(each.space) for each in rivals if each.takes_seconds)
        contenders = max(1, len(rivals) + (_TUNED_CONTENDERS - 1) * tuned)
        doubt = 1 - 1 / contenders
        self._race, self._relay = max(_LEAST_RACE, _RACE * doubt), _LEAST_RELAY
        if any(each.takes_start for each in strategies):
            self._relay = max(_LEAST_RELAY, _RELAY * doubt)
        self._first = _FIRST_RUNS * self._race / contenders

    @property
    def short_seconds(self) -> float:
        """The length of the shortest run that the rule plans."""
        return min(self._first, _SHORT) * self.span

    def best_of(self, arm: int) -> Found | None:
        return self._solvers[arm].best

    def paused(self, left: float, able: set[int]) -> set[int]:
        """The solvers that must wait, of those that are `able` to run in the seconds `left`."""
        if self._is_relay(left):
            builders = {arm for arm in able if self._strategies[arm].takes_start}
            return able - builders if builders else set()
        if not self._is_lead(left):
            return set()
        ranking = sorted((arm for arm in able if self._solvers[arm].given), key=self._rank)
        if ranking and self._solvers[ranking[0]].in_flight:
            return set(ranking[self._workers :])
        return set(ranking[1:])

    def begin(self, arm: int, left: float, best_of_all: Found | None) -> Turn:
        solver = self._solvers[arm]
        solver.in_flight += 1
        if self._is_relay(left):
            seconds = max(self.short_seconds, self._relay * self.span / len(self._solvers))
            return Turn(_or_all(seconds, left), best_of_all, is_tuned=False)
        start = solver.best
        if is_better(payoff_of(self.known), payoff_of(start)):
            start = self.known
        if solver.is_stuck:
            start = None
        if solver.given and self._is_lead(left):
            seconds = left - self._relay * self.span
            if self._is_doubtful_leader(solver):
                seconds /= 2
            # A known solution may have taken far longer than a fresh run could.
            if not self.known and min(seconds, self._limit) > _WORTH_A_RESTART * solver.given:
                start = None
            return Turn(seconds, start, is_tuned=False)
        seconds = self._first * self.span
        if not self._strategies[arm].space:  # A tuner needs runs that it can compare.
            seconds = max(seconds, min(solver.given, _LONG * self.span))
        return Turn(seconds, start)

    def tell(self, run: Run, found: Found | None) -> None:
        """Take in a run of any strategy. `found` is None if it failed."""
        strategy = self._strategies[run.arm]
        if strategy.takes_seconds:
            self._solvers[run.arm].take_in(run, found)
        elif _is_contender(strategy) and is_better(payoff_of(found), self._best_plain):
            self._best_plain = payoff_of(found)

    def _is_doubtful_leader(self, solver: _Standing) -> bool:
        has_rival = len(self._solvers) > 1
        is_best = not self._is_beaten(payoff_of(solver.best))
        return has_rival and is_best and 0 < solver.stalled < _LONG * self.span

    def _is_beaten(self, payoff: Number | None) -> bool:
        """Whether a solver has a better result than this."""
        return any(is_better(payoff_of(each.best), payoff) for each in self._solvers.values())

    def _is_relay(self, left: float) -> bool:
        return left < self._relay * self.span + self.short_seconds / 2

    def _is_lead(self, left: float) -> bool:
        if left > (1 - self._race + self._first / 2) * self.span:
            return False
        return self._best_plain is None or self._is_beaten(self._best_plain)

    def _rank(self, arm: int) -> tuple[float, Number]:
        """A key that sorts the best solver first, of those that have not stalled for long."""
        solver = self._solvers[arm]
        strikes = solver.stalled // (_LONG * self.span)
        return strikes, -solver.best.payoff if solver.best else math.inf


def _is_contender(strategy: Strategy) -> bool:
    return strategy.takes_seed and not strategy.is_improver


def _or_all(seconds: float, available: float) -> float:
    """The seconds, or all that is available if less than half as much again would remain."""
    return seconds if available > 1.5 * seconds else available
