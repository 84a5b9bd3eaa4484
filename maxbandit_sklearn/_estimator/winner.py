"""Makes a search stand in for the best estimator that it found."""

from collections.abc import Callable, Iterator
from copy import deepcopy
from itertools import chain
from typing import Any

from sklearn.base import BaseEstimator, MetaEstimatorMixin
from sklearn.utils import get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from maxbandit_sklearn._fitting.output import last_step
from maxbandit_sklearn._results.html import as_html
from maxbandit_sklearn._sklearn_private import ShowsDiagram

_NOT_VOTED = ("decision_function", "predict_log_proba")


def _answering(search: Any, method: str) -> Any:
    is_prediction = method in ("predict", "predict_proba", *_NOT_VOTED)
    return search._predictor if is_prediction else search.best_estimator_


def _winner_has(method: str) -> Callable[[Any], bool]:
    def check(search: Any) -> bool:
        search._require_refit(method)
        if hasattr(search, "best_estimator_"):
            return bool(getattr(_answering(search, method), method))
        if search.ensemble and method in _NOT_VOTED:
            return False
        return any(hasattr(estimator, method) for estimator in search._estimators())

    return check


def _a_candidate_has(*methods: str) -> Callable[[Any], bool]:
    """A check that some candidate has one of `methods`, which search again for a new winner."""

    def check(search: Any) -> bool:
        search._require_refit(methods[0])
        winner = [search.best_estimator_] if hasattr(search, "best_estimator_") else []
        candidates = chain(winner, search._estimators(), search._variants())
        return any(hasattr(candidate, method) for candidate in candidates for method in methods)

    return check


def _delegated(method: str) -> Any:
    def call(self: Any, X: Any) -> Any:
        check_is_fitted(self)
        return getattr(_answering(self, method), method)(X)

    call.__name__ = call.__qualname__ = method
    call.__doc__ = f"Call `{method}` on the best estimator. An ensemble makes the predictions."
    return available_if(_winner_has(method))(call)


class ActsAsWinner(ShowsDiagram, MetaEstimatorMixin, BaseEstimator):  # type: ignore[misc]
    refit: Any
    error_score: Any

    predict = _delegated("predict")
    predict_log_proba = _delegated("predict_log_proba")
    decision_function = _delegated("decision_function")
    score_samples = _delegated("score_samples")
    transform = _delegated("transform")
    inverse_transform = _delegated("inverse_transform")

    @available_if(_winner_has("predict_proba"))  # type: ignore[untyped-decorator]
    def predict_proba(self, X: Any) -> Any:
        """Call `predict_proba` on the best estimator. An ensemble makes the predictions."""
        check_is_fitted(self)
        found = self._predictor.predict_proba(X)
        if self._predictor is self.best_estimator_:
            return found
        return found / found.sum(axis=1, keepdims=True)  # A member may have single precision.

    @available_if(_a_candidate_has("fit_transform", "transform"))  # type: ignore[untyped-decorator]
    def fit_transform(self, X: Any, y: Any = None, **params: Any) -> Any:
        """Search, and return what the best estimator's `fit_transform` gives."""
        return self._search(X, y, params, "fit_transform")

    @available_if(_a_candidate_has("fit_predict"))  # type: ignore[untyped-decorator]
    def fit_predict(self, X: Any, y: Any = None, **params: Any) -> Any:
        """Search, and return what the best estimator's `fit_predict` gives."""
        return self._search(X, y, params, "fit_predict")

    @available_if(_winner_has("get_feature_names_out"))  # type: ignore[untyped-decorator]
    def get_feature_names_out(self, input_features: Any = None) -> Any:
        """Call `get_feature_names_out` on the best estimator."""
        check_is_fitted(self)
        return self.best_estimator_.get_feature_names_out(input_features)

    @property
    def _predictor(self) -> Any:
        return getattr(self, "ensemble_", self.best_estimator_)

    @property
    def classes_(self) -> Any:
        return self.best_estimator_.classes_

    @property
    def labels_(self) -> Any:
        return last_step(self.best_estimator_).labels_

    @property
    def n_features_in_(self) -> Any:
        return self.best_estimator_.n_features_in_

    @property
    def feature_names_in_(self) -> Any:
        return self.best_estimator_.feature_names_in_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        each = [get_tags(estimator) for estimator in self._estimators()]
        if not each:
            return tags
        if len({candidate.estimator_type for candidate in each}) == 1:
            tags.estimator_type = each[0].estimator_type
            tags.classifier_tags = deepcopy(each[0].classifier_tags)
            tags.regressor_tags = deepcopy(each[0].regressor_tags)
        transformers = (candidate.transformer_tags for candidate in each)
        tags.transformer_tags = deepcopy(next(filter(None, transformers), None))
        inputs = [candidate.input_tags for candidate in each]
        enough = all if self.error_score == "raise" else any  # Failed fits are passed over.
        tags.input_tags.pairwise = all(one.pairwise for one in inputs)
        tags.input_tags.sparse = enough(one.sparse for one in inputs)
        tags.input_tags.allow_nan = enough(one.allow_nan for one in inputs)
        tags.input_tags.positive_only = not enough(not one.positive_only for one in inputs)
        # Then whether `predict` refuses NaN depends on which candidate wins.
        tags.no_validation = any(one.allow_nan for one in inputs) > tags.input_tags.allow_nan
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        """Whether the search can be used. An interrupted one has results, but no best estimator."""
        return hasattr(self, "best_estimator_" if self.refit else "cv_results_")

    def _search(self, X: Any, y: Any, params: dict[str, Any], method: str) -> Any:
        """Search, and return what the winner's `method` gives when it is fitted by it."""
        raise NotImplementedError

    def _routes(self) -> dict[str, Any]:
        """The estimators by their name in metadata routing: an arm's name, or "estimator"."""
        raise NotImplementedError

    def _estimators(self) -> list[Any]:
        """The estimators that the candidates are made from. It must not raise on bad arguments."""
        return [one for one in self._routes().values() if hasattr(one, "get_params")]

    def _variants(self) -> Iterator[Any]:
        """The estimators with one from their space set in them, such as another last step."""
        raise NotImplementedError

    def _shown(self) -> dict[str, Any]:
        if hasattr(self, "ensemble_"):
            return {"ensemble_": self.ensemble_}
        has_winner = hasattr(self, "best_estimator_")
        return {"best_estimator_": self.best_estimator_} if has_winner else self._routes()

    def _caption(self) -> str:
        if not hasattr(self, "arm_results_"):
            return ""
        return as_html(self.arm_results_, getattr(self, "leaderboard_", None))

    def _require_refit(self, method: str) -> None:
        if not self.refit:
            raise AttributeError(
                f"{method} needs the best estimator, which refit=False does not keep. "
                "Fit one yourself with best_params_."
            )
