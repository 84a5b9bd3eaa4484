"""The public class `Command`."""

import os
import re
import shlex
import shutil
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from optuna.distributions import BaseDistribution

from maxbandit_optuna._commands.log import LAST_NUMBER

GIVEN = frozenset({"seed", "dir", "seconds", "start"})
_PLACEHOLDER = re.compile(r"\{([^{}]+)\}")
# In a line: a text in single quotes, one in double quotes, an escape, or a shell's operator.
_SYNTAX = re.compile(r"""'[^']*'|"(?:\\.|[^"\\])*"|\\.|([|&;<>]+)""", re.DOTALL)
_UNESCAPED = {"\\\n": "", "\\$": "$", "\\`": "`"}  # `shlex` knows the other escapes.


class Command:
    """A strategy that runs a program. Its solution is the `Path` of the run's folder.

    >>> import shutil
    >>> from maxbandit_optuna import minimize
    >>> best = minimize({"echo": Command("echo cost {seed}")}, n_trials=5)
    >>> (best.solution / "maxbandit.log").read_text().split() == ["cost", str(best.seed)]
    True
    >>> shutil.rmtree(best.solution.parent)

    Args:
        line: A list of words, or a string that is split as a shell would split it. No shell runs
            it. `{seed}` and the names in `space` are filled in, and `{dir}` is a new, empty folder
            for the run's files. `{seconds}` and `{start}` make it a `Solver`. `{start}` is a copy
            of the folder to build on, and is empty for a fresh run. Other braces stay as they are.
        value: A regular expression. The value is the first group of its last match in the output
            and the error output, or that whole match. None takes the last number.
        space: A dict of Optuna distributions. Those parameters are tuned.
        exit_codes: The exit codes that mean success, beside 0.
    """

    def __init__(
        self,
        line: str | Sequence[str | os.PathLike[str] | float],
        value: str | re.Pattern[str] | None = None,
        space: Mapping[str, BaseDistribution] | None = None,
        *,
        exit_codes: Iterable[int] = (),
    ) -> None:
        if os.name != "posix":
            raise OSError("Command needs Linux, macOS or another POSIX system, such as WSL.")
        self._words, self._pattern = split(line), _compile(value)
        self._names, self._space = placeholders(self._words), dict(space or {})
        self._exit_codes = {0, *exit_codes}
        if not all(isinstance(code, int) for code in self._exit_codes):
            raise TypeError(f"exit_codes must be a list of integers, not {exit_codes!r}")
        for name in self._space:
            if name in GIVEN:
                raise ValueError(f"{{{name}}} is given to a command, and cannot be tuned.")
            if name not in self._names:
                raise ValueError(f"The parameter {name!r} is tuned, but the line lacks {{{name}}}.")
        program = self._words[0]
        if not (placeholders([program]) & {*GIVEN, *self._space} or shutil.which(program)):
            raise FileNotFoundError(f"The program {program!r} does not exist or is not executable.")

    def _filled(self, values: Mapping[str, Any]) -> list[str]:
        def fill(match: re.Match[str]) -> str:
            return str(values.get(match[1], match[0]))

        if "seconds" in values:  # Never 0, which many programs take for no limit.
            values = {**values, "seconds": max(0.001, round(values["seconds"], 3))}
        return [_PLACEHOLDER.sub(fill, word) for word in self._words]


def split(line: str | Sequence[Any]) -> list[str]:
    if not isinstance(line, str | list | tuple):
        raise TypeError(f"A command must be a string or a list, not a {type(line).__name__}.")
    if isinstance(line, str):
        line = _SYNTAX.sub(_for_shlex, line)
    try:
        words = shlex.split(line) if isinstance(line, str) else list(map(str, line))
    except ValueError as error:
        raise ValueError(f"The command cannot be split into words: {error}.") from None
    if not words:
        raise ValueError("The command is empty.")
    return words


def _for_shlex(match: re.Match[str]) -> str:
    """A piece of a line, written so that `shlex` reads it as a shell would."""
    if operator := match[1]:
        raise ValueError(
            f"The command has {operator!r}, but no shell runs it. Put the command in sh -c '...', "
            f"or quote {operator!r} if the program is to get it."
        )
    if match[0].startswith("'"):
        return match[0]
    return re.sub(r"(?s)\\.", lambda each: _UNESCAPED.get(each[0], each[0]), match[0])


def placeholders(words: list[str]) -> set[str]:
    return {name for word in words for name in _PLACEHOLDER.findall(word)}


def _compile(value: str | re.Pattern[str] | None) -> re.Pattern[str]:
    if value is None:
        return LAST_NUMBER
    if isinstance(value, re.Pattern):
        return value
    try:
        return re.compile(value, re.MULTILINE)
    except re.error as error:
        raise ValueError(f"The pattern {value!r} is no regular expression: {error}.") from None
