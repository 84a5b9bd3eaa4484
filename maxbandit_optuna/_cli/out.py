"""The folder that `--out` names."""

import ctypes
import json
import os
import re
import shutil
from pathlib import Path
from types import UnionType
from typing import Any
from uuid import uuid4

from maxbandit_optuna._commands.workspace import remove

FORMAT_VERSION = 1
_NOTE, _FORMAT = ".maxbandit.json", "maxbandit_out"
_FIELDS: dict[str, type | UnionType] = {  # A note may also name its "study".
    "direction": str,
    "value": int | float,
    "name": str,
    "seed": int | None,
    "params": dict,
    "seconds": int | float | None,
}
_AT_FDCWD, _RENAME_EXCHANGE = -100, 2  # From Linux's headers.


class Out:
    """A copy of the best run's folder, with a note that says which run that is.

    Attributes:
        note: The note of the run that the folder holds, if it holds one.
    """

    def __init__(self, path: str, storage: str | None) -> None:
        self.path, self._title = Path(path).resolve(), f"--out {path}"
        self.note: dict[str, Any] | None = None
        if Path.cwd().is_relative_to(self.path):
            raise ValueError(f"{self._title} would replace the working folder.")
        database = re.match(r"sqlite[^:]*:///([^?]+)", storage or "")
        if database and Path(database[1]).resolve().is_relative_to(self.path):
            raise ValueError(f"{self._title} is replaced as a whole, so keep --storage outside it.")
        if self.path.exists() and (not self.path.is_dir() or any(self.path.iterdir())):
            self.note = self._read_note()
        self.path.parent.mkdir(parents=True, exist_ok=True)
        if not os.access(self.path.parent, os.W_OK):
            raise ValueError(f"{self._title} is in a folder that cannot be written.")

    def replace(self, folder: Path, note: dict[str, Any]) -> None:
        if self.note is None and self.path.exists() and any(self.path.iterdir()):
            raise FileExistsError(f"Something else has written to {self._title} meanwhile.")
        draft = self.path.with_name(f".{self.path.name}.{uuid4().hex[:8]}")
        try:
            shutil.copytree(folder, draft, symlinks=True)
            (draft / _NOTE).write_text(json.dumps({_FORMAT: FORMAT_VERSION} | note))
            _swap(draft, self.path)
            self.note = note
        finally:
            remove(draft)

    def _read_note(self) -> dict[str, Any]:
        if not (self.path / _NOTE).is_file():
            raise ValueError(f"{self._title} exists, and was not written by a sweep.")
        try:
            note = dict(json.loads((self.path / _NOTE).read_bytes()))
            is_newer = note.pop(_FORMAT) > FORMAT_VERSION
            is_whole = is_newer or all(isinstance(note[key], _FIELDS[key]) for key in _FIELDS)
        except (ValueError, TypeError, KeyError):
            is_newer = is_whole = False
        if is_newer:
            raise ValueError(f"{self._title} is from a newer maxbandit. Upgrade to replace it.")
        if not is_whole:
            raise ValueError(f"{self._title} has a damaged {_NOTE}. Move the folder away.")
        return note


def _swap(new: Path, old: Path) -> None:
    """Put `new` in the place of `old`, and the reverse. On Linux that is one step."""
    if not old.exists():
        new.rename(old)
        return
    exchange = getattr(ctypes.CDLL(None), "renameat2", None)
    if exchange and not exchange(_AT_FDCWD, bytes(new), _AT_FDCWD, bytes(old), _RENAME_EXCHANGE):
        return
    aside = old.rename(new.with_name(f"{new.name}.old"))
    try:
        new.rename(old)
    finally:
        aside.rename(new if old.exists() else old)
