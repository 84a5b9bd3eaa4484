"""The folder in which one call runs its commands."""

import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from uuid import uuid4

from maxbandit_optuna._commands.command import Command
from maxbandit_optuna._commands.log import NoValue, last_value, tail
from maxbandit_optuna._commands.process import POLITE_SECONDS, run_program

LOG = "maxbandit.log"
_OPEN = "open"  # Programs may run while this file exists. Threads and processes both see it.


class Stopped(Exception):
    """The call has ended before the program did."""


class ProgramFailed(Exception):
    """Its arguments are a kind of failure, a message and the end of the log."""


@dataclass(frozen=True)
class Workspace:
    """Holds a folder for each run. While a program runs, its log lies beside its folder.

    The folders' names are single words, so that a printed path is not read as a number.
    """

    root: Path

    @classmethod
    def create(cls, parent: Path | None) -> "Workspace":
        root = Path(tempfile.mkdtemp(prefix="maxbandit_", dir=parent)).absolute()
        (root / _OPEN).touch()
        return cls(root)

    def run(
        self, command: Command, values: dict[str, Any], limit: float, seconds_left: float
    ) -> tuple[float, Path]:
        """The value and the folder of one run.

        Args:
            command: What to run.
            values: The values to fill in, other than `dir`.
            limit: The seconds after which the run has failed.
            seconds_left: The seconds after which it is `Stopped`.
        """
        began = time.monotonic()

        def must_end() -> bool:
            is_late = time.monotonic() - began > min(limit, seconds_left)
            return is_late or not (self.root / _OPEN).exists()

        with self._new_run() as (folder, log, start):
            values = values | {"dir": folder}
            if "start" in values:
                _copy_start(values["start"], start)
                values["start"] = start
            with log.open("wb") as file:
                if not (self.root / _OPEN).exists():
                    raise Stopped
                code = run_program(command._filled(values), file, must_end)
            if code is None and limit <= seconds_left and (self.root / _OPEN).exists():
                message = f"It took longer than its limit of {limit:g} s."
                raise ProgramFailed("too slow", message, tail(log))
            if code is None:
                raise Stopped
            if code not in command._exit_codes:
                kind = f"exit code {code}" if code > 0 else f"signal {-code}"
                raise ProgramFailed(kind, "The program failed.", tail(log))
            try:
                value = last_value(log, command._pattern)
            except NoValue as error:
                raise ProgramFailed("no value", str(error), tail(log)) from None
            folder.mkdir(exist_ok=True)
            log.replace(folder / LOG)
            return value, folder

    def holds(self, solution: object) -> bool:
        return isinstance(solution, Path) and solution.parent == self.root

    def end_programs(self) -> None:
        """Have all programs ended, and wait for that."""
        (self.root / _OPEN).unlink(missing_ok=True)
        end = time.monotonic() + 2 * POLITE_SECONDS
        while any(self.root.glob("*.log")) and time.monotonic() < end:
            time.sleep(0.005)

    def clear(self, kept: object) -> None:
        """Delete everything but the solution `kept`."""
        if not self.holds(kept):
            remove(self.root)
            return
        for path in list(self.root.iterdir()):
            if path != kept:
                remove(path)

    @contextmanager
    def _new_run(self) -> Iterator[tuple[Path, Path, Path]]:
        folder = self.root / f"run_{uuid4().hex[:12]}"
        folder.mkdir()
        log, start = folder.with_suffix(".log"), folder.with_suffix(".start")
        try:
            yield folder, log, start
        except BaseException:
            remove(folder)
            raise
        finally:
            remove(start)
            remove(log)


def remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
    shutil.rmtree(path, ignore_errors=True)


def _copy_start(solution: object, start: Path) -> None:
    if solution is None:
        start.mkdir()
    elif isinstance(solution, str | os.PathLike):
        shutil.copytree(solution, start, symlinks=True)
    else:
        raise TypeError(f"{{start}} needs a folder's path, not a {type(solution).__name__}.")
