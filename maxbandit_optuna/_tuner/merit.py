"""What a candidate is worth: its expected improvement, its chance to succeed, and its cost."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtri

from maxbandit_optuna._tuner.fits import LEAST_RESULTS, RESULTS, Fits
from maxbandit_optuna._tuner.process import Process
from maxbandit_optuna._tuner.scene import Scene, rank_shares
from maxbandit_optuna._tuner.space import Array

_BLUNTING = 0.05  # Normal scores would make a spike of the best few trials.
_FEW_NUMBERS, _EDGE_PENALTY, _LOCAL_EDGE_PENALTY = 8, 0.4, 0.3
_CAUTION = 4  # The power of the chance to succeed.
_SAFE_SHARE = 0.7  # Of the usual success's margin, under which a candidate is all but ruled out.
_ELBOW_ROOM = 0.1  # Around a trial in flight.
_THRIFT = 0.5  # The power of the cost.
_STAKE = 0.3  # Of all that was spent, which one trial should not risk.


class Lens(NamedTuple):
    """Shows the models a box of the unit cube as if it were the whole."""

    centre: Array | float = 0.5
    width: Array | float = 1.0
    is_local: bool = False

    def __call__(self, units: Array) -> Array:
        return np.asarray((units - self.centre) / self.width + 0.5) if self.is_local else units

    def clip(self, units: Array) -> Array:
        low, high = self.centre - self.width / 2, self.centre + self.width / 2
        return np.asarray(np.minimum(np.maximum(units, low), high))


class Merit:
    """Models of some of a scene's trials. Calling it gives the log of each candidate's worth.

    Args:
        is_modest: Whether to improve on the model's best mean. The best result may be mere luck.
    """

    def __init__(
        self, scene: Scene, trials: Array, lens: Lens, fits: Fits, is_modest: bool = False
    ) -> None:
        self._scene, self._lens, self._fits = scene, lens, fits
        is_good = scene.is_good[trials]
        self._results: Process | None = None
        self._success = self._cost = None
        if is_good.sum() >= LEAST_RESULTS:
            self._model_results(trials[is_good], trials[~is_good], is_modest)
        if not is_good.all():
            margins = _margins(is_good, scene.violations[trials])
            self._success = self._process("success", trials, margins)
            # Constraints have a margin of their own, and failures anywhere lower the usual one.
            usual = self._success.fitted[is_good].mean() if is_good.any() else -math.inf
            has_constraints = (scene.violations[trials] > 0).sum() == (~is_good).sum()
            self._safe_margin = 0.0 if has_constraints else usual - (1 - _SAFE_SHARE) * abs(usual)
        if (costed := trials[scene.costs[trials] > 0]).size:
            logs = np.log(scene.costs[costed]) - self._prior_cost(scene.units[costed])
            self._cost = self._process("cost", costed, logs)
            spent = np.nanmean(scene.costs) * scene.n_trials
            self._log_stake = math.log(_STAKE * spent)

    def __call__(self, units: Array) -> Array:
        if self._results is None:
            return -self._drawbacks(units)
        seen = self._lens(units)
        mean, variance = self._results.predict(seen)
        spread, gain = np.sqrt(variance), mean + self._prior_mean(seen) - self._mark
        return np.asarray(np.log(spread) + log_improvement(gain / spread) - self._drawbacks(units))

    def expected(self, units: Array) -> Array:
        """With the mean in place of the improvement."""
        assert self._results is not None
        seen = self._lens(units)
        mean = self._results.predict(seen)[0] + self._prior_mean(seen)
        return np.asarray(mean - self._drawbacks(units))

    def _drawbacks(self, units: Array) -> Array:
        drawbacks = np.zeros(len(units))
        for other in self._scene.pending:
            gaps = (units - other) / self._lens.width
            gaps = np.where(self._scene.space.is_choice, gaps != 0, gaps)
            gaps[np.isnan(units) & np.isnan(other)] = 0
            drawbacks += 20 * np.exp(-np.nansum(gaps * gaps, axis=1) / _ELBOW_ROOM**2)
        if self._success:
            mean, variance = self._success.predict(self._lens(units))
            drawbacks -= _CAUTION * log_ndtr(mean / np.sqrt(variance + self._success.noise))
            drawbacks += 100 * np.maximum(self._safe_margin - mean, 0)
        if self._cost:
            mean, variance = self._cost.predict(self._lens(units))
            mean += self._prior_cost(units)
            excess = mean + 2 * np.sqrt(variance) - self._log_stake
            drawbacks += _THRIFT * mean + 10 * np.maximum(excess, 0)
        elif self._scene.weighs_cost:
            drawbacks += _THRIFT * self._prior_cost(units)
        return drawbacks

    def _process(self, subject: str, trials: Array, targets: Array) -> Process:
        units = self._lens(self._scene.units[trials])
        return self._fits.process(self._scene, subject, self._lens.is_local, units, targets)

    def _model_results(self, trials: Array, failed: Array, is_modest: bool) -> None:
        scene = self._scene
        targets = -ndtri((scene.rank_shares(trials) + _BLUNTING) / (1 + _BLUNTING))
        targets = (targets - targets.mean()) / (targets.std() or 1)
        units = self._lens(scene.units[trials])
        count = max(1.0, np.mean(~np.isnan(units[:, ~scene.space.is_choice]), axis=0).sum())
        least = _LOCAL_EDGE_PENALTY * self._lens.is_local
        # 180 is one over the variance of a uniform number's squared distance from the middle.
        self._edge = max(least, _EDGE_PENALTY * (1 - _FEW_NUMBERS / count)) * math.sqrt(180 / count)
        prior = self._prior_mean(units)
        self._results = self._process(RESULTS, trials, targets - prior)
        self._mark = (self._results.fitted + prior if is_modest else targets).max()
        if len(failed) or len(scene.pending):
            self._avoid(self._results, np.concatenate([scene.units[failed], scene.pending]))

    def _avoid(self, known: Process, units: Array) -> None:
        """Take it that these points, which have no result, did worse than expected and the best."""
        units = self._lens(units)
        units = units[~(np.abs(units - 0.5) > 2).any(axis=1)]
        mean, variance = known.predict(units)
        lies = np.minimum(mean, self._mark - self._prior_mean(units))
        targets = np.concatenate([known.targets, lies - np.sqrt(variance + known.noise)])
        units = np.concatenate([known.units, units])
        self._results = Process(units, known.is_choice, targets, known.shifts)

    def _prior_mean(self, units: Array) -> Array | float:
        """With many numbers, nearly all that is unknown lies in corners, which are seldom best."""
        if not self._edge:
            return 0.0
        squares = (units[:, ~self._scene.space.is_choice] - 0.5) ** 2
        return np.asarray(self._edge * np.nansum(1 / 12 - squares, axis=1))

    def _prior_cost(self, units: Array) -> Array:
        """The log cost that is expected before any is seen: a count, as of trees, costs more."""
        return np.asarray(np.nansum(units[:, self._scene.space.is_count] - 0.5, axis=1))


def _margins(is_good: Array, violations: Array) -> Array:
    """Above zero for a success. Constraints, where trials have them, show how near the edge is."""
    sizes = np.ones(len(is_good))
    for is_side in (is_good & (violations <= 0), violations > 0):
        if is_side.any():
            sizes[is_side] = 2 - 2 * rank_shares(np.abs(violations[is_side]))
    return np.where(is_good, sizes, -sizes)


def log_improvement(z: Array) -> Array:
    """ln E max(0, z + a standard normal), in a form that does not underflow."""
    z = np.minimum(np.maximum(z, -1e3), 25)
    return np.asarray(np.log(1 / math.sqrt(2 * math.pi) + z / 2 * erfcx(-z / 2**0.5)) - z * z / 2)
