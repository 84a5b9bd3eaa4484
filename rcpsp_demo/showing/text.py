"""Results as text."""

from collections.abc import Iterable, Sequence
from typing import Any

from rcpsp_demo.result import Result


def describe(result: Result, with_starts: bool = False) -> str:
    if result.status == "infeasible":
        return f"{result.instance}: infeasible: {result.reason}"
    found = f"makespan {result.makespan} (verified)" if result.starts else "no schedule found"
    trials = sum(result.pulls.values())
    lines = [
        f"{result.instance}: {result.status}, {found}, lower bound {result.lower_bound}, "
        f"{trials:,} trial{'s' * (trials != 1)}, {result.seconds:.1f} s"
    ]
    rows = [
        (
            row.arm,
            f"{row.pulls:,}",
            f"{1 - row.failures / row.pulls:.0%}" if row.pulls else "-",
            "-" if row.best is None else int(row.best),
        )
        for row in result.summary
    ]
    lines.append(format_table(("arm", "pulls", "feasible", "best"), rows))
    if result.starts and (with_starts or result.interrupted):
        title = "Interrupted. The best starts so far" if result.interrupted else "The starts"
        lines.append(f"{title}: {' '.join(map(str, result.starts))}")
    return "\n".join(lines)


def format_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    first, *others = (max(map(len, column)) for column in zip(*cells, strict=True))
    return "\n".join(
        "  ".join(["", row[0].ljust(first), *map(str.rjust, row[1:], others)]) for row in cells
    )
