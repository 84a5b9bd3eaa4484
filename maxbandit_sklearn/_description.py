"""Describes an object as named facts that hold from one process to the next.

It errs on the safe side: it leaves out only what is known not to bear on scores, and marks what it
cannot read. The facts are stored, so changing them needs a new format.
"""

import copyreg
import inspect
import io
import os
import threading
from collections.abc import Mapping
from enum import IntEnum
from functools import partial
from types import FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import joblib
import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator

from maxbandit_sklearn import _code, _data
from maxbandit_sklearn._sklearn_private import scorer_settings, settings_beside_parameters

UNREADABLE = "something that cannot be compared"
_WITHOUT_EFFECT = {"n_jobs", "nthread", "num_threads", "thread_count", "pre_dispatch"}
_WITHOUT_EFFECT |= {"verbose", "verbosity", "silent", "cache_size"}
_WITHOUT_EFFECT |= {"_stop_words_id"}  # An address in memory, which text vectorizers keep.
_LOCKS = type(threading.Lock()), type(threading.RLock())
_MAX_FACTS = 1000


class Origin(IntEnum):
    GIVEN = 0
    OWN_DEFAULT = 1
    PACKAGE_DEFAULT = 2


class Fact(NamedTuple):
    text: str
    origin: Origin = Origin.GIVEN


class Part(NamedTuple):
    value: Any
    is_cloned: bool = False  # Whether an estimator here loses its fitted state before it is used.
    origin: Origin = Origin.GIVEN


Facts = dict[str, Fact]  # By a path such as "estimators.steps.svc.C".
Parts = dict[str, Part]


def describe(path: str, part: Part) -> Facts:
    return {path + inner: fact for inner, fact in _walk(part, {}).items()}


def summary(thing: Any) -> str:
    facts = describe("", Part(thing)).items()
    return " ".join(f"{path}={fact.text}" if path else fact.text for path, fact in facts)


def _walk(part: Part, known: dict[tuple[int, bool], tuple[Any, Facts]]) -> Facts:
    """By paths within the part. `known` keeps each object alive, so that its id stays its own."""
    thing, key = part.value, (id(part.value), part.is_cloned)
    if key not in known:
        known[key] = thing, {"": Fact("what contains it")}
        try:
            text, parts = _take_apart(thing, part.is_cloned)
        except Exception:
            text, parts = UNREADABLE, {}
        facts = {
            f".{name}{path}": fact
            for name, inner in parts.items()
            for path, fact in _walk(inner, known).items()
        }
        is_bulky = len(facts) > _MAX_FACTS or (not part.is_cloned and _is_estimator(thing))
        known[key] = thing, {"": _as_one(text, facts)} if is_bulky else {"": Fact(text), **facts}
    facts = known[key][1]
    return facts if len(facts) > 1 else {"": facts[""]._replace(origin=part.origin)}


def _as_one(text: str, facts: Facts) -> Fact:
    """For a long list or a fitted model, whose facts are too many to store."""
    if any(fact.text == UNREADABLE for fact in facts.values()):
        return Fact(UNREADABLE)
    given = {key: fact.text for key, fact in facts.items() if fact.origin != Origin.PACKAGE_DEFAULT}
    return Fact(f"{text} {_code.short_hash(repr(given))}")


def has_effect(name: str, value: Any) -> bool:
    """Whether a parameter of this name can change a score."""
    name = name.rpartition("__")[2]
    is_cache = name == "memory" and isinstance(value, joblib.Memory | str | os.PathLike | None)
    return not (is_cache or name in _WITHOUT_EFFECT)


def _take_apart(thing: Any, is_cloned: bool) -> tuple[str, Parts]:
    is_long = isinstance(thing, list | tuple | dict) and len(thing) > _MAX_FACTS
    if _data.is_plain(thing) or (is_long and _data.is_literal(thing)):
        return _data.plain_text(thing), {}
    if isinstance(thing, FunctionType | type | ModuleType):
        return _take_code_apart(thing)
    if isinstance(thing, list | tuple | set | frozenset | Mapping):
        text, items = _items(thing)
        return text, {name: Part(item, is_cloned) for name, item in items.items()}
    kind = _code.public_name(type(thing))
    if _is_estimator(thing):
        return kind, _reached(type(thing)) | _estimator_parts(thing, is_cloned)
    if isinstance(thing, (joblib.Memory, io.IOBase, *_LOCKS)):
        return kind, {}
    if hasattr(thing, "ppf") or hasattr(thing, "rvs"):
        # SciPy's families, such as `beta`, draw only when given arguments.
        is_family = kind.startswith("scipy.") and kind.endswith("_gen")
        return (kind if is_family else _data.distribution_text(thing)), {}
    if hasattr(type(thing), "columns") and hasattr(type(thing), "dtypes"):
        return f"{kind} of {len(thing)} rows", _parts(_data.table_parts(thing))
    if sparse.issparse(thing) or hasattr(type(thing), "__array__"):
        if text_of_array := _data.array_text(thing):
            return text_of_array, {}
        array = np.asarray(thing)
        return f"objects{list(array.shape)}", _parts(dict(enumerate(array.flat)))
    if settings := scorer_settings(thing):
        return "scorer", _parts(settings)
    if isinstance(thing, partial):
        return kind, _parts({"func": thing.func, "args": thing.args, "keywords": thing.keywords})
    if isinstance(thing, MethodType):
        return "method", _parts({"function": thing.__func__, "self": thing.__self__})
    if callable(thing) and hasattr(thing, "__wrapped__"):
        return kind, _parts({"wrapped": thing.__wrapped__})
    return kind, _reached(type(thing)) | _object_parts(thing)  # Its attributes hide its class's.


def _parts(named: Mapping[Any, Any]) -> Parts:
    return {str(name): Part(value) for name, value in named.items()}


def _items(things: Any) -> tuple[str, dict[str, Any]]:
    if isinstance(things, Mapping):
        named = {
            key if isinstance(key, str) else f"({summary(key)})": value
            for key, value in things.items()
        }
        return "dict", dict(sorted(named.items()))
    if isinstance(things, set | frozenset):
        things = sorted(things, key=summary)
    is_step = (isinstance(one, tuple) and len(one) > 1 and type(one[0]) is str for one in things)
    if all(is_step) and len(names := dict.fromkeys(one[0] for one in things)) == len(things):
        steps = {one[0]: one[1] if len(one) == 2 else one[1:] for one in things}
        return _data.plain_text(list(names)), steps
    return f"list of {len(things)}", {str(index): one for index, one in enumerate(things)}


def _is_estimator(thing: Any) -> bool:
    return not isinstance(thing, type) and callable(getattr(type(thing), "get_params", None))


def _estimator_parts(estimator: Any, is_cloned: bool) -> Parts:
    is_cloned = is_cloned and not _keeps_its_fit(estimator)
    params = estimator.get_params(deep=False)
    origins = _origins(type(estimator), params)
    parts = {
        name: Part(value, is_cloned, origins.get(name, Origin.GIVEN))
        for name, value in sorted(params.items())
        if has_effect(name, value)
    }
    if is_cloned:
        parts |= _parts(settings_beside_parameters(estimator))
    else:
        state = vars(estimator).items()
        parts |= _parts({k: v for k, v in sorted(state) if k not in params and has_effect(k, v)})
    return parts


def _keeps_its_fit(estimator: Any) -> bool:
    """As a frozen one does."""
    inherited = BaseEstimator.__sklearn_clone__
    return getattr(type(estimator), "__sklearn_clone__", inherited) is not inherited


def _origins(kind: type, params: Mapping[str, Any]) -> dict[str, Origin]:
    """Of the parameters that have their default values."""
    origins = {}
    for base in reversed(kind.__mro__):
        if inspect.isfunction(constructor := vars(base).get("__init__")):
            for name, declared in inspect.signature(constructor).parameters.items():
                value, default = params.get(name), declared.default
                is_default = value is default or (_data.is_plain(value) and _same(value, default))
                by = Origin.OWN_DEFAULT if _code.is_own(base) else Origin.PACKAGE_DEFAULT
                origins[name] = by if is_default else Origin.GIVEN
    return origins


def _same(plain: Any, other: Any) -> bool:
    return _data.is_plain(other) and _data.plain_text(plain) == _data.plain_text(other)


def _object_parts(thing: Any) -> Parts:
    """What a pickle of it would hold, without what it keeps only to track its own work."""
    reducer = copyreg.dispatch_table.get(type(thing))
    reduced = reducer(thing) if reducer else thing.__reduce_ex__(4)
    if isinstance(reduced, str):
        return {"name": Part(reduced)}
    _, args, *optional = reduced
    state, items, pairs = [*optional, None, None, None][:3]
    others = {"(args)": [arg for arg in args if arg is not type(thing)]}
    others |= {"(items)": list(items or ()), "(pairs)": list(pairs or ())}
    parts = _parts({name: value for name, value in others.items() if value})
    if not isinstance(state, dict):
        return parts if state is None else parts | {"(state)": Part(state)}
    changed = _code.changed_in_use(type(thing))
    constructors = (method for name, method in _code.methods_of(type(thing)) if name == "__init__")
    settings = {name for one in constructors for name in inspect.signature(one).parameters}
    for name, value in sorted(state.items()):
        if f".{name}" not in changed and has_effect(name, value):
            parts[name] = Part(value)
        elif name in settings and f".{name}" in changed and _data.is_plain(value):
            parts[name] = Part(value, origin=Origin.PACKAGE_DEFAULT)  # Filled in if left open.
    return parts


def _take_code_apart(thing: Any) -> tuple[str, Parts]:
    if isinstance(thing, ModuleType):
        return f"module {thing.__name__}", {}
    if isinstance(thing, type):
        return f"class {_code.public_name(thing)}", _reached(thing)
    if _code.is_own(thing):
        return f"function {_code.code_hash(thing.__code__)}", _reached(thing)
    if _code.is_own(inner := inspect.unwrap(thing)):
        return "decorated function", _parts({"wrapped": inner})
    name = f"function {_code.public_name(thing)}"
    if "<" not in name:
        return name, {}
    # A package's lambdas and closures share their names.
    return f"{name} {_code.code_hash(thing.__code__)}", _parts(_code.captured_by(thing))


def _reached(root: Any) -> Parts:
    return _parts(dict(_code.reached_from(root)))
