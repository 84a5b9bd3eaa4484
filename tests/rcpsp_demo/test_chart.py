from dataclasses import replace
from itertools import combinations

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from rcpsp_demo import solve
from rcpsp_demo.generator import generate_instance
from rcpsp_demo.showing.canvas import save
from rcpsp_demo.showing.gantt import draw_schedule

from .helpers import HARD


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
