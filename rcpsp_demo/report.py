"""Results as text and as files."""

import csv
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from maxbandit_optuna import summarize
from rcpsp_demo.files import replacing
from rcpsp_demo.instance import Instance
from rcpsp_demo.result import Result
from rcpsp_demo.studies import ARM


def describe(result: Result) -> str:
    if result.study is None:
        return f"{result.instance}: infeasible: {result.reason}"
    found = f"makespan {result.makespan} (verified)" if result.starts else "no schedule found"
    lines = [
        f"{result.instance}: {result.status}, {found}, lower bound {result.lower_bound}, "
        f"{sum(result.pulls.values()):,} trials, {result.seconds:.1f} s"
    ]
    rows = [
        (
            row.arm,
            f"{row.pulls:,}",
            f"{1 - row.failures / row.pulls:.0%}" if row.pulls else "-",
            "-" if row.best is None else int(row.best),
        )
        for row in summarize(result.study, ARM)
    ]
    lines.append(format_table(("arm", "pulls", "feasible", "best"), rows))
    if result.interrupted and result.starts:
        lines.append(f"Interrupted. The best starts so far: {' '.join(map(str, result.starts))}")
    return "\n".join(lines)


def format_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    first, *others = (max(map(len, column)) for column in zip(*cells, strict=True))
    return "\n".join(
        "  ".join(["", row[0].ljust(first), *map(str.rjust, row[1:], others)]) for row in cells
    )


def write_schedules(path: Path, solved: Sequence[tuple[Instance, Result]], is_list: bool) -> None:
    """As JSON if the name ends so, and otherwise as CSV."""
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as stream:
        if path.suffix.lower() == ".json":
            objects = [result.to_dict() for _, result in solved]
            print(json.dumps(objects if is_list else objects[0]), file=stream)
            return
        writer = csv.writer(stream)
        writer.writerow(["instance", "activity", "start", "end"])
        for instance, result in solved:
            for activity, start in enumerate(result.starts or ()):
                end = start + instance.durations[activity]
                writer.writerow([result.instance, activity, start, end])
