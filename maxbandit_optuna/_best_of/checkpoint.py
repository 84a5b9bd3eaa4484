"""Keeps the best run in a file."""

import os
import pickle
from contextlib import suppress
from pathlib import Path
from typing import Any
from uuid import uuid4

from maxbandit_optuna._best_of.found import Found
from maxbandit_optuna._best_of.strategies import Strategy
from maxbandit_optuna._messages import warn
from maxbandit_optuna._workers.joblib_private import pack

FORMAT_VERSION = 1
_FORMAT = "maxbandit_checkpoint"
_DIRECTIONS = {1: "maximize", -1: "minimize"}
_FIELDS = "solution", "arm", "seed", "params", "lineage"


class Checkpoint:
    """The pickle of a plain dict, which names none of this package's classes."""

    def __init__(self, path: str | os.PathLike[str], strategies: list[Strategy], sign: int) -> None:
        self._path = Path(path).resolve()  # A strategy may change the working folder.
        self._names, self._sign = sorted(each.name for each in strategies), sign
        self._title = f"The checkpoint {os.fspath(path)!r}"
        self._has_warned = False
        if not self._path.parent.is_dir() or self._path.is_dir():
            raise ValueError(f"{self._title} must be a file in a folder that exists.")

    def load(self) -> Found | None:
        """The run that the file holds. A missing or empty file holds none."""
        if not self._path.exists() or not self._path.stat().st_size:
            return None
        try:
            with self._path.open("rb") as file:
                saved = pickle.load(file)
        except Exception as error:  # A pickle can raise anything.
            raise ValueError(f"{self._title} cannot be read: {error!r}") from error
        self._check(saved)
        return Found(self._sign * saved["value"], **{name: saved[name] for name in _FIELDS})

    def save(self, found: Found) -> None:
        """Replace the file in one step. A failure only warns, so that the call goes on."""
        saved = {
            _FORMAT: FORMAT_VERSION,
            "direction": _DIRECTIONS[self._sign],
            "strategies": self._names,
            "value": self._sign * found.payoff,
        } | {name: getattr(found, name) for name in _FIELDS}
        draft = self._path.with_name(f".{self._path.name}.{uuid4().hex[:8]}")
        try:
            with draft.open("xb") as file:
                file.write(_pickled(saved))
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self._path)
            self._has_warned = False
        except Exception as error:
            if not self._has_warned:
                warn(f"{self._title} could not be written, and lacks the best run: {error}")
            self._has_warned = True
        finally:
            with suppress(OSError):
                draft.unlink()

    def _check(self, saved: Any) -> None:
        if not (isinstance(saved, dict) and _FORMAT in saved):
            raise ValueError(f"{self._title} was not written by minimize or maximize.")
        if saved[_FORMAT] > FORMAT_VERSION:
            raise ValueError(f"{self._title} is from a newer maxbandit. Upgrade to resume it.")
        if saved["direction"] != _DIRECTIONS[self._sign]:
            raise ValueError(f"{self._title} was written by {saved['direction']}.")
        if saved["strategies"] != self._names:
            raise ValueError(
                f"{self._title} has the strategies {saved['strategies']}, not {self._names}. To "
                "build on its solution with others, pass that as start and choose another file."
            )


def _pickled(saved: dict[str, Any]) -> bytes:
    # Plain pickle comes first: the workers' pickler would make a second class of a script's own.
    with suppress(Exception):
        return pickle.dumps(saved)
    return pack(saved)
