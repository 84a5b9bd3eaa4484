"""The table of a search's arms."""

from collections.abc import Callable, Sequence
from html import escape
from typing import Any

import numpy as np

from maxbandit_sklearn._arm import Arm
from maxbandit_sklearn._candidate import Candidate

_FORMATS = {"best_score": ".5g", "seconds": ".2f"}


def summarize_arms(
    arms: Sequence[Arm], candidates: Sequence[Candidate], metric: str | None
) -> dict[str, Any]:
    groups = [[each for each in candidates if each.arm is arm] for arm in arms]
    columns: dict[str, Callable[[list[Candidate]], float]] = {
        "candidates": len,
        "failures": lambda group: sum(np.isnan(each.scores(metric)).any() for each in group),
        "stopped": lambda group: sum(each.skipped > 0 for each in group),
        "best_score": lambda group: np.fmax.reduce(
            [np.nan, *(c.mean_score(metric) for c in group)]
        ),
        "seconds": lambda group: sum((each.seconds for each in group), 0.0),
    }
    return {"arm": np.array([arm.name for arm in arms], dtype=object)} | {
        name: np.array(list(map(column, groups))) for name, column in columns.items()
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
