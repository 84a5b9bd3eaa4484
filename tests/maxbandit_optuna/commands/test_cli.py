import json
import re
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from maxbandit_optuna._cli import main
from maxbandit_optuna._commands.command import split

from .programs import STUBBORN, eventually, have_ended, sh

HERE = Path(__file__).parent
ROOT = HERE.parents[2]
# Its cost is the number in the file "base", plus a little.
LINE = shlex.join(sh('echo $(($(cat base) + $1 % 100)) | tee "$2/cost"', "{seed}", "{dir}"))


@pytest.fixture
def sweep(capsys):
    def run(*flags, base=0, line=LINE):
        Path("base").write_text(str(base))
        assert main(["minimize", line, "--trials", "5", "--json", *flags]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def cost():
    return int(Path("best/cost").read_text())


def test_out_holds_the_best_run_and_nothing_else_stays(sweep, scratch):
    result = sweep("--out", "best", "--jobs", "2", "--name", "mine")
    assert result["value"] == cost() == result["seed"] % 100
    assert result["command"][-2:] == [str(result["seed"]), str(Path("best").resolve())]
    assert [(row["name"], row["runs"]) for row in result["strategies"]] == [("mine", 5)]
    assert sorted(path.name for path in Path().iterdir()) == ["base", "best", "scratch"]
    assert not list(scratch.iterdir())


def test_the_last_line_repeats_the_winning_run(capsys):
    line = shlex.join(sh('echo "$1" $(($2 % 100 + $3))', "{word}", "{seed}", "{k}"))
    flags = ["--param", "word=it's,a b", "--param", "k=1..9", "--trials", "6"]
    assert main(["maximize", *flags[:2], line, "echo -{seed}", *flags[2:]]) == 0
    first, *_, last = capsys.readouterr().out.splitlines()
    again = subprocess.check_output(last, shell=True, text=True)
    assert first.startswith(f"Best value {again.split()[-1]}, from sh(")


def test_an_earlier_winner_that_no_stored_run_repeats_counts_as_reached_once(capsys):
    flags = "--time", "5", "--trials", "1", "--out", "best", "--storage", "sqlite:///runs.db"
    for value in (1, 2):
        assert main(["minimize", f"echo {{seed}} {{seconds}} {value}", *flags]) == 0
    assert "Reached by 1 run, first in an earlier call." in capsys.readouterr().out


def test_version(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert re.fullmatch(r"maxbandit \d+\.\S+\n", capsys.readouterr().out)


def test_a_stored_sweep_keeps_its_winner_until_it_is_beaten(sweep):
    flags = "--out", "best", "--storage", "sqlite:///runs.db"
    first, worse = sweep(*flags, base=1000), sweep(*flags, base=2000)
    assert (worse["value"], worse["command"]) == (cost(), first["command"])
    assert worse["strategies"][0]["runs"] == 10
    assert sweep(*flags, base=0)["value"] == cost() < 100
    assert b"tee" not in Path("runs.db").read_bytes()
    assert sweep("--out", "best", base=3000)["value"] == cost() >= 3000


@pytest.mark.parametrize("other", [[], ["--storage", "sqlite:///runs.db", "--study-name", "other"]])
def test_another_sweeps_winner_is_not_taken_up(sweep, other):
    flags = "--out", "best", "--seed", "0", "--storage", "sqlite:///runs.db"
    sweep(*flags, base=1000)
    sweep(*flags[:4], *other, base=0)
    result = sweep(*flags, base=1000)
    assert result["value"] == cost() == result["strategies"][0]["best"] >= 1000


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"value": "7"}, "damaged"), ({"params": None}, "damaged"), ({"maxbandit_out": 2}, "newer")],
)
def test_a_note_that_cannot_be_used_is_refused(change, cause, capsys):
    shutil.copytree(HERE.parent / "stored" / "out_format_1", "best")
    note = Path("best/.maxbandit.json")
    note.write_text(json.dumps(json.loads(note.read_text()) | change))
    assert main(["minimize", "echo {seed}", "--out", "best"]) == 2
    assert cause in capsys.readouterr().err


def test_a_stored_winner_without_its_folder_is_run_again(sweep):
    first = sweep("--storage", "sqlite:///runs.db")
    sweep("--storage", "sqlite:///runs.db", "--out", "best", "--trials", "0")
    assert cost() == first["value"]


def test_an_out_folder_of_format_1_is_taken_up(sweep):
    sweep("--storage", "sqlite:///runs.db", base=1000)
    shutil.copytree(HERE.parent / "stored" / "out_format_1", "best")
    assert sweep("--storage", "sqlite:///runs.db", "--out", "best", base=1000)["value"] < 100
    assert cost() < 100


def test_a_storage_within_out_is_refused(sweep, capsys):
    sweep("--out", "best", "--seed", "0")
    assert main(["minimize", LINE, "--out", "best", "--storage", "sqlite:///best/runs.db"]) == 2
    assert "--storage outside" in capsys.readouterr().err


def test_no_result_leaves_the_earlier_one(sweep, capsys):
    value = sweep("--out", "best")["value"]
    assert main(["minimize", "false {seed}", "--trials", "2", "--out", "best"]) == 1
    assert "exit code 1" in capsys.readouterr().err
    assert cost() == value


def test_a_missed_target_has_its_own_exit_code():
    assert main(["minimize", "echo {seed}", "--trials", "2", "--target", "-1"]) == 3
    assert main(["maximize", "echo {seed}", "--target", "-1"]) == 0


@pytest.mark.parametrize(
    "flags",
    [
        "--tiem 3",
        "--time 0",
        "--value (",
        "--param k=1..9",
        "--param k=9..1",
        "--name a --name b",
        "--out mine",
        "--out mine/notes",
        "--out .",
        "--storage runs.db",
        "--storage sqlite:///missing/runs.db",
        "no-such-program",
        "'sleep {seconds}'",
    ],
)
def test_a_mistake_gets_one_line(flags, capsys):
    Path("mine").mkdir()
    Path("mine/notes").write_text("precious")
    with pytest.raises(SystemExit, match="2"):
        sys.exit(main(["minimize", "echo {seed}", *shlex.split(flags)]))
    assert len(capsys.readouterr().err.splitlines()) == 1
    assert Path("mine/notes").read_text() == "precious"


@pytest.mark.filterwarnings("default::UserWarning")
def test_a_mistyped_placeholder_gets_a_warning_and_a_script_none(capsys):
    line = "echo --out={dri}/a 'END {print}' '${HOME}' a{1,2} {seed}"
    assert main(["minimize", line, "--trials", "1", "--seed", "0"]) == 0
    [warning] = capsys.readouterr().err.splitlines()
    assert "{dri}" in warning


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_ends_the_programs_and_loses_nothing(number, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    line = sh(f'test -e best || {{ echo 7 | tee "$1/cost"; exit; }}; {STUBBORN}', "{dir}", "{seed}")
    words = [sys.executable, "-m", "maxbandit_optuna", "minimize", shlex.join(line), "--out=best"]
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # It may be ignored here.
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as process:
        signal.signal(signal.SIGINT, previous)
        eventually(Path("pids").exists)
        process.send_signal(number)
        output, _ = process.communicate()
    eventually(have_ended)
    assert Path("asked").exists()
    assert cost() == 7
    if number != signal.SIGKILL:
        assert (process.returncode, output[:12]) == (0, "Best value 7")


def test_the_manuals_commands_run():
    page = (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")
    (block,) = re.findall(r"^```sh\n(.*?)^```", page, re.DOTALL | re.MULTILINE)
    assert main(shlex.split(block.replace("\\\n", ""))[1:]) == 0
    assert Path("best/point.txt").exists()


# They stand in for the real programs: each takes the same flags, and writes where that does.
STAND_INS = {
    "nextpnr-ice40": 'for last; do :; done; echo 1 > "$last"; echo "Max frequency for c: 87.4 MHz"',
    "gpmetis": 'cat "$2" > "$2.part.$3" && echo " - Edgecut: 611, communication volume: 9."',
}


@pytest.mark.parametrize(
    ("page", "program", "file"),
    [
        ("README.md", "nextpnr-ice40", "top.asc"),
        ("docs/commands.md", "nextpnr-ice40", "top.asc"),
        ("docs/commands.md", "gpmetis", "mesh.graph.part.8"),
    ],
)
def test_the_examples_for_other_programs_run(page, program, file, monkeypatch, capsys):
    Path("my work").mkdir()
    monkeypatch.chdir("my work")
    monkeypatch.setenv("PATH", str(Path.cwd()), prepend=":")
    Path(program).write_text(f"#!/bin/sh\n{STAND_INS[program]}")
    Path(program).chmod(0o755)
    Path("mesh.graph").touch()
    text = (ROOT / page).read_text(encoding="utf-8").replace("\\\n", "")
    (call,) = re.findall(rf"^(?:\$ )?maxbandit (.*{program}.*)", text, re.MULTILINE)
    assert main([*split(call), "--trials", "2", "--seed", "0"]) == 0
    Path("best", file).unlink()
    subprocess.run(capsys.readouterr().out.splitlines()[-1], shell=True, check=True)
    assert Path("best", file).exists()
