"""Describes a search as named texts, the same from one process to the next.

It follows parameters and nothing else: no global, no captured variable and no state that changes
in use. The texts' digests are stored, so changing a text needs a new format.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Number
from typing import Any, NamedTuple

import numpy as np
from optuna.distributions import BaseDistribution
from sklearn import get_config

from maxbandit_sklearn._fitting.task import Task
from maxbandit_sklearn._sklearn_private import scorer_settings, settings_beside_parameters
from maxbandit_sklearn._spaces.arm import Arm
from maxbandit_sklearn._storage.code import own_methods, public_name, short_hash
from maxbandit_sklearn._storage.digests import (
    Opaque,
    has_effect,
    is_estimator,
    is_literal,
    is_plain,
    keeps_its_fit,
    parameters_at_default,
    shortened,
    table_parts,
    text_of,
)

_MAX_PARTS = 1000  # A table or a dict with more parts is known only as a whole.


class Fact(NamedTuple):
    text: str
    is_readable: bool = False  # A class's name, a number or a flag. Any other may be a secret.
    is_default: bool = False  # Defaults come, go and are respelled with each version.


Facts = dict[str, Fact]  # By a name such as "estimators.steps.svc.C".


class Setup(NamedTuple):
    """All that a search's scores depend on."""

    arms: Sequence[Arm]
    task: Task
    scoring: Any
    metrics: list[str]  # Empty unless several are listed.
    metric: str | None  # The one that `refit` names.
    forms_of_y: Sequence[Any] = ()  # For a y of one column: as it was given, and flat.

    def layout(self) -> Facts:
        """The facts without which the stored draws and scores cannot be read."""
        spaces = {f"spaces.{a.name}.{k}": v for a in self.arms for k, v in a.space.items()}
        stops = {f"early_stopping.{a.name}": _fact(True) for a in self.arms if a.stops}
        return (
            {name: Fact(_outline(values)) for name, values in spaces.items()}
            | stops
            | {
                "spaces": Fact(f"arms {text_of([arm.name for arm in self.arms])}"),
                "folds.count": _fact(len(self.task.folds)),
                "scoring.metrics": _fact(sorted(self.metrics)),
                "scoring.pursued": _fact(self.metric or next(iter(self.metrics), None)),
                "scoring.return_train_score": _fact(bool(self.task.scores_training)),
            }
        )

    def details(self) -> Facts:
        """The facts beyond the layout, in which the user may know a change to be harmless."""
        task, scoring = self.task, self.scoring
        parts = {"data.X": task.X, "data.y": task.y, "folds": short_hash(*self._fold_texts())}
        if (output := get_config()["transform_output"]) != "default":
            parts["data.transform_output"] = output
        for arm in self.arms:
            parts[f"estimators.{arm.name}" if arm.reseeds else "estimators"] = arm.estimator
            parts |= {f"spaces.{arm.name}.{key}.{at}": value for key, at, value in objects_in(arm)}
            for key, value in task.fit_params[arm.name].items():
                is_shared = all(other.get(key) is value for other in task.fit_params.values())
                parts[f"data.fit_params.{key if is_shared else f'{arm.name}__{key}'}"] = value
        parts |= {f"data.score_params.{key}": value for key, value in task.score_params.items()}
        if isinstance(scoring, list | tuple | set | dict):
            named = scoring if isinstance(scoring, dict) else {name: name for name in scoring}
            parts |= {f"scoring.{name}": scorer for name, scorer in named.items()}
        else:
            parts["scoring"] = scoring
        return dict(_describe_all(parts, ""))

    def _fold_texts(self) -> Iterator[str]:
        for rows in (rows for fold in self.task.folds for rows in fold):
            rows = range(self.task.count())[rows] if isinstance(rows, slice) else rows
            yield "all" if rows is None else short_hash(np.ascontiguousarray(rows, dtype=np.int64))


def objects_in(arm: Arm) -> Iterable[tuple[str, int, Any]]:
    """The values in its lists that may hold code, such as estimators, with their places."""
    for key, values in arm.space.items():
        if isinstance(values, list):
            yield from ((key, i, value) for i, value in enumerate(values) if not _is_data(value))


def _is_data(value: Any) -> bool:
    return is_literal(value) or (isinstance(value, np.ndarray) and value.dtype != object)


def _outline(values: Any) -> str:
    if isinstance(values, BaseDistribution):
        return Opaque(_outline(list(values.choices)) if hasattr(values, "choices") else values)
    if not isinstance(values, list):
        return text_of(values)
    texts = list(map(_value_text, values))
    kind = Opaque if any(isinstance(text, Opaque) for text in texts) else str
    return kind(shortened(f"[{', '.join(texts)}]"))


def _value_text(value: Any) -> str:
    """The text of one value in a space's list.

    A dict, such as of class weights, is spelled as in format 2, so that they can be compared.
    """
    if type(value) is dict and len(value) <= _MAX_PARTS and is_plain([*value.items()]):
        named = {k if isinstance(k, str) else f"({text_of(k)})": v for k, v in value.items()}
        return " ".join(["dict", *(f".{key}={text_of(named[key])}" for key in sorted(named))])
    return text_of(value) if _is_data(value) else "object"


def _fact(thing: Any) -> Fact:
    return Fact(text_of(thing), is_readable=isinstance(thing, Number | np.bool_ | None))


def _describe_all(parts: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Fact]]:
    for name, thing in parts.items():
        if has_effect(name.rpartition(".")[2], thing):
            yield from _describe(thing, prefix + name)


def _describe(thing: Any, name: str) -> Iterator[tuple[str, Fact]]:
    parts: dict[str, Any] = {}
    if is_estimator(thing) and not keeps_its_fit(thing):
        yield name, Fact(public_name(type(thing)), is_readable=True)
        yield from _describe_all(own_methods(type(thing)), f"{name}.")
        parts = thing.get_params(deep=False) | settings_beside_parameters(thing)
        for key in parameters_at_default(thing):
            yield f"{name}.{key}", _fact(parts.pop(key))._replace(is_default=True)
    elif settings := scorer_settings(thing):
        yield name, Fact("scorer")
        parts = {f"kwargs.{key}": value for key, value in settings.pop("kwargs").items()} | settings
    elif name in ("data.X", "data.y") and 0 < len(columns := table_parts(thing)) <= _MAX_PARTS:
        yield name, Fact(f"{public_name(type(thing))} of {len(thing)} rows")
        yield from ((f"{name}.{key}", _fact(column)) for key, column in columns.items())
    elif isinstance(thing, list | tuple) and _are_steps(thing):
        yield name, _fact([step[0] for step in thing])
        parts = {step[0]: step[1] if len(step) == 2 else step[1:] for step in thing}
    elif isinstance(thing, list | tuple) and any(map(is_estimator, thing)):
        yield name, Fact(f"list of {len(thing)}")
        parts = {str(index): each for index, each in enumerate(thing)}
    else:
        yield name, _fact(thing)
    yield from _describe_all(parts, f"{name}.")


def _are_steps(things: Sequence[Any]) -> bool:
    is_named = (isinstance(one, tuple) and len(one) > 1 and type(one[0]) is str for one in things)
    return all(is_named) and any(is_estimator(one[1]) for one in things)
