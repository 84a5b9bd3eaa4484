"""Picks the best candidate, and fits it on all the data."""

from collections.abc import Callable
from numbers import Integral
from typing import Any

from maxbandit_sklearn._fitting.output import last_step


def index_chosen_by(
    refit: Callable[[dict[str, Any]], Any], results: dict[str, Any], rows: list[int]
) -> int:
    """`refit` sees only these rows, so that it cannot choose a candidate that lost its race."""
    if len(rows) < len(results["params"]):
        results = {
            key: [column[row] for row in rows] if isinstance(column, list) else column[rows]
            for key, column in results.items()
        }
    index, count = refit(results), len(rows)
    if not isinstance(index, Integral):
        raise TypeError(f"refit returned {index!r}, but best_index_ must be an integer.")
    if not 0 <= int(index) < count:
        raise IndexError(f"refit returned {index}: best_index_ is out of range for {count} rows.")
    return rows[int(index)]


def can_answer(fitted: Any, method: str) -> bool:
    """Whether a model that was fitted on X gives the result of `method` without another fit."""
    if method == "fit_predict":
        return hasattr(last_step(fitted), "labels_") or hasattr(fitted, "predict")
    return method == "fit" or hasattr(fitted, "transform")


def answer(fitted: Any, method: str, X: Any) -> Any:
    if not can_answer(fitted, method):
        raise AttributeError(
            f"The best estimator, {fitted}, has no {method}. The search is fitted all the same."
        )
    if method == "fit_predict":
        last = last_step(fitted)
        return last.labels_ if hasattr(last, "labels_") else fitted.predict(X)
    return fitted.transform(X) if method == "fit_transform" else fitted
