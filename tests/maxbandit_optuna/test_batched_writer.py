import sqlite3
import time
from contextlib import closing
from unittest import mock

import optuna
import pytest

from maxbandit_optuna import _batched_writer
from maxbandit_optuna._batched_writer import BatchedWriter


def trial(value):
    return optuna.trial.create_trial(value=value)


class SlowlyFailing:
    """A clock, and a storage that takes five seconds to fail until the time `locked_until`."""

    def __init__(self, locked_until):
        self.now, self.wasted, self.locked_until = 0.0, 0.0, locked_until

    def write(self, study, trials):
        if self.now < self.locked_until:
            self.now, self.wasted = self.now + 5, self.wasted + 5
            raise sqlite3.OperationalError("database is locked")
        study.add_trials(trials)

    def work(self, seconds):
        study = optuna.create_study()
        with (
            mock.patch.multiple(time, monotonic=lambda: self.now),
            mock.patch.object(_batched_writer, "add_finished_trials", self.write),
        ):
            writer = BatchedWriter(study, interval=1, batch_size=3)
            while self.now < seconds:
                self.now += 0.5
                writer.add(trial(self.now))
        return study, writer


def test_one_slow_failure_delays_only_its_own_batch():
    study, writer = SlowlyFailing(locked_until=2).work(8)
    assert len(study.trials) == 6
    assert not writer.unwritten


def test_a_storage_that_stays_locked_takes_a_small_share_of_the_time():
    storage = SlowlyFailing(locked_until=1000)
    storage.work(1000)
    assert 0 < storage.wasted < 120


def test_a_locked_database_gets_each_trial_once_it_is_free(tmp_path):
    study = optuna.create_study(storage=f"sqlite:///{tmp_path}/a.db?timeout=0.01")
    writer = BatchedWriter(study, interval=1000, batch_size=2)
    assert [writer.add(trial(value)) for value in (0, 1)] == [False, True]
    with closing(sqlite3.connect(tmp_path / "a.db", isolation_level=None)) as other:
        other.execute("begin exclusive")
        writer.add(trial(2))
        assert "database is locked" in writer.flush()
    assert writer.flush() is None
    assert [each.value for each in study.trials] == [0, 1, 2]


@pytest.mark.parametrize("written", [0, 1, 3])
def test_a_write_that_fails_halfway_stores_no_trial_twice(written):
    def fail(study, trials):
        study.add_trials(trials[:written])
        raise OSError("The disk is full.")

    writer = BatchedWriter(study := optuna.create_study(), interval=1000)
    for value in range(3):
        writer.add(trial(value))
    with mock.patch.object(_batched_writer, "add_finished_trials", fail):
        assert writer.flush() == "The disk is full."
    writer.flush()
    assert [each.value for each in study.trials] == [0, 1, 2]
