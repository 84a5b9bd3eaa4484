"""Everything that relies on scikit-learn's private API, or on what only some versions have."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.metrics._scorer import _BaseScorer, _MultimetricScorer, _PassthroughScorer
from sklearn.utils._param_validation import InvalidParameterError

try:
    from sklearn.utils._repr_html.estimator import _VisualBlock
except ImportError:  # Before 1.7.
    from sklearn.utils._estimator_html_repr import _VisualBlock

try:
    from sklearn.callback import CallbackSupportMixin, with_callbacks
except ImportError:  # Before 1.9.

    class CallbackSupportMixin:  # type: ignore[no-redef]
        pass

    def with_callbacks(method: Any) -> Any:
        return method


__all__ = ["CallbackSupportMixin", "InvalidParameterError", "with_callbacks"]

# From 1.7 on, scikit-learn's searches give `sample_weight` to the scorer without being asked.
WEIGHS_SCORES = hasattr(_BaseScorer, "_accept_sample_weight")


class ShowsDiagram:
    """Draws the estimators of `_shown` inside this one, in a notebook, and `_caption` below."""

    def _shown(self) -> Mapping[str, Any]:
        raise NotImplementedError

    def _caption(self) -> str:
        raise NotImplementedError

    def _repr_html_inner(self) -> str:
        return str(super()._repr_html_inner() + self._caption())  # type: ignore[misc]

    def _repr_mimebundle_(self, **kwargs: Any) -> dict[str, str]:
        bundle: dict[str, str] = super()._repr_mimebundle_(**kwargs)  # type: ignore[misc]
        if "text/html" in bundle:
            bundle["text/html"] += self._caption()
        return bundle

    def _sk_visual_block_(self) -> Any:
        shown = self._shown()
        return _VisualBlock(
            "parallel",
            list(shown.values()),
            names=[f"{name}: {type(one).__name__}" for name, one in shown.items()],
            name_details=[str(one) for one in shown.values()],
        )


class FunctionScorer:
    """A plain function as one of several scorers, each of which is asked if it takes weights."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self._function(*args, **kwargs)

    def _accept_sample_weight(self) -> bool:
        return accepts_weights(self._function)


def as_one_of_several(scorer: Any) -> Any:
    return scorer if hasattr(scorer, "_accept_sample_weight") else FunctionScorer(scorer)


def accepts_weights(scorer: Any) -> bool:
    if hasattr(scorer, "_accept_sample_weight"):
        return bool(scorer._accept_sample_weight())
    return "sample_weight" in inspect.signature(scorer).parameters


def only_predicts(scorer: Any) -> bool:
    """Whether the scorer is one of scikit-learn's own, which need only the last step's output."""
    if isinstance(scorer, _MultimetricScorer):
        return all(map(only_predicts, scorer._scorers.values()))
    return isinstance(scorer, _BaseScorer | _PassthroughScorer)


def losses_by_round(booster: Any, X: Any, y: Any, weights: Any, start: int) -> Iterator[float]:
    """A histogram booster's own loss on these rows, after each round beyond the first `start`."""
    y = np.ravel(y)
    target = np.searchsorted(booster.classes_, y) if hasattr(booster, "classes_") else y
    weights = None if weights is None else np.asarray(weights, float)
    for raw in islice(booster._staged_raw_predict(X), start, None):
        yield float(booster._loss(np.asarray(target, float), raw, weights))


def class_weights(booster: Any, y: Any) -> Any:
    """The weight that a fitted histogram booster's `class_weight` gave each of its rows."""
    return booster._finalize_sample_weight(None, np.searchsorted(booster.classes_, np.ravel(y)))


def keep_rounds(booster: Any, rounds: int) -> None:
    """Cut a fitted histogram booster back to its first rounds."""
    del booster._predictors[rounds:]


def scorer_settings(thing: Any) -> dict[str, Any] | None:
    """What `make_scorer` was given, if it made this. Its other attributes vary by version."""
    if not isinstance(thing, _BaseScorer):
        return None
    return {
        "score_func": thing._score_func,
        "greater_is_better": thing._sign > 0,
        "response_method": thing._response_method,
        "kwargs": thing._kwargs,
        **settings_beside_parameters(thing),
    }


def settings_beside_parameters(thing: Any) -> dict[str, Any]:
    """What `set_output` and the `set_..._request` methods were given, which a clone keeps."""
    state = getattr(thing, "__dict__", {})
    outputs = state.get("_sklearn_output_config", {})
    settings = {f"set_output.{key}": value for key, value in outputs.items()}
    requests = state["_metadata_request"]._serialize() if "_metadata_request" in state else {}
    for method, aliases in requests.items():
        settings |= {f"set_{method}_request.{key}": alias for key, alias in aliases.items()}
    return {name: value for name, value in settings.items() if value is not None}


def root_callback_context(search: Any, subtasks: int) -> Any:
    """The root of the search's callback tasks, or None before scikit-learn 1.9."""
    start = getattr(search, "_init_callback_context", None)
    return start and start(max_subtasks=subtasks)


def callbacks_of(thing: Any) -> list[Any]:
    return list(getattr(thing, "__dict__", {}).get("_skl_callbacks", ()))


def takes_metadata(context: Any) -> bool:
    """Whether metadata can be passed to the callbacks.

    From scikit-learn 1.10 on, routed metadata needs a route to them, which the searches lack.
    """
    return not (get_config()["enable_metadata_routing"] and hasattr(context, "_route_metadata"))


def spreads_by_itself(callback: Any) -> bool:
    return hasattr(callback, "max_propagation_depth")  # The class has another name from 1.10 on.
