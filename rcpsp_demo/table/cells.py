"""What a cell means. Every cell is first made text, so files and DataFrames are read alike."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from decimal import Decimal
from difflib import get_close_matches
from numbers import Real
from typing import Any, NamedTuple

NUMBER = r"[+-]?(?:[0-9]+(?:[.,' ][0-9]+)*[.,]?|[.,][0-9]+)(?:[eE][+-]?[0-9]{1,3})?"
_PLAIN_NUMBER = re.compile(r"[+-]?[0-9]*[.,]?[0-9]*(?:[eE][+-]?[0-9]+)?")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_BLANKS = {"", "-", "\N{EN DASH}", "\N{EM DASH}", "na", "n/a", "nan", "none", "null"}
_INVISIBLE = re.compile("[\x00-\x08\x0e-\x1f\x7f-\x9f\xad\u200b\u200e\u200f\ud800-\udfff\ufeff]")


class Row(NamedTuple):
    number: int  # As a spreadsheet shows it.
    cells: list[str]


class FromNumber(str):
    """The text of a cell that was a number, and so may have lost zeros, as 1.10 has in 1.1."""


def rows_of(table: Any) -> list[Row]:
    """The header and the rows of a pandas or polars DataFrame, or of a list of dicts."""
    if hasattr(table, "itertuples"):
        table = table.reset_index(allow_duplicates=True) if any(table.index.names) else table
        header, body = table.columns, table.astype(object).where(table.notna(), None).to_numpy()
    elif hasattr(table, "iter_rows"):
        header, body = table.columns, table.iter_rows()
    else:
        records = list(table) if isinstance(table, Iterable) else [table]
        if not all(isinstance(record, Mapping) for record in records):
            raise ValueError(
                "the table must be a DataFrame, or a list with a dict for each row; "
                "for a CSV file, use read_instance"
            )
        header = list(dict.fromkeys(column for record in records for column in record))
        body = ([record.get(column) for column in header] for record in records)
    return [Row(number, [*map(_text, row)]) for number, row in enumerate([header, *body], 1)]


def _text(value: Any) -> str:
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return ""
    if isinstance(value, Real) and not isinstance(value, bool) and value == value:
        # pandas makes floats of a column with a blank, even of task names.
        return FromNumber(str(value).removesuffix(".0"))
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return ";".join(map(_text, value))
    return "" if value != value else str(value)  # NaN differs from itself.


def tidy(cell: str) -> str:
    """The cell on one line, with single spaces and nothing invisible."""
    return " ".join(_INVISIBLE.sub("", cell).split())


def key_of(name: str) -> str:
    """A key that is the same for names that differ only in letter case, spacing or Unicode form."""
    return unicodedata.normalize("NFKC", tidy(name)).casefold()


def is_blank(cell: str) -> bool:
    return key_of(cell) in _BLANKS


def is_number(cell: str) -> bool:
    return bool(re.fullmatch(NUMBER, key_of(cell)))


def whole_number(cell: str, what: str, high: int) -> int:
    """The cell's number, which must be whole and from 0 to `high`. A comma may mark decimals."""
    text = key_of(cell)
    if not is_number(text):
        raise ValueError(f"{what} must be a whole number, not {quoted(cell)}")
    if _THOUSANDS.fullmatch(text) or not _PLAIN_NUMBER.fullmatch(text):
        raise ValueError(
            f"{what} is {quoted(cell)}, which can be read in two ways: "
            "write a whole number with digits alone"
        )
    value = Decimal(text.replace(",", "."))
    if not 0 <= value <= high:
        raise ValueError(f"{what} must be from 0 to {high:,}, not {quoted(cell)}")
    if value != int(value):
        raise ValueError(f"{what} must be a whole number, not {quoted(cell)}")
    return int(value)


def quoted(cell: str) -> str:
    text = tidy(cell)
    return repr(text if len(text) <= 80 else f"{text[:77]}...")


def suggestion(misspelt: str, names: Iterable[str], likeness: float = 0.6) -> str:
    """The nearest name as the end of a message, or nothing if none is near."""
    by_key = {key_of(name)[:200]: name for name in names}
    nearest = get_close_matches(key_of(misspelt)[:200], by_key, 1, likeness)
    return f" (did you mean {quoted(by_key[nearest[0]])}?)" if nearest else ""
