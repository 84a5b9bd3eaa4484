"""The table of a search's arms."""

from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np

from maxbandit_sklearn._fitting.candidate import Candidate

_FORMATS = {"best_score": ".5g", "seconds": ".2f"}


def summarize_arms(
    candidates: Sequence[Candidate], dropped_seconds: dict[str, float]
) -> dict[str, Any]:
    rows = []
    for arm, dropped in dropped_seconds.items():
        own = [each for each in candidates if each.arm.name == arm]
        means = [each.mean_score for each in own if each.is_contender]
        rows.append(
            {
                "arm": arm,
                "candidates": len(own),
                "failures": sum(each.has_failed for each in own),
                "stopped": sum(each.is_stopped for each in own),
                "best_score": np.fmax.reduce([np.nan, *means]),
                "seconds": dropped + sum(each.seconds for each in own),
            }
        )
    return {
        name: np.array([row[name] for row in rows], object if name == "arm" else None)
        for name in rows[0]
    }


def as_html(table: dict[str, Any]) -> str:
    shown = [name for name in table if name != "stopped" or table[name].any()]
    rows = [_row("th", [name.replace("_", " ") for name in shown])]
    for index in range(len(table["arm"])):
        rows.append(_row("td", [_cell(n, table[n][index]) for n in shown]))
    return f"<table>{''.join(rows)}</table>"


def _cell(column: str, value: Any) -> str:
    is_missing = column == "best_score" and np.isnan(value)
    return "" if is_missing else format(value, _FORMATS.get(column, ""))


def _row(tag: str, cells: list[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"
