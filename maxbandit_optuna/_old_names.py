"""Lets pickles of earlier releases load, which name modules that are gone.

Nothing of what they held is needed: a sampler keeps its arguments, and reads the rest from storage.
"""

import sys
from types import ModuleType


class _Object:
    pass


class _Record(tuple[object, ...]):
    def __new__(cls, *fields: object) -> "_Record":
        return super().__new__(cls)


def _good_trials(trials: int) -> int:
    """The `gamma` of the TPE that was the default, which a user may have taken out and kept."""
    return min(-(-trials // 4), 25)


_GONE: dict[str, dict[str, object]] = {
    "_tuners": {"_good_trials": _good_trials},
    "_tuner.fits": {"Fits": _Object},
    "_tuner.kin": {"Kin": _Object},
    "_tuner.search": {"Tuner": _Object, "Proposal": _Record, "_Bet": _Record},
    "_tuner.table": {"Table": _Object},
    "_tuner.tried": {"Tried": _Object, "UsedUp": _Object},
}


def register() -> None:
    for name, contents in _GONE.items():
        module = ModuleType(f"maxbandit_optuna.{name}")
        vars(module).update(contents)
        sys.modules[module.__name__] = module
