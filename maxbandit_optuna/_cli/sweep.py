"""Turns the arguments into one call of `minimize` or `maximize`, and prints its result."""

import json
import re
import shlex
import sys
from argparse import Namespace
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import optuna

from maxbandit_optuna._best_of.functions import maximize, minimize
from maxbandit_optuna._best_of.result import BestRun
from maxbandit_optuna._cli.arguments import DEFAULT_TRIALS, MISSED_TARGET, RESULT
from maxbandit_optuna._cli.out import Out
from maxbandit_optuna._commands.command import GIVEN, Command, placeholders, split
from maxbandit_optuna._commands.workspace import remove
from maxbandit_optuna._messages import warn
from maxbandit_optuna._summary import summarize


def sweep(arguments: Namespace) -> int:
    commands = _commands(arguments)
    out = None if arguments.out is None else Out(arguments.out, arguments.storage)
    earlier = _earlier_winner(arguments, commands, out)
    study = arguments.study_name if arguments.storage else None
    if arguments.trials is None and arguments.time is None:
        arguments.trials = DEFAULT_TRIALS

    def note_of(best: BestRun) -> dict[str, Any]:
        if earlier and best.arm is None:
            return earlier
        run = {"value": best.value, "name": best.arm, "seed": best.seed, "params": best.params}
        return run | {"direction": arguments.direction, "seconds": best.seconds, "study": study}

    def keep(best: BestRun) -> None:
        if out and out.note != (note := note_of(best)):
            try:
                out.replace(best.solution, note)
            except OSError as error:
                warn(f"--out could not be written, and lacks the best run: {error}")

    best = (minimize if arguments.direction == "minimize" else maximize)(
        commands,
        timeout=arguments.time,
        n_trials=arguments.trials,
        target=arguments.target,
        trial_timeout=arguments.trial_timeout,
        n_jobs=arguments.jobs,
        seed=arguments.seed,
        storage=arguments.storage,
        study_name=arguments.study_name,
        show_progress_bar=sys.stderr.isatty(),
        start=(earlier["value"], out.path) if out and earlier else None,
        callback=keep,
    )
    keep(best)  # The callback hears neither of a stored run nor of one that Ctrl-C cut short.
    note, folder = note_of(best), best.solution
    if out and out.note == note and folder != out.path:
        remove(folder.parent)
        folder = out.path
    _show(best, note, commands[note["name"]], folder, arguments.json)
    sign = 1 if arguments.direction == "maximize" else -1
    if arguments.target is not None and sign * best.value < sign * arguments.target:
        print(f"maxbandit: the target {arguments.target} was not reached", file=sys.stderr)
        return MISSED_TARGET
    return RESULT


def _commands(arguments: Namespace) -> dict[str, Command]:
    lines, space = [split(line) for line in arguments.commands], dict(arguments.param)
    if len(space) < len(arguments.param):
        raise ValueError("Each --param needs a name of its own.")
    if unused := sorted(space.keys() - set[str]().union(*map(placeholders, lines))):
        raise ValueError(f"--param {unused[0]} is given, but no command has {{{unused[0]}}}.")
    names = arguments.name or _names(lines)
    if not len(names) == len(set(names)) == len(lines):
        raise ValueError("Give one --name for each command, all different, or none.")
    commands = {}
    for name, words in zip(names, lines, strict=True):
        used = placeholders(words)
        if "seconds" in used and arguments.time is None and arguments.trials != 0:
            raise ValueError("A command with {seconds} needs --time.")
        for unknown in _unknown_placeholders(words, {*GIVEN, *space}):
            warn(f"{{{unknown}}} in the command {name!r} has no --param, and stays as it is.")
        own = {key: each for key, each in space.items() if key in used}
        commands[name] = Command(words, arguments.value, own, exit_codes=arguments.exit_codes)
    if all(each._names & {"start", "seconds"} == {"start"} for each in commands.values()):
        raise ValueError(
            "With {start} alone a command only improves a run. Add one that makes one."
        )
    return commands


def _unknown_placeholders(words: list[str], known: set[str]) -> list[str]:
    """Names in braces that nothing fills in. A word with a space or a $ is taken for a script."""
    plain = [word for word in words if not re.search(r"[\s$]", word)]
    return sorted(filter(str.isidentifier, placeholders(plain) - known))


def _names(lines: list[list[str]]) -> list[str]:
    """The programs' names, numbered if they repeat. Arguments may be secret, and stay out."""
    names = [Path(words[0]).name for words in lines]
    return [f"{name}-{i}" if names.count(name) > 1 else name for i, name in enumerate(names, 1)]


def _earlier_winner(
    arguments: Namespace, commands: dict[str, Command], out: Out | None
) -> dict[str, Any] | None:
    """The note of the run in `--out`, if this sweep goes on from the stored one that made it."""
    if not (arguments.storage and out and out.note and out.note["name"] in commands):
        return None
    if out.note.get("study", arguments.study_name) != arguments.study_name:
        return None
    with suppress(KeyError):  # The study is new.
        optuna.load_study(study_name=arguments.study_name, storage=arguments.storage)
        if out.note["direction"] == arguments.direction:
            return out.note
    return None


def _show(
    best: BestRun, note: dict[str, Any], command: Command, folder: Path, as_json: bool
) -> None:
    values = note["params"] | {"seed": note["seed"], "dir": folder, "start": folder}
    if note["seconds"] is not None:
        values["seconds"] = note["seconds"]
    words = command._filled(values)
    if as_json:
        rows = [
            {"name": name, "runs": runs, "failed": failed, "best": value, "seconds": seconds}
            for name, runs, failed, value, seconds in summarize(best.study)
        ]
        run = {field: note[field] for field in ("value", "name", "seed", "params")}
        print(json.dumps(run | {"command": words, "folder": str(folder), "strategies": rows}))
        return
    run = {"arm": note["name"], "seed": note["seed"], "params": note["params"]}
    # The storage may lack the earlier winner, if that sweep was killed or it was a solver's run.
    print(replace(best, **run, times_reached=max(1, best.times_reached)))
    print(f"Its files are in {folder}")
    print("To go on from it:" if "start" in command._names else "To repeat it:")
    print(shlex.join(words))
