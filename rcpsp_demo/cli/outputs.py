"""The files that --out and --plot name. They hold this run's results, or none."""

import json
import os
from importlib import import_module
from pathlib import Path
from typing import Any

from rcpsp_demo.cli.console import complain
from rcpsp_demo.instance import Instance
from rcpsp_demo.result import Result
from rcpsp_demo.showing.files import followed, is_stream, replacing
from rcpsp_demo.showing.tables import CSV_HEADER, csv_rows


class Outputs:
    """Raises ValueError for a file that could not be written, so that no search is wasted."""

    def __init__(
        self, out: Path | None, plot: Path | None, inputs: list[Path], is_list: bool
    ) -> None:
        self._out, self._is_list = out, is_list
        self._is_json = out is not None and out.suffix.lower() == ".json"
        self._entries: list[str] = []
        self._plots: list[Path] = []
        read = set(map(followed, inputs))
        if out:
            _check("--out", out, (".csv", ".json"), read)
        if plot:
            _check("--plot", plot, (".png", ".svg", ".pdf"), read)
            import_module("rcpsp_demo.showing.gantt")
            self._plots = [
                plot.with_stem(f"{plot.stem}-{number}-{file.stem}") if is_list else plot
                for number, file in enumerate(inputs, 1)
            ]

    def clear(self, first_name: str) -> None:
        """However the run ends, no earlier schedule is then left to be taken for its own."""
        for plot in self._plots:
            if plot.is_file():
                followed(plot).unlink()
        if self._out and self._out.is_file():
            is_single = self._is_json and not self._is_list
            self._write([json.dumps(Result(first_name, "unknown").to_dict())] if is_single else [])

    def add_refusal(self, refusal: dict[str, Any]) -> None:
        if self._is_json and not self._is_list:
            self._write([json.dumps(refusal)])

    def add_schedule(self, instance: Instance, result: Result) -> bool:
        """Return whether it is written."""
        if not self._out:
            return True
        entry = json.dumps(result.to_dict()) if self._is_json else csv_rows(instance, result)
        self._entries.append(entry)
        return self._write(self._entries)

    def add_plot(self, index: int, instance: Instance, result: Result) -> bool:
        """Return whether it is drawn, if there is one to draw."""
        if not self._plots or not result.starts:
            return True
        from rcpsp_demo.showing.canvas import save
        from rcpsp_demo.showing.gantt import draw_schedule

        try:
            save(draw_schedule(instance, result), self._plots[index])
        except Exception as error:  # Whatever goes wrong with a picture must not cost the schedule.
            return _has_failed(self._plots[index], error)
        return True

    def _write(self, entries: list[str]) -> bool:
        assert self._out is not None
        if self._is_json:
            text = f"[{', '.join(entries)}]\n" if self._is_list else f"{entries[0]}\n"
        else:
            text = CSV_HEADER + "".join(entries)
        try:
            with replacing(self._out) as draft:
                draft.write_bytes(text.encode(errors="backslashreplace"))
        except OSError as error:
            return _has_failed(self._out, error)
        return True


def _has_failed(path: Path, error: Exception) -> bool:
    cause = getattr(error, "strerror", None) or str(error).strip().partition("\n")[0]
    complain(f"{path} cannot be written: {cause}")
    return False


def _check(flag: str, path: Path, endings: tuple[str, ...], inputs: set[Path]) -> None:
    if path.suffix.lower() not in endings:
        raise ValueError(f"{flag} {path}: the name must end in {' or '.join(endings)}")
    target = followed(path)
    has_folder = is_stream(path) or (target.parent.is_dir() and os.access(target.parent, os.W_OK))
    if path.is_dir() or target.is_symlink() or not has_folder:
        raise ValueError(f"{flag} {path}: this is no file in an existing, writable folder")
    if path.exists() and not os.access(path, os.W_OK):
        raise ValueError(f"{flag} {path}: the file is read-only")
    if target in inputs:
        raise ValueError(f"{flag} {path}: this would overwrite an input")
