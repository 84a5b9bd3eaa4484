"""What a model predicts for some test rows, and an estimator that gives just that to a scorer."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin


def predictions_of(model: Any, X: Any, classes: Any) -> Any:
    """The model's predictions for X, or None if it has none to give.

    With `classes`, they are probabilities with a column for each class.
    """
    try:
        if classes is None:
            found = np.asarray(model.predict(X), float).reshape(-1)
        else:
            own = model.predict_proba(X)
            found = np.zeros((len(own), len(classes)), np.float32)
            found[:, np.searchsorted(classes, model.classes_)] = own
    except Exception:  # It can still win alone.
        return None
    return found if np.isfinite(found).all() else None


class Predicted(BaseEstimator):  # type: ignore[misc]
    gave_labels = False

    def __init__(self, X: Any, predictions: Any, classes_: Any) -> None:
        self.X, self.predictions, self.classes_ = X, predictions, classes_

    def _for(self, X: Any) -> Any:
        if X is not self.X:
            raise NotImplementedError("The scorer asks for predictions of other data.")
        return self.predictions


class PredictedValues(RegressorMixin, Predicted):  # type: ignore[misc]
    def predict(self, X: Any) -> Any:
        return self._for(X)


class PredictedClasses(ClassifierMixin, Predicted):  # type: ignore[misc]
    def predict_proba(self, X: Any) -> Any:
        return self._for(X) / self.predictions.sum(axis=1, keepdims=True)

    def predict(self, X: Any) -> Any:
        self.gave_labels = True
        return self.classes_[self._for(X).argmax(axis=1)]
