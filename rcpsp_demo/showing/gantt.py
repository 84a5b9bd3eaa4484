"""Draws a schedule, its resource profiles and the arms' pulls."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from maxbandit_optuna.visualization import plot_best_so_far, plot_pulls
from rcpsp_demo.instance import Instance
from rcpsp_demo.result import ARM, Result
from rcpsp_demo.showing.canvas import new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# In inches.
_DIGIT, _LANE, _PROFILE, _BANDIT, _MARGINS = 0.065, 0.17, 0.6, 3.2, 1.0
_MAX_CHART_HEIGHT = 60
_FEWEST_PULLS = 20  # The first pulls only try each arm in turn.


class _Bar(NamedTuple):
    label: str
    lane: int
    start: int
    duration: int
    holds_label: bool


def draw_schedule(instance: Instance, result: Result) -> "Figure":
    assert result.starts is not None
    width = min(30, max(14, len(result.starts) / 16))
    digit = _DIGIT * max(1, result.starts[-1]) / (width - _MARGINS)  # In units of time.
    bars = _lay_out(instance, result.starts, digit)
    lanes = 1 + max((bar.lane for bar in bars), default=0)
    heights = [min(_MAX_CHART_HEIGHT, max(lanes * _LANE, min(3.0, lanes * 0.4)))]
    heights += [_PROFILE] * len(instance.capacities)
    parts = [sum(heights) + _MARGINS]
    if sum(result.pulls.values()) >= _FEWEST_PULLS:
        parts.append(_BANDIT)

    figure = new_figure(width, sum(parts))
    grid = figure.add_gridspec(len(parts), height_ratios=parts)
    axes = figure.add_subfigure(grid[0]).subplots(
        len(heights), sharex=True, height_ratios=heights, squeeze=False
    )[:, 0]
    _draw_bars(axes[0], bars, digit)
    axes[0].set(xlim=(0, max(1, result.starts[-1]) + 4 * digit), ylim=(lanes - 0.4, -0.6))
    name = result.instance.encode(errors="replace").decode()  # A file's name may be no Unicode.
    title = f"{name}: makespan {result.makespan}, lower bound {result.lower_bound}"
    axes[0].set_title(title, parse_math=False)
    _draw_profiles(list(axes[1:]), instance, result.starts)
    axes[-1].set_xlabel("Time")
    axes[-1].locator_params("x", integer=True)
    if len(parts) > 1:
        assert result.study is not None
        left, right = figure.add_subfigure(grid[1]).subplots(1, 2)
        plot_pulls(result.study, ARM, ax=left).legend(loc="upper left", ncols=2, fontsize="small")
        plot_best_so_far(result.study, ARM, ax=right).set_ylabel("Makespan")
        right.legend().remove()
    return figure


def _lay_out(instance: Instance, starts: list[int], digit: float) -> list[_Bar]:
    """Each goes in the first lane that is free. A short one keeps room after it for its label."""
    bars = []
    lane_ends: list[float] = []
    for activity in sorted(range(1, len(starts) - 1), key=starts.__getitem__):
        start, duration = starts[activity], instance.durations[activity]
        label = str(activity + instance.first_number)
        holds_label = duration >= (len(label) + 0.5) * digit
        lane = next((i for i, end in enumerate(lane_ends) if end <= start), len(lane_ends))
        room = 0 if holds_label else (len(label) + 1.5) * digit
        lane_ends[lane : lane + 1] = [start + duration + room]
        bars.append(_Bar(label, lane, start, duration, holds_label))
    return bars


def _draw_bars(ax: "Axes", bars: list[_Bar], digit: float) -> None:
    ax.barh(
        [bar.lane for bar in bars],
        [bar.duration for bar in bars],
        left=[bar.start for bar in bars],
        color="#c6dbef",
        edgecolor="#08519c",
        lw=0.6,
    )
    for bar in bars:
        inside, after = bar.start + bar.duration / 2, bar.start + bar.duration + digit / 4
        time, align = (inside, "center") if bar.holds_label else (after, "left")
        ax.text(time, bar.lane, bar.label, ha=align, va="center_baseline", size=7, in_layout=False)
    ax.set(yticks=[], ylabel="Activities")


def _draw_profiles(axes: "list[Axes]", instance: Instance, starts: list[int]) -> None:
    begins, ends = np.array(starts), np.add(starts, instance.durations)
    times = np.union1d(begins, ends)
    loads = ((begins <= times[:, None]) & (times[:, None] < ends)) @ np.array(instance.demands)
    for resource, (ax, capacity) in enumerate(zip(axes, instance.capacities, strict=True)):
        ax.fill_between(times, loads[:, resource], step="post", color="C0", alpha=0.6, lw=0)
        ax.axhline(capacity, color="C3", lw=1)
        ax.set(ylabel=f"R{resource + 1}", ylim=(0, 1.15 * capacity or 1), yticks=[0, capacity])
