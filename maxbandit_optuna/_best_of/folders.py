"""Keeps a command's folder for as long as it may win or be built on."""

import weakref
from collections import Counter
from pathlib import Path

from maxbandit_optuna._best_of.found import Found
from maxbandit_optuna._commands.workspace import Workspace, remove


class Folders:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._holders = Counter[Path]()  # A function may hand back the folder that it started from.
        self._is_closed = False

    def watch(self, found: Found) -> None:
        """If the solution is a run's folder, delete that once no `Found` has it."""
        if self._workspace.holds(found.solution):
            self._holders[found.solution] += 1
            weakref.finalize(found, self._release, found.solution).atexit = False

    def close(self, best: Found | None) -> None:
        """Delete all folders but the best, which from now on is the user's."""
        self._is_closed = True
        self._workspace.clear(best.solution if best else None)

    def _release(self, folder: Path) -> None:
        self._holders[folder] -= 1
        if not (self._holders[folder] or self._is_closed):
            del self._holders[folder]
            remove(folder)
