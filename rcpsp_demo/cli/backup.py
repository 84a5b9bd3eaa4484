"""Keeps the earlier schedules on disk while a run over several projects replaces their file."""

import os
import re
from itertools import count
from pathlib import Path

from rcpsp_demo.showing.files import followed, replacing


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
    is_json = out.suffix.lower() == ".json"
    return not _projects_in(backup, is_json) <= _projects_in(out, is_json)


def _projects_in(path: Path, is_json: bool) -> set[str]:
    text = path.read_bytes().decode(errors="replace")
    if is_json:
        return set(re.findall(r'"instance":\s*"((?:[^"\\]|\\.)*)"', text))
    return set(re.findall(r'^(?:"[^"]*")+|^[^,\r\n]+', text, re.MULTILINE))  # Quoted, or plain.
