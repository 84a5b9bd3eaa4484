"""Chooses the parameters of one strategy's runs, in a small share of their time."""

import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution

from maxbandit_optuna._tuner.codec import Codec
from maxbandit_optuna._tuner.space import Array, Space
from maxbandit_optuna._tuner.trial_history import Outcome, Point
from maxbandit_optuna._tuner.tuner import Pending, Proposal, Tuner

# The share of the runs' time that proposals may take. It leaves room for bookkeeping within a fifth
# of all time.
_SHARE = 0.17
_NEAR = math.log(0.002), math.log(0.1)  # The range of a neighbour's distance, in the unit cube.
_AT_ONCE = 32  # The neighbours made at once. NumPy makes this many in the time of one.

Params = dict[str, Any]


@dataclass(eq=False)
class Group:
    """A proposal, and the runs at it and near it. The tuner learns only of the best of them."""

    proposal: Proposal
    in_flight: int = 0
    runs: int = 0
    seconds: float = 0.0
    best: tuple[float, Params] | None = None


class Tuning:
    """Tunes one strategy's parameters.

    A proposal takes milliseconds. Until its runs have paid for that, they try its neighbours.

    Args:
        space: The strategy's parameters.
        rng: The source of all random choices.
        workers: The number of runs at once, which all wait for the one tuner.
        allowance: The seconds that proposals may take before any run has paid for them. If it is
            infinite, every run gets a proposal, and the clock has no say.
    """

    def __init__(
        self,
        space: dict[str, BaseDistribution],
        rng: np.random.Generator,
        workers: int,
        allowance: float,
    ) -> None:
        self._codecs = {name: Codec(each) for name, each in space.items()}
        self._space = Space([codec.dimension for codec in self._codecs.values()])
        self._rng, self._workers, self._allowance = rng, workers, allowance
        self._tuner = Tuner(1, weighs_cost=allowance < math.inf)
        self._groups: list[Group] = []  # The groups that the tuner has not been told of.
        self._queued: list[Array] = []

    def next_params(self) -> tuple[Params, Group]:
        began = time.perf_counter()
        if self._allowance > 0 or not self._groups:
            self._propose()
        group = self._groups[-1]
        self._queued = self._queued or self._neighbours(group.proposal)
        pairs = zip(self._codecs.items(), self._queued.pop().tolist(), strict=True)
        params = {name: codec.decode(number) for (name, codec), number in pairs}
        group.in_flight += 1
        self._allowance -= time.perf_counter() - began
        return params, group

    def tell(self, group: Group, params: Params, payoff: float | None, seconds: float) -> None:
        self._allowance += _SHARE * seconds / self._workers
        group.in_flight, group.runs = group.in_flight - 1, group.runs + 1
        group.seconds += seconds
        if payoff is not None and (group.best is None or payoff > group.best[0]):
            group.best = payoff, params

    def recall(self, params: Params, payoff: float | None, seconds: float) -> None:
        """Take in a run of an earlier call."""
        self._tuner.tell(self._point(params), self._outcome(payoff, seconds))

    def _propose(self) -> None:
        for group in [each for each in self._groups if not each.in_flight]:
            self._groups.remove(group)
            payoff, params = group.best or (None, None)
            point = group.proposal.point if params is None else self._point(params)
            outcome = self._outcome(payoff, group.seconds / group.runs)
            self._tuner.tell(point, outcome, group.proposal)
        unknown = {name: (math.nan, codec.dimension) for name, codec in self._codecs.items()}
        pending = [Pending(group.proposal.point, False) for group in self._groups]
        proposal = self._tuner.propose(unknown, None, pending, self._rng)
        assert proposal
        self._groups.append(Group(proposal))
        self._queued = [self._values(proposal)]

    def _neighbours(self, proposal: Proposal) -> list[Array]:
        """Random points near the proposal, with the same categorical choices.

        Even a strategy that ignores its seed gains from them.
        """
        centre = self._space.to_unit(self._values(proposal))
        scales = np.exp(self._rng.uniform(*_NEAR, (_AT_ONCE, 1))) * ~self._space.is_choice
        steps = scales * self._rng.standard_normal(scales.shape)
        reflected = 1 - np.abs(1 - np.abs(centre + steps))
        return list(self._space.from_unit(reflected))

    def _values(self, proposal: Proposal) -> Array:
        return np.array([proposal.point[name][0] for name in self._codecs], float)

    def _point(self, params: Params) -> Point:
        return {name: (c.encode(params[name]), c.dimension) for name, c in self._codecs.items()}

    def _outcome(self, payoff: float | None, seconds: float) -> Outcome:
        cost = seconds if self._allowance < math.inf else math.nan
        if payoff is None:
            return Outcome([math.nan], -1, {}, cost)
        return Outcome([payoff], math.inf, {}, cost)
