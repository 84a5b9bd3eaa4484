"""Learns where in an arm's space fits fail."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from optuna.distributions import CategoricalDistribution
from optuna.trial import FrozenTrial, TrialState
from sklearn.tree import DecisionTreeClassifier

from maxbandit_sklearn._arm import Arm, Draw

# The forecast may be wrong, so it is set aside after this many successes in a row for each failure.
_PATIENCE = 4


def forecast_failures(arm: Arm, trials: Sequence[FrozenTrial]) -> Callable[[Draw], bool]:
    """A function that says whether a draw is likely to fail, given the arm's trials."""
    ended = [trial for trial in trials if trial.state in (TrialState.COMPLETE, TrialState.FAIL)]
    failed = [trial.state == TrialState.FAIL for trial in ended]
    if all(failed) or not any(failed) or failed[::-1].index(True) >= _PATIENCE * sum(failed):
        return lambda draw: False
    draws = [arm.draw_of(trial) for trial in ended]
    features = [_features(arm, draw) for draw in draws if draw is not None]
    labels = [label for label, draw in zip(failed, draws, strict=True) if draw is not None]
    if not labels:
        return lambda draw: False
    # A tree, because fits fail beyond a limit of one parameter or for a pair of choices.
    tree = DecisionTreeClassifier(random_state=len(trials)).fit(np.array(features), labels)
    return lambda draw: bool(tree.predict(np.array([_features(arm, draw)]))[0])


def _features(arm: Arm, draw: Draw) -> list[float]:
    features: list[float] = []
    for name, dimension in arm.dimensions.items():
        kind = dimension.distribution
        value = kind.to_internal_repr(draw[name])
        if isinstance(kind, CategoricalDistribution):
            features += [value == index for index in range(len(kind.choices))]
        else:
            features.append(math.log(value) if getattr(kind, "log", False) else value)
    return features
