import math
from datetime import datetime, timedelta

import optuna
import pytest
from matplotlib import pyplot
from optuna.distributions import CategoricalDistribution
from optuna.trial import TrialState, create_trial

from maxbandit_optuna import minimize, summarize
from maxbandit_optuna.visualization import (
    plot_best_so_far,
    plot_pareto_front,
    plot_pulls,
    plot_tails,
)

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


@pytest.fixture
def two_objectives():
    study = optuna.create_study(directions=["minimize", "maximize"])
    arm = {"arm": CategoricalDistribution(["a", "b", "unused"])}
    trials = [
        ("a", 1, 1, 0),
        ("a", 2, 3, 0),
        ("a", 3, 2, 0),
        ("b", 4, 9, 0),
        ("b", 0, 9, 1),
        ("a", 1, 1, 0),
    ]
    for choice, *values, constraint in trials:
        attributes = {"constraints": [constraint]}
        options = {"params": {"arm": choice}, "distributions": arm, "system_attrs": attributes}
        study.add_trial(create_trial(values=values, **options))
    yield study
    pyplot.close("all")


def test_the_summary_gives_each_arms_share_of_the_feasible_front(two_objectives):
    assert summarize(two_objectives) == [
        ("a", 4, 0, (1, 3), 0, 0.75),
        ("b", 2, 1, (4, 9), 0, 0.25),
        ("unused", 0, 0, None, 0, 0),
    ]


def test_the_front_is_drawn_by_arm(two_objectives):
    ax = plot_pareto_front(two_objectives, objectives=(1, 0))
    drawn = {each.get_label(): each.get_offsets().tolist() for each in ax.collections}
    assert (drawn["a"], drawn["b"]) == ([[1, 1], [3, 2], [1, 1]], [[9, 4]])
    assert ax.get_xlabel() == "Objective 1"


def test_the_other_plots_show_the_objective_that_is_asked_for(two_objectives):
    records = plot_best_so_far(two_objectives, objective=1).lines
    assert [line.get_ydata()[0] for line in records] == [1, 3, 9]
    assert plot_tails(two_objectives, objective=1).lines[0].get_xdata().tolist() == [3, 2, 1, 1]


def test_a_front_needs_two_objectives_and_no_arm(study):
    with pytest.raises(ValueError, match="no objective 1: the study has 1"):
        plot_pareto_front(study)
    plain = optuna.create_study(directions=["minimize"] * 2)
    plain.optimize(lambda trial: (x := trial.suggest_float("x", 0, 1), -x), 5)
    assert len(plot_pareto_front(plain).collections[1].get_offsets()) == 5


def of_values(values, direction="minimize"):
    study = optuna.create_study(direction=direction)
    arm = {"params": {"arm": "a"}, "distributions": {"arm": CategoricalDistribution(["a"])}}
    study.add_trials(create_trial(value=value, **arm) for value in values)
    return study


@pytest.mark.parametrize("plot", [plot_best_so_far, plot_pulls, plot_tails])
def test_a_result_stands_for_its_study(plot):
    result = minimize({"one": lambda seed: seed}, n_trials=5)
    assert summarize(result) == summarize(result.study)
    assert len(plot(result).lines) == len(plot(result.study).lines) > 0
    with pytest.raises(TypeError, match="a study or a result"):
        plot("runs.db")
    pyplot.close("all")


@pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])
def test_a_poor_outlier_is_left_off_the_axis_and_a_good_one_is_not(direction, sign):
    poor = of_values([sign * value for value in (1e9, 12, 10, 14, 11)], direction)
    tails, best = plot_tails(poor), plot_best_so_far(poor)
    for limits in tails.get_xlim(), best.get_ylim():
        assert sorted(map(abs, limits)) == pytest.approx([9.8, 14.2])
    assert tails.get_title() == f"{'Lower' if sign > 0 else 'Upper'} tails (1 far worse not shown)"
    good = of_values([sign * value for value in (-1e9, 12, 10, 14, 11)], direction)
    assert max(map(abs, plot_best_so_far(good).get_ylim())) > 1e9
    pyplot.close("all")


def test_a_time_axis_has_each_trials_end_without_long_pauses():
    study, noon = of_values([]), datetime(2024, 5, 1, 12)
    for value, start, end in [(3, 0, 2), (2, 3, 7), (1, 5000, 5001)]:
        [trial] = of_values([value]).trials
        trial.datetime_start = noon + timedelta(seconds=start)
        trial.datetime_complete = noon + timedelta(seconds=end)
        study.add_trial(trial)
    ax = plot_best_so_far(study, x="seconds")
    assert [line.get_xdata()[0] for line in ax.lines] == [2, 7, 8]
    assert ax.get_xlabel() == "Seconds"
    pyplot.close("all")
