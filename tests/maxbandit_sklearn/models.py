"""Estimators whose scores, times and accidents are known. X is a column of its row numbers."""

import os
import signal
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from sklearn.base import BaseEstimator

X = np.arange(20.0)[:, None]
clock = SimpleNamespace(now=0.0, starts=[])  # For tests in which no time really passes.


class Known(BaseEstimator):
    """Scores `quality`, plus much for the fold and a little noise."""

    def __init__(self, quality=0.0, noise=0.01, pause=0.0):
        self.quality, self.noise, self.pause = quality, noise, pause

    def fit(self, X, y=None):
        time.sleep(self.pause * np.random.default_rng().random() ** 3)
        return self

    def score(self, X, y=None):
        row = int(X[0, 0])
        luck = np.random.default_rng([row, int(1e9 * self.quality)]).normal()
        return self.quality + 0.1 * np.sin(row) + self.noise * luck


class Slow(BaseEstimator):
    """Moves the clock by `seconds` for each of its `size`, on all rows. Larger is better."""

    def __init__(self, size=1, seconds=1.0, quality=0.0, power=1):
        self.size, self.seconds, self.quality, self.power = size, seconds, quality, power

    def fit(self, rows, y=None):
        clock.starts.append((clock.now, self.size, self.quality))
        clock.now += self.size * self.seconds * (len(rows) / len(X)) ** self.power
        return self

    def score(self, X, y=None):
        return np.log(self.size) + self.quality


class Fragile(BaseEstimator):
    """`fate` is what a fit does. With a `token`, it does so only while that file is there."""

    def __init__(self, fate="lives", quality=0.0, token=None):
        self.fate, self.quality, self.token = fate, quality, token

    def fit(self, X, y=None):
        if self.token:
            try:
                Path(self.token).unlink()
            except FileNotFoundError:
                return self
        if self.fate == "dies":
            os.kill(os.getpid(), signal.SIGKILL)
        time.sleep(600 if self.fate == "hangs" else 0.05)
        return self

    def score(self, X, y=None):
        return self.quality
