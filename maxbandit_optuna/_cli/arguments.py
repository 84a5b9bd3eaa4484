"""Reads the command line."""

import argparse
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib.metadata import version
from typing import NoReturn

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

RESULT, NO_RESULT, MISTAKE, MISSED_TARGET = range(4)
DEFAULT_TRIALS = 100

_DESCRIPTION = """\
Run programs with many seeds, and keep the best run. For example:

  maxbandit minimize --time 60 --out best 'router --seed {seed} --out {dir}/route.txt'
"""
_EPILOG = """\
filled into a command, which no shell runs:
  {seed}     a new seed for each run
  {dir}      a new, empty folder for the run's files
  {seconds}  the time that the run may take (needs --time)
  {start}    a copy of the folder of the run to build on, or an empty folder
  {NAME}     the value of --param NAME

exit code: 0 a result, 1 no result, 2 a mistake in the call, 3 a missed --target
"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(MISTAKE, f"maxbandit: {message}\n")


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = _Parser(
        "maxbandit",
        description=_DESCRIPTION,
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        usage="maxbandit minimize|maximize COMMAND... [options]",
        allow_abbrev=False,
    )
    seconds = _number(float, "a positive number of seconds", lambda x: 0 < x < math.inf)
    count = _number(int, "an integer of at least 0", lambda x: x >= 0)
    jobs = _number(int, "a count, or -1 for all cores", bool)

    def flag(name: str, metavar: str, text: str, **options: object) -> None:
        parser.add_argument(name, metavar=metavar, help=text, **options)  # type: ignore[arg-type]

    parser.add_argument("direction", choices=["minimize", "maximize"], help="which value is best")
    flag("commands", "COMMAND", "a program and its arguments, in quotes", nargs="+")
    flag("--value", "REGEX", "the value is in its last match (default: the last number printed)")
    flag("--time", "SECONDS", "the time for the whole sweep", type=seconds)
    flag("--trials", "N", f"the number of runs (without --time: {DEFAULT_TRIALS})", type=count)
    flag("--trial-timeout", "SECONDS", "the time after which one run fails", type=seconds)
    flag("--target", "VALUE", "stop at a value this good", type=_exact_number)
    flag("--jobs", "N", "runs at once, or -1 for all cores (default: 1)", type=jobs)
    flag("--seed", "S", "seeds the sweep", type=count)
    flag("--name", "NAME", "a name, once for each command", action="append", default=[])
    tuned = "tune {NAME} over 1..9, 0.1..10 or a,b,c"
    flag("--param", "NAME=VALUES", tuned, type=_parameter, action="append", default=[])
    flag("--exit-codes", "A,B", "exit codes that mean success, beside 0", type=_codes, default=[])
    flag("--out", "FOLDER", "always holds the best run's files")
    flag("--storage", "URL", "keeps the runs for a later sweep, as in sqlite:///runs.db")
    flag("--study-name", "NAME", "the study in the storage (default: sweep)", default="sweep")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument("--version", action="version", version=f"maxbandit {version('maxbandit')}")
    return parser.parse_intermixed_args(argv)


def _number(
    kind: type[float], expected: str, is_valid: Callable[[float], bool]
) -> Callable[[str], float]:
    def read(text: str) -> float:
        with suppress(ValueError):
            if is_valid(number := kind(text)):
                return number
        raise argparse.ArgumentTypeError(f"{text!r} is not {expected}")

    return read


def _exact_number(text: str) -> float:
    with suppress(ValueError):
        return int(text)
    return _number(float, "a number", math.isfinite)(text)


def _codes(text: str) -> list[float]:
    read = _number(int, "an exit code", lambda code: 0 <= code < 256)
    return [read(code) for code in text.split(",")]


def _parameter(text: str) -> tuple[str, BaseDistribution]:
    name, _, values = text.partition("=")
    if not (name and values):
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=1..9, NAME=0.1..10 or NAME=a,b,c")
    if "," in values or ".." not in values:
        return name, CategoricalDistribution(list(dict.fromkeys(values.split(","))))
    low, _, high = map(str.strip, values.partition(".."))
    lowest, highest = _exact_number(low), _exact_number(high)
    if lowest > highest:
        raise argparse.ArgumentTypeError(f"the range {values} must go from low to high")
    is_wide = 0 < 100 * lowest <= highest
    if isinstance(lowest, int) and isinstance(highest, int):
        return name, IntDistribution(lowest, highest, log=is_wide)
    return name, FloatDistribution(lowest, highest, log=is_wide)
