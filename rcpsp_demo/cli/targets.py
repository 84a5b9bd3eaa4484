"""Which files an output may be written to."""

import os
import re
from pathlib import Path
from urllib.parse import unquote

from rcpsp_demo.showing.files import followed, is_stream
from rcpsp_demo.showing.workbook import projects_in_workbook

# What this command's own files have, in every release.
_MARKS = {
    ".csv": rb"\A\W*instance\W+activity\W+start\W+end",
    ".json": rb'\A(\W*instance":.*?"starts":[^:]*"lower_bound":|\[\]\s*\Z)',
}
_MARK_OF_CHART = b"Matplotlib"


class Targets:
    def __init__(self, inputs: list[tuple[Path, list[Path]]], storage: str | None) -> None:
        self._taken = {_identity(file): "an input" for _, files in inputs for file in files}
        self._taken |= {_identity(file): "the storage" for file in _database_files(storage)}
        folders = (path for path, _ in inputs if path.is_dir())
        self._in_folders = {_identity(file) for folder in folders for file in folder.iterdir()}

    def reserve(self, flag: str, path: Path) -> None:
        """Claim a file for a flag. Raises ValueError if it could not be written, or must not be."""
        if objection := self._objection(path):
            raise ValueError(f"{flag} {path}: {objection}")
        if not is_stream(path):
            self._taken[_identity(path)] = f"the file of {flag}"

    def _objection(self, path: Path) -> str | None:
        target = followed(path)
        has_folder = target.parent.is_dir() and os.access(target.parent, os.W_OK)
        if path.is_dir() or target.is_symlink() or not (has_folder or is_stream(path)):
            return "this is no file in an existing, writable folder"
        if path.exists() and not os.access(path, os.W_OK):
            return "the file is read-only"
        if owner := self._taken.get(_identity(path)):
            return f"this would overwrite {owner}"
        start = _start_of(path)
        if start.startswith(b"SQLite format"):
            return "this would overwrite a database"
        if start and _identity(path) in self._in_folders and not _is_result(path, start):
            return "this would overwrite a file in an input folder that is no earlier result"
        return None


def _is_result(path: Path, start: bytes) -> bool:
    if path.suffix.lower() == ".xlsx":
        return projects_in_workbook(start) is not None
    return bool(re.search(_MARKS.get(path.suffix.lower(), _MARK_OF_CHART), start, re.DOTALL))


def _identity(path: Path) -> tuple[int, int] | Path:
    """A key that is the same for all links to a file, and for all spellings of its name."""
    try:
        status = path.stat()
    except OSError:
        return followed(path)
    return status.st_dev, status.st_ino


def _start_of(path: Path) -> bytes:
    if not (path.is_file() and os.access(path, os.R_OK)):
        return b""
    with path.open("rb") as stream:
        return stream.read(1 << 24)  # A PDF names its maker at the end.


def _database_files(url: str | None) -> list[Path]:
    """What an SQLite URL may name. It is an SQLite URI only under some options and versions."""
    match = re.match(r"sqlite[+\w]*:///([^?]+)", url or "")
    if not match:
        return []
    return [Path(match[1]), Path(unquote(re.sub("^file:(//(localhost)?)?", "", match[1])))]
