"""The surrogate: a Gaussian process (Rasmussen and Williams, 2006, chapters 2 and 5)."""

import math

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import Bounds, minimize

from maxbandit_optuna._tuner.space import Array

_JITTER = 1e-6
_STEPS = 12
# The prior on the hyperparameters, all of which are logs: a mean, and standard deviations.
# The prior length scale, to be multiplied by the root of the number of inputs that a point has.
_LENGTH = 0.35
_CHOICE_WEIGHT, _TREND, NOISE = -2.0, 0.5, -4.0
_WEIGHT_SPREAD, _SPREAD = 1.2, 2.0
# The farthest that a hyperparameter moves from its prior mean, in standard deviations.
_WIDEST = 5.0


class _Encoder:
    """Turns points of the unit cube into features. A choice has one for each level in the data."""

    def __init__(self, units: Array, is_choice: Array) -> None:
        self._numbers, choices = np.flatnonzero(~is_choice), np.flatnonzero(is_choice)
        self.n_numbers, self.n_choices = len(self._numbers), len(choices)
        self.owners = self._numbers  # The input of each feature.
        if self.n_choices:
            levels = np.sort(_or_else(units[:, choices], -1.0), axis=0).T
            is_first = np.ones(levels.shape, bool)
            is_first[:, 1:] = levels[:, 1:] != levels[:, :-1]
            self._choices, self._levels = choices[is_first.nonzero()[0]], levels[is_first]
            self.owners = np.concatenate([self._numbers, self._choices])

    def __call__(self, units: Array) -> tuple[Array, Array]:
        """The features of the Matérn kernel, and those of the trend."""
        numbers = _or_else(units[:, self._numbers] - 0.5, 0.0)
        parts = [numbers, 4 * numbers * numbers]
        if self.n_choices:
            matches = _or_else(units[:, self._choices], -1.0) == self._levels
            parts.insert(1, matches * math.sqrt(0.5))
        trend = np.concatenate(parts, axis=1)
        return trend[:, : len(self.owners)], trend


class GaussianProcess:
    """A Gaussian process: a constant, a Matérn 5/2 kernel, an additive quadratic trend and noise.

    The constant and the overall variance have closed forms. The hyperparameters are the logs of
    each input's inverse squared length, of the trend's variance, and of the noise's.

    Args:
        units: A row for each point. NaN is an input that it lacks.
        targets: One for each point, or a row of those for each of several outputs. Outputs share
            the hyperparameters, and so one factorisation.
        shifts: How far each hyperparameter is from its prior mean.
        usual_noise: The prior mean of the log of the noise's variance.
    """

    def __init__(
        self,
        units: Array,
        is_choice: Array,
        targets: Array,
        shifts: Array,
        usual_noise: float = NOISE,
    ) -> None:
        self.units, self.is_choice, self.targets, self.shifts = units, is_choice, targets, shifts
        self.usual_noise = usual_noise
        self._encoder = _Encoder(units, is_choice)
        self._local, self._trend = self._encoder(units)
        self._trend_kernel = self._trend @ self._trend.T
        inputs = max(1.0, np.count_nonzero(~np.isnan(units)) / len(units))
        weights = _CHOICE_WEIGHT * is_choice - math.log(_LENGTH**2 * inputs)
        self._prior = np.concatenate([weights, [_TREND - math.log(inputs / 6), usual_noise]])
        self._condition()

    def fit(self) -> None:
        """Move the hyperparameters towards their most probable values."""
        spread = np.array([_WEIGHT_SPREAD] * len(self.is_choice) + [_SPREAD] * 2)

        def loss(normals: Array) -> tuple[float, Array]:
            self.shifts = spread * normals
            value, gradient = self._evidence_loss()
            return value + normals @ normals / 2, spread * gradient + normals

        found = minimize(
            loss,
            np.clip(self.shifts / spread, -_WIDEST, _WIDEST),
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(-_WIDEST, _WIDEST),
            options={"maxfun": _STEPS, "maxiter": _STEPS, "ftol": 1e-3},
        )
        if not np.array_equal(self.shifts, spread * found.x):
            self.shifts = spread * found.x
            self._condition()

    def _condition(self) -> None:
        settings = np.exp(self._prior + self.shifts)
        weights, self._trend_weight, self._noise = settings[:-2], settings[-2], settings[-1]
        self._scales = np.sqrt(5 * weights)[self._encoder.owners]
        # Also for a level that the data lack, and that so has no feature.
        self._choice_norm = 2.5 * weights[self.is_choice].sum()
        self._scaled, self._norms = self._scale(self._local)
        self._distances = self._distances_to(self._scaled, self._norms)
        self._decay = np.exp(-self._distances)
        kernel = _matern(self._distances, self._decay) + self._trend_weight * self._trend_kernel
        kernel.flat[:: len(kernel) + 1] += self._noise + _JITTER
        factor, failure = lapack.dpotrf(kernel.T, lower=True, overwrite_a=True)
        if failure:
            raise np.linalg.LinAlgError("the kernel matrix is not positive definite")
        self._log_determinant = 2 * np.log(factor.diagonal()).sum()
        self._whiten = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        ones, white = self._whiten.sum(axis=1), self.targets @ self._whiten.T
        self._constant = (white @ ones)[..., None] / (ones @ ones)
        white -= self._constant * ones
        self._dual = white @ self._whiten
        # One imagined residual keeps the variance from vanishing on a plateau.
        self._variance = ((white * white).sum(axis=-1, keepdims=True) + 1) / (len(ones) + 1)

    @property
    def fitted(self) -> Array:
        """The mean at each point of the data."""
        return np.asarray(self.targets - (self._noise + _JITTER) * self._dual)

    @property
    def noise(self) -> Array:
        return np.asarray(self._noise * self._variance)

    def predict(self, units: Array) -> tuple[Array, Array]:
        """The predicted mean and variance at each point, without noise."""
        local, trend = self._encoder(units)
        distances = self._distances_to(*self._scale(local))
        kernel = _matern(distances, np.exp(-distances))
        kernel += (self._trend_weight * trend) @ self._trend.T
        white = kernel @ self._whiten.T
        unseen = self._encoder.n_choices / 2 - _squares(local[:, self._encoder.n_numbers :])
        total = 1 + self._trend_weight * (_squares(trend) + unseen)
        variance = self._variance * np.maximum(total - _squares(white), 1e-12)
        return self._constant + self._dual @ kernel.T, variance

    def _scale(self, local: Array) -> tuple[Array, Array]:
        scaled = local * self._scales
        return scaled, _squares(scaled[:, : self._encoder.n_numbers]) + self._choice_norm

    def _distances_to(self, scaled: Array, norms: Array) -> Array:
        squares: Array = (-2 * scaled) @ self._scaled.T
        squares += norms[:, None]
        squares += self._norms
        return np.asarray(np.sqrt(np.abs(squares, out=squares), out=squares))

    def _evidence_loss(self) -> tuple[float, Array]:
        """The negative log marginal likelihood and its gradient: equations 5.8 and 5.9."""
        self._condition()
        # The mean over outputs, which are seldom independent evidence.
        value = ((len(self.units) + 1) * np.log(self._variance).mean() + self._log_determinant) / 2
        duals = np.atleast_2d(self._dual / np.sqrt(self._variance * self._variance.size))
        slope = self._whiten.T @ self._whiten
        slope -= duals.T @ duals
        by_square = slope * (1 + self._distances) * self._decay  # Times -1/6.
        scaled = self._scaled
        by_feature = by_square.sum(axis=1) @ scaled**2 - (scaled * (by_square @ scaled)).sum(axis=0)
        by_input = np.bincount(self._encoder.owners, by_feature, len(self.is_choice)) / -6
        by_trend = self._trend_weight * np.vdot(slope, self._trend_kernel) / 2
        return value, np.append(by_input, [by_trend, self._noise * slope.trace() / 2])


def _matern(distances: Array, decay: Array) -> Array:
    kernel: Array = distances * (1 / 3)
    kernel += 1
    kernel *= distances
    kernel += 1
    kernel *= decay
    return kernel


def _squares(rows: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->i", rows, rows))


def _or_else(values: Array, absent: float) -> Array:
    return np.where(np.isnan(values), absent, values)
