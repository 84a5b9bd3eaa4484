"""Notices when trials are asked and told in batches, so that their durations say nothing."""

import threading
from datetime import datetime

from optuna.trial import FrozenTrial

from maxbandit_optuna._messages import warn

_BURST = 0.2  # Trials are told at once if that takes at most this share of their duration.


class BatchWatch:
    """Warns when a second batch of trials is told at once.

    Workers that run in parallel also end together, but only once.
    """

    def __init__(self) -> None:
        self._tells: list[tuple[int, datetime]] = []  # Since the last ask: the thread and the time.
        self._batches = 0

    def note_ask(self) -> None:
        self._tells.clear()

    def note_tell(self, trial: FrozenTrial, is_last_open: bool) -> None:
        now = datetime.now()
        self._tells.append((threading.get_ident(), now))
        if not is_last_open:
            return
        threads, times = zip(*self._tells, strict=True)
        self._tells.clear()
        duration = now - (trial.datetime_start or now)
        if len(times) > 1 == len(set(threads)) and now - times[0] < _BURST * duration:
            self._batches += 1
            if self._batches == 2:
                warn(
                    'cost="time" cannot tell the arms apart: trials are asked and told in batches, '
                    "so each is charged its whole batch. Store each trial's own seconds with "
                    'set_user_attr, and pass cost=lambda trial: trial.user_attrs["seconds"].'
                )
