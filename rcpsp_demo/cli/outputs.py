"""The files that --out and --plot name. Only a project that was searched replaces them."""

import json
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from rcpsp_demo.cli.backup import back_up, has_other_projects
from rcpsp_demo.cli.console import complain
from rcpsp_demo.cli.targets import Targets
from rcpsp_demo.instance import Instance
from rcpsp_demo.reading.workbook import import_openpyxl
from rcpsp_demo.result import Result
from rcpsp_demo.showing.files import followed, replacing
from rcpsp_demo.showing.gantt import draw_schedule
from rcpsp_demo.showing.tables import ScheduleTable


class Outputs:
    """The output files. One that could not be written raises ValueError before any search.

    Args:
        inputs: Each path on the command line, with the files that it stands for.
    """

    def __init__(
        self,
        out: Path | None,
        plot: Path | None,
        inputs: list[tuple[Path, list[Path]]],
        storage: str | None,
    ) -> None:
        self._out, self._is_list = out, len(inputs) > 1 or inputs[0][0].is_dir()
        self._objects: list[str] = []
        self._table = ScheduleTable()
        self._plots: list[Path] = []
        targets = Targets(inputs, storage)
        if out:
            _check_ending("--out", out, (".csv", ".json", ".xlsx"))
            if out.suffix.lower() == ".xlsx":
                import_openpyxl()
            targets.reserve("--out", out)
        if plot:
            _check_ending("--plot", plot, (".png", ".svg", ".pdf"))
            self._plots = _plot_for_each(plot, inputs) if self._is_list else [plot]
            for each in self._plots:
                targets.reserve("--plot", each)
            import_module("rcpsp_demo.showing.canvas")
        self._earlier = {path: None for path in (out, *self._plots) if path and path.is_file()}
        self._projects = sum(len(files) for _, files in inputs)
        self._written = 0  # The projects that the file of --out holds.
        self._backup: Path | None = None

    def report_earlier(self) -> None:
        """Name the files that still hold earlier results, and delete a backup that is needless."""
        for path in self._earlier:
            complain(f"{path} is left as it was, and has no result of this run")
        if not (self._out and self._backup):
            return
        with suppress(OSError):  # The backup then stays.
            if self._written == self._projects or not has_other_projects(self._backup, self._out):
                self._backup.unlink()
                return
        complain(f"{self._out} had projects that it now lacks, and is kept as {self._backup}")

    def add_schedule(self, instance: Instance, result: Result) -> bool:
        """Add the result to the file of --out, and return False if that fails."""
        if not self._out or _is_cut_short(result):
            return True
        self._objects.append(json.dumps(result.to_dict()))
        self._table.add(instance, result)
        return self._write(self._out)

    def add_plot(
        self, index: int, instance: Instance, result: Result, diagnostics: bool | None
    ) -> bool:
        """Draw the schedule for --plot, and return False if that fails."""
        if not self._plots or _is_cut_short(result):
            return True
        from rcpsp_demo.showing.canvas import save

        plot = self._plots[index]
        try:
            if result.starts:
                save(draw_schedule(instance, result, diagnostics=diagnostics), plot)
            elif plot in self._earlier:
                followed(plot).unlink(missing_ok=True)
                complain(f"{plot} showed an earlier schedule, and is removed")
        except Exception as error:  # Whatever goes wrong with a picture must not cost the schedule.
            return _has_failed(plot, error)
        self._earlier.pop(plot, None)
        return True

    def _content(self, suffix: str) -> bytes:
        if suffix == ".csv":
            return self._table.as_csv()
        if suffix == ".xlsx":
            return self._table.as_workbook()
        objects = ", ".join(self._objects)
        return (f"[{objects}]\n" if self._is_list else f"{objects}\n").encode()

    def _write(self, out: Path) -> bool:
        try:
            if out in self._earlier and self._projects > 1 and not self._backup:
                self._backup = back_up(out)
            with replacing(out) as draft:
                draft.write_bytes(self._content(out.suffix.lower()))
        except OSError as error:
            return _has_failed(out, error)
        self._earlier.pop(out, None)
        self._written = len(self._objects)
        return True


def _has_failed(path: Path, error: Exception) -> bool:
    cause = getattr(error, "strerror", None) or str(error).strip().partition("\n")[0]
    complain(f"{path} cannot be written: {cause}")
    return False


def _is_cut_short(result: Result) -> bool:
    return result.interrupted and result.status == "unknown"


def _plot_for_each(plot: Path, inputs: list[tuple[Path, list[Path]]]) -> list[Path]:
    """Name each file's chart. The name stays if, say, a.sm comes to stand beside a.rcp."""
    labels = [
        f"{number}-{file.stem}" if file == path else f"{number}-{file.suffix[1:]}-{file.stem}"
        for number, (path, files) in enumerate(inputs, 1)
        for file in files
    ]
    return [plot.with_stem(f"{plot.stem}-{label}") for label in labels]


def _check_ending(flag: str, path: Path, endings: tuple[str, ...]) -> None:
    if path.suffix.lower() not in endings:
        raise ValueError(f"{flag} {path}: the name must end in {' or '.join(endings)}")
