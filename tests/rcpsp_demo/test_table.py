import csv
import io
import json
from pathlib import Path

import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rcpsp_demo import Instance, read_instance, solve
from rcpsp_demo.cli import main
from rcpsp_demo.table.cells import is_blank, key_of, tidy

from .helpers import TEXTS

pytestmark = [pytest.mark.usefixtures("files"), pytest.mark.filterwarnings("error::UserWarning")]
TEXT = """\
Task,Duration,After,Release,Deadline,Labourers,Crane
Footings,3,,1,,3,
Slab,2,Footings+0..2,,,4,
Façade \N{EN DASH} north,3,Slab+7;Footings,,20,2,1
Capacity,,,,,4,1
"""
NAMES = "Footings", "Slab", "Façade \N{EN DASH} north"
HOUSE = Instance(
    "house.csv",
    [0, 3, 2, 3, 0],
    [[0, 0], [3, 0], [4, 0], [2, 1], [0, 0]],
    [4, 1],
    [(0, 1, 1), (3, 0, -17), (1, 2, 3), (2, 1, -5), (2, 3, 9), (1, 3, 3)],
)
ROWS = list(csv.reader(TEXT.splitlines()))


def read(content, name="house.csv"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_instance(name)


def written(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(rows)
    return text.getvalue()


def with_decimals(mark):
    return [[f"{cell}{mark}0" if cell.isdigit() else cell for cell in row] for row in ROWS]


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        *(written(with_decimals(mark), delimiter=each) for mark in ".," for each in ",;\t|"),
        *(TEXT.encode(each) for each in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        written(ROWS, quoting=csv.QUOTE_ALL, lineterminator="\r"),
        written([[f" {cell}\xa0" for cell in row] for row in ROWS]),
        written([["", *row[:5][::-1], *row[5:], ""] for row in ROWS]),
        "sep=,\nOur house, by task\n\n" + TEXT.replace("\n", "\n,,,,,,\n\n"),
        TEXT.replace("Task,Duration", "TASK,duration (days)").replace("Capacity", "capacity"),
        TEXT.replace("Slab+7;Footings", '"slab + 7,0 , FOOTINGS;"').replace("0..2", "0.0 .. 2.0"),
        TEXT.replace("Slab+7;Footings", '"Slab+7\nFootings"').replace(",\n", "\n"),
        TEXT.replace("Duration", "Duration (days)").replace("Deadline", "Deadline [by day]"),
        TEXT.replace(",,", ",-,").replace("3,\n", "3,NA\n"),
        written([ROWS[0], ROWS[-1], *ROWS[1:-1]]),
    ],
)
def test_a_file_gives_the_same_project_however_it_was_saved(content):
    instance = read(content)
    assert instance == HOUSE
    assert instance.activity_names[1:-1] == NAMES
    assert instance.resource_names == ("Labourers", "Crane")


def test_the_content_decides_the_format():
    assert read(TEXT, "house.txt").fingerprint == HOUSE.fingerprint
    assert read(TEXTS["rcp"].replace(" ", ";")).activity_names is None


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: frame,
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.set_index("Task"),
        lambda frame: frame.to_dict("records"),
        lambda frame: pl.read_csv(TEXT.encode()),
        lambda frame: csv.DictReader(TEXT.splitlines()),
        lambda frame: frame.assign(After=[[], ["Footings+0..2"], ("Slab+7", "Footings"), None]),
    ],
)
def test_a_table_in_memory_gives_the_same_project(convert):
    instance = Instance.from_table(convert(pd.read_csv(io.StringIO(TEXT))), "house.csv")
    assert (instance, instance.activity_names[1:-1]) == (HOUSE, NAMES)


def test_tasks_may_be_numbers_that_pandas_has_made_floats():
    frame = pd.DataFrame({"Task": [1, 2], "Duration": [3, 4], "After": [None, 1]})
    assert Instance.from_table(frame).arcs == ((1, 2, 3),)


def test_a_number_that_may_stand_for_two_tasks_is_refused():
    text = "Task,Duration,After\n1.10,7,\nHandover,3,1.10\n"
    assert Instance.from_table(pd.read_csv(io.StringIO(text))).arcs == ((1, 2, 7),)
    with pytest.raises(ValueError, match=r"row 3: .* may mean '1.10' or '1.1'"):
        Instance.from_table(pd.read_csv(io.StringIO(f"{text}1.1,2,\n")))


def test_an_ignored_column_that_names_tasks_is_pointed_out():
    with pytest.warns(UserWarning, match=r"'Needs' \(it may name tasks, but only the column 'Af"):
        read("Task,Duration,After,Needs\nDig,1,,\nPour,1,Dig,\nCure,1,,Pour\n")


@pytest.mark.parametrize("table", ["house.csv", Path("a.csv"), {"Task": ["a"]}, ROWS])
def test_what_is_no_table_is_refused(table):
    with pytest.raises(ValueError, match="a list with a dict for each row"):
        Instance.from_table(table)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Slab,2", "footings,2", "row 3: 'footings' is repeated: it is also in row 2"),
        ("Slab+7", "Slap+7", r"row 4: .* unknown task 'Slap\+7' \(did you mean 'Slab'\?\)"),
        ("Footings,3,", "Footings,3,Slab", "row 2: .* 'Footings' after 'Slab' after 'Footings'"),
        ("Footings,3,", "Footings,3,Footings", "row 2: the column After forms a cycle"),
        ("Slab,2", "Slab,2.5", "row 3: the Duration of 'Slab' must be a whole number, not '2.5'"),
        ("Slab,2", "Slab,2.000", "row 3: .* can be read in two ways"),
        ("Slab,2", "Slab,-2", "row 3: .* must be from 0 to 1,000,000"),
        ("Slab,2", "Slab,1e999", "row 3: .* must be from 0 to 1,000,000"),
        ("Slab,2", "Slab,", "row 3: 'Slab' has no Duration"),
        ("Slab,2", ",2", "row 3: the column Task is empty"),
        ("Slab,2", '"Slab,2', "row 3: a double quote is not closed"),
        ("+7", "+0.5", "row 4: the wait after 'Slab' must be a whole number"),
        ("+7", "+50%", "row 4: .* a wait is written as"),
        ("0..2", "3..2", "row 3: .* cannot be at most 2"),
        (",20,", ",2027-03-01,", "row 4: the Deadline of .* must be a whole number"),
        ("20,2,1", "20,2,x", "row 4: the demand of .* for Crane must be a whole number"),
        (";Footings", ",Footings", "row 4: '1' is beyond the header's last column"),
        ("Capacity", "Total,8\nCapacity", "row 5: 'Total' looks like a sum"),
        ("Capacity", "Total duration:,8\nCapacity", "row 5: .* looks like a sum"),
        (",4,1", ",4,1 crane", "row 5: the capacity of Crane must be a whole number"),
        ("Duration,After,Release", "Duration (h),After,Release (days)", "row 1: .* one unit"),
        ("3,\nSlab,2,Footings+0..2,,,4,", '3,"\nSlab,2,,,,4,"', "row 2: a double quote is not"),
        ("Slab+7", "Slab FS-half", "row 4: .* unknown task"),
        ("Slab+7", "Slab FS-10%", "row 4: .* a wait is written as"),
        ("Capacity", "Capcity", r"row 5: .* \(did you mean 'Capacity'\?\)"),
        ("Capacity,,,,", "Capacity,,,,30", "row 5: the row Capacity is no task"),
        ("Crane", "labourers", "row 5: there are two resources"),
        ("Release", "after", "row 1: there are two columns After"),
        ("Duration", "Days", "row 1: the header needs a column Duration, and has 'Task', 'Days'"),
        ("Task,Duration,After,Release,Deadline", "A,B,C,D,E", "row 1: .* needs a column Task"),
        (TEXT.partition("\n")[2], "", "the table has no task"),
        ("Task", "PK\x03\x04", "this is a workbook"),
        ("Capacity", "".join(f"{i},1\n" for i in range(2496)), "row 2500: .* limit of 2,498"),
    ],
    ids=lambda text: text[:20],
)
def test_a_fault_gets_one_line_with_its_row_and_cause(old, new, message):
    with pytest.raises(ValueError, match=f"^house.csv: {message}[^\n]*$"):
        read(TEXT.replace(old, new))


def test_other_columns_are_ignored_and_named(capsys):
    extra = ["Notes", "", "Dedline"], ["wet", "x", "1"], [], [], ["at most"]
    rows = [row[:4] + row[5:] + more for row, more in zip(ROWS, extra, strict=True)]
    Path("house.csv").write_text(written(rows), encoding="utf-8")
    assert main(["solve", "house.csv"]) == 0
    [line] = capsys.readouterr().err.splitlines()
    assert "columns 'Notes', 8, 'Dedline' (did you mean 'Deadline'?)" in line


@given(st.text("ab+;,.1 {}", min_size=1).map(tidy).filter(lambda name: not is_blank(name)))
def test_a_name_may_hold_what_the_column_after_uses(name):
    first = {"Task": name, "Duration": 2}
    later = {"Task": "later", "Duration": 1, "After": f"other;{name}+3"}
    instance = Instance.from_table([first, {"Task": "other", "Duration": 1}, later])
    assert instance.arcs == ((2, 3, 1), (1, 3, 5))
    assert key_of(instance.activity_names[1]) == key_of(name)


def test_names_are_in_the_summary_and_the_files_and_stay_text_in_a_spreadsheet(capsys):
    read(TEXT.replace("Slab", "=1+1"))
    assert main(["solve", "house.csv", "--out", "a.json"]) == 0
    summary = capsys.readouterr().out
    assert ["=1+1", "4", "6", "0"] in [line.split() for line in summary.splitlines()]
    assert "pulls" not in summary
    tasks = json.loads(Path("a.json").read_text())["tasks"]
    assert tasks[1:] == [
        {"name": "=1+1", "start": 4, "end": 6, "slack": 0},
        {"name": NAMES[2], "start": 13, "end": 16, "slack": 0},
    ]
    main(["solve", "small.rcp", "house.csv", "--out", "a.csv", "--diagnostics"])
    assert capsys.readouterr().out.count("pulls") == 2
    rows = list(csv.DictReader(Path("a.csv").read_text(encoding="utf-8").splitlines()))
    assert [row["task"] for row in rows[4:8]] == ["", "(project start)", "Footings", "'=1+1"]


def test_a_folder_ignores_its_tables(capsys):
    Path("set").mkdir()
    read(TEXT, "set/house.csv")
    assert main(["solve", "set"]) == 1
    assert "a .csv file has to be named itself" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        (",4,1", ",3,1", "activity {Slab} demands 4 of resource {0}, above its capacity of 3"),
        (",20,", ",14,", "north ends at least 2 after its deadline"),
        (",20,", ",14,", "(project start) -> Footings -> {Slab} -> Façade"),
    ],
)
def test_a_reason_has_the_names(old, new, reason):
    text = TEXT.replace(old, new).replace("Slab", "{Slab}").replace("Labourers", "{0}")
    assert reason in solve(read(text)).reason


@pytest.mark.parametrize("arm", ["anneal", "evolve", "restart"])
def test_no_task_waits_without_need(arm):
    sides = [{"Task": f"side {number}", "Duration": 1} for number in range(9)]
    instance = Instance.from_table([{"Task": "main", "Duration": 20}, *sides])
    assert solve(instance, arms=arm).starts == [0] * 11 + [20]
