"""Looks an estimator up in a table of classes, without importing their libraries."""

from collections.abc import Mapping
from typing import Any, TypeVar

from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import TransformedTargetRegressor
from sklearn.multiclass import OneVsOneClassifier, OneVsRestClassifier, OutputCodeClassifier
from sklearn.multioutput import (
    ClassifierChain,
    MultiOutputClassifier,
    MultiOutputRegressor,
    RegressorChain,
)
from sklearn.pipeline import Pipeline

_Entry = TypeVar("_Entry")
_WRAPPERS = (
    CalibratedClassifierCV,
    ClassifierChain,
    MultiOutputClassifier,
    MultiOutputRegressor,
    OneVsOneClassifier,
    OneVsRestClassifier,
    OutputCodeClassifier,
    RegressorChain,
    TransformedTargetRegressor,
)


def look_up(table: Mapping[tuple[str, str], _Entry], estimator: Any) -> _Entry | None:
    """The table's entry for the estimator's nearest class, if any.

    A key is a package and some class names, separated by spaces.
    """
    for kind in type(estimator).__mro__:
        for (package, names), entry in table.items():
            if kind.__module__.partition(".")[0] == package and kind.__name__ in names.split():
                return entry
    return None


def innermost(estimator: Any) -> tuple[str, Any]:
    """The model within any pipelines and wrappers, and the prefix of its parameters."""
    if isinstance(estimator, Pipeline):
        inside = [estimator.steps[-1]]
    elif isinstance(estimator, _WRAPPERS):
        params = estimator.get_params(deep=False).items()
        inside = [(name, value) for name, value in params if name.endswith(("tor", "regressor"))]
    else:
        inside = []
    for name, inner in (pair for pair in inside if hasattr(pair[1], "fit")):
        prefix, model = innermost(inner)
        return f"{name}__{prefix}", model
    return "", estimator
