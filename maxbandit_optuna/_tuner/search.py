"""Proposes one point after another, and learns from how they did."""

from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from maxbandit_optuna._tuner import ways
from maxbandit_optuna._tuner.candidates import at_random, distinct
from maxbandit_optuna._tuner.fits import LEAST_RESULTS, Fits
from maxbandit_optuna._tuner.guard import guarded
from maxbandit_optuna._tuner.kin import Kin
from maxbandit_optuna._tuner.scene import Scene
from maxbandit_optuna._tuner.space import Array
from maxbandit_optuna._tuner.table import Outcome, Point, Table
from maxbandit_optuna._tuner.tried import Tried
from maxbandit_optuna.policies import AdaptiveThresholdAscent

_CLOSE_WAYS = ways.nearby, ways.along_an_axis
_FIRST_TRIALS = 6
_SPARE = 1000  # Points beyond those tried, since a trial that ended early stands for many.
_MOST_STEPS = 1000  # A range with more is as good as continuous.


class _Bet(NamedTuple):
    family: Hashable
    way: int
    to_beat: tuple[float, float]


class Proposal(NamedTuple):
    point: Point
    active: list[str]  # The parameters that the trial is expected to have.
    is_new: bool
    bet: _Bet | None


class Tuner:
    def __init__(self, weighs_cost: bool = False) -> None:
        self._weighs_cost = weighs_cost
        self._table = Table()
        self._kin, self._fits = Kin(self._table), Fits()
        self._policies: dict[Hashable, AdaptiveThresholdAscent] = {}

    @property
    def is_finite(self) -> bool:
        kinds = self._table.dimensions
        return all(kind.high - kind.low <= _MOST_STEPS * kind.step for kind in kinds)

    def tell(self, point: Point, outcome: Outcome, proposal: Proposal | None = None) -> None:
        """A way is paid only for a record, or near-copies of the best trial would always win."""
        self._table.add(point, outcome)
        if bet := proposal and proposal.bet:
            is_record = outcome.is_good and (outcome.progress, outcome.score) > bet.to_beat
            self._policies[bet.family].tell(bet.way, outcome.score if is_record else None)

    def propose(
        self, known: Point, arm: str | None, pending: Sequence[Point], rng: Generator
    ) -> Proposal:
        """Complete a trial.

        Args:
            known: The parameters that it is known to have, with NaN for a value yet to be chosen.
            arm: The one of them that is its arm, which says what trials to learn from.
            pending: The trials in flight.
        """
        table = self._table
        table.add_columns([known, *pending])
        row, in_flight = table.row_of(known), [table.row_of(point) for point in pending]
        ranges = {table.columns[name]: dimension for name, (_, dimension) in known.items()}
        with guarded():
            family = self._kin.family(None if arm is None else table.columns[arm], row, {*ranges})
            scene = Scene(table, family, row, ranges, in_flight, self._weighs_cost)
            way, bet = self._choose_way(scene, rng)
            try:
                ranked = way(scene, self._fits, rng)
            except (ArithmeticError, ValueError, np.linalg.LinAlgError):
                self._fits, ranked = Fits(), at_random(scene, 1, rng).values
            values, is_new = self._first_new(scene, ranked, row, in_flight, rng)
            is_active = scene.active(values[None], np.ones((1, len(values)), bool))[0]
        names = np.array(list(table.columns), object)[scene.columns]
        point = dict(zip(names, zip(values.tolist(), scene.dimensions, strict=True), strict=True))
        return Proposal(point, names[is_active].tolist(), is_new, bet)

    def _choose_way(self, scene: Scene, rng: Generator) -> tuple[ways.Way, _Bet | None]:
        if len(scene.leaders) < LEAST_RESULTS or not scene.is_free.any():
            return ways.to_start, None
        if scene.n_own % 2 and scene.has_plateau:
            return ways.across_a_plateau, None
        # This way has a fixed share: it earns few records, but no other leaves a local optimum.
        if scene.n_own < _FIRST_TRIALS or scene.n_own % (4 if scene.has_plateau else 2) == 0:
            return ways.anywhere, None
        if scene.family not in self._policies:
            seed = int(rng.integers(2**31))
            self._policies[scene.family] = AdaptiveThresholdAscent(len(_CLOSE_WAYS), seed=seed)
        policy, best = self._policies[scene.family], scene.own_leaders[0]
        policy.in_flight = [0] * len(_CLOSE_WAYS)  # A proposal may be dropped without a word.
        way = policy.ask()
        return _CLOSE_WAYS[way], _Bet(scene.family, way, (scene.progress[best], scene.scores[best]))

    def _first_new(
        self, scene: Scene, ranked: Array, row: Array, in_flight: list[Array], rng: Generator
    ) -> tuple[Array, bool]:
        """The best candidate, if the space has no new point left."""
        table = self._table
        taken = Tried()
        for each in in_flight:
            if not table.is_cut_short(each):
                taken.add(each)

        def candidates() -> Iterator[Array]:
            yield from ranked
            yield from distinct(scene, len(table.tried) + len(taken) + _SPARE, rng)

        row = row.copy()
        for values in candidates():
            row[scene.columns] = values
            if not (
                row in table.tried or row in taken or table.used_up.has(row, scene.known_ranges)
            ):
                return values, True
        return ranked[0], False
