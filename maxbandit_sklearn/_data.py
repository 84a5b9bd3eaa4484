"""Puts arrays, tables and distributions into a line of text that changes when they do."""

from typing import Any

import numpy as np
from scipy import sparse

from maxbandit_sklearn._code import short_hash
from maxbandit_sklearn._dimensions import TAIL, draw_with_seed

_MAX_TEXT = 70
_PLAIN = (str, bytes, bool, int, float, complex, range, type(None), np.generic)
_QUANTILES = np.linspace(TAIL, 1 - TAIL, 33)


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


def plain_text(thing: Any) -> str:
    return shortened(repr(_without_numpy(thing)))


def shortened(text: str) -> str:
    return text if len(text) <= _MAX_TEXT else f"{text[: _MAX_TEXT - 20]}...{short_hash(text)}"


def _without_numpy(thing: Any) -> Any:
    if type(thing) in (list, tuple):
        return type(thing)(map(_without_numpy, thing))
    return thing.item() if isinstance(thing, np.generic) else thing


def array_text(thing: Any) -> str | None:
    """None unless it is an array whose elements are numbers or other plain values."""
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
    if getattr(dtype, "categories", None) is not None:  # Their order gives the codes.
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


def table_parts(table: Any) -> dict[str, Any]:
    """Of a pandas or Polars frame."""
    names = list(table.columns)
    if not hasattr(table, "iloc"):
        return {"(columns)": names, **{name: table[name] for name in names}}
    labels = names if len(set(map(str, names))) == len(names) else range(len(names))
    columns = {str(label): table.iloc[:, index] for index, label in enumerate(labels)}
    return {"(columns)": names, "(index)": table.index, **columns}


def distribution_text(source: Any) -> str:
    """By what it draws, so that neither its spelling nor its generator's state counts."""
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
