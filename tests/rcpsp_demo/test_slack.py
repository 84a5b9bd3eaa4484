import csv
import json
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given, settings

from rcpsp_demo import solve
from rcpsp_demo.checker import find_violation
from rcpsp_demo.cli import main
from rcpsp_demo.generator import generate_instance

from .helpers import instances, scaled
from .test_table import read

pytestmark = [pytest.mark.usefixtures("files"), pytest.mark.filterwarnings("ignore:.*Oven")]
HEADER = "Task,Duration,After,Release,Deadline,Oven\nProve,20\n"


def named(instance):
    return replace(instance, activity_names=[f"t{i}" for i in range(len(instance.durations))])


@pytest.mark.parametrize(
    ("rows", "slacks"),
    [
        ("Mix,2\nBake,3,Mix", [15, 15]),
        ("Mix,2\nBake,3,Mix,,9", [4, 4]),
        ("Mix,2,,1,3\nBake,3,Mix+0..2", [0, 2]),
        ("Mix,2\nBake,3,Mix SS+1", [16, 16]),
        ("Mix,2,,,,1\nBake,3,,2,,1\nCapacity,,,,,1", [15, 15]),
        ("Mix,2,,,,1\nBake,3,,17,,1\nCapacity,,,,,1", [15, 0]),
    ],
)
@pytest.mark.parametrize("unit", [1, 60])
def test_slack_keeps_the_end_the_links_the_deadlines_and_the_capacities(rows, slacks, unit):
    tasks = solve(scaled(read(HEADER + rows), unit)).tasks
    assert [task["slack"] for task in tasks] == [0, *(unit * slack for slack in slacks)]


def check_late_schedule(instance):
    result = solve(named(instance), trials=5)
    if not result.tasks:
        return
    assert min(task["slack"] for task in result.tasks) >= 0
    late = [0, *(task["start"] + task["slack"] for task in result.tasks), result.makespan]
    assert find_violation(instance, late) is None
    for task in range(1, len(late) - 1):
        assert find_violation(instance, [at + (i == task) for i, at in enumerate(late)])


@settings(max_examples=300, deadline=None)
@given(instances(max_size=7))
def test_all_slack_can_be_used_at_once_and_then_no_task_can_slip(instance):
    check_late_schedule(instance)


@pytest.mark.parametrize("seed", [0, 11, 34])  # The last two have gaps after one pass.
def test_the_same_holds_with_many_maximal_lags(seed):
    check_late_schedule(generate_instance(80, seed=seed))


def test_slack_is_in_the_summary_the_json_and_the_csv_file(capsys):
    read(f"{HEADER}Mix,2")
    main(["solve", "house.csv", "--out", "a.csv"])
    assert capsys.readouterr().out.split()[-4:] == ["Mix", "0", "2", "18"]
    rows = list(csv.reader(Path("a.csv").read_text().splitlines()))
    assert rows[0] == ["instance", "activity", "start", "end", "activity_in_file", "task", "slack"]
    assert [row[-1] for row in rows[1:]] == ["", "0", "18", ""]
    main(["solve", "house.csv", "--json"])
    assert [task["slack"] for task in json.loads(capsys.readouterr().out)["tasks"]] == [0, 18]


def test_the_csv_file_of_a_project_without_names_has_no_slack():
    main(["solve", "small.rcp", "--out", "a.csv"])
    start = b"instance,activity,start,end,activity_in_file\r\nsmall.rcp,0,0,0,1\r\n"
    assert Path("a.csv").read_bytes().startswith(start)
