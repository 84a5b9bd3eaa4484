"""The penalties on candidates, which are taken from the log of the improvement.

Each function here returns a function of the candidates, or None if its penalty does not apply.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import log_ndtr

from maxbandit_optuna._tuner.objective_model import Fit
from maxbandit_optuna._tuner.observations import Observations
from maxbandit_optuna._tuner.space import Array
from maxbandit_optuna._tuner.trust_region import TrustRegion

Penalty = Callable[[Array], Array]

_ELBOW_ROOM = 0.1  # The distance to keep from a trial in flight, as a share of the region's width.
_CAUTION, _CONSTRAINT_CAUTION = 4, 2  # The powers of the chances to succeed, and to be feasible.
# The spread that constraints are scaled to. Over 1, it loosens the surrogate's floor on doubt: most
# constraints are smooth.
_CONSTRAINT_SPREAD = 3
# A candidate is all but ruled out under this share of the usual success's margin.
_SAFE_SHARE = 0.7
_THRIFT = 0.5  # The power of the cost.
_STAKE = 0.3  # One trial should not risk this share of all that was spent.


def crowding(seen: Observations, trials: Array, region: TrustRegion, fit: Fit) -> Penalty | None:
    def penalty(units: Array) -> Array:
        total = np.zeros(len(units))
        for other in seen.pending:
            gaps = (units - other) / region.width
            gaps = np.where(seen.space.is_choice, gaps != 0, gaps)
            gaps[np.isnan(units) & np.isnan(other)] = 0
            total += 20 * np.exp(-np.nansum(gaps * gaps, axis=1) / _ELBOW_ROOM**2)
        return total

    return penalty if len(seen.pending) else None


def failure(seen: Observations, trials: Array, region: TrustRegion, fit: Fit) -> Penalty | None:
    """The penalty for a candidate's chance to fail.

    A trial that stopped when it had broken a constraint is left to `infeasibility`.
    """
    trials = trials[seen.has_result[trials] | ~seen.is_infeasible[trials]]
    has_result = seen.has_result[trials]
    if has_result.all() or not has_result.any():
        return None
    success = fit("success", trials, np.where(has_result, 1.0, -1.0))
    # Failures that strike anywhere lower the usual margin.
    usual = success.fitted[has_result].mean()
    safe_margin = usual - (1 - _SAFE_SHARE) * abs(usual)

    def penalty(units: Array) -> Array:
        mean, variance = success.predict(region.magnified(units))
        chance = log_ndtr(mean / np.sqrt(variance + success.noise))
        return np.asarray(100 * np.maximum(safe_margin - mean, 0) - _CAUTION * chance)

    return penalty


def infeasibility(
    seen: Observations, trials: Array, region: TrustRegion, fit: Fit
) -> Penalty | None:
    """The penalty for the chance to break constraints, from a surrogate with an output for each."""
    trials = trials[seen.has_result[trials] | seen.is_infeasible[trials]]
    constraints = seen.constraints[trials]
    if not constraints.size:
        return None
    # A trial that lacks a constraint does not break it.
    kept = np.fmin(np.fmin.reduce(constraints) / 2, -0.05)
    targets = np.where(np.isnan(constraints), kept, constraints).T
    # A constraint that never changes would only reward doubt, which is greatest in the corners.
    targets = targets[np.ptp(targets, axis=1) > 1e-12]
    if not len(targets):
        return None
    targets *= _CONSTRAINT_SPREAD / targets.std(axis=1, keepdims=True)
    model = fit("constraints", trials, targets)

    def penalty(units: Array) -> Array:
        mean, variance = model.predict(region.magnified(units))
        chances = log_ndtr(-mean / np.sqrt(variance + model.noise))
        return np.asarray(-_CONSTRAINT_CAUTION * chances.sum(axis=0))

    return penalty


def expense(seen: Observations, trials: Array, region: TrustRegion, fit: Fit) -> Penalty | None:
    def prior(units: Array) -> Array:
        """The log cost that is expected before any is seen: a count, as of trees, costs more."""
        return np.asarray(np.nansum(units[:, seen.space.is_count] - 0.5, axis=1))

    costed = trials[seen.costs[trials] > 0]
    if not costed.size:
        return (lambda units: _THRIFT * prior(units)) if seen.weighs_cost else None
    cost = fit("cost", costed, np.log(seen.costs[costed]) - prior(seen.units[costed]))
    log_stake = math.log(_STAKE * np.nanmean(seen.costs) * seen.n_trials)

    def penalty(units: Array) -> Array:
        mean, variance = cost.predict(region.magnified(units))
        mean += prior(units)
        excess = mean + 2 * np.sqrt(variance) - log_stake
        return np.asarray(_THRIFT * mean + 10 * np.maximum(excess, 0))

    return penalty


PENALTIES = crowding, failure, infeasibility, expense
