"""Sends the arguments of `fit` and `score` to the estimators, the scorer and the splitter."""

from itertools import chain
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import (
    MetadataRouter,
    MethodMapping,
    get_routing_for_object,
    process_routing,
)
from sklearn.utils.validation import check_is_fitted

from maxbandit_sklearn._blending.own_score import OwnScore
from maxbandit_sklearn._estimator.scoring import Scoring
from maxbandit_sklearn._estimator.winner import ActsAsWinner
from maxbandit_sklearn._fitting.rare_classes import rare_labels, with_labels
from maxbandit_sklearn._fitting.task import Task, classes_in
from maxbandit_sklearn._spaces.arm import Arm


class RoutesArguments(ActsAsWinner):
    def _addressed(self, key: str) -> dict[str, str] | None:
        """If a parameter of `fit` is for some arms alone, its name for each of them."""
        return None

    def _cross_validates(self, y: Any) -> bool:
        return True

    def score(self, X: Any, y: Any = None, **params: Any) -> Any:
        """Score the best estimator, or the ensemble, by the metric that chose it."""
        self._require_refit("score")
        check_is_fitted(self)
        if get_config()["enable_metadata_routing"]:
            params = process_routing(self, "score", **params).scorer.score
        elif params:
            raise ValueError(
                f"Giving score {sorted(params)} is only supported if metadata routing is enabled."
            )
        scorer, is_named = self.scorer_, self.multimetric_ and isinstance(self.refit, str)
        if isinstance(scorer, dict) and is_named:  # The other metrics may not suit these data.
            scorer = {self.refit: scorer[self.refit]}
            wanted = get_routing_for_object(scorer[self.refit]).consumes("score", params)
            params = {name: params[name] for name in wanted}
        is_vote = self._predictor is not self.best_estimator_
        if self.scoring is None and is_vote:
            scorer = OwnScore(self.best_estimator_)
        if isinstance(scorer, dict):
            scorer = Scoring(scorer, [self._predictor]).scorer()
        result = scorer(self if is_vote else self._predictor, X, y, **params)
        return result[self.refit] if is_named else result

    def get_metadata_routing(self) -> Any:
        """Where `fit` and `score` send metadata."""
        router = MetadataRouter(owner=type(self).__name__)
        router.add(**self._routes(), method_mapping=MethodMapping().add(caller="fit", callee="fit"))
        scoring = MethodMapping().add(caller="fit", callee="score")
        scoring.add(caller="score", callee="score")
        router.add(scorer=self._scoring().scorer(), method_mapping=scoring)
        splitting = MethodMapping().add(caller="fit", callee="split")
        return router.add(splitter=self.cv, method_mapping=splitting)

    def _scoring(self) -> Scoring:
        return Scoring(self.scoring, self._estimators())

    def _task(self, arms: list[Arm], X: Any, y: Any, params: dict[str, Any]) -> Task:
        _check_labels(y, is_classifier(self))
        raises = self.error_score == "raise"
        is_routed = get_config()["enable_metadata_routing"]
        requested = self.get_metadata_routing().consumes("fit", params) if is_routed else ()
        targets = {key: self._addressed(key) for key in params if key not in requested}
        shared = {key: value for key, value in params.items() if targets.get(key) is None}
        if is_routed:
            routed, is_one = process_routing(self, "fit", **shared), "estimator" in self._routes()
            split_params = routed.splitter.split
            fit_params = {a.name: dict(routed["estimator" if is_one else a.name].fit) for a in arms}
        else:
            split_params = {"groups": shared.pop("groups", None)}
            fit_params = {arm.name: dict(shared) for arm in arms}
        for key, names in targets.items():
            for arm, name in (names or {}).items():
                fit_params[arm][name] = params[key]
        folds = self._folds(X, y, split_params) if self._cross_validates(y) else [(None, None)]
        labels = rare_labels(self.scoring, y, folds)
        given = self.scoring if labels is None else with_labels(self.scoring, labels)
        scoring = Scoring(given, self._estimators())
        if is_routed:
            scorer, score_params = scoring.scorer(raises), routed.scorer.score
        else:
            scorer, score_params = scoring.with_weights(shared.get("sample_weight"), raises)
        classifies = any(map(is_classifier, chain(self._estimators(), self._variants())))
        return Task(
            X,
            y,
            folds,
            scorer,
            fit_params,
            dict(score_params),
            self.return_train_score,
            raises,
            split_params.get("groups"),
            classifies,
            classes_in(y) if classifies and self.ensemble else None,
            labels,
        )

    def _folds(self, X: Any, y: Any, params: dict[str, Any]) -> list[tuple[Any, Any]]:
        splitter = check_cv(self.cv, y, classifier=is_classifier(self))
        folds = list(splitter.split(X, y, **params))
        if not folds:
            raise ValueError("cv gave no folds. Is it a generator that has been used up?")
        count = getattr(splitter, "get_n_splits", None)
        if count and (expected := count(X, y, **params)) != len(folds):
            raise ValueError(f"cv gave {len(folds)} folds, but its get_n_splits says {expected}.")
        return folds


def _check_labels(y: Any, classifies: bool) -> None:
    """Raise if `y` lacks a label. scikit-learn names a NaN, but trips over pandas' NA."""
    if classifies and hasattr(y, "isna") and np.ndim(y) == 1 and (gaps := int(y.isna().sum())):
        raise ValueError(f"y lacks a label in {gaps} of its rows. Drop those rows, or label them.")
