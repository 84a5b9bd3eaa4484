"""Shows a warning once, however many fits raise it.

Python's own filter does not, since it forgets what it has shown whenever a fit changes the filters.
"""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

Caught = list[tuple[str, type[Warning], str, int]]  # Each text, category, file and line.


@contextmanager
def shown_once() -> Iterator[None]:
    """Warnings from one line count as the same if they differ only in fractions, such as a gap."""
    show, seen = warnings.showwarning, set[tuple[Any, ...]]()

    def show_once(message: Any, category: Any, filename: str, lineno: int, *rest: Any) -> None:
        key = re.sub(r"\d+\.\d+(e[+-]?\d+)?|\[[\d:]{8}\]", "", str(message)), filename, lineno
        if key not in seen:
            seen.add(key)
            show(message, category, filename, lineno, *rest)

    warnings.showwarning = show_once  # type: ignore[assignment]
    try:
        yield
    finally:
        seen.clear()
        if warnings.showwarning is show_once:
            warnings.showwarning = show


def show_caught(caught: Caught) -> None:
    """Show the warnings that a worker process has sent back, and forget them."""
    while caught:
        warnings.warn_explicit(*caught.pop(0))
