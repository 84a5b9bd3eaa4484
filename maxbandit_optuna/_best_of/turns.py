"""The rule for how long a solver runs, and what it starts from.

The policy picks among the solvers that the rule does not pause. The time has three parts.

1. The race. The solvers' first runs are fresh and equally long, and their later ones grow. Each
   starts from the solver's own best, so that none is paid for another's work. If such a run gains
   nothing, the next is fresh.
2. The lead. Only the solver with the best result runs, with the parameters of that result. It goes
   on from there in growing runs, or afresh if it has stalled or has had little time so far. Once it
   has gained nothing for a third of the time, the next best gets all the rest for one run, as it
   does on a second worker. While a plain strategy has the best result, the race goes on instead.
3. The relay. Short runs start from the best solution of all.

The race and the relay shrink with fewer contenders, so a solver that is alone gets nine tenths of
the time for one run.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from maxbandit_optuna._best_of.found import Found, payoff_of
from maxbandit_optuna._best_of.strategies import Run, Strategy
from maxbandit_optuna._best_of.values import Number, is_better, rounded

# With k contenders, these parts get (1 - 1/k) times the first share of the time, and at least the
# second. A longer race finds the best solver more surely, and leaves less time for it.
_RACE, _LEAST_RACE = 0.7, 0.05
_RELAY, _LEAST_RELAY = 0.2, 0.025
_TUNED_CONTENDERS = 8  # A tuned solver counts as so many. More give it more runs, and shorter ones.
_FIRST_RUNS = 0.6  # Their share of the race. Longer ones let a slow starter show what it can do.
_GROWTH = 1.5  # A run's length, over that of all the solver's runs so far.
_SHORT, _LONGEST_IN_RACE, _PATIENCE = 1 / 40, 1 / 8, 1 / 3  # Shares of the time.
# A start may trap a solver in a local optimum. So the leader's progress is given up if a fresh run
# can be this many times as long as its runs so far.
_WORTH_A_RESTART = 8
# A run has gained if it adds this share of the solver's progress since its first result. Less is
# taken for the polishing of a local optimum.
_LEAST_GAIN = 0.02


class Turn(NamedTuple):
    seconds: float
    start: Found | None
    is_tuned: bool = True  # If not, it keeps the parameters of the solver's best run.


@dataclass
class _Standing:
    """What a solver has shown so far."""

    best: Found | None = None
    first_payoff: float = math.nan
    last_gain: float = math.nan  # The payoff of the last run that gained.
    is_stuck: bool = False  # Whether its last run was from a start, and gained nothing.
    spent: float = 0.0
    stalled: float = 0.0  # The seconds of its runs since the last that gained.
    in_flight: int = 0

    def take_in(self, run: Run, found: Found | None, seconds: float) -> None:
        # Runs side by side count as one, and a coarse clock must not hide a run.
        seconds = max(seconds, 1e-9) / self.in_flight
        self.in_flight -= 1
        self.spent += seconds
        # A solver that only hands back its start has shown nothing.
        is_new = found is not None and is_better(found.payoff, payoff_of(run.start))
        is_best = is_new and is_better(payoff_of(found), payoff_of(self.best))
        if run.start and is_new and not is_best:
            return  # Another worker got further meanwhile, which is no sign of a stall.
        # A solver that fails at once must not keep the lead for free.
        self.stalled += seconds if found else max(seconds, run.seconds or 0)
        self.is_stuck = run.start is not None
        if not (found and is_best):
            return
        payoff = rounded(found.payoff)
        if self.best is None:
            self.first_payoff = self.last_gain = payoff
        if payoff - self.last_gain >= _LEAST_GAIN * (payoff - self.first_payoff):
            self.last_gain, self.stalled, self.is_stuck = payoff, 0.0, False
        self.best = found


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
        ranking = sorted((arm for arm in able if self._solvers[arm].spent), key=self._rank)
        if ranking and self._solvers[ranking[0]].in_flight:
            return set(ranking[self._workers :])
        return set(ranking[1:])

    def begin(self, arm: int, left: float, best_of_all: Found | None) -> Turn:
        solver = self._solvers[arm]
        solver.in_flight += 1
        if self._is_relay(left):
            seconds = max(self.short_seconds, self._relay * self.span / len(self._solvers))
            return Turn(_or_all(seconds, left), best_of_all, is_tuned=False)
        own = solver.best
        if is_better(payoff_of(self.known), payoff_of(own)):
            own = self.known
        if solver.spent and self._is_lead(left):
            seconds, start = self._leading(arm, left - self._relay * self.span, own)
            return Turn(seconds, start, is_tuned=False)
        seconds = self._first * self.span
        if not self._strategies[arm].space:  # A tuner needs runs that it can compare.
            seconds = max(seconds, min(_GROWTH * solver.spent, _LONGEST_IN_RACE * self.span))
        return Turn(seconds, None if solver.is_stuck else own)

    def tell(self, run: Run, found: Found | None, seconds: float) -> None:
        """Take in a run of any strategy. `found` is None if it failed."""
        strategy = self._strategies[run.arm]
        if strategy.takes_seconds:
            self._solvers[run.arm].take_in(run, found, seconds)
        elif _is_contender(strategy) and is_better(payoff_of(found), self._best_plain):
            self._best_plain = payoff_of(found)

    def _leading(self, arm: int, rest: float, own: Found | None) -> tuple[float, Found | None]:
        """The seconds and the start of a run in the lead, of which `rest` seconds are left."""
        solver = self._solvers[arm]
        if own is None or not self._strategies[arm].takes_start:
            return rest, None
        if self._is_beaten(payoff_of(solver.best)):
            return rest, None if solver.is_stuck else own
        if not self.known:  # That may have taken far longer than a fresh run could.
            longest = min(rest, self._limit)
            if longest > _WORTH_A_RESTART * solver.spent:
                return rest, None
            if solver.stalled and longest > (to_last_gain := solver.spent - solver.stalled):
                # Up to half is held back for the next best, in case this run gains nothing either.
                seconds = max(rest / min(2, len(self._solvers)), _GROWTH * to_last_gain)
                return _or_all(seconds, rest), None
        return _or_all(max(self._first * self.span, _GROWTH * solver.spent), rest), own

    def _is_beaten(self, payoff: Number | None) -> bool:
        """Whether a solver has a better result than this."""
        return any(is_better(payoff_of(each.best), payoff) for each in self._solvers.values())

    def _is_relay(self, left: float) -> bool:
        return left < self._relay * self.span + self.short_seconds / 2

    def _is_lead(self, left: float) -> bool:
        if left > (1 - self._race) * self.span + self.short_seconds / 2:
            return False
        return self._best_plain is None or self._is_beaten(self._best_plain)

    def _rank(self, arm: int) -> tuple[float, Number]:
        """A key that sorts the best solver first, of those that have not stalled for long."""
        solver = self._solvers[arm]
        strikes = solver.stalled // (_PATIENCE * self.span)
        return strikes, -solver.best.payoff if solver.best else math.inf


def _is_contender(strategy: Strategy) -> bool:
    return strategy.takes_seed and not strategy.is_improver


def _or_all(seconds: float, available: float) -> float:
    """The seconds, or all that is available if less than half as much again would remain."""
    return seconds if available > 1.5 * seconds else available
