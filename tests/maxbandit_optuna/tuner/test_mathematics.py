import ast
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from maxbandit_optuna import _tuner
from maxbandit_optuna._tuner.conditions import Conditions
from maxbandit_optuna._tuner.merit import log_improvement
from maxbandit_optuna._tuner.process import Process
from maxbandit_optuna._tuner.scene import rank_shares
from maxbandit_optuna._tuner.space import Dimension, Space

IS_CHOICE = np.array([False, True, False])
NAN = np.nan


def sample(size, seed=0):
    """Only the first number and the choice matter, and some points lack a parameter."""
    rng = np.random.default_rng(seed)
    units = rng.random((size, 3))
    units[:, 1] = rng.integers(3, size=size)
    targets = np.sin(7 * units[:, 0]) + (units[:, 1] == 2)
    units[::5, 2] = NAN
    return units, targets


def test_only_the_sampler_knows_of_optuna():
    def imports(file):
        nodes = list(ast.walk(ast.parse(file.read_text("utf-8"))))
        plain = [alias.name for n in nodes if isinstance(n, ast.Import) for alias in n.names]
        return plain + [node.module for node in nodes if isinstance(node, ast.ImportFrom)]

    own = ("maxbandit_optuna._tuner", "maxbandit_optuna.policies")
    knowing = {
        file.name
        for file in Path(_tuner.__file__).parent.glob("*.py")
        if any("optuna" in name and not name.startswith(own) for name in imports(file))
    }
    assert knowing == {"sampler.py"}


def test_the_gradient_of_the_evidence_is_exact():
    units, targets = sample(25)
    shifts = np.random.default_rng(1).normal(size=5)

    def loss(shifts):
        return Process(units, IS_CHOICE, targets, shifts)._evidence_loss()

    differences = [(loss(shifts + h)[0] - loss(shifts - h)[0]) / 2e-5 for h in 1e-5 * np.eye(5)]
    assert loss(shifts)[1] == pytest.approx(differences, abs=1e-4)


def test_a_fitted_process_predicts_and_finds_the_input_that_does_not_matter():
    units, targets = sample(60)
    process = Process(units, IS_CHOICE, targets, np.zeros(5))
    process.fit()
    others, truth = sample(50, seed=1)
    mean, variance = process.predict(others)
    assert np.abs(mean - truth).mean() < 0.05
    assert np.mean(np.abs(mean - truth) < 3 * np.sqrt(variance)) > 0.9
    assert process.shifts[2] < process.shifts[0] - 2
    assert process.fitted == pytest.approx(process.predict(units)[0], abs=1e-6)


def test_a_level_that_was_never_seen_is_less_certain_than_all_that_were():
    units, targets = sample(60)
    process = Process(units, IS_CHOICE, targets, np.zeros(5))
    _, variance = process.predict(np.array([[0.5, level, 0.5] for level in range(4)]))
    assert variance[3] > 5 * variance[:3].max()


@pytest.mark.parametrize("z", [-6, -1, 0, 2])
def test_the_expected_improvement_is_its_integral(z):
    integral = integrate.quad(lambda gain: gain * stats.norm.pdf(gain - z), 0, 20, epsabs=0)[0]
    assert log_improvement(np.array(float(z))) == pytest.approx(np.log(integral))


def test_hopeless_candidates_still_have_an_order():
    assert (np.diff(log_improvement(np.linspace(-900, 20, 500))) > 0).all()


@given(st.lists(st.sampled_from([-np.inf, -1.0, 0.0, 2.5, np.inf]), min_size=1))
def test_rank_shares_are_average_ranks(values):
    expected = (stats.rankdata(-np.array(values)) - 0.5) / len(values)
    assert rank_shares(np.array(values)) == pytest.approx(expected)


@given(st.integers(1, 50), st.integers(0, 30), st.integers(1, 7), st.booleans())
def test_every_step_of_a_range_is_reached_and_maps_back(low, steps, step, is_log):
    step = 1 if is_log else step
    space = Space([Dimension(low, low + steps * step, step, is_log)])
    values = np.unique(space.from_unit(np.linspace(-0.1, 1.1, 2000)[:, None]))[:, None]
    assert values.ravel().tolist() == list(range(low, low + steps * step + 1, step))
    assert (space.from_unit(space.to_unit(values)) == values).all()


def test_conditions_follow_nested_choices_and_thresholds():
    #  model, kernel, degree, layers, second layer's width
    rows = [
        [0, 0, NAN, NAN, NAN],
        [0, 1, 3, NAN, NAN],
        [0, 1, 2, NAN, NAN],
        [1, NAN, NAN, 1, NAN],
        [1, NAN, NAN, 2, 8],
    ]
    conditions = Conditions(np.array(rows), np.array([True, True, False, False, False]))
    asked = np.array([[0, 1, 4, 3, 9], [0, 0, 4, 3, 9], [1, 1, 4, 3, 9], [1, 1, 4, 1, 9]])
    for guess in (False, True):
        active = conditions.active(asked, np.arange(5), np.full(asked.shape, guess))
        assert active.tolist() == [
            [1, 1, 1, 0, 0],
            [1, 1, 0, 0, 0],
            [1, 0, 0, 1, 1],
            [1, 0, 0, 1, 0],
        ]
