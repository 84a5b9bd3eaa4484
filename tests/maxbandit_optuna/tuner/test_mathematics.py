import ast
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from maxbandit_optuna import _tuner
from maxbandit_optuna._tuner.conditions import Conditions
from maxbandit_optuna._tuner.improvement import log_improvement
from maxbandit_optuna._tuner.pareto import ParetoFront
from maxbandit_optuna._tuner.ranking import rank_shares
from maxbandit_optuna._tuner.space import Dimension, Space
from maxbandit_optuna._tuner.surrogate import GaussianProcess
from maxbandit_optuna._tuner.trial_history import Outcome, TrialHistory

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


def test_only_the_sampler_and_its_codec_know_of_optuna():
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
    assert knowing == {"sampler.py", "codec.py"}


@pytest.mark.parametrize("has_two_outputs", [False, True])
def test_the_gradient_of_the_evidence_is_exact(has_two_outputs):
    units, targets = sample(25)
    targets = np.array([targets, 5 * units[:, 0]]) if has_two_outputs else targets
    shifts = np.random.default_rng(1).normal(size=5)

    def loss(shifts):
        return GaussianProcess(units, IS_CHOICE, targets, shifts)._evidence_loss()

    differences = [(loss(shifts + h)[0] - loss(shifts - h)[0]) / 2e-5 for h in 1e-5 * np.eye(5)]
    assert loss(shifts)[1] == pytest.approx(differences, abs=1e-4)


def test_a_fitted_process_predicts_and_finds_the_input_that_does_not_matter():
    units, targets = sample(60)
    process = GaussianProcess(units, IS_CHOICE, targets, np.zeros(5))
    process.fit()
    others, truth = sample(50, seed=1)
    mean, variance = process.predict(others)
    assert np.abs(mean - truth).mean() < 0.05
    assert np.mean(np.abs(mean - truth) < 3 * np.sqrt(variance)) > 0.9
    assert process.shifts[2] < process.shifts[0] - 2
    assert process.fitted == pytest.approx(process.predict(units)[0], abs=1e-6)


def test_each_of_several_outputs_is_predicted_as_it_would_be_alone():
    (units, first), (others, second) = sample(20), sample(20, seed=1)
    both = GaussianProcess(units, IS_CHOICE, np.array([first, second]), np.zeros(5))
    for output, targets in enumerate([first, second]):
        alone = GaussianProcess(units, IS_CHOICE, targets, np.zeros(5)).predict(others)
        assert np.array(both.predict(others))[:, output] == pytest.approx(np.array(alone))


def test_a_level_that_was_never_seen_is_less_certain_than_all_that_were():
    units, targets = sample(60)
    process = GaussianProcess(units, IS_CHOICE, targets, np.zeros(5))
    _, variance = process.predict(np.array([[0.5, level, 0.5] for level in range(4)]))
    assert variance[3] > 5 * variance[:3].max()


@pytest.mark.parametrize("z", [-6, -1, 0, 2, 40])
def test_the_expected_improvement_is_its_integral(z):
    integral = integrate.quad(
        lambda gain: gain * stats.norm.pdf(gain - z), 0, 20 + max(z, 0), epsabs=0
    )[0]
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


@given(st.floats(1e-9, 1e9), st.floats(1e-9, 1e9), st.booleans())
def test_a_continuous_range_is_covered_but_for_its_very_ends(low, ratio, is_log):
    high = low * (1 + ratio)
    space = Space([Dimension(low, high, is_log=is_log)] * 2)
    least, most = space.from_unit(np.array([[-1.0, 0.0], [1.0, 2.0]]))
    assert ((low < least) & (most < high)).all()
    assert space.to_unit(np.array([least, most])).ravel() == pytest.approx([0, 0, 1, 1], abs=1e-4)


@given(st.lists(st.tuples(*[st.sampled_from([-np.inf, 0.0, 1.0, 2.0, np.inf])] * 3), min_size=1))
def test_the_front_has_what_nothing_dominates_and_its_scale_is_finite(points):
    front = ParetoFront(3)
    for point in points:
        front.add(np.array(point))
    best = {p for p in points if not any(q != p and min(np.greater_equal(q, p)) for q in points)}
    assert sorted(map(tuple, front.points)) == sorted(best)
    assert np.isfinite(front.scale(np.array(points), True)(np.array(points))).all()


def test_conditions_follow_nested_choices_and_thresholds():
    #  model, kernel, degree, layers, second layer's width
    rows = [
        [0, 0, NAN, NAN, NAN],
        [0, 1, 3, NAN, NAN],
        [0, 1, 2, NAN, NAN],
        [1, NAN, NAN, 1, NAN],
        [1, NAN, NAN, 2, 8],
    ]
    history = TrialHistory(1)
    kinds = [Dimension(0, 9, 1, is_choice=column < 2) for column in range(5)]
    history.add_columns([{str(column): (0, kind) for column, kind in enumerate(kinds)}])
    for row in rows:
        point = {str(i): (value, kinds[i]) for i, value in enumerate(row) if value is not NAN}
        history.add(point, Outcome([0.0], np.inf, {}))
    conditions = Conditions(history)
    asked = np.array([[0, 1, 4, 3, 9], [0, 0, 4, 3, 9], [1, 1, 4, 3, 9], [1, 1, 4, 1, 9]])
    for guess in (False, True):
        active = conditions.active(asked, np.arange(5), np.full(asked.shape, guess))
        assert active.tolist() == [
            [1, 1, 1, 0, 0],
            [1, 1, 0, 0, 0],
            [1, 0, 0, 1, 1],
            [1, 0, 0, 1, 0],
        ]
