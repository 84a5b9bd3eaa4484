"""Fits a model on a rung: plainly, on the output of shared steps, or stopping early."""

import time
from collections.abc import Hashable
from typing import Any, NamedTuple

from maxbandit_sklearn._boosting.booster import Watched
from maxbandit_sklearn._boosting.stopping import Limits, Stopped, find_booster, fit_and_stop
from maxbandit_sklearn._fitting.sharing import Prepared, can_share, split_params
from maxbandit_sklearn._fitting.task import Rows, Task, rows_of


class Shared(NamedTuple):
    """The leading steps of a pipeline that other fits on the same rung have too."""

    steps: int
    key: Hashable  # The same for equal steps on the same rung.


class Trained(NamedTuple):
    """What a fit found, beside the model that it changed in place."""

    shortcut: tuple[Any, Any] | None = None  # The later steps, and the test rows that they take.
    preparing: float = 0.0  # The seconds spent on shared steps, which later fits are spared.
    stopped: Stopped = Stopped()


def train(
    model: Any,
    data: tuple[Any, ...],
    params: dict[str, Any],
    task: Task,
    arm: str,
    rows: tuple[Rows, Rows],
    shared: Shared | None,
    limits: Limits | None = None,
) -> Trained:
    """Fit `model` on `data`, the first of `rows`. With `limits`, a booster watches the second."""
    found, tail, trained = limits and find_booster(model, params), model, Trained()
    if shared and not can_share(model, shared.steps, [*params, *task.score_params]):
        shared = None
    is_tested = rows[1] is not None and (shared or found)
    test = task.data(model, rows[1], rows[0]) if is_tested else (None,)
    if shared:
        head, tail = model[: shared.steps], model[shared.steps :]
        own, params = split_params(head, params)
        key = shared.key, arm if own else None
        prepared, seconds = _prepare(head, data, own, test[0], task, key)
        model.steps[: shared.steps] = prepared.steps
        data, test = (rows_of(prepared.train), *data[1:]), (prepared.test, *test[1:])
        trained = Trained((tail, prepared.test) if is_tested else None, seconds)
    if found and limits:
        given = task.split_like_X(task.fit_params[arm], rows[1])
        own = {key.removeprefix(found.prefix): value for key, value in given.items()}
        X = rows_of(test[0]) if shared else test[0]
        watched = Watched(X, test[1], own.get("sample_weight"), own.get(found.adapter.offsets))
        trained = trained._replace(stopped=fit_and_stop(tail, data, params, watched, limits))
    else:
        tail.fit(*data, **params)
    if shared:  # A pipeline with `memory` has fitted clones of its steps.
        model.steps[shared.steps :] = tail.steps
    return trained


def _prepare(
    head: Any, data: tuple[Any, ...], params: dict[str, Any], test: Any, task: Task, key: Hashable
) -> tuple[Prepared, float]:
    if prepared := task.shelf.get(key):
        return prepared, 0.0
    start, fitted = time.perf_counter(), head.fit_transform(*data, **params)
    # The head's own `transform` would refuse to run if its last step has nothing to fit.
    for _, step in head.steps if test is not None else ():
        test = step.transform(test) if hasattr(step, "transform") else test
    prepared = Prepared(head.steps, fitted, test)
    seconds, is_kept = time.perf_counter() - start, task.shelf.put(key, prepared)
    return prepared, seconds if is_kept else 0.0
