"""Tables in the shapes that textbooks and planning tools give them."""

import io
import tracemalloc
import warnings

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rcpsp_demo import Instance, solve

from .test_table import read

pytestmark = [
    pytest.mark.usefixtures("files"),
    pytest.mark.filterwarnings("error::UserWarning", "ignore:.*ignoring the column"),
]


def starts(text):
    return {task["name"]: task["start"] for task in solve(read(text), trials=5).tasks}


@pytest.mark.parametrize(
    "header",
    [
        "Activity,Time (weeks),Immediate predecessor(s)",
        "Name,Duration,Depends on",
        "Task Name,Estimated duration,Dependencies",
        "task_name,duration_days,predecessor_ids",
        "ActivityName,Dur.,Preceded by",
        "ID,Duration in days,Preceding activities",
        "Tasks,Activity time,Prerequisites",
    ],
)
def test_the_usual_headings_work(header):
    assert starts(f'{header}\nP,4,-\nQ,2,P\nR,1,"P, Q"\n') == {"P": 0, "Q": 4, "R": 6}


@pytest.mark.parametrize(
    "text",
    [
        "Name,Task,Duration,Predecessors,After\nAl,Dig,4,Pour,\nBo,Pour,2,,Dig\n",
        "ID,Task,Duration,After,Level\n1,Dig,4,,1\n1,Pour,2,Dig,2\n",
        "Task,Duration,Release,Time,Level\nDig,4,,1,1\nPour,2,1,1,2\nCapacity,,,1,3\n",
    ],
)
def test_our_own_headings_come_before_the_others(text):
    assert starts(text) == {"Dig": 0, "Pour": 4}


@pytest.mark.parametrize(
    ("heading", "ids", "link"),
    [
        ("ID", "7 3", "7"),
        ("#", "0 1", "0"),
        ("Task ID", "1.0 2.0", "1"),
        ("No.", "1 2", "1.0"),
        ("WBS", "1.10 1.1", "1.10"),
        ("Activity", "K L", "k"),
        ("Kürzel", "A-1 A-2", "A-1"),
    ],
)
def test_links_may_name_ids_and_names_may_then_repeat(heading, ids, link):
    first, second = ids.split()
    text = f"{heading},Task Name,Duration,Predecessors\n{first},Test,3,\n{second},Test,1,{link}\n"
    assert starts(text) == {f"Test ({first})": 0, f"Test ({second})": 3}


def test_all_links_name_the_same_column():
    text = "ID,WBS,Name,Duration,Predecessors\n1,2,Dig,3,\n2,1,Pour,5,\n3,3,Cure,1,2\n4,4.1,Go,1,\n"
    assert starts(text)["Cure"] == 5
    assert starts(f"{text}5,5,End,1,4.1\n")["Cure"] == 3


def test_without_ids_links_count_the_rows():
    with pytest.warns(UserWarning, match="links count the rows below the header"):
        found = starts(
            "Plan\nTask Name,Duration,Predecessors\nDig,3d,\n,,\nPour,2d,1FS +1d\nGo,0,3"
        )
    assert found == {"Dig": 0, "Pour": 4, "Go": 6}


@pytest.mark.parametrize(
    ("link", "start"),
    [
        ("3FS+2 days", 12),
        ("3SS", 4),
        ("3ss + 1d", 5),
        ("3FF-1d", 7),
        ("3SF+5 days?", 7),
        ("3FS\N{EN DASH}2", 8),
        ("3-2d", 8),
        ("Lay pipe FF+1", 9),
        ("Lay pipe (SS+2)", 6),
        ("Lay pipe-1", 9),
        ("3-FS=P2D", 12),
        ("3-FF>P-1D", 7),
        ("3SS+1,3", 10),
        ("3SS+1,0", 5),
    ],
)
def test_links_have_types_lags_and_leads(link, start):
    text = f'ID,Name,Duration,Release,Predecessors\n3,Lay pipe,6 days,4,\n9,Fill,2 days?,,"{link}"'
    assert starts(text)["Fill"] == start


@given(st.sampled_from(["FS", "SS", "FF", "SF"]), st.integers(-9, 9), st.integers(0, 9))
def test_a_typed_link_is_a_time_lag(kind, least, most):
    link = f"a {kind}{least:+}..{max(least, most)}"
    tasks = [{"Task": "a", "Duration": 5}, {"Task": "b", "Duration": 2, "After": link}]
    gap = {"FS": 5, "SS": 0, "FF": 3, "SF": -2}[kind]
    assert Instance.from_table(tasks).arcs == ((1, 2, gap + least), (2, 1, -gap - max(least, most)))


def test_tasks_may_hold_each_other_by_start_and_finish():
    assert starts("Task,Duration,After\nPump,6,Dig FF\nDig,2,Pump SS+1\n") == {"Pump": 0, "Dig": 1}


@pytest.mark.parametrize(
    ("heading", "places"),
    [
        ("Outline number", "1 2 2.1 2.2 2.2.1 3"),
        ("WBS", "1.0 2.0 2.1 2.2 2.2.1 3.0"),
        ("Outline_Level", "1 1 2 2 3 1"),
        ("Indent level", "0 0 1 1 2 0"),
    ],
)
def test_a_summary_is_no_work_and_its_links_reach_all_its_tasks(heading, places):
    rows = ["1,Plan,2d,", "2,Build,1.5 wks,1", "3,Hull,3d,", "4,Rig,,", "5,Mast,7d,", "6,Sail,1d,2"]
    body = "\n".join(map(",".join, zip(rows, places.split(), strict=True)))
    found = starts(f"ID,Name,Duration,Predecessors,{heading}\n{body}")
    assert found == {"Plan": 0, "Hull": 2, "Mast": 2, "Sail": 9}


def test_a_summary_hands_its_release_and_deadline_down():
    instance = read("WBS,Task,Duration,Release,Deadline\n1,All,,2,9\n1.1,Dig,3\n1.2,Pour,4\n")
    assert sorted(instance.arcs) == [(0, 1, 2), (0, 2, 2), (1, 0, -6), (2, 0, -5)]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Name,Duration,Depends on,Level\nAll,3,,1\nDig,3,,2\n", "Level as the outline level"),
        ("Task,Duration,Level\nAll,3,1\nDig,3,2\n", "if it marks summary rows, rename it"),
        ("ID,Task,Duration\n1,All,3\n1.1,Dig,3\n", "the IDs as outline numbers"),
        ("WBS,Task,Duration,Crew\n1,All,,1\n1.1,Dig,3,\n,Capacity,,1", "row 2: .* its demands"),
        ("WBS,Task,Duration,After\n1,A\n1.1,B,1\n1.2,C,1\n2,D,1,1SS", "row 5: .* for every task"),
    ],
)
def test_a_doubt_about_summaries_is_told(text, warning):
    with pytest.warns(UserWarning, match=warning):
        read(text)


def test_the_people_below_the_tasks_are_no_tasks():
    text = (
        "ID,Name,Begin date,Duration,Predecessors,Outline number\n"
        "0,Dig,3/1/27,4,,1\n5,Pour,3/5/27,2,0-SS=P1D,2\n\n\n"
        "ID,Name,Default role,e-mail,Phone,Standard rate,Total cost\n0,Digger,Default:0,,,0,0\n"
    )
    with pytest.warns(UserWarning, match="second table, from row 6"):
        assert starts(text) == {"Dig": 0, "Pour": 1}


@pytest.mark.parametrize(
    "text",
    [
        "Task,Duration,Needs\nDig,1,\nPour,1,Dig\nCure,1,Puor\n",
        "ID,Task,Duration,Needs\n4,Dig,1,0\n8,Pour,1,4\n9,Cure,1,8\n",
        "Nº,Task,Duration,Needs\n4,Dig,1,\n8,Pour,1,4\n",
        "Task,Duration,Needs\nDig,1,\nPour,1,1FS+2d\n",
        "Task,Duration,After,Needs\nDig,1,,\nPour,1,,Dig\n",
        "Task,Duration,Successors\nDig,1,Pour\nPour,1,\n",
        "Task,Duration,Predecessor 1\nDig,1,\nPour,1,digging\n",
    ],
)
def test_links_under_another_heading_are_refused(text):
    heading = text.partition("\n")[0].rpartition(",")[2]
    with pytest.raises(ValueError, match=f"row 1: the column '{heading}' .* rename it After"):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "ID,Task,Duration,Priority\n1,Dig,1,2\n2,Pour,1,1\n3,Cure,1,1\n",
        "Task,Duration,Crew\nDig,1,\nPour,1,1\n",
        "Task,Duration,Crew\nDig,1,all\nPour,1,1\n",
        "ID,Task,Duration,After,Crew\n1,Dig,1,,\n2,Pour,1,,1\n",
        "Task,Duration,Label\nDig,1,Dig\nPour,1,Pour\n",
        "Task,Duration,Notes\nDig,1,wet\nPour,1,Dig\nCure,1,slow\n",
    ],
)
def test_other_columns_are_not_taken_for_links(text):
    with pytest.warns(UserWarning, match="ignoring the column"):
        assert not read(text).arcs


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("1,A,2d\n2,B,1 wk\n3,C,3 days", "row 3: .* days in rows 2, 4 and weeks in row 3"),
        ("1,A,2d\n2,B,1d,1FS+4h", "row 3: .* days in rows 2, 3 and hours in row 3"),
        ("1,A,2 days\n2,B,1 eday", "row 3: .* elapsed days in row 3"),
        ("1,A,1.5 days", "row 2: .* must be a whole number"),
        ('1,A,1\n2,B,1,"1FS+2,5 days"', "row 3: .* must be a whole number"),
        ('0,Z,1\n1,A,1\n2,B,1,"1+2,0"', r"row 4: After has '1\+2,0', which can be read in two"),
        ("1,A,1\n2,B,1\n3,C,1,1-2", "row 4: After has '1-2', but a wait"),
        ("1,A,1\n2,A,1\n3,B,1,A", r"row 4: After has 'a', which may mean"),
        ("1,A,1\n1,B,1\n3,C,1,1", "row 4: After has '1', which may mean 'A' or 'B'"),
        ("5,A,1\n6,B,1,1", "row 3: After names the unknown task '1'"),
        ("1,A\n1.1,B,1,1", "row 3: the column After forms a cycle"),
        ("1,A\n1,B\n1.1,C,1", "row 3: '1' is repeated"),
        ("1,A,2²", "row 2: .* must be a whole number, not '2²'"),
        ("1,A,①", "row 2: .* must be a whole number"),
        ("1,A,1\n2,B,1,1+2₁", "row 3: .* a wait is written as"),
        ("12,A,1\n2,B,1,1²", "row 3: After names the unknown task '1²'"),
    ],
)
def test_what_is_in_doubt_is_refused_with_its_row(body, message):
    with pytest.raises(ValueError, match=f"^house.csv: {message}"):
        read(f"ID,Name,Duration,Predecessors\n{body}\n")


def test_what_is_in_no_doubt_is_read():
    text = "Task,Duration\nSlab m²,\N{FULLWIDTH DIGIT TWO} h\nGo,0 days\n"
    assert read(text).durations == (0, 2, 0, 0)
    assert read("Task,Duration,After\nSlab m²,2,\nGo,1,slab m2\n").arcs == ((1, 2, 2),)


def test_outline_numbers_survive_pandas():
    text = "WBS,Task,Duration,After\n1,All,,\n1.1,Dig,3,\n1.2,Pour,2,1.1\n2,Go,1,1\n"
    assert Instance.from_table(pd.read_csv(io.StringIO(text)), "house.csv") == read(text)


@pytest.mark.parametrize("separator", ",;\t|")
@pytest.mark.parametrize(
    "body",
    [
        'Dig,1,"wet,\nPour,2,,\nCure,3,6" deep,',
        'Dig,1,"wet,\nPour,2,"dry,',
        '"Dig,1,,\nPipe 6",2,,',
        'Dig,1,,"wet\nPipe 6",2,,',
        'Dig,1,"wet,1\nCapacity,,6",1',
    ],
)
def test_a_stray_quote_is_refused(body, separator):
    with pytest.raises(ValueError, match="row 2: a double quote is not closed"):
        read(f"Task,Duration,Notes,Crew\n{body}\n".replace(",", separator))


@pytest.mark.parametrize("note", ["\nRing first, then dig", ", and\nmore", "Buy:\nbolts, 20"])
def test_a_note_may_have_lines_and_separators(note):
    assert read(f'Task,Duration,Notes\r\nDig,1,"{note}"\r\nPour,2,\r\n').durations == (0, 1, 2, 0)


@pytest.mark.parametrize("heading", ["", "x"])
def test_a_wide_header_takes_no_memory_for_each_row(heading):
    text = "Task,Duration" + f",{heading}" * 5000 + "".join(f"\nt{i},1" for i in range(1000))
    tracemalloc.start()
    try:
        with warnings.catch_warnings(action="ignore"):
            assert len(read(text).durations) == 1002
        assert tracemalloc.get_traced_memory()[1] < 10e6  # Padded rows would take 40 MB.
    finally:
        tracemalloc.stop()


def test_many_commas_in_a_name_and_in_a_cell_of_links_are_read():
    """Trying every run of entries as a name would take hours."""
    name = "a," * 5000 + "z"
    instance = read(f'Task,Duration,After\n"{name}",1\na,2\nb,1,"{"a," * 9000}z"\n')
    assert instance.arcs == ((2, 3, 2),) * 4000 + ((1, 3, 1),)


@pytest.mark.parametrize(
    "text",
    [
        "Activity,Duration,Inputs\nA,2,\nB,3,\nC,1,A and B\nD,2,B & C\n",
        "Activity,Duration,IP\nA,2,\nB,3,\nC,1,A B\nD,2,B/C\n",
        "Task,Duration,Waits for\nDig,2,\nPour,3,1\nSet,1,2\n",
        "Task,Duration,Needs\nDig,2,Set\nPour,3,Dig\nSet,1,Pour\n",
        "Activity,Duration\n1-2,3\n1-3,2\n2-3,4\n",
    ],
)
def test_an_order_that_is_written_in_another_way_is_not_lost(text):
    with pytest.raises(ValueError, match=r"row 1: .* After "):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "ID,Task,Duration,Cost\n1,Dig,2,3\n2,Pour,3,3\n3,Set,1,50\n",
        "Task,Duration,Needs\nDig,2,a spade\nPour,3,sand and lime\nSet,1,\n",
        "Task,Duration\n1-1,2\n1-2,3\n2-1,1\n",
    ],
)
def test_a_table_that_has_no_order_is_read(text):
    assert set(starts(text).values()) == {0}


@pytest.mark.parametrize(
    ("heading", "keys"), [("WBS", "1 1.1 1.2 2"), ("Unique ID", "1 4 3 2"), ("Priority", "1 4 3 2")]
)
def test_links_that_may_also_count_the_rows_get_a_warning(heading, keys):
    rows = zip(keys.split(), ["Site,5,", "Dig,2,", "Pour,3,2", "Order,1,"], strict=True)
    with pytest.warns(UserWarning, match=f"naming the column '{heading}'; if they count the rows"):
        read("\n".join([f"{heading},Name,Duration,Predecessors", *map(",".join, rows)]))


@pytest.mark.parametrize("heading", ["Duration (workdays)", "DurationDays", "duration_days"])
def test_a_unit_in_a_heading_counts_however_it_is_joined(heading):
    with pytest.raises(ValueError, match="days in row 1 and hours in row 3"):
        read(f"Task,{heading},After\nDig,4,\nPour,1,Dig+2h\n")


@pytest.mark.parametrize("resource", ["NR", "No", "Row", "UID", "Outline"])
def test_a_resource_may_have_a_heading_of_ids(resource):
    text = f"Task,Duration,{resource}\nDig,2,1\nPour,2,1\nCapacity,,1\n"
    assert sorted(starts(text).values()) == [0, 2]
