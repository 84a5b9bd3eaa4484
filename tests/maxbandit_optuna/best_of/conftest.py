import time
from unittest import mock

import pytest


class Clock:
    """A clock that only the tests move."""

    now = 0.0

    def taking(self, seconds, function):
        def timed(*args, **kwargs):
            self.now += seconds() if callable(seconds) else seconds
            return function(*args, **kwargs)

        return timed


@pytest.fixture
def clock():
    clock = Clock()
    with mock.patch.multiple(time, monotonic=lambda: clock.now, perf_counter=lambda: clock.now):
        yield clock
