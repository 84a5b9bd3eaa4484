"""The generalized extreme value distribution. SciPy's fit is too slow to run in a policy."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_GUMBEL_SCALE = math.sqrt(6) / math.pi  # The scale of a Gumbel whose standard deviation is 1.


class GEV(NamedTuple):
    location: float
    scale: float
    shape: float  # Positive for a heavy upper tail, 0 for Gumbel.

    def chance_above(self, value: float) -> float:
        z = (value - self.location) / self.scale
        if self.shape * z <= -1:
            return float(self.shape > 0)
        reduced = math.log1p(self.shape * z) / self.shape if self.shape else z
        return -math.expm1(-math.exp(min(-reduced, 700)))


def fit_gev(sample: Sequence[float]) -> GEV | None:
    """A GEV fitted by maximum likelihood, or else a Gumbel fitted by moments.

    It is None if the sample has no spread.
    """
    from scipy.optimize import minimize  # Slow to import, and only this policy needs it.

    values, counts = np.unique(sample, return_counts=True)
    mean, spread = float(np.mean(sample)), float(np.std(sample))
    if len(values) < 2 or not 0 < spread < math.inf:
        return None
    fitted = gumbel = np.array([-np.euler_gamma * _GUMBEL_SCALE, math.log(_GUMBEL_SCALE), 0.0])
    if len(values) > 3:
        with np.errstate(all="ignore"):
            result = minimize(
                _negative_log_likelihood,
                gumbel,
                ((values - mean) / spread, counts / len(sample)),
                method="Nelder-Mead",
                options={
                    "initial_simplex": np.vstack([gumbel, gumbel + np.diag([0.3, 0.3, -0.1])]),
                    "xatol": 1e-3,
                    "maxfev": 400,
                },
            )
        # At a shape of -1 or less the likelihood has no maximum.
        if result.success and result.x[2] > -0.99:
            fitted = result.x
    location, log_scale, shape = fitted.tolist()
    return GEV(mean + spread * location, spread * math.exp(log_scale), shape)


def _negative_log_likelihood(
    parameters: NDArray[np.float64], values: NDArray[np.float64], shares: NDArray[np.float64]
) -> float:
    location, log_scale, shape = parameters
    z = (values - location) * np.exp(-log_scale)
    if shape <= -1 or min(shape * z[0], shape * z[-1]) <= -1:
        return math.inf
    reduced = np.log1p(shape * z) / shape if shape else z
    return float(log_scale + shares @ ((1 + shape) * reduced + np.exp(-reduced)))
