"""Files to import into Moodle or Canvas, made from marks.csv and written.csv as they now stand."""

import math
from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple

from bpslib.errors import BpsError, listed

from . import sheets

_CANVAS = ["Student", "ID", "SIS User ID", "SIS Login ID", "Section"]


class _Grade(NamedTuple):
    student: str
    name: str
    platform: str
    number: str
    mark: float
    out_of: float


def write(folder: Path, with_written: bool) -> list[str]:
    """Write the files of `folder`/gradebook. Return what they leave out, and why."""
    marks = _table(folder / "marks.csv", "student", "assignment", "mark", "out_of", "file")
    written = defaultdict(list)
    if with_written:
        for row in _table(folder / "written.csv", "student", "assignment", "mark", "out_of"):
            written[row.get("file") or (row["student"], row["assignment"])].append(row)
    ready = [row for row in marks if row["mark"].strip() and not row.get("held", "").strip()]
    copies = Counter(map(_whose, ready))
    grades, left_out = defaultdict(list), []
    for row in marks:
        answers = written[row["file"]] or written[row["student"], row["assignment"]]
        if row not in ready:
            reason = "it is held" if row["mark"].strip() else "it has no mark"
        elif not row["assignment"] or not _whose(row)[0]:
            reason = "it needs a student and an assignment"
        elif copies[_whose(row)] > 1:
            reason = "the student has another mark for this assignment"
        elif with_written and not (answers and all(one["mark"].strip() for one in answers)):
            reason = "its written answer has no mark"
        else:
            grades[row["assignment"]].append(_grade(row, answers))
            continue
        left_out.append(f"{row['file']}: {reason}")
    target = folder / "gradebook"
    target.mkdir(exist_ok=True)
    for stale in [*target.glob("moodle-*.csv"), *target.glob("canvas-*.csv")]:
        stale.unlink()
    for assignment, each in grades.items():
        _moodle(target, assignment, each)
        _canvas(target, assignment, each)
    return left_out


def _moodle(folder: Path, assignment: str, grades: list[_Grade]) -> None:
    """Write the assignment's grading worksheet for its own downloads, or else a grade import."""
    columns = ["Identifier", "Full name", "Grade", "Maximum Grade", "Last modified (grade)"]
    own = [grade for grade in grades if grade.platform == "Moodle"]
    rows = [[f"Participant {g.number}", g.name, g.mark, g.out_of, ""] for g in own]
    _save(folder / f"moodle-worksheet-{assignment}.csv", columns, rows)
    rows = [[g.student, g.mark] for g in grades if not g.platform]
    _save(folder / f"moodle-{assignment}.csv", ["ID number", assignment], rows)


def _canvas(folder: Path, assignment: str, grades: list[_Grade]) -> None:
    """Canvas looks for its own ID, then for the SIS User ID, then for the SIS Login ID."""
    rows: list[list[object]] = []
    for grade in grades:
        if grade.platform == "Canvas" and grade.number.isdecimal():
            rows.append([grade.name, grade.number, "", "", "", grade.mark])
        elif grade.platform != "Moodle" and grade.student:
            rows.append([grade.name, "", grade.student, grade.student, "", grade.mark])
    if rows:
        rows.insert(0, ["Points Possible", "", "", "", "", grades[0].out_of])
    _save(folder / f"canvas-{assignment}.csv", [*_CANVAS, assignment], rows)


def _save(path: Path, columns: list[str], rows: list[list[object]]) -> None:
    if rows:
        sheets.write(path, columns, (dict(zip(columns, row, strict=True)) for row in rows))


def _whose(row: dict[str, str]) -> tuple[str, str]:
    return row["student"].casefold() or row.get("account", ""), row["assignment"]


def _grade(row: dict[str, str], answers: list[dict[str, str]]) -> _Grade:
    mark = out_of = 0.0
    for part in [row, *answers]:
        earned, most = _number(part["mark"]), _number(part["out_of"])
        if not 0 <= earned <= most:
            raise BpsError(
                f"{row['file']} has the mark {part['mark']!r} out of {part['out_of']!r}. Enter "
                "numbers, with the mark between 0 and the most."
            )
        mark, out_of = mark + earned, out_of + most
    platform, _, number = row.get("account", "").partition(" ")
    return _Grade(row["student"], row.get("name", ""), platform, number, mark, out_of)


def _number(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan


def _table(path: Path, *needed: str) -> list[dict[str, str]]:
    if not path.is_file():
        raise BpsError(f"{path} does not exist. Name the folder that marking wrote.")
    columns, rows = sheets.read(path)
    if lost := [name for name in needed if name not in columns]:
        raise BpsError(f"{path} has lost the column {listed(lost)}. Put it back, and save as CSV.")
    return rows
