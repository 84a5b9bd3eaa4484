"""Puts any value into a line of text that changes when the value does."""

import hashlib
import inspect
import os
import pickle
from collections.abc import Mapping
from functools import partial
from types import FunctionType, MethodType, SimpleNamespace
from typing import Any

import joblib
import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator

from maxbandit_sklearn._spaces.dimensions import TAIL, draw_with_seed
from maxbandit_sklearn._storage.code import function_text, own_methods, settings_of, short_hash

_MAX_TEXT = 70
_PLAIN = (str, bytes, bool, int, float, complex, range, type(None), np.generic)
_QUANTILES = np.linspace(TAIL, 1 - TAIL, 33)
_WITHOUT_EFFECT = {"n_jobs", "nthread", "num_threads", "thread_count", "pre_dispatch"}
_WITHOUT_EFFECT |= {"verbose", "verbosity", "silent", "cache_size"}
_WITHOUT_EFFECT |= {"_stop_words_id"}  # An address in memory, which text vectorizers keep.


class Opaque(str):
    """The digest of something that is known only as a whole."""


def text_of(thing: Any) -> str:
    if is_plain(thing):
        return shortened(repr(_without_numpy(thing)))
    if isinstance(thing, FunctionType) and not hasattr(thing, "__wrapped__"):
        return function_text(thing)
    if type(thing) is dict:
        return Opaque(_state_text(sorted(thing.items(), key=lambda item: text_of(item[0]))))
    if _is_distribution(thing):
        return _distribution_text(thing)
    is_array = sparse.issparse(thing) or hasattr(type(thing), "__array__")
    return (is_array and not _is_table(thing) and _array_text(thing)) or Opaque(_state_text(thing))


def has_effect(name: str, value: Any) -> bool:
    """Whether a parameter of this name can change a score."""
    name = name.rpartition("__")[2]
    is_cache = name == "memory" and isinstance(value, joblib.Memory | str | os.PathLike | None)
    return not (is_cache or name in _WITHOUT_EFFECT)


def is_estimator(thing: Any) -> bool:
    return not isinstance(thing, type) and callable(getattr(type(thing), "get_params", None))


def keeps_its_fit(estimator: Any) -> bool:
    """Whether a clone of the estimator may keep its fit, as that of a frozen one does."""
    inherited = BaseEstimator.__sklearn_clone__
    return getattr(type(estimator), "__sklearn_clone__", inherited) is not inherited


def parameters_at_default(estimator: Any) -> list[str]:
    defaults: dict[str, Any] = {}
    for base in reversed(type(estimator).__mro__):
        if inspect.isfunction(constructor := vars(base).get("__init__")):
            defaults |= {n: p.default for n, p in inspect.signature(constructor).parameters.items()}
    params = estimator.get_params(deep=False)
    shared = (name for name in params if name in defaults and is_plain(defaults[name]))
    return [n for n in shared if is_plain(params[n]) and text_of(params[n]) == text_of(defaults[n])]


class _Pickler(pickle.Pickler):
    """A pickler that leaves out what differs between processes, and what changes in use."""

    def persistent_id(self, thing: Any) -> Any:
        if type(thing) in (str, int, float, dict, list, tuple):
            return None
        if isinstance(thing, type):
            return thing.__name__
        if isinstance(thing, set | frozenset):
            return sorted(map(text_of, thing))
        if _is_table(thing):
            return [(name, text_of(column)) for name, column in table_parts(thing).items()]
        if sparse.issparse(thing) or hasattr(type(thing), "__array__"):
            return _array_text(thing) or np.asarray(thing).tolist()
        if is_estimator(thing):
            unset = parameters_at_default(thing)
            state = [each for each in vars(thing).items() if each[0] not in unset]
            return [type(thing), *(each for each in state if has_effect(*each))]
        if callable(thing) or any("Callback" in each.__name__ for each in type(thing).__mro__):
            return _code_parts(thing)
        return None


def _code_parts(thing: Any) -> Any:
    if hasattr(thing, "__wrapped__") or isinstance(thing, FunctionType):
        inner = inspect.unwrap(thing)
        return function_text(inner) if isinstance(inner, FunctionType) else [inner]
    if isinstance(thing, MethodType):
        return [thing.__func__, type(thing.__self__)]
    code: Any
    held: Any
    if isinstance(thing, partial):
        code, held = thing.func, dict(enumerate(thing.args)) | thing.keywords
    elif (held := settings_of(thing)) is not None:
        code = [type(thing), own_methods(type(thing))]
    else:
        return None
    # A list or a dict that it holds may be its log.
    return [code, *(each for each in held.items() if not isinstance(each[1], list | set | Mapping))]


def _state_text(thing: Any) -> str:
    """A digest of all that the object holds.

    What cannot be pickled, or refers to itself, is known by its class.
    """
    hashed = hashlib.sha256()
    pickler = _Pickler(SimpleNamespace(write=hashed.update), protocol=4)
    pickler.fast = True  # Equal objects then give the same bytes as one that is repeated.
    try:
        pickler.dump(thing)
    except Exception:
        return type(thing).__name__
    return hashed.hexdigest()


def is_plain(thing: Any) -> bool:
    """Whether its repr says all about it."""
    if type(thing) in (list, tuple):
        return all(map(is_plain, thing))
    return isinstance(thing, _PLAIN)


def is_literal(thing: Any) -> bool:
    """Whether it is plain, or plain values in dicts and lists."""
    if type(thing) is dict:
        return all(map(is_literal, thing.items()))
    return all(map(is_literal, thing)) if type(thing) in (list, tuple) else is_plain(thing)


def shortened(text: str) -> str:
    return text if len(text) <= _MAX_TEXT else f"{text[: _MAX_TEXT - 20]}...{short_hash(text)}"


def _without_numpy(thing: Any) -> Any:
    if type(thing) in (list, tuple):
        return type(thing)(map(_without_numpy, thing))
    return thing.item() if isinstance(thing, np.generic) else thing


def _array_text(thing: Any) -> str | None:
    """A text that identifies an array, or None unless its elements are numbers or plain values."""
    if sparse.issparse(thing):
        rows = thing.tocsr()
        if not rows.has_canonical_format:  # A fit may put it in that format, in place.
            rows = rows.copy()
            rows.sum_duplicates()
        arrays = rows.data, rows.indices.astype(np.int64), rows.indptr.astype(np.int64)
        return f"sparse {rows.dtype}{list(rows.shape)} {short_hash(*map(_content, arrays))}"
    array = np.asarray(thing)
    if array.dtype == object and not all(map(_is_cell, array.flat)):
        return None
    dtype: Any = getattr(thing, "dtype", array.dtype)
    parts = [_content(array)]
    if np.ma.isMaskedArray(thing):
        parts.append(_content(np.ma.getmaskarray(thing)))
    # The order of pandas' categories gives the codes. Polars' Enum lists them in its name.
    if hasattr(dtype, "ordered") and getattr(dtype, "categories", None) is not None:
        parts.append(repr([list(dtype.categories), dtype.ordered]))
    return f"{shortened(str(dtype))}{list(array.shape)} {short_hash(*parts)}"


def _is_cell(value: Any) -> bool:
    is_scalar = type(value).__module__.startswith(("pandas", "datetime", "decimal"))
    return is_literal(value) or (is_scalar and not hasattr(value, "__len__"))


def _content(array: Any) -> str:
    if array.dtype.names:  # The padding between fields holds whatever was in memory.
        return short_hash(*(_content(array[name]) for name in array.dtype.names))
    if array.dtype.hasobject:
        return short_hash(repr(array.tolist()))
    return short_hash(np.ascontiguousarray(array).reshape(-1).view(np.uint8))


def _is_table(thing: Any) -> bool:
    return hasattr(type(thing), "columns") and hasattr(type(thing), "dtypes")


def table_parts(table: Any) -> dict[str, Any]:
    """The columns, their names and any index of a pandas or Polars frame. Otherwise empty."""
    if not _is_table(table):
        return {}
    names = list(table.columns)
    if not hasattr(table, "iloc"):
        return {"(columns)": names, **{name: table[name] for name in names}}
    labels = names if len(set(map(str, names))) == len(names) else range(len(names))
    columns = {str(label): table.iloc[:, index] for index, label in enumerate(labels)}
    return {"(columns)": names, "(index)": table.index, **columns}


def _is_distribution(thing: Any) -> bool:
    """Whether it can be drawn from, unlike a SciPy family such as `beta` without arguments."""
    is_family = type(thing).__module__.startswith("scipy.") and type(thing).__name__[-4:] == "_gen"
    return (hasattr(thing, "ppf") or hasattr(thing, "rvs")) and not is_family


def _distribution_text(source: Any) -> str:
    """A text that identifies a distribution by its draws, not its spelling or random state."""
    family = getattr(source, "dist", source)
    name = getattr(family, "name", type(family).__name__)
    if not hasattr(source, "ppf"):
        draws = [draw_with_seed(source, seed) for seed in range(len(_QUANTILES))]
        return f"{name} {short_hash(*(_drawn_text(draw) for draw in draws))}"
    values = np.array([source.ppf(quantile) for quantile in _QUANTILES], dtype=float)
    numbers = [values, getattr(family, "xk", ()), getattr(family, "pk", ())]
    if hasattr(source, "pmf"):
        numbers.append([source.cdf(value) for value in values])
    rounded = (f"{number:.10g}," for each in numbers for number in np.ravel(each))
    return f"{name} from {values.min():.4g} to {values.max():.4g} {short_hash(*rounded)}"


def _drawn_text(value: Any) -> str:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    text = repr(_without_numpy(value))
    return type(value).__name__ if " at 0x" in text else text
