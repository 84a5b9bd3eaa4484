import re
import textwrap
import tracemalloc
from dataclasses import replace

import psplib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rcpsp_demo import read_instance, solve
from rcpsp_demo.checker import find_violation

from .helpers import SMALL, TEXTS, as_sch, instances

SAVED_AS = {
    "clean": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "code page and title": lambda text: f"Übung 3 für Müller\n{text}".encode("cp1252"),
    "title with a year": lambda text: f"2026 plan [draft]\n{text}".encode(),
    "title of numbers": lambda text: f"19 12 2026\n{text}".encode(),
    "Windows": lambda text: text.replace("\n", "\r\n").encode() + b"\x1a",
    "old Mac": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: re.sub("[ \t]+", "\t", text).encode(),
    "no-break spaces": lambda text: re.sub("[ \t]", "\xa0", text).encode("cp1252"),
    "blank lines": lambda text: ("\n" + text.replace("\n", " \n\n")).encode(),
    "comments": lambda text: text.replace("\n", " # 1 [2]\n// 3 4\n  %5\n").encode(),
    "decimals": lambda text: re.sub(r"\d+", r"\g<0>.0", text).encode(),
    "three decimals": lambda text: re.sub(r"\d+", r"\g<0>.000", text).encode(),
    "exponents": lambda text: re.sub(r"\d+", lambda n: f"{int(n[0]):.18e}", text).encode(),
    "no last newline": lambda text: text.rstrip().encode(),
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")

    def read(content, name="project"):
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_instance(folder / name)

    return read


@pytest.mark.parametrize("way", SAVED_AS)
@pytest.mark.parametrize("kind", TEXTS)
def test_a_file_reads_the_same_however_it_was_saved_or_named(read, kind, way):
    for name in ("bare", "a.SCH", "a.sm", "a.Rcp", "a.txt"):
        assert read(SAVED_AS[way](TEXTS[kind]), name) == replace(SMALL, name=name)


@pytest.mark.parametrize(
    ("kind", "old", "new", "message"),
    [
        ("sch", "3\t2\t0\t0", "4\t2\t0\t0", "line 7: expected activity 5, found 0"),
        ("sch", "3\t2\t0\t0", "3\t3\t0\t0", "line 7: a demand of activity 0 is missing"),
        ("sch", "3\t2\t0\t0", "3\t2\t1\t0", "line 1: .* not renewable must be 0"),
        ("sch", "3\t2\t0\t0", "99999\t2\t0\t0", "line 1: the number of activities .* to 2,498"),
        ("sch", "2\t1\t1\t3", "2\t1\t1\t9", "line 4: activity 2 has the unknown successor 9"),
        ("sch", "2\t1\t1\t3", "2\t2\t1\t3", "line 4: activity 2 has several modes"),
        ("sch", "[2]", "[2]\t[1]", "line 4: .* follows the lags of activity 2"),
        (
            "sch",
            "3\t1\t4\t1\t1",
            "3\t1\t-4\t1\t1",
            "line 10: the duration of activity 3 is negative",
        ),
        ("sch", "3\t1\t4\t1\t1", "3\t1\t4.5\t1\t1", "line 10: .* whole number, not '4.5'"),
        ("sch", "3\t1\t4\t1\t1", "3\t1\t4,5\t1\t1", "line 10: "),
        ("sch", "3\t1\t4\t1\t1", "3\t1\t4000000\t1\t1", "line 10: .* to 1,000,000"),
        ("sch", "3\t1\t4\t1\t1", "3\t1\t999999\t1\t1", "durations and lags add up to 1,000,004"),
        ("sch", "[0]\t[0]", "[0 0]\t[0]", "line 2: activity 0 has lags for several modes"),
        ("sch", "3\t2\t0\t0", "3\t2\t0\t0\t19", "line 1: the header has 5 fields, not 4"),
        ("sch", "[2]", "[x]", r"line 4: a lag of activity 2 .* \(read as ProGen/max\)"),
        ("rcp", "4 1 1 1 5", "4 1 1 1 x", r"line 9: .* activity 4 .* \(read as Patterson\)"),
        ("rcp", "3 1\n", "3.000 1\n", "line 3: a capacity must be a whole number, not '3.000'"),
        ("rcp", "3 1\n", "3\n", "line 5: '0' follows the capacities"),
        ("rcp", "5 2\n", "4 2\n", "line 7: activity 2 has the unknown successor 5"),
        ("rcp", "5 2\n", "6 2\n", "line 10: the duration of activity 6 is missing"),
        ("sm", "):  5", "):  6", "line 14: PRECEDENCE RELATIONS has 5 rows, not 6"),
        ("sm", "   3        1", "   3        3", "line 12: activity 3 has several modes"),
    ],
)
def test_a_fault_is_one_line_with_the_file_the_place_and_the_cause(read, kind, old, new, message):
    with pytest.raises(ValueError, match=f"^[^\n]*project: {message}[^\n]*$"):
        read(TEXTS[kind].replace(old, new, 1))


def test_a_patterson_file_that_lacks_any_one_number_is_refused(read):
    text = "6 2\n3 3\n0 0 0 4 2 3\n 4 5\n" + "2 1 1 1 6\n" * 4 + "0 0 0 0\n"
    assert read(text).capacities == (3, 3)
    for number in re.finditer(r"\d+", text):
        with pytest.raises(ValueError, match=r"line \d+: "):
            read(text[: number.start()] + text[number.end() :])


@pytest.mark.parametrize("width", [2, 9, 30, 999])
def test_a_patterson_file_may_be_a_stream_that_ignores_the_rows(read, width):
    words = TEXTS["rcp"].split()
    text = "5 2\n" + "\n".join(words[2:]) if width == 2 else textwrap.fill(" ".join(words), width)
    assert read(text).fingerprint == SMALL.fingerprint


@pytest.mark.parametrize("header", ["", "30 2\n", "30 2\n12 9\n"])
@pytest.mark.parametrize("size", range(2, 24))
def test_a_patterson_file_may_be_wrapped_at_any_width_or_count(read, header, size):
    rows = [[i % 11, i % 7, 1, min(3, 30 - i), *range(i + 1, 31)[:3]] for i in range(2, 30)]
    rows = [[30, 2], [12, 9], [0, 0, 0, 1, 2], *rows, [0] * 4]
    plain = "\n".join(" ".join(map(str, row)) for row in rows)
    words = plain.removeprefix(header).split()
    counted = "\n".join("\t".join(words[i : i + size]) for i in range(0, len(words), size))
    for text in counted, textwrap.fill(" ".join(words), size + 2):
        assert read(header + text).fingerprint == read(plain).fingerprint


def test_rows_may_wrap_over_any_number_of_lines(read):
    text = "3 0\n0 1 2\n4 30000\n" + "3\n" * 30_000 + "0 0\n"
    for title in "", "19 12 2026\n":
        assert read(title + text).arcs == ((0, 1, 0), *[(1, 2, 4)] * 30_000)


@pytest.mark.parametrize("row", ["7\n", "1.5\r\n", "12 3\n", "1 1 0 0\n"])
def test_a_long_table_of_numbers_is_refused_without_being_held_line_by_line(read, row):
    content = row.encode() * (10_000_000 // len(row))
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=r"line \d+: "):
            read(content)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 5 * len(content)


def test_a_file_may_be_as_large_as_the_limit_and_no_larger(read):
    assert read(TEXTS["rcp"].ljust(20_000_000, "\n")).fingerprint == SMALL.fingerprint
    with pytest.raises(ValueError, match="over the limit of 20,000,000 bytes"):
        read(TEXTS["rcp"].ljust(20_000_001, "\n"))


def test_a_job_shop_file_is_called_one(read):
    with pytest.raises(ValueError, match="line 2: this looks like a job-shop file"):
        read("# three jobs\n3 2\n0 5 1 4\n1 2 0 7\n0 1 1 1\n")


def with_project_rows(*rows):
    table = "\n".join(["PROJECT INFORMATION:", "pronr. #jobs rel.date duedate", *rows, "****"])
    return TEXTS["sm"].replace("PRECEDENCE", f"{table}\nPRECEDENCE")


def test_a_release_date_holds_back_every_activity(read):
    assert read(with_project_rows("1 3 0 5")).fingerprint == SMALL.fingerprint
    result = solve(read(with_project_rows("1 3 10 5")))
    assert (result.status, result.makespan, min(result.starts[1:])) == ("optimal", 19, 10)


def test_a_file_of_several_projects_is_refused(read):
    with pytest.raises(ValueError, match="line 11: there are several projects"):
        read(with_project_rows("1 2 0 5", "2 1 4 5"))


@pytest.mark.parametrize(("kind", "number"), [("sch", 1), ("sm", 2), ("rcp", 2)])
def test_messages_use_the_numbers_of_the_file(read, kind, number):
    instance = read(TEXTS[kind])
    assert f"activity {number} demands 2" in solve(replace(instance, capacities=[1, 1])).reason
    assert f"activity {number + 1} to {number + 2}" in find_violation(instance, [0, 0, 3, 4, 9])


@pytest.mark.parametrize("kind", TEXTS)
def test_a_file_cut_off_anywhere_is_refused(read, kind):
    text = TEXTS[kind].rstrip("*\n")
    for length in range(len(text)):
        with pytest.raises(ValueError, match=r"project: (line \d+: |the file is empty)"):
            read(text[:length])


@given(instances())
def test_a_generated_file_reads_back(read, instance):
    assert read(as_sch(instance)).fingerprint == instance.fingerprint


DAMAGE = st.binary(max_size=3) | st.sampled_from([b"-1", b"0", b"7", b"99999", b"9" * 30, b"\n"])


@given(
    st.sampled_from([*TEXTS.values()]) | instances().map(as_sch),
    st.lists(st.tuples(st.integers(0, 999), st.integers(0, 2), DAMAGE), min_size=1, max_size=2),
)
def test_a_damaged_file_is_refused_or_safe_to_solve(read, text, edits):
    content = text.encode()
    for place, removed, inserted in edits:
        place %= len(content)
        content = content[:place] + inserted + content[place + removed :]
    try:
        instance, message = read(content), None
    except ValueError as error:
        message = str(error)
    if message:
        assert len(message.splitlines()) == 1
    else:
        result = solve(instance, trials=10)
        assert result.starts is None or find_violation(instance, result.starts) is None


def test_public_files_read_as_psplib_reads_them(data):
    parsers = {".sch": "rcpsp_max", ".sm": "psplib", ".rcp": "patterson"}
    for file in [*data.glob("*/[Pp][Ss][Pp]15.*"), *data.glob("rcpsp/[jp]*")]:
        ours, theirs = read_instance(file), psplib.parse(file, parsers[file.suffix.lower()])
        modes = [activity.modes[0] for activity in theirs.activities]
        assert list(ours.durations) == [mode.duration for mode in modes]
        assert list(ours.demands) == [tuple(mode.demands) for mode in modes]
        assert list(ours.capacities) == [resource.capacity for resource in theirs.resources]
        assert list(ours.arcs) == [
            (index, after, activity.delays[n] if activity.delays else modes[index].duration)
            for index, activity in enumerate(theirs.activities)
            for n, after in enumerate(activity.successors)
        ]


@pytest.mark.parametrize("header", ["2 1", "2 1 0 0"])
@pytest.mark.parametrize("mode", ["", "1 "])
def test_a_progen_layout_without_lags_is_named_as_such(header, mode, tmp_path):
    rows = ["2 1 2", "1 3", "1 3", "0"], ["0 0", "4 2", "3 1", "0 0"]
    lines = [f"{number} {mode}{row}" for part in rows for number, row in enumerate(part)]
    (file := tmp_path / "course.sch").write_text("\n".join([header, *lines, "2"]))
    with pytest.raises(ValueError, match=r"line 2: .* ProGen/max's, but have no lags"):
        read_instance(file)
