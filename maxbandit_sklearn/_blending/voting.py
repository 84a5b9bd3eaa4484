"""Makes scikit-learn's own voting estimator of models that are fitted already."""

import copy
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.ensemble import VotingClassifier, VotingRegressor
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer, LabelEncoder
from sklearn.utils import Bunch

from maxbandit_sklearn._blending.weights import Weights
from maxbandit_sklearn._fitting.candidate import Candidate
from maxbandit_sklearn._fitting.task import Task
from maxbandit_sklearn._storage.digests import text_of

_ROWS = 100  # A member predicts so many rows once, to show how it treats them.


def vote_of(models: Mapping[Candidate, Any], weights: Weights, task: Task) -> Any:
    """A fitted voting estimator of these fitted models.

    The vote's own `fit` is not called: it would fit again, and with the same parameters.
    """
    names = [re.sub("_+", "_", f"{member.arm.name}_{member.number}") for member in models]
    named = {name: _as_member(m, task) for name, m in zip(names, models.values(), strict=True)}
    # skl2onnx converts only an array of weights, and only without flatten_transform.
    shares = np.array([weights[member] for member in models])
    if task.classes is None:
        vote = VotingRegressor([(name, clone(m)) for name, m in named.items()], weights=shares)
    else:
        unfitted = [(name, _for_encoded_labels(m, task.classes)) for name, m in named.items()]
        vote = VotingClassifier(unfitted, voting="soft", weights=shares, flatten_transform=False)
        vote.le_ = LabelEncoder().fit(task.classes)
        vote.classes_ = vote.le_.classes_
    vote.estimators_, vote.named_estimators_ = list(named.values()), Bunch(**named)
    return vote


def _as_member(model: Any, task: Task) -> Any:
    """The model, behind a copy of X if it writes into X, since all members get the same one."""
    X = task.data(model, np.arange(min(_ROWS, task.count())), None)[0]
    before = text_of(X)
    (model.predict if task.classes is None else model.predict_proba)(X)
    if text_of(X) == before:
        return model
    return Pipeline([("copy", FunctionTransformer(copy.deepcopy)), ("model", model)])


def _for_encoded_labels(model: Any, classes: Any) -> Any:
    """A clone for the vote to fit again. The vote gives it each label's index for the label."""
    unfitted, codes = clone(model), {label: code for code, label in enumerate(classes.tolist())}
    for name, value in unfitted.get_params().items():
        if name.endswith("class_weight") and isinstance(value, dict):
            unfitted.set_params(**{name: {codes.get(k, k): v for k, v in value.items()}})
        elif name.endswith("pos_label") and value in codes:
            unfitted.set_params(**{name: codes[value]})
    return unfitted
