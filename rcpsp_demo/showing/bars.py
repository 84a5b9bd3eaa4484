"""Two layouts of a Gantt chart's bars. Each says how many inches it needs, and draws itself."""

from typing import TYPE_CHECKING, NamedTuple

from rcpsp_demo.instance import Instance

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DIGIT, _LANE, _ROW, _MARGINS, _MOST_HEIGHT = 0.065, 0.17, 0.2, 1.0, 60  # In inches.
_FILL, _EDGE = "#c6dbef", "#08519c"


def shown(name: str, most: int = 48) -> str:
    """The name, made fit for a label. A file's name may be no Unicode."""
    text = name.encode(errors="replace").decode()
    return text if len(text) <= most else f"{text[: most - 13]}\N{HORIZONTAL ELLIPSIS}{text[-12:]}"


class Rows:
    """A row for each task, in the order of their starts, with its name on the axis."""

    def __init__(self, instance: Instance, starts: list[int]) -> None:
        self._instance, self._starts = instance, starts
        self._tasks = sorted(range(1, len(starts) - 1), key=starts.__getitem__)
        self._labels = [shown(instance.activity_label(task)) for task in self._tasks]
        self.width = 9 + _DIGIT * max(map(len, self._labels), default=0)
        self.height = _ROW * (len(self._tasks) + 2)

    def draw(self, ax: "Axes") -> None:
        instance, rows = self._instance, {task: row for row, task in enumerate(self._tasks)}
        starts = [self._starts[task] for task in rows]
        durations = [instance.durations[task] for task in rows]
        ax.barh(range(len(rows)), durations, 0.7, starts, color=_FILL, edgecolor=_EDGE, lw=0.6)
        for row, (start, duration) in enumerate(zip(starts, durations, strict=True)):
            if not duration:  # A milestone would have no bar to see.
                ax.plot(start, row, "D", color=_EDGE, ms=5, clip_on=False)
        deadlines = [
            (instance.durations[task] - lag, rows[task])
            for task, target, lag in instance.arcs
            if target == 0 and task in rows and instance.durations[task] - lag <= self._starts[-1]
        ]
        if deadlines:
            ax.plot(*zip(*deadlines, strict=True), "|", color="C3", ms=12, mew=2, label="Deadline")
            ax.legend(loc="upper right", fontsize="small")
        ax.set_yticks(range(len(rows)), self._labels, size=9, parse_math=False)
        ax.set(xlim=(0, 1.02 * max(1, self._starts[-1])), ylim=(len(rows) - 0.3, -0.7))
        ax.set_axisbelow(True)
        ax.grid(color="0.92")


class _Bar(NamedTuple):
    label: str
    lane: int
    start: int
    duration: int
    holds_label: bool


class Lanes:
    """Activities share lanes: each takes the first free one, with room after it for its label."""

    def __init__(self, instance: Instance, starts: list[int]) -> None:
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
            lane_ends[lane : lane + 1] = [start + duration + room]
            self._bars.append(_Bar(label, lane, start, duration, holds_label))
        self._lanes, self._last = max(1, len(lane_ends)), max(lane_ends, default=0)
        self.height = min(_MOST_HEIGHT, max(self._lanes * _LANE, min(3.0, self._lanes * 0.4)))

    def draw(self, ax: "Axes") -> None:
        bars, digit = self._bars, self._digit
        ax.barh(
            [bar.lane for bar in bars],
            [bar.duration for bar in bars],
            left=[bar.start for bar in bars],
            color=_FILL,
            edgecolor=_EDGE,
            lw=0.6,
        )
        for bar in bars:
            inside, after = bar.start + bar.duration / 2, bar.start + bar.duration + digit / 4
            time, align = (inside, "center") if bar.holds_label else (after, "left")
            label = ax.text(time, bar.lane, bar.label, ha=align, va="center_baseline", size=7)
            label.set(in_layout=False, parse_math=False)
        right = max(self._end + 4 * digit, self._last)
        ax.set(yticks=[], ylabel="Activities", xlim=(0, right), ylim=(self._lanes - 0.4, -0.6))
