"""The fingerprint that format 1 stored. It misses differences, and serves only to read that format.

Any change to what it returns would lock users out of their stored searches.
"""

import hashlib
from collections.abc import Mapping
from functools import partial
from types import CodeType, FunctionType, MethodType
from typing import Any

import numpy as np
from scipy import sparse

from maxbandit_optuna._workers.joblib_private import stable_hash


def digest(thing: Any) -> str:
    return hashlib.sha256(describe(thing).encode()).hexdigest()[:16]


def describe(thing: Any, depth: int = 0) -> str:
    """The text that format 1 digested.

    Unlike a pickle or a repr, this leaves out addresses and fitted state, and takes lambdas.
    """
    if isinstance(thing, np.generic):
        thing = thing.item()
    if isinstance(thing, float):
        return f"{thing:.14g}" + "f" * thing.is_integer()  # Blind to rounding, but 1.0 is not 1.
    if thing is None or isinstance(thing, str | bytes | int | range):
        return repr(thing)
    if isinstance(thing, np.ndarray) and thing.dtype != object:
        return stable_hash(np.ascontiguousarray(thing))
    if isinstance(thing, type):
        return thing.__qualname__
    if depth > 20:  # An object that refers to itself.
        return "..."
    parts = ",".join(describe(part, depth + 1) for part in _parts(thing))
    return f"{type(thing).__name__}({parts})"


def _parts(thing: Any) -> list[Any]:
    if isinstance(thing, list | tuple):
        return list(thing)
    if isinstance(thing, np.ndarray):
        return [thing.shape, *thing.ravel()]
    if isinstance(thing, set | frozenset):
        return sorted(thing, key=repr)
    if isinstance(thing, Mapping):
        return sorted(thing.items(), key=lambda item: str(item[0]))
    if sparse.issparse(thing):
        rows = thing.tocsr()
        return [rows.shape, rows.data, rows.indices, rows.indptr]
    if hasattr(thing, "columns"):
        return [(str(name), np.asarray(thing[name])) for name in thing.columns]
    if hasattr(thing, "__array__"):
        return [np.asarray(thing)]
    if hasattr(thing, "get_params"):
        return [thing.get_params(deep=False)]
    if hasattr(thing, "ppf"):
        return list(thing.ppf([0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99]))
    if isinstance(thing, partial):
        return [thing.func, thing.args, thing.keywords]
    if isinstance(thing, FunctionType):
        return _function_parts(thing)
    if isinstance(thing, MethodType):
        return [thing.__func__, thing.__self__]
    if hasattr(thing, "__name__"):
        return [thing.__name__]
    if hasattr(thing, "__dict__") and vars(thing):
        return [vars(thing)]
    if " at 0x" not in repr(thing):
        return [repr(thing)]
    try:
        return [stable_hash(thing)]
    except Exception:  # It cannot be pickled, so its type is all that can be known.
        return []


def _function_parts(function: FunctionType) -> list[Any]:
    if "<" not in function.__qualname__:
        return [function.__module__.replace("__mp_main__", "__main__"), function.__qualname__]
    # Lambdas and closures share their names, so only their content tells them apart.
    code = function.__code__
    constants = [value for value in code.co_consts if not isinstance(value, CodeType)]
    captured = [cell.cell_contents for cell in function.__closure__ or ()]
    return [code.co_code, code.co_names, constants, function.__defaults__, captured]
