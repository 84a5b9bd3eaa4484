"""How a search differs from a stored one, and which differences the user accepts."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from maxbandit_sklearn._storage.code import short_hash
from maxbandit_sklearn._storage.digests import Opaque
from maxbandit_sklearn._storage.facts import Fact, Facts

_MAX_SHOWN = 12
_WITH_CODE = "estimators", "scoring", "spaces", "scores", "data.fit_params", "data.score_params"
_COLUMN = re.compile(r"(?<=^data\.[Xy]\.).+", re.DOTALL)
# Matches the facts that are named alike in every format.
_LISTED = re.compile(r"data\.\w+_params\.[^.]+|spaces\.[^.]+\.\w+")


class Changes:
    """Compares a search's facts with the stored ones, and refuses changes that are not accepted.

    Facts are stored and compared as salted digests, but for those that are readable.

    Args:
        accepted: The search's `accept_changes`.
    """

    def __init__(self, study_name: str, salt: str, accepted: Any) -> None:
        self._study_name, self._salt = study_name, salt
        is_listed = isinstance(accepted, list | tuple | set)
        self._names, self._is_all = list(accepted) if is_listed else [], not is_listed and accepted

    def seal(self, facts: Facts) -> dict[str, str]:
        return {
            self._hidden(n): self._text(fact) for n, fact in facts.items() if not fact.is_default
        }

    def between(self, stored: Mapping[str, str], present: Facts) -> dict[str, str]:
        """The facts that differ, by name, each with its change in words.

        What lies within something that differs is not listed again.
        """
        names = {self._hidden(name): name for name in present}
        found: dict[str, str] = {}
        for name in sorted({*stored, *self.seal(present)}):
            old = stored.get(name, "unset")
            new = self._text(present[names[name]]) if name in names else "unset"
            if old != new and not _is_within(name, found):
                found[name] = "has changed" if "#" in old + new else f"was {old}, is now {new}"
        return {names.get(name, name): how for name, how in found.items()}

    def may_be_in_code(self, present: Facts) -> bool:
        """Whether something is accepted, such as a function's global, that only scores can show."""
        values = {n for n, fact in present.items() if re.match(r"True$|False$|[-\d']", fact.text)}
        return self._is_all or any(_is_within(n, _WITH_CODE) for n in {*self._names} - values)

    def refuse(self, fixed: dict[str, str], open_: dict[str, str], present: Facts) -> None:
        """Raise for any difference in `fixed`, and for those in `open_` that are not accepted."""
        open_ = {name: how for name, how in open_.items() if not self._accepts(name, present)}
        if not (refused := open_ | fixed):
            return
        parts = list(dict.fromkeys(name.partition(".")[0] for name in refused))
        lines = [f"  {name}: {how}" for name, how in (fixed | refused).items()]
        if len(lines) > _MAX_SHOWN:
            lines[_MAX_SHOWN:] = [f"  and {len(lines) - _MAX_SHOWN} more"]
        if "folds" in open_:
            lines.append("A splitter that shuffles needs a seed to give the same folds again.")
        if fixed:
            advice = f"The stored candidates cannot be read after a change of {', '.join(fixed)}."
        else:
            names = list(open_) if len(open_) <= _MAX_SHOWN else parts
            advice = f"If the stored scores still hold, add {names} to accept_changes."
        raise ValueError(
            f"The stored study {self._study_name!r} has other {' and '.join(parts)}:\n"
            + "\n".join(lines)
            + f"\n{advice} To start afresh, give this search another study_name."
        )

    def _accepts(self, name: str, present: Facts) -> bool:
        """Whether `accept_changes` covers this fact.

        What is known only as a whole is accepted by the name of any part of it.
        """
        names = [*self._names, *map(self._hidden, self._names)]
        is_whole = name in present and isinstance(present[name].text, Opaque)
        has_part = is_whole and any(_is_within(each, [name]) for each in names)
        return self._is_all or _is_within(name, names) or has_part

    def _hidden(self, name: str) -> str:
        return _COLUMN.sub(lambda column: short_hash(self._salt, column[0]), name)

    def _text(self, fact: Fact) -> str:
        return fact.text if fact.is_readable else short_hash(self._salt, fact.text)


def from_format_2(stored: Mapping[str, Any], present: Facts) -> Facts:
    """The facts that format 2 stored, in the present format's terms.

    Format 2 held more facts, in clear. What only one format can describe is left to the replay.
    """
    facts = {n: f for n, f in present.items() if not _LISTED.fullmatch(n)}
    for name, (text, origin) in stored.items():
        now = present.get(name)
        is_same = now and now.text in (text, text.rpartition(" #")[0])
        if now and (is_same or (origin and now.is_default) or isinstance(now.text, Opaque)):
            facts[name] = now
        elif now or _LISTED.fullmatch(name):
            facts[name] = Fact(text)
    return facts


def _is_within(name: str, others: Iterable[str]) -> bool:
    return any(f"{name}.".startswith(f"{other}.") for other in others)
