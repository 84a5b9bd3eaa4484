"""The commands and their flags."""

import argparse
from pathlib import Path
from typing import NoReturn


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see --help)\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="rcpsp-demo",
        description="Schedule projects with a max bandit. Without a command, run a demonstration.",
    )
    commands = parser.add_subparsers(dest="command")

    add = commands.add_parser("solve", help="schedule tables of tasks, or other files").add_argument
    formats = (
        "a table of tasks (.csv or .xlsx) with the columns Task, Duration and After, a column for "
        "each resource and a row Capacity; or ProGen/max (.sch), PSPLIB (.sm) or Patterson (.rcp)"
    )
    add("paths", metavar="FILE_OR_FOLDER", nargs="+", type=Path, help=formats)
    add(
        "--trials",
        metavar="N",
        type=int,
        help="trials for each file (1000, unless --time is given)",
    )
    add("--time", metavar="SECONDS", type=float, help="time for each file")
    add("--arms", default="all", help="all (the default), paper, or names such as LST,MTS,ruin")
    add("--seed", metavar="S", type=int, default=0, help="the random seed (0)")
    add("--jobs", metavar="N", type=int, default=1, help="threads (1)")
    add("--exact", action="store_true", help="add CP-SAT, which can prove a schedule optimal")
    add("--storage", metavar="URL", help="keep and resume the study, as in sqlite:///runs.db")
    add("--plot", metavar="FILE", type=Path, help="draw the schedule as .png, .svg or .pdf")
    add("--out", metavar="FILE", type=Path, help="write the start times as .csv, .xlsx or .json")
    add("--json", action="store_true", help="print one JSON object for each file")
    add(
        "--diagnostics",
        action=argparse.BooleanOptionalAction,
        help="print and draw the trials of each arm (the default for a project without names)",
    )

    add = commands.add_parser("reproduce", help="run the paper's experiment").add_argument
    add("paths", metavar="FILE_OR_FOLDER", nargs="+", type=Path)
    add(
        "--runs", metavar="N", type=int, default=10_000, help="of each rule, and the budget (10000)"
    )
    add("--repeats", metavar="N", type=int, default=5, help="orders to replay the runs in (5)")
    add("--seed", metavar="S", type=int, default=0, help="the random seed (0)")
    add("--jobs", metavar="N", type=int, default=-1, help="processes (one for each core)")
    add(
        "--out",
        metavar="FOLDER",
        type=Path,
        default=Path("reproduction"),
        help="for the stored runs, the table and the figures (reproduction)",
    )
    add("--json", action="store_true", help="print one JSON object")
    return parser
