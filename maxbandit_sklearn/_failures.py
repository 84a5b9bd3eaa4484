"""Learns where in an arm's space fits fail."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from optuna.trial import FrozenTrial, TrialState
from sklearn.tree import DecisionTreeClassifier

from maxbandit_sklearn._arm import Arm, Draw
from maxbandit_sklearn._cube import columns_of, point_of

# The forecast may be wrong, and the best score often lies next to a failure. So it is set aside
# while failures are under this share of what random draws would have met.
_ALLOWED_SHARE = 1 / 3
_PROBES = 256


def forecast_failures(arm: Arm, trials: Sequence[FrozenTrial]) -> Callable[[Draw], bool]:
    """A function that says whether a draw should be passed over, given the arm's trials."""
    ended = [trial for trial in trials if trial.state in (TrialState.COMPLETE, TrialState.FAIL)]
    if len({trial.state for trial in ended}) < 2:
        return lambda draw: False
    known = [(draw, t.state == TrialState.FAIL) for t in ended if (draw := arm.draw_of(t))]
    failed = [has_failed for _, has_failed in known]
    if not any(failed):
        return lambda draw: False
    # A tree, because fits fail beyond a limit of one parameter or for a pair of choices.
    tree = DecisionTreeClassifier(random_state=len(trials))
    tree.fit(_features(arm, np.array([point_of(arm, draw) for draw, _ in known])), failed)
    probes = np.random.default_rng(len(trials)).random((_PROBES, len(arm.dimensions)))
    if np.mean(failed) < _ALLOWED_SHARE * tree.predict(_features(arm, probes)).mean():
        return lambda draw: False
    return lambda draw: bool(tree.predict(_features(arm, np.array([point_of(arm, draw)])))[0])


def _features(arm: Arm, points: Any) -> Any:
    return np.column_stack(columns_of(arm, points))
