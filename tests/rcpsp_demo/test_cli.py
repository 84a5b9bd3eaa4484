import csv
import json
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest
from matplotlib.image import imread

from rcpsp_demo.checker import find_violation
from rcpsp_demo.cli import main
from rcpsp_demo.generator import generate_instance
from rcpsp_demo.solver import compile_scheduler

from .helpers import TEXTS, as_sch

HARD = generate_instance(40)


@pytest.fixture(autouse=True, scope="module")
def compiled():
    """Or whichever test comes first would get the notice of compiling among its messages."""
    compile_scheduler()


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("hard.sch").write_text(as_sch(HARD))
    Path("small.rcp").write_text(TEXTS["rcp"])
    Path("cut.sch").write_text(TEXTS["sch"][:40])


def test_the_demo_shows_the_bandit_beside_round_robin(capsys):
    assert main([]) == 0
    out = capsys.readouterr().out
    assert "Round-robin" in out
    assert out.count("(verified)") == 3


def test_json_has_a_line_for_each_file_and_a_bad_one_stops_no_other(capsys):
    names = ["cut.sch", "hard.sch", "absent.sch", "small.rcp"]
    assert main(["solve", *names, "--trials", "20", "--arms", "lst,RUIN", "--json"]) == 1
    out, err = capsys.readouterr()
    cut, hard, absent, small = results = [json.loads(line) for line in out.splitlines()]
    assert [result["instance"] for result in results] == names
    assert find_violation(HARD, hard["starts"]) is None
    assert list(hard["pulls"]) == ["LST", "ruin"]
    assert (small["status"], small["makespan"], small["lower_bound"]) == ("optimal", 9, 9)
    assert cut["error"].startswith("cut.sch: line ")
    assert f"rcpsp-demo: {absent['error']}\n" in err


def test_the_schedule_is_written_and_drawn():
    assert main(["solve", "hard.sch", "--trials", "20", "--out", "a.csv", "--plot", "a.png"]) == 0
    assert main(["solve", "hard.sch", "--trials", "20", "--out", "a.JSON"]) == 0
    starts = [int(row["start"]) for row in csv.DictReader(Path("a.csv").read_text().splitlines())]
    assert find_violation(HARD, starts) is None
    assert json.loads(Path("a.JSON").read_text())["starts"] == starts
    assert imread("a.png").std() > 0


def test_several_files_share_one_output_and_get_a_plot_each():
    main(["solve", "small.rcp", "small.rcp", "--out", "a.json", "--plot", "a.svg"])
    assert len(json.loads(Path("a.json").read_text())) == len([*Path().glob("a-*.svg")]) == 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("solve absent.sch", "absent.sch: No such file"),
        ("solve .", "Is a directory"),
        ("solve cut.sch", "cut.sch: line"),
        ("solve hard.sch --trials 0", "trials"),
        ("solve hard.sch --time nan", "time"),
        ("solve hard.sch --jobs 0", "jobs"),
        ("solve hard.sch --seed -1", "seed"),
        ("solve hard.sch --arms LST,FIFO", "FIFO"),
        ("solve hard.sch --storage runs.db", "storage"),
        ("solve hard.sch --out absent/a.csv", "folder"),
        ("solve hard.sch --out hard.sch", ".csv"),
        ("solve hard.sch --plot a.doc", ".png"),
        ("reproduce hard.sch --runs 0", "--runs"),
        ("reproduce hard.sch --out small.rcp", "small.rcp"),
    ],
)
def test_bad_input_gets_one_line(capsys, arguments, cause):
    assert main(arguments.split()) == 1
    [line] = capsys.readouterr().err.splitlines()
    assert cause in line


@pytest.mark.parametrize(("package", "extra"), [("numba", "rcpsp"), ("matplotlib", "plot")])
def test_a_missing_extra_is_named(package, extra):
    code = (
        f"import sys; sys.modules['{package}'] = None; from rcpsp_demo import cli; exit(cli.main())"
    )
    command = [sys.executable, "-c", code, "solve", "small.rcp", "--plot", "a.png"]
    run = subprocess.run(command, capture_output=True, text=True)
    [line] = run.stderr.splitlines()
    assert run.returncode == 1
    assert f"maxbandit[{extra}]" in line


def test_ctrl_c_prints_the_best_schedule_so_far():
    command = [
        sys.executable,
        "-m",
        "rcpsp_demo",
        "solve",
        "hard.sch",
        "--time",
        "600",
        "--jobs",
        "2",
    ]
    # A shell starts background jobs with Ctrl-C ignored, and their children inherit that.
    listen = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, preexec_fn=listen
    ) as process:
        progress = b""
        while b"makespan" not in progress and process.poll() is None:
            progress += process.stderr.read1()
        process.send_signal(signal.SIGINT)
        out, err = process.communicate()
    starts = [int(word) for word in out.decode().rpartition(":")[2].split()]
    assert find_violation(HARD, starts) is None
    assert process.returncode == 130
    assert b"Traceback" not in err
