"""Checks the arguments that both searches share."""

from collections.abc import Callable, Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np

from maxbandit_sklearn._sklearn_private import InvalidParameterError

_FLAG = Integral | np.bool_ | None


def _of(kind: Any) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, kind)


def _is_splitter(cv: Any) -> bool:
    if isinstance(cv, Integral):
        return int(cv) > 1
    return (isinstance(cv, Iterable | None) or hasattr(cv, "split")) and not isinstance(cv, str)


def _is_seed(seed: Any) -> bool:
    if isinstance(seed, Integral):
        return 0 <= int(seed) < 2**32
    return isinstance(seed, np.random.RandomState | None) or seed is np.random


def _is_time(seconds: Any) -> bool:
    return seconds is None or (isinstance(seconds, Real) and float(seconds) > 0)


def _is_acceptance(names: Any) -> bool:
    if isinstance(names, list | tuple | set):
        return all(isinstance(name, str) for name in names)
    return isinstance(names, bool | np.bool_)


_RULES: dict[str, tuple[str, Callable[[Any], Any]]] = {
    "accept_changes": ("True, False or a list of names", _is_acceptance),
    "candidate_timeout": ("a positive number of seconds", _is_time),
    "cv": ("2 or more, a splitter or a list of folds", _is_splitter),
    "early_stopping": ("True, False or 'auto'", lambda v: _of(bool | np.bool_)(v) or v == "auto"),
    "ensemble": ("True or False", _of(bool | np.bool_)),
    "error_score": ("'raise' or a number", lambda v: _of(Real)(v) or v == "raise"),
    "n_jobs": ("an integer or None", _of(Integral | None)),
    "pre_dispatch": ("an integer or an expression", _of(Real | str | None)),
    "racing": ("True or False", _of(bool | np.bool_)),
    "random_state": ("an integer from 0 to 2**32 - 1, a RandomState or None", _is_seed),
    "refit": (
        "True, False, a metric's name or a function",
        lambda v: _of(_FLAG | str)(v) or callable(v),
    ),
    "return_train_score": ("True or False", _of(_FLAG)),
    "timeout": ("a positive number of seconds", _is_time),
    "verbose": ("an integer", _of(Integral | np.bool_)),
}


def check_arguments(search: Any) -> None:
    """Raise for a bad argument. As in scikit-learn, the error is a ValueError and a TypeError.

    A `storage` without a `study_name` is a plain ValueError.
    """
    for name, (expected, is_valid) in _RULES.items():
        if not is_valid(value := getattr(search, name)):
            raise InvalidParameterError(f"{name} must be {expected}, not {value!r}.")
    n_iter = search.n_iter
    if not (search.timeout if n_iter is None else isinstance(n_iter, Integral) and int(n_iter) > 0):
        raise InvalidParameterError(
            f"n_iter must be at least 1, or None with a timeout, not {n_iter!r}."
        )
    if search.storage is not None and not search.study_name:
        raise ValueError("storage needs a study_name, by which the search can be resumed.")


def check_refit(refit: Any, metrics: list[str]) -> None:
    if not (refit is False or callable(refit) or refit in metrics):
        raise ValueError(
            f"For multi-metric scoring, the parameter refit must be one of {metrics}, "
            f"a callable or False, not {refit!r}."
        )
