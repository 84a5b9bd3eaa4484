"""Reports a search's work to scikit-learn's callbacks."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any

from maxbandit_sklearn._sklearn_private import (
    callbacks_of,
    root_callback_context,
    spreads_by_itself,
    takes_metadata,
)


@dataclass(frozen=True)
class Stage:
    """A task in the tree that callbacks see. Without a context, it does nothing."""

    context: Any = None
    search: Any = None  # Only where it has callbacks, since a stage is sent to workers.

    @classmethod
    def of_fit(cls, search: Any, subtasks: int) -> "Stage":
        return cls(
            root_callback_context(search, subtasks), search if callbacks_of(search) else None
        )

    def child(self, name: str, **options: Any) -> "Stage":
        if self.context is None:
            return self
        return Stage(self.context.subcontext(task_name=name, **options), self.search)

    def if_watched(self, parts: Iterable[Any]) -> "Stage":
        """This stage, if the search or an estimator made of these parts has a callback for it."""
        if self.context is None or self.search is not None:
            return self
        estimators = [p for p in parts if hasattr(p, "get_params") and not isinstance(p, type)]
        nested = [value for one in estimators for value in one.get_params().values()]
        found = [callback for one in estimators + nested for callback in callbacks_of(one)]
        # scikit-learn refuses to join a tree from below with a callback that spreads downwards.
        return self if found and not any(map(spreads_by_itself, found)) else Stage()

    @contextmanager
    def running(
        self, data: tuple[Any, ...] = (), params: Mapping[str, Any] | None = None, model: Any = None
    ) -> Iterator[None]:
        """Tell the callbacks when this task begins and ends.

        `data` is X and perhaps y. `model` is the estimator that the task fits, if one does.
        """
        if self.context is None:
            yield
            return
        details = {"estimator": self.search, **dict(zip(("X", "y"), data, strict=False))}
        if params and params.get("sample_weight") is not None and takes_metadata(self.context):
            details["metadata"] = {"sample_weight": params["sample_weight"]}
        with nullcontext() if model is None else self.context.propagate_callback_context(model):
            self.context.call_on_fit_task_begin(**details)
            try:
                yield
            finally:
                self.context.call_on_fit_task_end(**details)
