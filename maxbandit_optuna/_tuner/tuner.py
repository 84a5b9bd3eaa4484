"""Proposes one point after another, and learns from how they did."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from maxbandit_optuna._tuner import strategies
from maxbandit_optuna._tuner.candidates import at_random, distinct
from maxbandit_optuna._tuner.conditions import Conditions
from maxbandit_optuna._tuner.guard import guarded
from maxbandit_optuna._tuner.hyperparameters import LEAST_RESULTS, Hyperparameters
from maxbandit_optuna._tuner.observations import Observations
from maxbandit_optuna._tuner.point_index import PointIndex
from maxbandit_optuna._tuner.related_arms import RelatedArms
from maxbandit_optuna._tuner.repeats import Repeats
from maxbandit_optuna._tuner.space import Array, Dimension, Space
from maxbandit_optuna._tuner.trial_history import Outcome, Point, TrialHistory
from maxbandit_optuna.policies import AdaptiveThresholdAscent

_LOCAL_STRATEGIES = strategies.trust_region_search, strategies.coordinate_search
_FIRST_TRIALS = 6
# The points to list beyond the number tried, since a trial that ended early stands for many.
_SPARE = 1000


class _Bet(NamedTuple):
    group: Hashable
    strategy: int
    to_beat: tuple[float, float]


class Proposal(NamedTuple):
    point: dict[str, tuple[float, Dimension]]
    active: list[str]  # The parameters that the trial is expected to have.
    is_new: bool
    bet: _Bet | None


class Pending(NamedTuple):
    point: Point
    is_overdue: bool  # Its worker may have died between two suggestions.


class Tuner:
    def __init__(self, n_objectives: int, weighs_cost: bool) -> None:
        self._weighs_cost = weighs_cost
        self.history = TrialHistory(n_objectives)
        self._conditions, self._arms = Conditions(self.history), RelatedArms(self.history)
        self._repeats = Repeats(self.history, self._conditions)
        self._hyperparameters = Hyperparameters()
        self._policies: dict[Hashable, AdaptiveThresholdAscent] = {}

    def tell(self, point: Point, outcome: Outcome, proposal: Proposal | None = None) -> None:
        """Add a finished trial, and pay the strategy that proposed it.

        A strategy is paid only for a record, or near-copies of the best would always win.
        """
        self.history.add(point, outcome)
        self._repeats.add_latest()
        if bet := proposal and proposal.bet:
            is_better = (outcome.progress, *outcome.results) > bet.to_beat
            payoff = outcome.results[0] if is_better and outcome.is_feasible else None
            self._policies[bet.group].tell(bet.strategy, payoff)

    def propose(
        self,
        known: Point,
        arm: str | None,
        pending: Sequence[Pending],
        rng: Generator,
        allows: Callable[[dict[str, float]], bool] | None = None,
    ) -> Proposal | None:
        """Complete a trial. None if no candidate is allowed.

        Args:
            known: The parameters that it is known to have, with NaN for a value yet to be chosen.
            arm: The one of them that is its arm, which says what trials to learn from.
            pending: The trials in flight.
            allows: Says whether a candidate may run, by the values that it is expected to have.
        """
        history = self.history
        if not (len(history) or pending):
            point = {
                name: (self.first_value(kind, rng) if math.isnan(value) else value, kind)
                for name, (value, kind) in known.items()
            }
            return Proposal(point, list(point), True, None)
        history.add_columns([known, *(each.point for each in pending)])
        row = history.row_of(known)
        ranges = {history.columns[name]: dimension for name, (_, dimension) in known.items()}
        with guarded():
            rows = ((history.row_of(point), is_overdue) for point, is_overdue in pending)
            in_flight = [
                each for each, late in rows if not self._conditions.is_cut_short(each, late)
            ]
            is_overlooked = self._repeats.overlooked(rng)
            group = self._arms.group(None if arm is None else history.columns[arm], row, {*ranges})
            group = group.without(is_overlooked & ~history.has_result)
            seen = Observations(
                history, self._conditions, group, row, ranges, in_flight, self._weighs_cost, rng
            )
            strategy, bet = self._choose_strategy(seen, rng)
            try:
                ranked = strategy(seen, self._hyperparameters, rng)
            except (ArithmeticError, np.linalg.LinAlgError):
                self._hyperparameters, ranked = Hyperparameters(), at_random(seen, 1, rng).values
            names = np.array(list(history.columns), object)[seen.columns]

            def active(values: Array) -> Array:
                return np.asarray(seen.active(values[None], np.ones((1, len(values)), bool))[0])

            def is_allowed(values: Array) -> bool:
                if allows is None:
                    return True
                has = active(values)
                return allows(dict(zip(names[has], values[has].tolist(), strict=True)))

            candidates = filter(is_allowed, self._candidates(seen, ranked, len(in_flight), rng))
            values, is_new = self._first_new(seen, candidates, ranges, in_flight, is_overlooked)
            if values is None:
                return None
            is_active = active(values)
        point = dict(zip(names, zip(values.tolist(), seen.dimensions, strict=True), strict=True))
        return Proposal(point, names[is_active].tolist(), is_new, bet)

    def first_value(self, dimension: Dimension, rng: Generator) -> float:
        """A random value for a parameter that no trial has had, and so no model knows."""
        if dimension.is_choice:
            return rng.random() * (dimension.high + 1) // 1
        with np.errstate(all="ignore"):
            space = Space([dimension])
            draws = 3 if self._weighs_cost and space.is_count[0] else 1
            return float(space.from_unit(rng.random(draws).min(keepdims=True))[0])

    def _choose_strategy(
        self, seen: Observations, rng: Generator
    ) -> tuple[strategies.Strategy, _Bet | None]:
        enough = LEAST_RESULTS if seen.front is None else _FIRST_TRIALS
        if seen.n_trials >= enough and seen.is_free.any() and seen.is_flat:
            return strategies.space_filling, None
        # Where results are rare, more random trials would only fail: it stays near those it has.
        is_early = len(seen.leaders) < enough and seen.n_trials < 2 * enough
        if is_early or not seen.is_free.any():
            return strategies.initial_design, None
        if seen.n_own % 2 and seen.has_plateau:
            return strategies.plateau_search, None
        # Global search has a fixed share: it earns few records, but no other leaves a local
        # optimum.
        period = 4 if seen.has_plateau or seen.has_settled_front else 2
        if seen.n_own < _FIRST_TRIALS or seen.n_own % period == 0:
            return strategies.global_search, None
        best = seen.own_leaders[0]
        if not seen.is_good[best]:
            return strategies.trust_region_search, None
        if seen.front is not None:  # Any small step joins a front, so records would say nothing.
            return _LOCAL_STRATEGIES[rng.integers(2)], None
        if seen.group not in self._policies:
            seed = int(rng.integers(2**31))
            self._policies[seen.group] = AdaptiveThresholdAscent(len(_LOCAL_STRATEGIES), seed=seed)
        policy = self._policies[seen.group]
        policy.in_flight = [0] * len(_LOCAL_STRATEGIES)  # A proposal may be dropped without a word.
        choice = policy.ask()
        bet = _Bet(seen.group, choice, (seen.progress[best], seen.scores[best]))
        return _LOCAL_STRATEGIES[choice], bet

    def _candidates(
        self, seen: Observations, ranked: Array, in_flight: int, rng: Generator
    ) -> Iterator[Array]:
        yield from ranked
        yield from distinct(seen, len(self.history) + in_flight + _SPARE, rng)

    def _first_new(
        self,
        seen: Observations,
        candidates: Iterable[Array],
        known: dict[int, Dimension],
        in_flight: list[Array],
        is_overlooked: Array,
    ) -> tuple[Array | None, bool]:
        """The first untried candidate, and whether it counts as new.

        Failing that, it is a point that only failed; and failing that, the best candidate.
        """
        history, taken = self.history, PointIndex()
        for each in in_flight:
            taken.add(each, 0)
        has_failed = ~history.has_result & ~history.is_pruned
        row, best, retry = np.full(len(history.columns), np.nan), None, None
        for values in candidates:
            best = values if best is None else best
            row[seen.columns] = values
            if next(taken.matches(row), None) is not None:
                continue
            repeated = self._repeats.repeated(row, known, is_overlooked)
            if not repeated:
                return values, True
            # Any two of these make it worth another trial.
            doubts = len(repeated) == 1, has_failed[repeated].all(), not seen.has_own_result
            if retry is None and sum(map(bool, doubts)) >= 2:
                retry = values
        return (best, False) if retry is None else (retry, True)
