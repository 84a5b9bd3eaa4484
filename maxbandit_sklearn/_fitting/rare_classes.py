"""Gives a finite log loss where a fold lacks a class."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.metrics import log_loss, make_scorer
from sklearn.utils.multiclass import type_of_target

_NAME = "neg_log_loss"


def rare_labels(scoring: Any, y: Any, folds: list[tuple[Any, Any]]) -> Any:
    """All classes, if the scoring names the log loss and some fold lacks one. Otherwise None."""
    named = scoring.values() if isinstance(scoring, dict) else scoring
    listed = named if isinstance(scoring, list | tuple | set | dict) else [scoring]
    if _NAME not in listed or y is None or type_of_target(y) not in ("binary", "multiclass"):
        return None
    labels, codes = np.unique(np.ravel(y), return_inverse=True)
    parts = (codes[rows] for fold in folds for rows in fold if rows is not None)
    is_rare = any(not np.bincount(part, minlength=len(labels)).all() for part in parts)
    return labels if is_rare else None


def with_labels(scoring: Any, labels: Any) -> Any:
    """The scoring, with a log loss that knows of all these labels."""
    if isinstance(scoring, list | tuple | set):
        scoring = {name: name for name in (sorted(scoring) if type(scoring) is set else scoring)}
    if isinstance(scoring, dict):
        return {name: with_labels(each, labels) for name, each in scoring.items()}
    if scoring != _NAME:
        return scoring
    options = {"greater_is_better": False, "response_method": "predict_proba", "labels": labels}
    return make_scorer(log_loss, **options)


class AllClasses(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """A fitted classifier that gives a probability of zero to the classes that it has not seen."""

    def __init__(self, model: Any, classes_: Any) -> None:
        self.model, self.classes_ = model, classes_

    def predict(self, X: Any) -> Any:
        return self.model.predict(X)

    def predict_proba(self, X: Any) -> Any:
        own = self.model.predict_proba(X)
        padded = np.zeros((len(own), len(self.classes_)), own.dtype)
        padded[:, np.searchsorted(self.classes_, self.model.classes_)] = own
        return padded
