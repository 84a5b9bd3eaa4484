"""Times, which may carry a unit if it is the same throughout the table."""

import re

from rcpsp_demo.limits import MAX_TIME
from rcpsp_demo.table.cells import NUMBER, Row, at, key_of, listed, whole_number

_SPELLINGS = {
    "seconds": "sec(?:ond)?s?",
    "minutes": "m|min(?:ute)?s?",
    "hours": "h(?:r|our)?s?",
    "days": "d(?:y|ay)?s?",
    "weeks": "w(?:k|eek)?s?",
    "months": "mo(?:n|nth)?s?",
    "years": "y(?:r|ear)?s?",
}
_PLAIN_UNIT = "|".join(_SPELLINGS.values())
# Planning tools write "edays" for elapsed days, and put a question mark after an estimate.
UNIT = rf"(?:(?:e|work(?:ing)? ?)?(?:{_PLAIN_UNIT}))\.?"
_TIME = re.compile(rf"({NUMBER}) ?({UNIT})?\??")
_UNIT_IN_HEADING = re.compile(rf"(?<![^\W_]){UNIT}(?![^\W_])")


def is_time(cell: str) -> bool:
    return bool(_TIME.fullmatch(key_of(cell)))


class Times:
    """Reads a table's times, and remembers which rows have which unit."""

    def __init__(self) -> None:
        self._rows: dict[str, dict[int, Row]] = {}

    def note_heading(self, header: Row, heading: str) -> None:
        words = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", heading)  # As in DurationHours.
        if unit := _UNIT_IN_HEADING.search(key_of(words)):
            self._note(header, unit[0])

    def read(self, row: Row, cell: str, what: str) -> int:
        time = _TIME.fullmatch(key_of(cell))
        value = whole_number(time[1] if time else cell, what, MAX_TIME)
        if time and time[2] and value:  # 0 is the same in every unit.
            self._note(row, time[2])
        return value

    def refuse_mixed_units(self) -> None:
        if len(self._rows) < 2:
            return
        found = " and ".join(
            f"{unit} in row{'s' * (len(rows) > 1)} {listed(sorted(rows))}"
            for unit, rows in self._rows.items()
        )
        rarest = min(reversed(self._rows.values()), key=len)
        with at(rarest[min(rarest)]):
            raise ValueError(f"all times need one unit, but there are {found}")

    def _note(self, row: Row, spelling: str) -> None:
        word = re.sub(r"^(e|work(ing)? ?)|\.$", "", spelling)
        unit = next(unit for unit, forms in _SPELLINGS.items() if re.fullmatch(forms, word))
        if spelling.startswith("e"):  # Elapsed days include the weekends, and other days do not.
            unit = f"elapsed {unit}"
        self._rows.setdefault(unit, {})[row.number] = row
