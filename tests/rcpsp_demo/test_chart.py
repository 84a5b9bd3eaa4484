from dataclasses import replace
from itertools import combinations
from xml.etree import ElementTree

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from rcpsp_demo import Instance, draw_schedule, solve
from rcpsp_demo.generator import generate_instance
from rcpsp_demo.showing.canvas import save

from .helpers import HARD, SMALL


@pytest.mark.parametrize(("trials", "panels"), [(5, 0), (30, 2)])
def test_the_bandit_is_shown_only_with_enough_pulls(trials, panels):
    figure = draw_schedule(HARD, solve(HARD, trials=trials))
    assert len(figure.axes) == 1 + len(HARD.capacities) + panels


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["\udcff.sch", "日本.sch", "$a_.sch$"])
def test_any_name_can_be_the_title(name, tmp_path):
    save(draw_schedule(HARD, solve(replace(HARD, name=name), trials=1)), tmp_path / "a.svg")
    assert ".sch" in (tmp_path / "a.svg").read_text(encoding="utf-8")


def test_300_activities_have_the_numbers_of_their_file_and_none_covers_another():
    instance = replace(generate_instance(300), first_number=1)
    figure = draw_schedule(instance, solve(instance, trials=10))
    FigureCanvasAgg(figure).draw()
    labels = figure.axes[0].texts
    assert sorted(int(label.get_text()) for label in labels) == list(range(2, 302))
    boxes = [label.get_window_extent() for label in labels]
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))


def named(names):
    tasks = [{"Task": name, "Duration": 1 + at % 3, "$Crane_$": 1} for at, name in enumerate(names)]
    return Instance.from_table([*tasks, {"Task": "Capacity", "$Crane_$": 3}])


@pytest.mark.parametrize("count", [1, 150, 151])
def test_named_tasks_get_a_row_each_while_that_is_readable_and_no_name_covers_another(count):
    instance = named([f"Task number {number}" for number in range(count)])
    figure = draw_schedule(instance, solve(instance, trials=1))
    FigureCanvasAgg(figure).draw()
    labels = figure.axes[0].get_yticklabels() if count <= 150 else figure.axes[0].texts
    assert {label.get_text() for label in labels} == set(instance.activity_names[1:-1])
    boxes = [label.get_window_extent() for label in labels]
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("others", [0, 200])
def test_names_stay_text_in_a_chart(others, tmp_path):
    names = ["Pay $5^ or $_", "_hidden", "a<b & c", "屋根"]
    instance = named([*names, *map(str, range(others))])
    save(draw_schedule(instance, solve(instance, trials=1)), tmp_path / "a.svg")
    assert {*names, "$Crane_$"} <= set(ElementTree.parse(tmp_path / "a.svg").getroot().itertext())


@pytest.mark.parametrize(("diagnostics", "panels"), [(None, 0), (True, 2)])
def test_a_named_project_shows_the_bandit_only_if_asked(diagnostics, panels):
    instance = replace(HARD, activity_names=range(len(HARD.durations)))
    figure = draw_schedule(instance, solve(instance, trials=30), diagnostics=diagnostics)
    assert len(figure.axes) == 1 + len(HARD.capacities) + panels


def test_what_cannot_be_drawn_is_refused_with_the_cause():
    with pytest.raises(ValueError, match="not one of this project"):
        draw_schedule(HARD, solve(SMALL))
    with pytest.raises(ValueError, match="no schedule to draw: it is infeasible"):
        draw_schedule(SMALL, solve(replace(SMALL, capacities=[0, 0])))


def test_a_deadline_within_the_chart_is_marked_in_its_row():
    tasks = [
        {"Task": "a", "Duration": 9, "Deadline": 50},
        {"Task": "b", "Duration": 2, "Deadline": 5},
    ]
    instance = Instance.from_table(tasks)
    [marks] = draw_schedule(instance, solve(instance)).axes[0].lines
    assert marks.get_xydata().tolist() == [[5, 1]]


@pytest.mark.parametrize("others", [0, 200])
def test_tasks_without_slack_are_marked_and_the_others_show_theirs(others):
    tasks = [{"Task": name, "Duration": 9} for name in ["long", *range(others)]]
    instance = Instance.from_table([*tasks, {"Task": "short", "Duration": 2}])
    result = solve(instance, trials=1)
    ax = draw_schedule(instance, result).axes[0]
    critical, loose = ax.containers
    assert (critical.get_label(), len(critical), len(loose)) == ("No slack", 1 + others, 1)
    assert critical[0].get_facecolor() != loose[0].get_facecolor()
    [line] = ax.collections[0].get_segments()
    assert line[:, 0].tolist() == [2, 9]

    for task in result.tasks:  # As in a result that an earlier release pickled.
        del task["slack"]
    assert not draw_schedule(instance, result).axes[0].collections
