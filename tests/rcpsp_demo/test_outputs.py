import csv
import json
import os
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from rcpsp_demo.checker import find_violation
from rcpsp_demo.cli import main
from rcpsp_demo.showing import canvas

from .helpers import HARD, SMALL, TEXTS, as_sch

pytestmark = pytest.mark.usefixtures("files")
SOLVE = [sys.executable, "-m", "rcpsp_demo", "solve"]


def rows(name):
    return list(csv.reader(Path(name).read_text().splitlines()))


def printed_starts(text):
    return [int(word) for word in text.rpartition(":")[2].split()]


def test_the_csv_ends_with_the_numbers_of_the_file():
    main(["solve", "small.rcp", "hard.sch", "--trials", "9", "--out", "a.csv"])
    header, *body = rows("a.csv")
    assert header == ["instance", "activity", "start", "end", "activity_in_file"]
    assert body[4] == ["small.rcp", "4", "9", "9", "5"]
    assert body[5] == ["hard.sch", "0", "0", "0", "0"]


@pytest.mark.parametrize("name", ["=1+1.rcp", "+a.rcp", "-a.rcp", "@a.rcp"])
def test_a_name_stays_text_in_a_spreadsheet(name):
    Path(name).write_text(TEXTS["rcp"])
    main(["solve", f"./{name}", "--out", "a.csv"])
    assert rows("a.csv")[1][0] == f"'{name}"


@pytest.mark.parametrize("name", ["infeasible.sch", "cut.sch", "absent.sch"])
def test_an_earlier_schedule_is_not_left_standing(name):
    Path("infeasible.sch").write_text(as_sch(replace(SMALL, capacities=[1, 1])))
    for file in "small.rcp", name:
        main(["solve", file, "--out", "a.json"])
        main(["solve", file, "--out", "a.csv", "--plot", "a.svg"])
        assert Path("a.svg").exists() == (len(rows("a.csv")) > 1) == (file == "small.rcp")
    written = json.loads(Path("a.json").read_text())
    assert (written["instance"], written["starts"]) == (name, None)


@pytest.mark.parametrize("flag", ["--trials=0", "--seed=-1", "--arms=x", "--storage=x", "--plot=x"])
def test_a_bad_flag_leaves_the_earlier_file_alone(flag):
    Path("a.csv").write_text("earlier")
    assert main(["solve", "small.rcp", "--out", "a.csv", flag]) == 1
    assert Path("a.csv").read_text() == "earlier"


def test_a_symbolic_link_is_followed_and_permissions_are_kept():
    Path("real").mkdir()
    Path("real/plan").write_text("earlier")
    Path("real/plan").chmod(0o600)
    Path("a.csv").symlink_to("real/plan")
    Path("a.svg").symlink_to("real/picture")
    assert main(["solve", "small.rcp", "--out", "a.csv", "--plot", "a.svg"]) == 0
    assert len(rows("real/plan")) == 6
    assert Path("real/plan").stat().st_mode & 0o777 == 0o600
    assert "<svg" in Path("real/picture").read_text()


@pytest.mark.parametrize("flag", ["--out", "--plot"])
def test_a_schedule_that_cannot_be_written_is_printed(flag, capsys, monkeypatch):
    Path("gone").mkdir()
    monkeypatch.setattr("rcpsp_demo.cli.solve.compile_scheduler", Path("gone").rmdir)
    name = "gone/a.csv" if flag == "--out" else "gone/a.png"
    assert main(["solve", "hard.sch", "--trials", "9", flag, name]) == 1
    out, err = capsys.readouterr()
    assert find_violation(HARD, printed_starts(out)) is None
    assert f"{name} cannot be written" in err


def test_a_closed_pipe_loses_no_file():
    reader, writer = os.pipe()
    os.close(reader)
    command = [*SOLVE, "small.rcp", "cut.sch", "hard.sch", "--trials", "9", "--out", "a.csv"]
    run = subprocess.run(command, stdout=writer, stderr=writer)
    os.close(writer)
    assert (run.returncode, len(rows("a.csv"))) == (1, 1 + 5 + 42)


def listen():
    """A shell starts background jobs with some signals ignored, and children inherit that."""
    for each in signal.SIGINT, signal.SIGHUP:
        signal.signal(each, signal.SIG_DFL)


@pytest.mark.skipif(os.name == "nt", reason="needs a terminal of Unix")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_prints_writes_and_stores_the_best_schedule_so_far(name, capsys):
    import termios

    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    flags = ["hard.sch", "--storage", "sqlite:///runs.db"]
    command = [*SOLVE, *flags, "--time", "600", "--jobs", "2", "--out", "a.json"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=terminal, preexec_fn=listen, text=True
    ) as process:
        os.close(terminal)
        progress = b""
        while b"makespan" not in progress and process.poll() is None:
            progress += os.read(screen, 1000)
        for _ in range(2):  # As `timeout` does.
            process.send_signal(getattr(signal, name))
        starts = printed_starts(process.communicate()[0])
    os.close(screen)
    written = json.loads(Path("a.json").read_text())
    assert find_violation(HARD, starts) is None
    assert (process.returncode, written["starts"]) == (130, starts)
    main(["solve", *flags, "--trials", "1", "--json"])
    pulls = json.loads(capsys.readouterr().out)["pulls"]
    assert sum(pulls.values()) == sum(written["pulls"].values()) + 1


def test_ctrl_c_while_a_file_is_written_waits_for_it(monkeypatch, capsys):
    save = canvas.save
    monkeypatch.setattr(canvas, "save", lambda *a: (signal.raise_signal(signal.SIGTERM), save(*a)))
    assert main(["solve", "small.rcp", "hard.sch", "--plot", "a.svg"]) == 130
    assert [file.name for file in Path().glob("*.svg")] == ["a-1-small.svg"]
    assert "interrupted before hard.sch" in capsys.readouterr().err
