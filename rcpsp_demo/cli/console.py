"""Standard output and standard error, either of which may have been closed by its reader."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Timer
from typing import TextIO

INTERRUPTED = 130


def say(text: str) -> bool:
    """Print, and return whether anyone is still reading."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except OSError as error:
        silence_output()
        if not isinstance(error, BrokenPipeError):
            complain(f"standard output: {error.strerror}")
        return False
    return True


def complain(error: Exception | str) -> str:
    """Print the error as one line, and return that."""
    message = str(error)
    if isinstance(error, OSError) and error.filename:
        message = f"{error.filename}: {error.strerror}"
    try:
        print(f"rcpsp-demo: {message}", file=sys.stderr, flush=True)
    except OSError:
        silence_output(sys.stderr)
    return message


def silence_output(stream: TextIO | None = None) -> None:
    """Send the stream nowhere, or Python would fail again when it flushes it at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), (stream or sys.stdout).fileno())


@contextmanager
def notice_of_compiling() -> Iterator[None]:
    """Say that numba is compiling, but only if that takes long: its cache is usually there."""
    notice = Timer(2, complain, ["compiling the scheduler; later runs reuse it if it can be kept"])
    notice.start()
    try:
        yield
    finally:
        notice.cancel()
