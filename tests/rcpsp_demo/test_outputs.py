import csv
import json
import os
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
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


def test_a_project_without_a_schedule_leaves_no_earlier_one_standing(capsys):
    Path("infeasible.sch").write_text(as_sch(replace(SMALL, capacities=[1, 1])))
    for file in "small.rcp", "infeasible.sch":
        main(["solve", file, "--out", "a.json"])
        main(["solve", file, "--out", "a.csv", "--plot", "a.svg"])
        assert Path("a.svg").exists() == (len(rows("a.csv")) > 1) == (file == "small.rcp")
    assert json.loads(Path("a.json").read_text())["status"] == "infeasible"
    assert "a.svg showed an earlier schedule, and is removed" in capsys.readouterr().err


def snapshot():
    return {file: file.read_bytes() for file in Path().rglob("*") if file.is_file()}


@pytest.mark.parametrize("out", ["a.csv", "a.json"])
@pytest.mark.parametrize("inputs", ["cut.sch", "absent.sch", "empty", "cut.sch absent.sch"])
def test_a_run_that_reads_no_project_changes_no_file_and_says_so(inputs, out, capsys):
    Path("empty").mkdir()
    main(["solve", "small.rcp", "--out", out, "--plot", "a.svg"])
    before = snapshot()
    assert main(["solve", *inputs.split(), "--out", out, "--plot", "a.svg"]) == 1
    assert snapshot() == before
    assert f"{out} is left as it was" in capsys.readouterr().err


@pytest.mark.parametrize("moment", ["cli.solve.read_instance", "searching.workers.Workers.run"])
def test_ctrl_c_before_any_schedule_changes_no_file(moment, monkeypatch, capsys):
    command = ["solve", "small.rcp", "--out", "a.csv", "--plot", "a.svg"]
    main(command)
    before = snapshot()
    monkeypatch.setattr(f"rcpsp_demo.{moment}", lambda *_: signal.raise_signal(signal.SIGTERM))
    assert (main(command), snapshot()) == (130, before)
    assert capsys.readouterr().err.count("is left as it was") == 2


@pytest.mark.parametrize("link", [os.link, os.symlink])
@pytest.mark.parametrize("name", ["a.csv", "a-2-hard.svg"])
def test_no_output_overwrites_an_input_under_another_name(link, name, capsys):
    link("small.rcp", name)
    before = snapshot()
    assert main(["solve", "small.rcp", "hard.sch", "--out", "a.csv", "--plot", "a.svg"]) == 1
    assert snapshot() == before
    assert "this would overwrite an input" in capsys.readouterr().err


@pytest.mark.parametrize(
    "url",
    [
        "sqlite:///a.json",
        "sqlite:///{}/./a.json?timeout=5",
        "sqlite+pysqlite:///link.db",
        "sqlite:///file:%61.json?uri=true",
    ],
)
def test_no_output_overwrites_the_storage_even_before_it_is_made(url, capsys):
    Path("link.db").symlink_to("a.json")
    assert main(["solve", "small.rcp", "--out", "a.json", "--storage", url.format(Path.cwd())]) == 1
    assert "this would overwrite the storage" in capsys.readouterr().err
    assert not Path("a.json").exists()


def test_no_output_overwrites_the_storage_of_another_run(capsys):
    main(["solve", "small.rcp", "--storage", "sqlite:///a.json"])
    assert main(["solve", "small.rcp", "--out", "a.json"]) == 1
    assert "this would overwrite a database" in capsys.readouterr().err


@pytest.fixture
def folder(files):
    Path("set").mkdir()
    Path("set/b.rcp").write_text(TEXTS["rcp"])


@pytest.mark.usefixtures("folder")
@pytest.mark.parametrize("ending", ["csv", "json", "svg", "png", "pdf"])
def test_in_an_input_folder_only_an_earlier_result_is_replaced(ending, capsys):
    flag = "--out" if ending in ("csv", "json") else "--plot"
    command = ["solve", "set", flag, f"set/a.{ending}"]
    assert main(command) == main(command) == 0
    [written] = Path("set").glob("a*")
    written.write_text("instance,optimum\nb.rcp,9\n")
    assert main(command) == 1
    assert written.read_text() == "instance,optimum\nb.rcp,9\n"
    assert "a file in an input folder" in capsys.readouterr().err


@pytest.mark.usefixtures("folder")
def test_a_folders_charts_keep_their_names_when_it_grows():
    main(["solve", "set", "--plot", "a.svg"])
    assert [file.name for file in Path().glob("*.svg")] == ["a-1-rcp-b.svg"]
    Path("set/a.rcp").write_text(TEXTS["rcp"])
    Path("set/b.sch").write_text(TEXTS["sch"])
    main(["solve", "set", "--plot", "a.svg"])
    assert {file.stem for file in Path().glob("*.svg")} == {"a-1-rcp-a", "a-1-rcp-b", "a-1-sch-b"}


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


@pytest.mark.parametrize("out", ["all.csv", "all.json"])
def test_a_typo_in_one_of_several_inputs_keeps_the_earlier_schedules_aside(out, capsys):
    for name in ("a,one.sch", "a,two.sch"):
        Path(name).write_text(as_sch(SMALL))
    assert main(["solve", "a,one.sch", "a,two.sch", "--trials", "2", "--out", out]) == 0
    earlier = Path(out).read_bytes()
    for _ in range(2):
        assert main(["solve", "a,one.sch", "a,tow.sch", "--trials", "2", "--out", out]) == 1
    assert [file.read_bytes() for file in Path().glob(f"{out}.*")] == [earlier]
    assert f"kept as {out}.1.bak" in capsys.readouterr().err


BOTH = ["solve", "small.rcp", "hard.sch", "--trials", "2", "--out", "a.csv"]


def test_the_earlier_schedules_are_on_disk_until_the_run_has_replaced_them_all(monkeypatch):
    main(BOTH)
    earlier, seen = Path("a.csv").read_bytes(), []
    monkeypatch.setattr("rcpsp_demo.cli.solve.say", lambda _: seen.append(snapshot()) or True)
    assert main(BOTH) == 0
    assert b"hard.sch" not in seen[0][Path("a.csv")]
    assert seen[0][Path("a.csv.1.bak")] == earlier
    assert not Path("a.csv.1.bak").exists()


def test_a_full_disk_loses_no_earlier_schedule(capsys):
    resource = pytest.importorskip("resource")
    main(BOTH)
    earlier, limits = Path("a.csv").read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (400, limits[1]))
    try:
        code = main(BOTH)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (code, Path("a.csv.1.bak").read_bytes()) == (1, earlier)
    assert "kept as a.csv.1.bak" in capsys.readouterr().err


def test_a_storage_that_locks_between_two_files_costs_no_schedule(monkeypatch, capsys):
    with closing(sqlite3.connect("runs.db", isolation_level=None)) as other:

        def lock(_):
            return other.in_transaction or bool(other.execute("begin exclusive"))

        monkeypatch.setattr("rcpsp_demo.cli.solve.say", lock)
        assert main([*BOTH, "--storage", "sqlite:///runs.db?timeout=0.05"]) == 1
    assert rows("a.csv")[-1][0] == "hard.sch"
    assert "hard.sch is solved without it" in capsys.readouterr().err


def test_an_arc_without_a_lag_is_explained():
    with pytest.raises(ValueError, match=r"an arc is \(i, j, lag\)"):
        replace(SMALL, arcs=[(1, 2)])
