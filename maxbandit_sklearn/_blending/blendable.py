"""Refuses, before the first fit, a search whose candidates could not be blended."""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

import numpy as np
from sklearn.base import is_regressor
from sklearn.utils import get_tags

from maxbandit_sklearn._spaces.arm import Arm

_DRAWS = 30  # So many settings of an arm are looked at for a `predict_proba`.


def check_blendable(arms: Sequence[Arm], variants: Iterable[Any], y: Any, refit: Any) -> None:
    estimators, rng = [*(arm.estimator for arm in arms), *variants], np.random.default_rng(0)
    # A parameter may switch predict_proba on.
    drawn = (arm.build(arm.values(arm.random_draw(rng))) for arm in arms for _ in range(_DRAWS))
    if not refit:
        raise ValueError("ensemble=True needs refit, since its members are fitted on all rows.")
    if y is None or np.shape(y)[1:] not in ((), (1,)):
        raise ValueError("ensemble=True needs a y of one column.")
    kinds = {get_tags(one).estimator_type for one in estimators} - {None}  # A placeholder has none.
    if kinds not in ({"classifier"}, {"regressor"}):
        raise ValueError("ensemble=True needs all estimators to be classifiers, or all regressors.")
    if not any(
        is_regressor(one) or hasattr(one, "predict_proba") for one in chain(estimators, drawn)
    ):
        raise ValueError("ensemble=True averages predict_proba, which none of the estimators has.")
