"""The `solve` command."""

import json
import warnings
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from rcpsp_demo.cli.console import INTERRUPTED, complain, notice_of_compiling, say
from rcpsp_demo.cli.outputs import Outputs
from rcpsp_demo.instance import Instance
from rcpsp_demo.interrupts import noting_interrupts
from rcpsp_demo.reading.reader import files_in, read_instance
from rcpsp_demo.result import Result
from rcpsp_demo.searching.arms import arm_names
from rcpsp_demo.searching.solver import check_options, compile_scheduler, solve
from rcpsp_demo.searching.storages import StorageError, StorageWarning, open_storage
from rcpsp_demo.showing.text import describe

_HINT = "For the start times, add --out schedule.csv or --json."


def solve_files(arguments: Namespace) -> int:
    inputs = [(path, files_in(path) or [path]) for path in arguments.paths]
    outputs = Outputs(arguments.out, arguments.plot, inputs, arguments.storage)
    try:
        return _solve_each([file for _, files in inputs for file in files], outputs, arguments)
    finally:
        outputs.report_earlier()


def _solve_each(files: list[Path], outputs: Outputs, arguments: Namespace) -> int:
    names, options = _distinct_names(files), _checked_options(arguments)
    has_files = bool(arguments.out or arguments.plot)
    is_sound, needs_hint = True, False
    for index, (file, name) in enumerate(zip(files, names, strict=True)):
        try:
            instance = _read(file, name)
            result, is_stored = _solve(instance, options)
        except (ImportError, OSError, ValueError) as error:
            is_sound, refusal = False, Result(name, "unknown").to_dict()
            refusal["error"] = complain(error)
            if arguments.json:
                say(json.dumps(refusal))
            continue
        with noting_interrupts() as interrupt:
            is_written = outputs.add_schedule(instance, result)
            is_written &= outputs.add_plot(index, instance, result, arguments.diagnostics)
        if interrupt.has_come:
            result = replace(result, interrupted=True)
        summary = describe(result, not is_written, arguments.diagnostics)
        is_read = say(json.dumps(result.to_dict()) if arguments.json else summary)
        if result.status == "unknown" and not (arguments.exact or result.interrupted):
            complain(f"{name}: --exact may find a schedule, or prove that there is none")
        if has_files and not result.starts:
            is_replaced = arguments.out and is_written and not result.interrupted
            ending = f", so {arguments.out} now holds none for it" if is_replaced else ""
            complain(f"{name} has no schedule to write{ending}")
        if result.interrupted:
            if left := names[index + 1 :]:
                complain(f"interrupted before {left[0]}, with {len(left)} of the files left")
            return INTERRUPTED
        is_sound &= is_stored and is_written and is_read
        needs_hint |= bool(result.starts) and is_written and not result.tasks
        if not (is_read or has_files or arguments.storage):
            break
    if needs_hint and not (arguments.json or arguments.out):
        say(_HINT)
    return 0 if is_sound else 1


def _read(file: Path, name: str) -> Instance:
    if file.is_dir():
        cause = "the folder has no .sch, .sm or .rcp file; a .csv file has to be named itself"
        raise ValueError(f"{file}: {cause}, as has a workbook")
    with _showing_warnings():
        instance = read_instance(file)
    return instance if instance.name == name else replace(instance, name=name)


def _distinct_names(files: list[Path]) -> list[str]:
    """A file's name, or its path where another file has that name too."""
    counts = Counter(file.name for file in set(files))
    return [file.name if counts[file.name] == 1 else str(file) for file in files]


def _checked_options(arguments: Namespace) -> dict[str, Any]:
    options = {key: vars(arguments)[key] for key in ("trials", "time", "seed", "jobs")}
    check_options(**options)
    arms = arm_names(arguments.arms)
    if arguments.exact:
        import_module("rcpsp_demo.searching.prover")
    storage = None if arguments.storage is None else open_storage(arguments.storage)
    return options | {"arms": arms, "storage": storage, "exact": arguments.exact}


def _solve(instance: Instance, options: dict[str, Any]) -> tuple[Result, bool]:
    """The result, and whether the storage, if any, has all of it."""
    with notice_of_compiling():
        compile_scheduler()
    with _showing_warnings() as caught:
        try:
            result = solve(instance, **options, progress=True)
        except StorageError as error:
            warnings.warn(f"{error}; {instance.name} is solved without it", StorageWarning, 1)
            options = options | {"storage": None}
            result = solve(instance, **options, progress=True)
    return result, all(warning.category is not StorageWarning for warning in caught)


@contextmanager
def _showing_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """Collect warnings, and print each as one line once the work has ended."""
    with warnings.catch_warnings(record=True) as caught:
        for category in RuntimeWarning, UserWarning:
            warnings.simplefilter("always", category)
        yield caught
    for warning in caught:
        complain(warning.message)
