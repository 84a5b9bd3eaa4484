"""The Pareto front, and the rays along which trials are measured against it."""

import numpy as np

from maxbandit_optuna._tuner.space import Array

# The scale spans at least this many of an objective's best values: a young front is too small.
_LEAST_SPANNED = 5
# The gap from the front's worst to the reference point, as a share of the front's extent.
_MARGIN = 0.3
# Outliers lie below the rest by this many times its span, and are at most this share of the
# distinct values.
_OUTLIER_GAP, _OUTLIER_SHARE = 100, 0.1
FAR = 1e9  # A scaled result this far out is as good as infinite.


class ParetoFront:
    """The Pareto front of the results so far. Higher is better in each objective.

    Attributes:
        points: The results that no other is as good as in every objective.
    """

    def __init__(self, n_objectives: int) -> None:
        self.points: Array = np.empty((0, n_objectives))

    def add(self, point: Array) -> None:
        if not (self.points >= point).all(axis=1).any():
            self.points = np.vstack([self.points[(self.points > point).any(axis=1)], point])

    def scale(self, results: Array, doubts_outliers: bool) -> "Scale":
        """The scale that suits the front, given all `results` with NaN for those that failed.

        A result far below the rest may be a penalty, which would dwarf the true front, or the
        first of a new part of it. One that recurs is a penalty; a lone one if `doubts_outliers`.
        """
        columns = [np.unique(each[np.isfinite(each)], return_counts=True) for each in results.T]
        floors = np.array([_floor(*column, doubts_outliers) for column in columns])
        is_moot = (self.points == -np.inf).all(axis=0) & (len(self.points) > 0)
        whole = self.points[
            ((np.isfinite(self.points) & (self.points >= floors)) | is_moot).all(axis=1)
        ]
        best, worst = np.ones(results.shape[1]), np.zeros(results.shape[1])
        for objective, (values, _) in enumerate(columns):
            if len(whole):
                values = values[values <= whole[:, objective].max()]
            if len(values := values[values >= floors[objective]]):
                best[objective] = values[-1]
                worst[objective] = whole[:, objective].min(initial=values[-_LEAST_SPANNED:][0])
        return Scale(best, worst, floors, is_moot)


def _floor(values: Array, counts: Array, doubts_outliers: bool) -> float:
    """The least of these ascending values that is no outlier."""
    most = min(max(1, int(_OUTLIER_SHARE * len(values))), len(values) - _LEAST_SPANNED)
    if most < 1 or not (doubts_outliers or counts[0] > 1):
        return -np.inf
    lows, leasts = values[:most], values[1 : most + 1]
    with np.errstate(over="ignore", under="ignore"):
        return float(
            leasts[leasts - lows > _OUTLIER_GAP * (values[-1] - leasts)].max(initial=-np.inf)
        )


class Scale:
    """Puts the front's best at 1 in each objective, and the reference point at 0.

    Args:
        floors: A result under one is infinitely poor.
        is_moot: For each objective, whether it always was, and so decides nothing.
    """

    def __init__(self, best: Array, worst: Array, floors: Array, is_moot: Array) -> None:
        self._floors, self._is_moot = floors, is_moot
        # Halved, since the difference of two floats may overflow.
        with np.errstate(under="ignore"):
            self._best, extent = best / 2, best / 2 - worst / 2
        self._extent = np.where(extent > 0, extent, 1)

    def __call__(self, results: Array) -> Array:
        with np.errstate(over="ignore", under="ignore"):
            scaled = 1 + (results / 2 - self._best) / self._extent / (1 + _MARGIN)
        scaled[results < self._floors] = -FAR
        scaled[self._is_moot & ~np.isnan(results)] = 1
        return np.asarray(np.clip(scaled, -FAR, FAR))


def spread_rays(n_objectives: int, count: int, start: float) -> Array:
    """`count` rays, as weights that sum to 1, from `start` on in a low-discrepancy sequence."""
    # Converges to the root of x^n = x + 1, which is the golden ratio for two objectives.
    root = 2.0
    for _ in range(20):
        root = (1 + root) ** (1 / n_objectives)
    steps = root ** -np.arange(1.0, n_objectives)
    shares = (0.5 + (start + np.arange(count))[:, None] * steps) % 1
    return np.asarray(np.diff(np.sort(shares), prepend=0, append=1) + 1e-9)


def reach(scaled: Array, rays: Array) -> Array:
    """How far along each ray each result dominates (a Chebyshev score), by result and ray."""
    reaches: Array = scaled[:, :1] / rays[:, 0]
    for objective in range(1, rays.shape[1]):
        np.minimum(reaches, scaled[:, objective, None] / rays[:, objective], out=reaches)
    return reaches
