import datetime
import re
import sys
import zipfile
from pathlib import Path

import openpyxl
import pytest

from rcpsp_demo import read_instance
from rcpsp_demo.cli import main

from .test_table import HOUSE, ROWS, TEXT, read

pytestmark = [pytest.mark.usefixtures("files"), pytest.mark.filterwarnings("error::UserWarning")]
TYPED = [[int(cell) if cell.isdigit() else cell or None for cell in row] for row in ROWS]


def saved(*sheets, name="plan.xlsx"):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for rows in sheets:
        sheet = workbook.create_sheet()
        for row in rows:
            sheet.append(row)
    workbook.save(name)
    return name


def edit_sheet(name, pattern, replacement):
    with zipfile.ZipFile(name) as archive:
        parts = {part: archive.read(part) for part in archive.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    parts[sheet], count = re.subn(pattern, replacement, parts[sheet])
    assert count
    with zipfile.ZipFile(name, "w") as archive:
        for part, content in parts.items():
            archive.writestr(part, content)


@pytest.mark.parametrize(
    "sheets",
    [
        [ROWS],
        [TYPED],
        [[["Our house"], [], *([None, *row] for row in TYPED)]],
        [[["Name", "Rate"], ["Crane", 90]], [], TYPED],
        [[*TYPED[:2], ["Slab", 2.0000000000000004, *TYPED[2][2:]], [], *TYPED[3:]]],
    ],
)
def test_a_workbook_gives_the_project_of_its_table(sheets):
    assert read_instance(saved(*sheets)).fingerprint == HOUSE.fingerprint


def test_a_wrong_size_hides_no_rows():
    edit_sheet(saved(TYPED), rb'<dimension ref="[^"]*"', b'<dimension ref="A1:B2"')
    assert read_instance("plan.xlsx").fingerprint == HOUSE.fingerprint


def test_a_second_table_of_tasks_is_pointed_out():
    with pytest.warns(UserWarning, match="reading the sheet 'Sheet', and not 'Sheet1'"):
        read_instance(saved(TYPED, TYPED))


def test_a_formula_counts_by_its_stored_value_and_is_refused_without_one():
    saved([["Task", "Duration", "Deadline"], ["Dig", 2, "=B2*3"]])
    with pytest.raises(ValueError, match=r"row 2: .*a formula with no stored value"):
        read_instance("plan.xlsx")
    edit_sheet("plan.xlsx", rb"<v ?/>|<v></v>", b"<v>6</v>")
    assert read_instance("plan.xlsx").arcs == ((1, 0, -4),)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([[], ["Task", "Duration"], ["Dig", datetime.date(2027, 3, 1)]], "row 3: .* whole number"),
        ([["Task", "Cost"], ["Dig", 1]], "row 1: the header needs a column Duration"),
        ([], "row 1: the header needs a column Task, and has none"),
    ],
)
def test_a_fault_has_its_row(rows, message):
    with pytest.raises(ValueError, match=f"^plan.xlsx: {message}"):
        read_instance(saved(rows))


def test_a_damaged_workbook_gets_one_line(capsys):
    edit_sheet(saved(TYPED), b"</sheetData>", b"")
    assert main(["solve", "plan.xlsx"]) == 1
    [line] = capsys.readouterr().err.splitlines()
    assert "cannot be read" in line


def test_a_missing_extra_is_named_and_the_other_files_still_run(monkeypatch, capsys):
    saved(TYPED)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert main(["solve", "plan.xlsx", "small.rcp"]) == 1
    out, err = capsys.readouterr()
    assert "maxbandit[excel]" in err
    assert "small.rcp: optimal" in out
    assert main(["solve", "small.rcp", "--out", "a.xlsx"]) == 1
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize("name", ["=1+1", "007", "#N/A!", "#REF!", "3-1"])
def test_names_stay_text_in_a_written_workbook(name):
    read(TEXT.replace("Slab", name))
    assert main(["solve", "house.csv", "--out", "a.xlsx"]) == 0
    header, _, _, row, *_ = openpyxl.load_workbook("a.xlsx").active.rows
    assert [cell.value for cell in header][-2:] == ["task", "slack"]
    assert [cell.value for cell in row] == ["house.csv", 2, 4, 6, 2, name, 0]
    assert row[5].data_type == "s"


def test_in_an_input_folder_only_an_earlier_result_is_replaced(capsys):
    Path("set").mkdir()
    Path("small.rcp").rename("set/small.rcp")
    assert [main(["solve", "set", "--out", "set/a.xlsx"]) for _ in range(2)] == [0, 0]
    assert main(["solve", "set", "--out", saved(TYPED, name="set/plan.xlsx")]) == 1
    assert "no earlier result" in capsys.readouterr().err


@pytest.mark.parametrize(("earlier", "is_kept"), [("hard.sch", True), ("small.rcp", False)])
def test_the_backup_stays_if_it_has_other_projects(earlier, is_kept):
    main(["solve", earlier, "--trials", "1", "--out", "a.xlsx"])
    assert main(["solve", "small.rcp", "cut.sch", "--out", "a.xlsx"]) == 1
    assert Path("a.xlsx.1.bak").exists() == is_kept
