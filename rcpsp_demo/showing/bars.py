"""Two layouts of a Gantt chart's bars. Each says how many inches it needs, and draws itself."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from rcpsp_demo.instance import Instance

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DIGIT, _LANE, _ROW, _MARGINS, _MOST_HEIGHT = 0.065, 0.17, 0.2, 1.0, 60  # In inches.
_FILL, _EDGE = "#c6dbef", "#08519c"
_CRITICAL_FILL, _CRITICAL_EDGE = "#fdae6b", "#a63603"


def shown(name: str, most: int = 48) -> str:
    """The name, made fit for a label. A file's name may be no Unicode."""
    text = name.encode(errors="replace").decode()
    return text if len(text) <= most else f"{text[: most - 13]}\N{HORIZONTAL ELLIPSIS}{text[-12:]}"


def _draw_bars(
    ax: "Axes",
    instance: Instance,
    starts: Sequence[int],
    slacks: Mapping[int, int],
    rows: Mapping[int, int],
    height: float,
) -> None:
    """Draw each activity in its row. Those without slack have a colour of their own."""
    critical = [activity for activity in rows if slacks.get(activity) == 0]
    others = [activity for activity in rows if slacks.get(activity) != 0]
    groups = (critical, _CRITICAL_FILL, _CRITICAL_EDGE, "No slack"), (others, _FILL, _EDGE, None)
    for group, fill, edge, label in groups:
        if group:
            durations = [instance.durations[activity] for activity in group]
            places, lefts = [rows[each] for each in group], [starts[each] for each in group]
            ax.barh(places, durations, height, lefts, color=fill, ec=edge, lw=0.6, label=label)
    if loose := [activity for activity in others if activity in slacks]:
        ends = [starts[activity] + instance.durations[activity] for activity in loose]
        late_ends = [end + slacks[activity] for activity, end in zip(loose, ends, strict=True)]
        places = [rows[activity] for activity in loose]
        ax.hlines(places, ends, late_ends, _EDGE, lw=1.2, label="Slack", zorder=0.9)


def _add_legend(ax: "Axes") -> None:
    """Put it above the chart, since a bar or its slack may be anywhere within."""
    if ax.get_legend_handles_labels()[0]:
        ax.legend(
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=3,
            fontsize="small",
            frameon=False,
            borderaxespad=0,
        )


class Rows:
    """A row for each task, in the order of their starts, with its name on the axis."""

    def __init__(self, instance: Instance, starts: list[int], slacks: Mapping[int, int]) -> None:
        self._instance, self._starts, self._slacks = instance, starts, slacks
        self._tasks = sorted(range(1, len(starts) - 1), key=starts.__getitem__)
        self._labels = [shown(instance.activity_label(task)) for task in self._tasks]
        self.width = 9 + _DIGIT * max(map(len, self._labels), default=0)
        self.height = _ROW * (len(self._tasks) + 2)

    def draw(self, ax: "Axes") -> None:
        instance, rows = self._instance, {task: row for row, task in enumerate(self._tasks)}
        _draw_bars(ax, instance, self._starts, self._slacks, rows, 0.7)
        for task, row in rows.items():
            start, duration = self._starts[task], instance.durations[task]
            slack = self._slacks.get(task)
            if not duration:  # A milestone would have no bar to see.
                colour = _CRITICAL_EDGE if slack == 0 else _EDGE
                ax.plot(start, row, "D", color=colour, ms=5, clip_on=False)
            if slack:
                late_end = start + duration + slack
                ax.text(late_end, row, f" +{slack}", va="center_baseline", size=7, color=_EDGE)
        deadlines = [
            (instance.durations[task] - lag, rows[task])
            for task, target, lag in instance.arcs
            if target == 0 and task in rows and instance.durations[task] - lag <= self._starts[-1]
        ]
        if deadlines:
            ax.plot(*zip(*deadlines, strict=True), "|", color="C3", ms=12, mew=2, label="Deadline")
        _add_legend(ax)
        ax.set_yticks(range(len(rows)), self._labels, size=9, parse_math=False)
        ax.set(xlim=(0, 1.04 * max(1, self._starts[-1])), ylim=(len(rows) - 0.3, -0.7))
        ax.set_axisbelow(True)
        ax.grid(color="0.92")


class _Bar(NamedTuple):
    activity: int
    label: str
    lane: int
    start: int
    duration: int
    holds_label: bool


class Lanes:
    """Activities share lanes: each takes the first free one, with room after it for its label."""

    def __init__(self, instance: Instance, starts: list[int], slacks: Mapping[int, int]) -> None:
        self._instance, self._starts, self._slacks = instance, starts, slacks
        self.width, self._end = min(30.0, max(14, len(starts) / 16)), max(1, starts[-1])
        self._digit = digit = _DIGIT * self._end / (self.width - _MARGINS)  # In units of time.
        self._bars = []
        lane_ends: list[float] = []
        for activity in sorted(range(1, len(starts) - 1), key=starts.__getitem__):
            start, duration = starts[activity], instance.durations[activity]
            label = shown(instance.activity_label(activity), 24)
            holds_label = duration >= (len(label) + 0.5) * digit
            lane = next((i for i, end in enumerate(lane_ends) if end <= start), len(lane_ends))
            room = 0 if holds_label else (len(label) + 1.5) * digit
            lane_ends[lane : lane + 1] = [start + duration + max(room, slacks.get(activity, 0))]
            self._bars.append(_Bar(activity, label, lane, start, duration, holds_label))
        self._lanes, self._last = max(1, len(lane_ends)), max(lane_ends, default=0)
        self.height = min(_MOST_HEIGHT, max(self._lanes * _LANE, min(3.0, self._lanes * 0.4)))

    def draw(self, ax: "Axes") -> None:
        bars, digit = self._bars, self._digit
        lanes = {bar.activity: bar.lane for bar in bars}
        _draw_bars(ax, self._instance, self._starts, self._slacks, lanes, 0.8)
        _add_legend(ax)
        for bar in bars:
            inside, after = bar.start + bar.duration / 2, bar.start + bar.duration + digit / 4
            time, align = (inside, "center") if bar.holds_label else (after, "left")
            label = ax.text(time, bar.lane, bar.label, ha=align, va="center_baseline", size=7)
            label.set(in_layout=False, parse_math=False)
            if self._slacks.get(bar.activity) and not bar.holds_label:
                label.set_bbox({"color": "white", "pad": 0})  # Or the slack would strike it out.
        right = max(self._end + 4 * digit, self._last)
        ax.set(yticks=[], ylabel="Activities", xlim=(0, right), ylim=(self._lanes - 0.4, -0.6))
