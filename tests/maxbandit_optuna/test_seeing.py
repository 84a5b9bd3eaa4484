import math

import optuna
import pytest
from matplotlib import pyplot
from optuna.distributions import CategoricalDistribution
from optuna.trial import TrialState, create_trial

from maxbandit_optuna import summarize
from maxbandit_optuna.visualization import plot_best_so_far, plot_pulls, plot_tails

from .helpers import new_study, noisy


@pytest.fixture
def study():
    study = optuna.create_study()
    arm = {"arm": CategoricalDistribution(["a", "b", "unused"])}
    for choice, value in [("a", 5), ("b", 3), ("a", None), ("b", math.inf), ("a", 1)]:
        state = TrialState.FAIL if value is None else TrialState.COMPLETE
        study.add_trial(
            create_trial(state=state, value=value, params={"arm": choice}, distributions=arm)
        )
    study.ask()
    yield study
    pyplot.close("all")


def test_the_summary_has_a_row_for_each_choice(study):
    assert summarize(study) == [("a", 3, 1, 1, 0), ("b", 2, 0, 3, 0), ("unused", 0, 0, None, 0)]


def test_the_summary_follows_the_direction_and_adds_up_time():
    study = new_study()
    study.optimize(noisy, n_trials=20)
    rows = summarize(study)
    assert rows[-1].best == study.best_value
    seconds = sum(trial.duration.total_seconds() for trial in study.trials)
    assert sum(row.seconds for row in rows) == pytest.approx(seconds)


def test_an_unknown_arm_is_named_beside_the_known_parameters(study):
    with pytest.raises(ValueError, match=r"'model'.*\['arm'\]"):
        summarize(study, "model")


def test_the_pulls_plot_ends_at_each_arms_count(study):
    ends = {line.get_label(): line.get_ydata()[-1] for line in plot_pulls(study).lines}
    assert ends == {"a": 3, "b": 2, "unused": 0}


def test_the_tails_plot_counts_failures_among_the_pulls(study):
    assert plot_tails(study).lines[0].get_xydata().tolist() == [[1, 1 / 3], [5, 2 / 3]]


def test_each_record_has_the_colour_of_its_arm(study):
    first, second, third = plot_best_so_far(study).lines
    assert [line.get_ydata()[0] for line in (first, second, third)] == [5, 3, 1]
    assert first.get_color() == third.get_color() != second.get_color()


@pytest.mark.parametrize("plot", [plot_best_so_far, plot_pulls, plot_tails])
def test_plots_render_with_infinite_values_and_with_no_trials(plot, study):
    for each in (study, optuna.create_study()):
        ax = plot(each)
        ax.figure.canvas.draw()
        assert ax.get_title()
