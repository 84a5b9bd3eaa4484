"""Decides which run comes next."""

import math
from collections.abc import Callable

import numpy as np

from maxbandit_optuna._best_of.found import Found, payoff_of
from maxbandit_optuna._best_of.job import Outcome
from maxbandit_optuna._best_of.overrun import Overrun
from maxbandit_optuna._best_of.strategies import Run, Strategy
from maxbandit_optuna._best_of.trials import Stored
from maxbandit_optuna._best_of.tuning import Group, Tuning
from maxbandit_optuna._best_of.turns import Turns
from maxbandit_optuna._best_of.values import Number, is_better, rounded
from maxbandit_optuna.policies import Policy

_FREE_PROPOSING = 0.01  # The share of a timeout for the proposals that no run has paid for yet.
_MOST_RECALLED = 300  # A tuner gets so many of the best stored runs, and as many of the others.
# The shares of `trial_timeout` that a solver's run is to take: its first, whose set-up cost is not
# known, and any other. A run that reaches the limit is lost.
_FIRST_OF_LIMIT, _MOST_OF_LIMIT = 0.25, 0.9
_SHORTEST = 0.25  # The shortest run that is worth a solver's set-up, as a share of a short run.
_MOST_FOR_IMPROVERS = 0.05  # The share of a timeout that may be kept for them at its end.


class Chooser:
    """Chooses each run.

    The policy picks the strategy, its tuner the parameters, and `Turns` the seconds and the start.
    """

    def __init__(
        self,
        strategies: list[Strategy],
        policy: Callable[..., Policy],
        rng: np.random.Generator,
        workers: int,
        timeout: float,
        trial_timeout: float = math.inf,
    ) -> None:
        self._strategies, self._rng, self._workers = strategies, rng, workers
        self._is_timed, self._limit = timeout < math.inf, trial_timeout
        arms = list(enumerate(strategies))
        self._policy = policy(len(strategies), seed=int(rng.integers(2**31)))
        self._policy.improving |= {arm for arm, each in arms if each.space or each.is_solver}
        allowance = _FREE_PROPOSING * timeout / len(strategies)
        self._tunings = {
            arm: Tuning(each.space, rng, workers, allowance) for arm, each in arms if each.space
        }
        self._groups: dict[int, Group] = {}  # By the identity of each tuned run in flight.
        self._seconds: list[list[float]] = [[] for _ in strategies]  # The last few run times.
        self._active = {arm for arm, each in arms if each.takes_seed}
        self._deterministic = [arm for arm, each in arms if not each.takes_seed]  # Yet to run.
        for arm in self._deterministic:
            self._policy.retire(arm)
        self._improvers = {arm for arm, each in arms if each.is_improver}
        self._overruns = {arm: Overrun() for arm, each in arms if each.takes_seconds}
        self._turns = Turns(strategies, workers, timeout, trial_timeout)
        self._incumbent: Found | None = None  # The best run that has a solution.
        self._has_result = False

    def next_run(self, seconds_left: float) -> Run | None:
        """The next run, or None if no strategy can run now and end in time."""
        if self._deterministic:
            return Run(self._deterministic.pop(0), self._new_seed(), {})
        self._retire_slow(seconds_left)
        if self._overruns or self._improvers:
            seconds_left -= self._kept_for_improvers()
            self._policy.paused = self._paused(seconds_left)
        if self._active <= self._policy.paused:
            return None
        arm, seed = self._policy.ask(), self._new_seed()
        if arm in self._overruns:
            return self._timed_run(arm, seed, seconds_left)
        return self._tuned(Run(arm, seed, {}, None, self._start_for(arm, self._incumbent)))

    def likely_seconds(self, run: Run) -> float:
        if run.seconds is not None:
            return run.seconds
        return max(self._seconds[run.arm][-2:], default=math.inf)

    def goes_alone(self, run: Run) -> bool:
        """Whether the run must not share a batch, where its seconds or its start would go stale.

        A command takes far longer than its trip, and gains nothing by a batch.
        """
        return self._strategies[run.arm].is_solver or self._strategies[run.arm].is_command

    def to_beat(self, run: Run) -> Number | None:
        """The payoff above which the run's solution may win or be built on."""
        if run.seconds is None or not self._strategies[run.arm].takes_start:
            return payoff_of(self._incumbent)
        return payoff_of(self._turns.best_of(run.arm))

    def tell(self, run: Run, outcome: Outcome, found: Found | None, seconds_left: float) -> None:
        payoff = None if outcome.payoff is None else rounded(outcome.payoff)
        self._pay(run.arm, payoff, outcome.seconds)
        if group := self._groups.pop(id(run), None):
            self._tunings[run.arm].tell(group, run.params, payoff, outcome.seconds)
        if found:
            self._consider(found)
        if not self._overruns:
            return
        if not self._has_result and seconds_left > 0:  # Workers may have been slow to start.
            self._turns.span = min(self._turns.span, seconds_left + outcome.seconds)
        self._has_result = True
        self._turns.tell(run, found)
        if run.seconds is not None:
            self._overruns[run.arm].tell(run.seconds, outcome.seconds + outcome.copying)

    def build_on(self, known: list[Found | None]) -> None:
        """Take in the solutions from before the call."""
        for found in filter(None, known):
            self._consider(found)
        self._turns.known = self._incumbent

    def recall(self, stored: list[Stored]) -> None:
        """Take in the runs of earlier calls. Solvers race anew, since their solutions are gone."""
        for run, payoff, seconds in stored:
            if not self._strategies[run.arm].is_solver:
                self._pay(run.arm, None if payoff is None else rounded(payoff), seconds)
            if payoff is not None and run.arm in self._deterministic:
                self._deterministic.remove(run.arm)
        for arm, tuning in self._tunings.items():
            own = [each for each in stored if each.run.arm == arm]
            own.sort(key=lambda each: math.inf if each.payoff is None else -each.payoff)
            others = own[_MOST_RECALLED :: math.ceil(len(own) / _MOST_RECALLED) or 1]
            for run, payoff, seconds in reversed(own[:_MOST_RECALLED] + others):
                tuning.recall(run.params, None if payoff is None else rounded(payoff), seconds)

    def _retire_slow(self, seconds_left: float) -> None:
        for arm in self._active - self._overruns.keys():
            # One slow run on each worker is no evidence, since a first call may compile or import.
            if len(recent := self._seconds[arm]) > self._workers and min(recent) > seconds_left:
                self._active.remove(arm)
                self._policy.retire(arm)

    def _kept_for_improvers(self) -> float:
        """The seconds that solvers leave at the end, for their last solution to be improved."""
        usual = sum(min(self._seconds[arm][-2:], default=0) for arm in self._improvers)
        return min(2 * usual, _MOST_FOR_IMPROVERS * self._turns.span)

    def _paused(self, left: float) -> frozenset[int]:
        shortest = _SHORTEST * self._turns.short_seconds
        able = {
            arm
            for arm, overrun in self._overruns.items()
            if not overrun.runs or overrun.fitting(left) >= shortest
        }
        paused = (self._overruns.keys() - able) | self._turns.paused(left, able)
        if self._incumbent is None:
            paused |= self._improvers
        return frozenset(paused)

    def _timed_run(self, arm: int, seed: int, left: float) -> Run:
        turn, overrun = self._turns.begin(arm, left, self._incumbent), self._overruns[arm]
        if overrun.runs:
            most = overrun.fitting(_MOST_OF_LIMIT * self._limit)
        else:
            most = _FIRST_OF_LIMIT * self._limit
        shortest = _SHORTEST * min(self._turns.short_seconds, _FIRST_OF_LIMIT * self._limit)
        seconds = max(shortest, min(turn.seconds, overrun.fitting(left), most))
        run = Run(arm, seed, {}, seconds, self._start_for(arm, turn.start))
        if not turn.is_tuned and (best := self._turns.best_of(arm)):
            return run._replace(params=best.params)
        return self._tuned(run)

    def _start_for(self, arm: int, start: Found | None) -> Found | None:
        if self._strategies[arm].takes_start and start and start.solution is not None:
            return start
        return None

    def _tuned(self, run: Run) -> Run:
        if run.arm in self._tunings:
            params, group = self._tunings[run.arm].next_params()
            run = run._replace(params=params)
            self._groups[id(run)] = group
        return run

    def _new_seed(self) -> int:
        return int(self._rng.integers(2**31))

    def _consider(self, found: Found) -> None:
        if found.solution is not None and is_better(found.payoff, payoff_of(self._incumbent)):
            self._incumbent = found

    def _pay(self, arm: int, payoff: float | None, seconds: float) -> None:
        """Tell the policy a run's payoff and, under a timeout, its seconds.

        The policy forgives one slow first call, so it is not told those of the other workers.
        """
        recent = self._seconds[arm] = [*self._seconds[arm][-3 - self._workers :], seconds]
        is_charged = self._is_timed and len(recent) >= self._workers
        self._policy.tell(arm, payoff, seconds if is_charged else None)
