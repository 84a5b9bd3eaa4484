"""Shows a search's tables below it in a notebook."""

from html import escape
from typing import Any

_FORMATS = {"best_score": ".5g", "score": ".5g", "seconds": ".2f", "weight": ".2f"}
_SHOWN = 10  # The rows of the leaderboard.


def as_html(arms: dict[str, Any], leaderboard: dict[str, Any] | None) -> str:
    """The top of the leaderboard and the arms' table, as HTML.

    A search that an earlier release pickled has no leaderboard.
    """
    arms = {name: column for name, column in arms.items() if name != "stopped" or column.any()}
    best = {name: column[:_SHOWN] for name, column in (leaderboard or {}).items()}
    return "".join(map(_table, filter(None, [best, arms])))


def _table(columns: dict[str, Any]) -> str:
    rows = [_row("th", [name.replace("_", " ") for name in columns])]
    for values in zip(*columns.values(), strict=True):
        rows.append(_row("td", list(map(_cell, columns, values))))
    return f"<table>{''.join(rows)}</table>"


def _cell(column: str, value: Any) -> str:
    if isinstance(value, dict):
        # Every pull has seeds, which say nothing to a reader.
        shown = (pair for pair in value.items() if not pair[0].endswith("random_state"))
        return ", ".join(f"{k}={format(v, '.3g') if type(v) is float else v}" for k, v in shown)
    return "" if value != value else format(value, _FORMATS.get(column, ""))


def _row(tag: str, cells: list[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"
