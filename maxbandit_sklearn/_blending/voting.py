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
from maxbandit_sklearn._tempered import Tempered

_ROWS = 100  # A member predicts so many rows once, to show how it treats them.


def as_member(model: Any, power: float | None, task: Task) -> Any:
    """The model as a member of a vote, wrapped if it has a `power` or would upset the vote.

    Single-precision probabilities do not sum to one in a vote. And all members get the same X, so
    one that writes into it has to copy it first.
    """
    X = task.data(model, np.arange(min(_ROWS, task.count())), None)[0]
    before = text_of(X)
    output = model.predict(X) if task.classes is None else model.predict_proba(X)
    if power or (task.classes is not None and output.dtype != np.float64):
        model = Tempered.of_fitted(model, power)
    if text_of(X) == before:
        return model
    return Pipeline([("copy", FunctionTransformer(copy.deepcopy)), ("model", model)])


def vote_of(models: Mapping[Candidate, Any], weights: Weights, classes: Any) -> Any:
    """A fitted voting estimator of these fitted models.

    The vote's own `fit` is not called: it would fit again, and with the same parameters.
    """
    named = {re.sub("_+", "_", f"{c.arm.name}_{c.number}"): model for c, model in models.items()}
    shares = [weights[member] for member in models]
    if classes is None:
        vote = VotingRegressor([(name, clone(m)) for name, m in named.items()], weights=shares)
    else:
        unfitted = [(name, _for_encoded_labels(m, classes)) for name, m in named.items()]
        vote = VotingClassifier(unfitted, voting="soft", weights=shares)
        vote.le_ = LabelEncoder().fit(classes)
        vote.classes_ = vote.le_.classes_
    vote.estimators_, vote.named_estimators_ = list(named.values()), Bunch(**named)
    return vote


def _for_encoded_labels(model: Any, classes: Any) -> Any:
    """A clone for the vote to fit again. The vote gives it each label's index for the label."""
    unfitted, codes = clone(model), {label: code for code, label in enumerate(classes.tolist())}
    for name, value in unfitted.get_params().items():
        if name.endswith("class_weight") and isinstance(value, dict):
            unfitted.set_params(**{name: {codes.get(k, k): v for k, v in value.items()}})
        elif name.endswith("pos_label") and value in codes:
            unfitted.set_params(**{name: codes[value]})
    return unfitted
