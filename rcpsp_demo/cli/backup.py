"""Keeps the earlier schedules on disk while a run over several projects replaces their file."""

import os
import re
from itertools import count
from pathlib import Path

from rcpsp_demo.showing.files import followed, replacing
from rcpsp_demo.showing.workbook import projects_in_workbook


def back_up(out: Path) -> Path:
    """Give the file's content a second name, NAME.1.bak or the next that is free."""
    names = (out.with_name(f"{out.name}.{number}.bak") for number in count(1))
    backup = next(name for name in names if not os.path.lexists(name))
    try:
        os.link(followed(out), backup)  # A link needs no room on a full disk.
    except OSError:
        with replacing(backup) as draft:
            draft.write_bytes(out.read_bytes())
    return backup


def has_other_projects(backup: Path, out: Path) -> bool:
    suffix = out.suffix.lower()
    earlier, present = _projects_in(backup, suffix), _projects_in(out, suffix)
    return earlier is None or not earlier <= (present or set())


def _projects_in(path: Path, suffix: str) -> set[str] | None:
    if suffix == ".xlsx":
        return projects_in_workbook(path.read_bytes())
    text = path.read_bytes().decode(errors="replace")
    if suffix == ".json":
        return set(re.findall(r'"instance":\s*"((?:[^"\\]|\\.)*)"', text))
    return set(re.findall(r'^(?:"[^"]*")+|^[^,\r\n]+', text, re.MULTILINE))  # Quoted, or plain.
