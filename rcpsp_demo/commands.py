"""The demonstration and the `solve` command."""

import json
import os
import sys
from argparse import Namespace
from importlib import import_module
from pathlib import Path
from threading import Timer

from optuna.exceptions import OptunaError

from maxbandit_optuna.policies import AdaptiveThresholdAscent, RoundRobin
from rcpsp_demo.arms import arm_names
from rcpsp_demo.cli import INTERRUPTED, complain
from rcpsp_demo.generator import generate_instance
from rcpsp_demo.instance import Instance
from rcpsp_demo.reader import read_instance
from rcpsp_demo.report import describe, write_schedules
from rcpsp_demo.result import Result
from rcpsp_demo.solver import check_budget, compile_scheduler, solve

_DEMO_TRIALS = 2000


def demo() -> int:
    instance = generate_instance()
    print(
        "A project of 100 activities shares 4 resources, under minimal and maximal time lags.\n"
        "Each arm is a randomized way to schedule it, and only the shortest schedule counts."
    )
    _compile()
    for title, policy, arms in [
        ("Round-robin gives the five dispatching rules equal shares", RoundRobin, "paper"),
        ("Threshold Ascent follows the best schedules", AdaptiveThresholdAscent, "paper"),
        ("With local searches as further arms, it turns to them", AdaptiveThresholdAscent, "all"),
    ]:
        print(f"\n{title}:", flush=True)
        result = solve(instance, trials=_DEMO_TRIALS, arms=arms, policy=policy, progress=True)
        print(describe(result))
        if result.interrupted:
            return INTERRUPTED
    print("\nFor a project of your own: rcpsp-demo solve FILE --time 10 --plot schedule.png")
    return 0


def solve_files(arguments: Namespace) -> int:
    _check_arguments(arguments)
    options = {key: vars(arguments)[key] for key in ("trials", "time", "arms", "seed", "jobs")}
    solved: list[tuple[Instance, Result]] = []
    exit_code = 0
    for index, file in enumerate(arguments.files):
        try:
            instance = read_instance(file)
        except (OSError, ValueError) as error:
            exit_code, message = 1, complain(error)
            if arguments.json:
                print(json.dumps(Result(file.name, "unknown").to_dict() | {"error": message}))
            continue
        _compile()
        try:
            result = solve(instance, **options, storage=arguments.storage, progress=True)
        except OptunaError as error:
            raise ValueError(
                f"the storage failed: {error.__cause__ or error}".splitlines()[0]
            ) from error
        print(json.dumps(result.to_dict()) if arguments.json else describe(result), flush=True)
        solved.append((instance, result))
        _write_files(arguments, index, solved)
        if result.interrupted:
            return INTERRUPTED
    return exit_code


def _check_arguments(arguments: Namespace) -> None:
    """All that can fail at the end is tried first, so that no search is wasted."""
    check_budget(arguments.trials, arguments.time, arguments.jobs)
    arm_names(arguments.arms)
    _check_output("--out", arguments.out, (".csv", ".json"), arguments.files)
    _check_output("--plot", arguments.plot, (".png", ".svg", ".pdf"), arguments.files)
    if arguments.plot:
        import_module("rcpsp_demo.gantt")


def _check_output(
    flag: str, path: Path | None, endings: tuple[str, ...], inputs: list[Path]
) -> None:
    if path is None:
        return
    if path.suffix.lower() not in endings:
        raise ValueError(f"{flag} {path}: the name must end in {' or '.join(endings)}")
    if path.is_dir() or not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise ValueError(f"{flag} {path}: this is no file in an existing, writable folder")
    if path.resolve() in map(Path.resolve, inputs):
        raise ValueError(f"{flag} {path}: this would overwrite an input")


def _write_files(arguments: Namespace, index: int, solved: list[tuple[Instance, Result]]) -> None:
    instance, result = solved[-1]
    files = arguments.files
    if arguments.out and (result.starts or arguments.out.suffix.lower() == ".json"):
        write_schedules(arguments.out, solved, is_list=len(files) > 1)
    if arguments.plot and result.starts:
        from rcpsp_demo.gantt import plot_schedule

        path = arguments.plot
        if len(files) > 1:
            path = path.with_stem(f"{path.stem}-{index + 1}-{files[index].stem}")
        plot_schedule(instance, result, path)
    if not result.starts and (arguments.out or arguments.plot):
        print(f"rcpsp-demo: {result.instance} has no schedule to write", file=sys.stderr)


def _compile() -> None:
    notice = Timer(2, print, ["Compiling the scheduler. This happens once."], {"file": sys.stderr})
    notice.start()
    try:
        compile_scheduler()
    finally:
        notice.cancel()
