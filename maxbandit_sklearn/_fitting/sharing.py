"""Fits a pipeline's unsearched leading steps once for each rung, and keeps what they give."""

import secrets
import sys
from collections.abc import Hashable
from functools import lru_cache
from typing import Any, NamedTuple

from scipy import sparse
from sklearn import get_config
from sklearn.utils.metadata_routing import get_routing_for_object

from maxbandit_sklearn._sklearn_private import callbacks_of

# The most bytes of transformed rows that one process keeps. Later rungs are not kept.
_MOST_BYTES = 200e6


class Prepared(NamedTuple):
    """The fitted leading steps, and the rung's rows as they leave them."""

    steps: list[tuple[str, Any]]
    train: Any
    test: Any


class Shelf:
    """Holds each `Prepared` of one search. A worker process that unpickles it keeps its own."""

    def __init__(self, token: str | None = None) -> None:
        self._token, self._bytes = token or secrets.token_hex(8), 0
        self._kept: dict[Hashable, Prepared] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return _shelf_of_worker, (self._token,)

    def get(self, key: Hashable) -> Prepared | None:
        return self._kept.get(key)

    def put(self, key: Hashable, prepared: Prepared) -> bool:
        """Keep `prepared` if there is room for it, and return whether there was."""
        size = _bytes_in(prepared.train) + _bytes_in(prepared.test)
        if has_room := self._bytes + size <= _MOST_BYTES:
            self._kept[key], self._bytes = prepared, self._bytes + size
        return has_room


@lru_cache(1)
def _shelf_of_worker(token: str) -> Shelf:
    return Shelf(token)


def can_share(pipeline: Any, steps: int, keys: list[str]) -> bool:
    """Whether the first `steps` can be fitted apart, which loses callbacks and routed metadata."""
    if callbacks_of(pipeline):
        return False
    if not (keys and get_config()["enable_metadata_routing"]):
        return True
    routes = [get_routing_for_object(step) for _, step in pipeline.steps[:steps]]
    methods = "fit", "fit_transform", "transform"
    return not any(route.consumes(method, keys) for route in routes for method in methods)


def split_params(head: Any, params: dict[str, Any]) -> list[dict[str, Any]]:
    """The parameters of a pipeline's `fit`, for its leading steps and for the others."""
    own = {k: v for k, v in params.items() if k.partition("__")[0] in head.named_steps}
    return [own, {name: value for name, value in params.items() if name not in own}]


def _bytes_in(data: Any) -> int:
    if sparse.issparse(data):
        return int(2 * data.nnz * data.dtype.itemsize)
    # A pandas table answers to its columns' names, so only its class is asked.
    if hasattr(type(data), "estimated_size"):  # A Polars frame.
        return int(data.estimated_size())
    return int(data.nbytes if hasattr(type(data), "nbytes") else sys.getsizeof(data))
