"""Old pickles of an ensemble name this wrapper, which rescales a member's probabilities."""

from typing import Any, Self

from sklearn.base import BaseEstimator, ClassifierMixin, MetaEstimatorMixin, clone
from sklearn.utils import get_tags
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.validation import check_is_fitted

# This much is spread over the classes first, since no power lifts a probability of zero.
_EVEN = 0.01


class Tempered(ClassifierMixin, MetaEstimatorMixin, BaseEstimator):  # type: ignore[misc]
    """Raises a classifier's probabilities to a `power`: over 1 is bolder, and under 1 less so."""

    def __init__(self, estimator: Any, power: float | None) -> None:
        self.estimator, self.power = estimator, power

    def fit(self, X: Any, y: Any, **params: Any) -> Self:
        self.estimator_ = clone(self.estimator).fit(X, y, **params)
        return self

    def predict_proba(self, X: Any) -> Any:
        check_is_fitted(self)
        raised = self.estimator_.predict_proba(X).astype(float)
        if self.power is not None:
            raised = (raised + _EVEN / raised.shape[1]) ** self.power
        return raised / raised.sum(axis=1, keepdims=True)

    def predict(self, X: Any) -> Any:
        likeliest = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likeliest]

    @property
    def classes_(self) -> Any:
        return self.estimator_.classes_

    @property
    def n_features_in_(self) -> Any:
        return self.estimator_.n_features_in_

    @property
    def feature_names_in_(self) -> Any:
        return self.estimator_.feature_names_in_

    def get_metadata_routing(self) -> Any:
        """The routing of the wrapped estimator, to which all metadata is handed on."""
        return get_routing_for_object(self.estimator)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags = get_tags(self.estimator).input_tags
        return tags
