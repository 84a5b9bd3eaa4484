"""Ctrl-C, for work that must not be torn by it."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

# A request to end, and a terminal that closes. Windows has no SIGHUP.
_LIKE_CTRL_C = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@dataclass
class Interrupt:
    has_come: bool = False

    def note(self, *_: object) -> None:
        self.has_come = True


@contextmanager
def ending_as_by_ctrl_c() -> Iterator[None]:
    """Signals that would end the process at once raise KeyboardInterrupt instead."""
    with _swapping(_LIKE_CTRL_C, signal.SIG_DFL, signal.default_int_handler):
        yield


@contextmanager
def noting_interrupts() -> Iterator[Interrupt]:
    """Signals that would raise KeyboardInterrupt are only noted."""
    interrupt = Interrupt()
    with _swapping([signal.SIGINT, *_LIKE_CTRL_C], signal.default_int_handler, interrupt.note):
        yield interrupt


@contextmanager
def _swapping(signals: list[signal.Signals], old: Any, new: Any) -> Iterator[None]:
    """Swap the handler of each signal that has `old`. So one that nohup ignores is left alone."""
    is_allowed = threading.current_thread() is threading.main_thread()
    swapped = [each for each in signals if is_allowed and signal.getsignal(each) is old]
    for each in swapped:
        signal.signal(each, new)
    try:
        yield
    finally:
        for each in swapped:
            signal.signal(each, old)
