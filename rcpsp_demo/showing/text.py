"""Results as text."""

from collections.abc import Iterable, Sequence
from typing import Any

from rcpsp_demo.result import Result


def describe(result: Result, with_starts: bool = False, diagnostics: bool | None = None) -> str:
    """The result's summary. A named project shows its tasks, and the arms only if asked."""
    if result.status == "infeasible":
        return f"{result.instance}: infeasible: {result.reason}"
    found = f"makespan {result.makespan} (verified)" if result.starts else "no schedule found"
    trials = sum(result.pulls.values())
    lines = [
        f"{result.instance}: {result.status}, {found}, lower bound {result.lower_bound}, "
        f"{trials:,} trial{'s' * (trials != 1)}, {result.seconds:.1f} s"
    ]
    if result.interrupted and result.tasks:
        lines[0] += ", interrupted"
    if result.reason:
        lines.append(f"  {result.reason}")
    if result.tasks:
        tasks = sorted(result.tasks, key=lambda task: task["start"])
        lines.append(format_table(("task", "start", "end", "slack"), map(dict.values, tasks)))
    if not result.tasks if diagnostics is None else diagnostics:
        lines.append(format_table(("arm", "pulls", "feasible", "best"), map(_row, result.summary)))
    if result.starts and not result.tasks and (with_starts or result.interrupted):
        title = "Interrupted. The best starts so far" if result.interrupted else "The starts"
        lines.append(f"{title}: {' '.join(map(str, result.starts))}")
    return "\n".join(lines)


def _row(arm: Any) -> tuple[object, ...]:
    feasible = f"{1 - arm.failures / arm.pulls:.0%}" if arm.pulls else "-"
    return arm.arm, f"{arm.pulls:,}", feasible, "-" if arm.best is None else int(arm.best)


def format_table(header: Sequence[str], rows: Iterable[Iterable[Any]]) -> str:
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    first, *others = (max(map(len, column)) for column in zip(*cells, strict=True))
    return "\n".join(
        "  ".join(["", row[0].ljust(first), *map(str.rjust, row[1:], others)]) for row in cells
    )
