"""Draws a schedule, its resource profiles and the arms' pulls."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from maxbandit_optuna.visualization import plot_best_so_far, plot_pulls
from rcpsp_demo.canvas import new_figure, save
from rcpsp_demo.instance import Instance
from rcpsp_demo.result import Result
from rcpsp_demo.studies import ARM

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DIGITS_ACROSS = 210  # How many digits of a label fit side by side in the chart.


def plot_schedule(instance: Instance, result: Result, path: Path) -> None:
    assert result.starts is not None
    assert result.study is not None
    starts, resources = np.array(result.starts), len(instance.capacities)
    heights = [3.6, *[0.6] * resources]
    figure = new_figure(14, sum(heights) + 4)
    grid = figure.add_gridspec(2, height_ratios=[sum(heights) + 0.8, 3.2])
    upper, lower = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    chart, *profiles = upper.subplots(
        len(heights), sharex=True, height_ratios=heights, squeeze=False
    )[:, 0]
    _draw_activities(chart, result.starts, instance.durations)
    title = f"{result.instance}: makespan {result.makespan}, lower bound {result.lower_bound}"
    chart.set_title(title, parse_math=False)

    ends, demands = starts + instance.durations, np.array(instance.demands)
    times = np.union1d(starts, ends)
    loads = ((starts <= times[:, None]) & (times[:, None] < ends)) @ demands
    for resource, (ax, capacity) in enumerate(zip(profiles, instance.capacities, strict=True)):
        ax.fill_between(times, loads[:, resource], step="post", color="C0", alpha=0.6, lw=0)
        ax.axhline(capacity, color="C3", lw=1)
        ax.set(ylabel=f"R{resource + 1}", ylim=(0, 1.15 * capacity or 1), yticks=[0, capacity])
    [chart, *profiles][-1].set_xlabel("Time")

    left, right = lower.subplots(1, 2)
    plot_pulls(result.study, ARM, ax=left)
    plot_best_so_far(result.study, ARM, ax=right).set_ylabel("Makespan")
    right.legend().remove()
    save(figure, path)


def _draw_activities(ax: "Axes", starts: Sequence[int], durations: Sequence[int]) -> None:
    """Each goes in the first lane that is free, which keeps the bars tall enough to label."""
    span = max(1, starts[-1])
    lane_ends: list[int] = []
    for activity in sorted(range(len(starts)), key=starts.__getitem__):
        start, duration = starts[activity], durations[activity]
        if not duration:
            continue
        lane = next((i for i, end in enumerate(lane_ends) if end <= start), len(lane_ends))
        lane_ends[lane : lane + 1] = [start + duration]
        ax.barh(lane, duration, left=start, color="#c6dbef", edgecolor="#08519c", lw=0.6)
        digits = _DIGITS_ACROSS * duration / span
        if digits >= 1:
            turn = 0 if digits >= len(str(activity)) else 90
            middle = start + duration / 2
            ax.text(middle, lane, str(activity), ha="center", va="center", size=7, rotation=turn)
    ax.set(xlim=(0, span), yticks=[], ylabel="Activities")
    ax.invert_yaxis()
