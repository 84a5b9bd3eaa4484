"""Draws a schedule, its resource profiles and the arms' pulls."""

from typing import TYPE_CHECKING

import numpy as np

from rcpsp_demo.checker import find_violation
from rcpsp_demo.instance import Instance
from rcpsp_demo.result import ARM, Result
from rcpsp_demo.showing.bars import Lanes, Rows, shown

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

_PROFILE, _BANDIT, _MARGINS = 0.6, 3.2, 1.0  # Heights, in inches.
_ABOVE_LEGEND = 20  # The title's distance from the chart, in points.
_MOST_ROWS = 150  # With more tasks, a chart of one row for each would be over two feet high.
_FEWEST_PULLS = 20  # The first pulls only try each arm in turn.


def draw_schedule(
    instance: Instance, result: Result, *, diagnostics: bool | None = None
) -> "Figure":
    """Draw the Gantt chart, with the use of each resource below it. It needs the `plot` extra.

    Named tasks without slack are orange, and a line after each of the others shows its slack.

    Args:
        instance: The project. Up to 150 named tasks get a row each; others share rows.
        result: What `solve` returned for that project.
        diagnostics: Whether to add the trials of each arm. By default, only a project without
            names gets them, from 20 trials on.

    Returns:
        A matplotlib figure, which `savefig` writes to a file.
    """
    # Imported late, so that `from rcpsp_demo import *` needs no matplotlib.
    from rcpsp_demo.showing.canvas import new_figure

    if not isinstance(instance, Instance):
        raise TypeError("the project must be an Instance, such as read_instance returns")
    if not (starts := result.starts):
        raise ValueError(f"{result.instance} has no schedule to draw: it is {result.status}")
    if violation := find_violation(instance, starts):
        raise ValueError(f"the result is not one of this project: {violation}")
    has_rows = instance.activity_names and len(starts) - 2 <= _MOST_ROWS
    tasks = enumerate(result.tasks or (), 1)  # Those of an old pickle have no slack.
    slacks = {activity: task["slack"] for activity, task in tasks if "slack" in task}
    bars = Rows(instance, starts, slacks) if has_rows else Lanes(instance, starts, slacks)
    heights = [bars.height] + [_PROFILE] * len(instance.capacities)
    if diagnostics is None:
        diagnostics = not instance.activity_names and sum(result.pulls.values()) >= _FEWEST_PULLS
    parts = [sum(heights) + _MARGINS] + [_BANDIT] * diagnostics

    figure = new_figure(bars.width, sum(parts))
    grid = figure.add_gridspec(len(parts), height_ratios=parts)
    axes = figure.add_subfigure(grid[0]).subplots(
        len(heights), sharex=True, height_ratios=heights, squeeze=False
    )[:, 0]
    bars.draw(axes[0])
    quality = "optimal" if result.status == "optimal" else f"lower bound {result.lower_bound}"
    title = f"{shown(result.instance, 100)}: makespan {result.makespan}, {quality}"
    axes[0].set_title(title, pad=_ABOVE_LEGEND if axes[0].get_legend() else None, parse_math=False)
    _draw_profiles(list(axes[1:]), instance, starts)
    axes[-1].set_xlabel("Time")
    axes[-1].locator_params("x", integer=True)
    if diagnostics:
        _draw_trials(figure.add_subfigure(grid[1]), result)
    return figure


def _draw_trials(figure: "SubFigure", result: Result) -> None:
    from maxbandit_optuna.visualization import plot_best_so_far, plot_pulls

    assert result.study is not None
    left, right = figure.subplots(1, 2)
    plot_pulls(result.study, ARM, ax=left).legend(loc="upper left", ncols=2, fontsize="small")
    plot_best_so_far(result.study, ARM, ax=right).set_ylabel("Makespan")
    right.legend().remove()


def _draw_profiles(axes: "list[Axes]", instance: Instance, starts: list[int]) -> None:
    begins, ends = np.array(starts), np.add(starts, instance.durations)
    times = np.union1d(begins, ends)
    loads = ((begins <= times[:, None]) & (times[:, None] < ends)) @ np.array(instance.demands)
    for resource, (ax, capacity) in enumerate(zip(axes, instance.capacities, strict=True)):
        ax.fill_between(times, loads[:, resource], step="post", color="C0", alpha=0.6, lw=0)
        ax.axhline(capacity, color="C3", lw=1)
        ax.set(ylim=(0, 1.15 * capacity or 1), yticks=[0, capacity])
        label = shown(instance.resource_label(resource))
        label = label if instance.resource_names else f"R{label}"
        ax.set_ylabel(label, rotation=0, ha="right", va="center", size=9, parse_math=False)
