"""Reading what was handed in, and writing gradebooks. No code runs, and students are synthetic."""

import io
import json
import zipfile
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_raw_cell

from bpslib import BpsError
from coursework import practice, sources
from coursework.grader import gradebook, identity, passes, sheets, submissions, tables
from coursework.grader.assignment import Assignment, label

RELEASED = (Path(__file__).parent / "released" / "week4.json").read_text(encoding="utf-8")
ESSAY = "A synthetic answer by Student A."


@pytest.fixture(scope="module")
def assignments():
    earlier = (sources.FOLDER / "earlier.txt").read_text(encoding="utf-8")
    masters = {name: sources.master(name) for name in ("week2", "week4")}
    for master in masters.values():
        master.cells.append(practice.listing(()))
    return {name: Assignment(name, master, earlier) for name, master in masters.items()}


def typed(student):
    return RELEASED.replace("ab123", student)


def zipped(files):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


@pytest.fixture
def collect(assignments, tmp_path):
    def collect(files, roster=None, column=None, form="zip"):
        source = tmp_path / ("download.zip" if form == "zip" else "inbox")
        if form == "zip":
            source.write_bytes(zipped(files))
        elif form == "folder":
            zipfile.ZipFile(io.BytesIO(zipped(files))).extractall(source)
        else:
            source.mkdir()
            (source / "download.zip").write_bytes(zipped(files))
        if roster:
            (tmp_path / "class.csv").write_text(roster, encoding="utf-8")
            roster = identity.read_roster(tmp_path / "class.csv", column)
        return submissions.collect(source, assignments, roster)

    return collect


@pytest.mark.parametrize("form", ["zip", "folder", "zip in a folder"])
@pytest.mark.parametrize(
    ("path", "account", "name"),
    [
        ("Student A_41_assignsubmission_file/week4.ipynb", "Moodle 41", "Student A"),
        ("Student A_41_assignsubmission_file_/work/ab123.ipynb", "Moodle 41", "Student A"),
        ("Student A_41_assignsubmission_file_my_1_2_work.ipynb", "Moodle 41", "Student A"),
        ("Course-Week 4-9/학생 A_41_assignsubmission_file/a.ipynb", "Moodle 41", "학생 A"),
        ("Participant_41_assignsubmission_file/week4.ipynb", "Moodle 41", "Participant"),
        ("astudent_77_9001_week4.ipynb", "Canvas 77", "astudent"),
        ("astudent_LATE_77_9001_ab123-1.ipynb", "Canvas 77", "astudent"),
        ("submissions/astudent_77_9001_week_4_2_final.ipynb", "Canvas 77", "astudent"),
        ("anon_x7Ab2_9001_week4.ipynb", "Canvas anon_x7Ab2", ""),
        ("LATE_anon_x7Ab2_9001_week4.ipynb", "Canvas anon_x7Ab2", ""),
    ],
)
def test_a_platforms_prefix_is_not_taken_for_the_id(collect, form, path, account, name):
    (one,) = collect({path: typed("ab123")}, form=form)
    assert (one.sender.student, one.sender.account, one.sender.name) == ("ab123", account, name)
    assert (one.flags, one.held) == ([], False)


def test_plain_layouts_may_be_zipped_and_a_student_may_zip_too(collect):
    files = {
        "aa1.ipynb": typed("aa1"),
        "bb2/any.ipynb": typed("BB2 "),
        "x_1_2_y.ipynb": typed("x_1_2_y"),
    }
    files |= {"cc3.zip": zipped({"work/week4.ipynb": typed("cc3"), "__MACOSX/._a": ""})}
    found = collect({f"class/{name}": content for name, content in files.items()})
    assert [one.sender.student for one in found] == ["aa1", "bb2", "cc3", "x_1_2_y"]
    assert not any(one.flags for one in found)


def test_a_doubt_is_reported_and_not_guessed(collect):
    found = collect(
        {
            "a_1_91_week4.ipynb": typed("aa1"),
            "b_2_92_week4.ipynb": typed("AA1"),
            "c_3_93_week4.ipynb": typed(""),
            "d_4_94_dd4.ipynb": typed("dd5"),
            "e_5_95_week4.ipynb": typed("ee5"),
        }
    )
    assert [one.status for one in found] == 4 * ["identity in doubt"] + ["not marked"]
    assert [one.sender.student for one in found] == ["", "", "", "", "ee5"]
    reasons = ["'Canvas 2'", "'Canvas 1'", "no id", "named 'dd4'"]
    assert all(reason in one.flags[0] for reason, one in zip(reasons, found, strict=False))


@pytest.mark.parametrize(
    ("path", "roster", "column"),
    [
        (
            "Student {}_{}_assignsubmission_file/a.ipynb",
            'Identifier,"Full name","ID number"\n'
            "Participant 1,Student A,007\nParticipant 2,Student B,008",
            None,
        ),
        (
            "student{}_{}_90_a.ipynb",
            "\ufeffStudent;ID;SIS User ID;SIS Login ID;Section\n    Points Possible;;;;\n"
            "Student A;1;x;007;S\nStudent B;2;y;008;S",
            "SIS Login ID",
        ),
    ],
)
def test_a_class_list_settles_whose_data_to_use(collect, path, roster, column):
    files = {path.format(*who): typed("007") for who in ("A1", "B2", "C3")}
    first, copier, stranger = collect(files, roster, column)
    assert (first.sender.student, first.sender.name, first.flags) == ("007", "Student A", [])
    assert (copier.sender.student, copier.held) == ("008", False)
    assert "gives its id as '007'" in copier.flags[0]
    assert stranger.status == "identity in doubt"


def test_a_class_list_catches_a_file_that_is_not_named_after_an_id(collect):
    found = collect(
        {"aa1.ipynb": typed("aa1"), "bb2 (1).ipynb": typed("bb2")}, "student_id\naa1\nbb2"
    )
    assert [one.status for one in found] == ["not marked", "identity in doubt"]


@pytest.mark.parametrize("roster", ["Name,Number\nStudent A,1", "student_id,Name\n,Student A"])
def test_a_class_list_without_ids_gets_a_remedy(collect, roster):
    with pytest.raises(BpsError, match="--id-column"):
        collect({"aa1.ipynb": typed("aa1")}, roster)


def test_every_other_file_is_listed_and_none_is_written_outside_the_output(collect):
    first, second, third = collect(
        {
            "../../aa1.ipynb": typed("aa1"),
            "Student B_2_assignsubmission_file/week4.ipynb": typed("bb2"),
            "Student B_2_assignsubmission_file/essay.docx": "text",
            "Student B_2_assignsubmission_onlinetext/onlinetext.html": "text",
            "studentc_3_text.html": "text",
        }
    )
    assert first.stem == Path("aa1")
    assert ["essay.docx" in second.flags[0], "onlinetext.html" in second.flags[1]] == [True, True]
    assert (third.status, third.sender.account) == ("not a notebook", "Canvas 3")


@pytest.mark.parametrize("stripped", [False, True])
def test_nothing_that_a_student_wrote_vanishes(collect, stripped):
    cells = nbformat.reads(RELEASED, as_version=4).cells
    essay = next(i for i, cell in enumerate(cells) if cell.source == ESSAY)
    cells[essay - 1].source += "\nBelow the question."
    cells.insert(essay + 1, new_raw_cell("In a raw cell.\n\n$$\nx\n$$"))
    cells += [new_code_cell("# In a comment."), new_markdown_cell("At the very end.")]
    check = next(cell for cell in cells if label(cell) == "week4-q2")
    check.source = "inside_a_check = 1\n" + check.source
    cells.insert(6, new_markdown_cell("A derivation.", attachments={"a.png": {"image/png": ""}}))
    for cell in cells if stripped else []:
        cell.metadata = {}
    (one,) = collect({"ab123.ipynb": json.dumps(new_notebook(cells=cells))})
    parts = ["Below the question.", ESSAY, "In a raw cell.\n\n$$\nx\n$$"]
    parts += ["[Code cell]\n# In a comment.", "At the very end."]
    assert one.work.answer("q6") == "\n\n".join(parts)
    assert one.work.other_text() == "A derivation."
    assert ["other_text" in one.flags[0], "picture" in one.flags[1]] == [True, True]
    run = passes.as_it_stands(one.work, "ab123").cells
    assert any("inside_a_check" in cell.source for cell in run)
    assert any(cell.get("attachments") for cell in run)
    assert [label(cell) for cell in run if label(cell)] == [f"week4-q{n}" for n in range(1, 6)]


def test_a_fresh_notebook_of_code_is_recognised_and_flagged(collect):
    cells = [new_code_cell("STUDENT_ID = 123\ndata = surveys.patients(STUDENT_ID)\nphi = 0")]
    (one,) = collect({"a_1_2_mine.ipynb": json.dumps(new_notebook(cells=cells))})
    assert (one.sender.student, one.sender.assignment) == ("123", "week2")
    assert "No cell could be placed" in one.flags[0]


@pytest.fixture
def output(collect, tmp_path):
    """The tables of a class in which everyone has 3 marks."""
    found = collect(
        {
            "=Student A_41_assignsubmission_file/a.ipynb": typed("aa1"),
            "bb2.ipynb": typed("bb2"),
            "cc3/first.ipynb": typed("cc3"),
            "cc3/second.ipynb": typed("cc3"),
            "@studentd_77_90_a.ipynb": typed("dd4"),
        }
    )
    for one in found:
        one.results = {"q1": submissions.Result(3.0)}
    tables.write(found, tmp_path)
    return tmp_path


def lines(folder, name):
    return (folder / "gradebook" / name).read_text(encoding="utf-8-sig").splitlines()


def test_each_gradebook_has_its_platforms_columns_and_no_formula(output):
    assert gradebook.write(output, with_written=False) == [
        "cc3/first.ipynb: it is held",
        "cc3/second.ipynb: it is held",
    ]
    assert lines(output, "moodle-worksheet-week4.csv") == [
        "Identifier,Full name,Grade,Maximum Grade,Last modified (grade)",
        "Participant 41,'=Student A,3,20,",
    ]
    assert lines(output, "moodle-week4.csv") == ["ID number,week4", "bb2,3"]
    assert lines(output, "canvas-week4.csv") == [
        "Student,ID,SIS User ID,SIS Login ID,Section,week4",
        "Points Possible,,,,,20",
        "'@studentd,77,,,,3",
        ",,bb2,bb2,,3",
    ]


def fill(path, column, values):
    """Enter values, and save as Excel does where the decimal mark is a comma."""
    columns, rows = sheets.read(path)
    for row in rows:
        row[column] = values.get(row["file"], row[column])
    table = [columns, *(row.values() for row in rows)]
    text = "\r\n".join(";".join(f'"{cell}"' for cell in row) for row in table)
    path.write_bytes(text.encode("cp1252"))


def test_totals_add_the_written_marks_and_wait_for_any_that_are_missing(output):
    fill(output / "written.csv", "mark", {"bb2.ipynb": "4,5", "cc3/second.ipynb": "0"})
    fill(output / "marks.csv", "held", {"cc3/second.ipynb": ""})
    left_out = gradebook.write(output, with_written=True)
    assert sum("written answer has no mark" in line for line in left_out) == 2
    assert lines(output, "canvas-week4.csv")[1:] == [
        "Points Possible,,,,,25",
        ",,bb2,bb2,,7.5",
        ",,cc3,cc3,,3",
    ]
    fill(output / "marks.csv", "held", {"cc3/first.ipynb": ""})
    assert sum("another mark" in line for line in gradebook.write(output, with_written=True)) == 2


@pytest.mark.parametrize("mark", ["6", "-1", "good", "nan"])
def test_an_impossible_written_mark_is_refused(output, mark):
    fill(output / "written.csv", "mark", {"bb2.ipynb": mark})
    with pytest.raises(BpsError, match=r"bb2\.ipynb has the mark"):
        gradebook.write(output, with_written=True)
