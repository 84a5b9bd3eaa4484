"""What a cell means. Every cell is first made text, so files and DataFrames are read alike."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from difflib import get_close_matches
from numbers import Real
from typing import Any, NamedTuple

NUMBER = r"[+-]?(?:[0-9]+(?:[.,' ][0-9]+)*[.,]?|[.,][0-9]+)(?:[eE][+-]?[0-9]{1,3})?"
_PLAIN_NUMBER = re.compile(r"[+-]?[0-9]*[.,]?[0-9]*(?:[eE][+-]?[0-9]+)?")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_BLANKS = {"", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "na", "n/a", "nan", "none", "null"}
_INVISIBLE = re.compile("[\x00-\x08\x0e-\x1f\x7f-\x9f\xad\u200b\u200e\u200f\ud800-\udfff\ufeff]")


class Row(NamedTuple):
    number: int  # As a spreadsheet shows it.
    cells: dict[int, str]  # By column. Empty cells are left out, so a wide table costs no more.
    width: int  # The number of cells, the empty ones included.


class FromNumber(str):
    """The text of a cell that was a number, and so may have lost zeros, as 1.10 has in 1.1."""


def row_of(number: int, values: Iterable[tuple[int, Any]], width: int) -> Row:
    """The row that has these values, each given with its column."""
    texts = ((column, _text(value)) for column, value in values)
    return Row(number, {column: text for column, text in texts if text}, width)


@contextmanager
def at(row: Row) -> Iterator[None]:
    """Put the row's number in front of any fault."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"row {row.number}: {error}") from None


def rows_of(table: Any) -> list[Row]:
    """The header and the rows of a pandas or polars DataFrame, or of a list of dicts."""
    if hasattr(table, "itertuples"):
        table = table.reset_index(allow_duplicates=True) if any(table.index.names) else table
        header = table.columns
        body = map(enumerate, table.astype(object).where(table.notna(), None).to_numpy())
    elif hasattr(table, "iter_rows"):
        header, body = table.columns, map(enumerate, table.iter_rows())
    else:
        return _rows_of_dicts(list(table) if isinstance(table, Iterable) else [table])
    rows = enumerate([enumerate(header), *body], 1)
    return [row_of(number, values, len(header)) for number, values in rows]


def _rows_of_dicts(records: list[Any]) -> list[Row]:
    if not all(isinstance(record, Mapping) for record in records):
        raise ValueError(
            "the table must be a DataFrame, or a list with a dict for each row; "
            "for a file, use read_instance"
        )
    header = {heading: heading for record in records for heading in record}
    columns = {heading: column for column, heading in enumerate(header)}
    return [
        row_of(number, ((columns[heading], record[heading]) for heading in record), len(header))
        for number, record in enumerate([header, *records], 1)
    ]


def _text(value: Any) -> str:
    if isinstance(value, str):
        return str(value)
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return ""
    if isinstance(value, Real) and not isinstance(value, bool) and value == value:
        # pandas makes floats of a column with a blank, even of task names.
        return FromNumber(str(value).removesuffix(".0"))
    if isinstance(value, Iterable) and not isinstance(value, bytes):
        return ";".join(map(_text, value))
    return "" if value != value else str(value)  # NaN differs from itself.


def tidy(cell: str) -> str:
    """The cell on one line, with single spaces and nothing invisible."""
    return " ".join(_INVISIBLE.sub("", cell).split())


def key_of(name: str) -> str:
    """A key that is the same for names that differ only in letter case, spacing or Unicode form."""
    text = tidy(name)
    if text.isascii():
        return text.lower()
    # Unicode would make 22 of 2², so such a mark becomes a digit only after a letter, as in m².
    pieces, first = [], 0
    for place, character in enumerate(text):
        if unicodedata.category(character) == "No" and not text[place - 1 : place].isalpha():
            pieces += [unicodedata.normalize("NFKC", text[first:place]), character]
            first = place + 1
    return "".join([*pieces, unicodedata.normalize("NFKC", text[first:])]).casefold()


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


def listed(items: Iterable[object], most: int = 10) -> str:
    """The first items with commas between them, and the number of the others."""
    texts = [str(item) for item in items]
    if len(texts) <= most:
        return ", ".join(texts)
    return f"{', '.join(texts[:most])} and {len(texts) - most:,} more"


def suggestion(misspelt: str, names: Iterable[str], likeness: float = 0.6) -> str:
    """The nearest name as the end of a message, or nothing if none is near."""
    by_key = {key_of(name)[:200]: name for name in names}
    nearest = get_close_matches(key_of(misspelt)[:200], by_key, 1, likeness)
    return f" (did you mean {quoted(by_key[nearest[0]])}?)" if nearest else ""
