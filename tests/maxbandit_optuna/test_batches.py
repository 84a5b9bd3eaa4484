"""Durations that say nothing of the arms."""

import time
import warnings

import pytest

from maxbandit_optuna import ThresholdAscentSampler

from .helpers import new_study, noisy


def test_a_cost_of_time_in_batches_is_warned_of_once_with_the_way_out():
    study = new_study(ThresholdAscentSampler(cost="time", seed=0))
    with pytest.warns(UserWarning, match="cost=lambda") as caught:  # noqa: PT031
        for _ in range(5):
            trials = [study.ask() for _ in range(3)]
            values = list(map(noisy, trials))
            time.sleep(0.1)
            for trial, value in zip(trials, values, strict=True):
                study.tell(trial, value)
    assert len(caught) == 1


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_workers_that_end_together_are_no_batch(n_jobs):
    study = new_study(ThresholdAscentSampler(cost="time", seed=0))
    with warnings.catch_warnings(action="error", category=UserWarning):
        for _ in range(3):
            study.optimize(lambda trial: (noisy(trial), time.sleep(0.03))[0], 2, n_jobs=n_jobs)
    assert all(trial.values for trial in study.trials)
