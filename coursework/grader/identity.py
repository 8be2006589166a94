"""Whose file it is, and so on whose data it is marked.

Moodle and Canvas put their own number for the student in a file's name, and not the student's id.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from bpslib.errors import BpsError, listed, suggest

from . import sheets

# A folder for each student, which ends in an underscore before Moodle 4.1, or a file's prefix.
_MOODLE = re.compile(r"(?P<name>[^_]*)_(?P<number>\d+)_assignsubmission_[a-z]+(?:_.*)?", re.DOTALL)
# The student's number, then the file's number and its own name, or a typed answer.
_CANVAS = re.compile(
    r"(?:(?P<name>.*?)_)??(?:late_)?(?P<number>anon_[a-z0-9]+|(?<=_)\d+)"
    r"_(?:\d+_.+|text\.html|link\.html)",
    re.IGNORECASE | re.DOTALL,
)
_PREFIX = re.compile(r".*?_assignsubmission_[a-z]+_|.*?_(?:\d+|anon_[A-Za-z0-9]+)_\d+_")
_COPY = re.compile(r"(?:-\d| ?\(\d+\))$")
_ID_COLUMNS = ("student_id", "SIS User ID", "ID number")


@dataclass
class Sender:
    """Who sent a file, by its name and what it holds. `settle` decides on the id."""

    student: str = ""
    name: str = ""
    account: str = ""  # such as "Moodle 412" or "Canvas 77"
    stem: str = ""  # the name that the student gave the file
    typed: list[str] = field(default_factory=list)
    assignment: str = ""
    doubt: str = ""  # why nobody can say whose data to use, or whose mark it is
    remark: str = ""

    @property
    def key(self) -> str:
        return self.account or self.student.casefold()


@dataclass
class Roster:
    """A class list: every id, and the id of each account on Moodle or Canvas."""

    names: dict[str, str] = field(default_factory=dict)
    accounts: dict[str, str] = field(default_factory=dict)


def read_roster(path: Path, column: str | None) -> Roster:
    """Read Moodle's grading worksheet, Canvas's gradebook export or a plain list of ids."""
    columns, rows = sheets.read(path)
    column = column or next((name for name in _ID_COLUMNS if name in columns), None)
    if column not in columns:
        raise BpsError(
            f"{path} has no column {column or _ID_COLUMNS[0]!r}. Name the one that holds the ids "
            f"which students typed, with --id-column. {suggest(column or 'id', columns)}"
        )
    roster = Roster()
    for row in rows:
        if not (student := row[column].strip()):
            continue
        roster.names[student.casefold()] = row.get("Full name") or row.get("Student") or ""
        if number := re.search(r"\d+$", row.get("Identifier", "").strip()):
            roster.accounts[f"Moodle {number[0]}"] = student
        elif "Section" in columns and row.get("ID", "").strip():
            roster.accounts[f"Canvas {row['ID'].strip()}"] = student
    if not roster.names:
        raise BpsError(f"The column {column!r} of {path} is empty. Name another with --id-column.")
    return roster


def sender(parts: tuple[str, ...], typed: list[str]) -> Sender:
    """Read a file's place: a platform's prefix, or else ID.ipynb, ID.zip or ID/ANY.ipynb."""
    top = parts[0]
    if len(parts) == 1 or top.lower().endswith(".zip"):
        top = PurePosixPath(top).stem
    plain = Sender(student=top.strip(), typed=typed)
    if plain.key in map(str.casefold, typed):
        return plain
    stem = _COPY.sub("", PurePosixPath(_PREFIX.sub("", parts[-1], 1)).stem)
    for platform, layout in (("Moodle", _MOODLE), ("Canvas", _CANVAS)):
        for part in parts:
            if found := layout.fullmatch(part):
                name = re.sub("^LATE$", "", found["name"] or "")
                return Sender("", name, f"{platform} {found['number']}", stem, typed)
    return plain


def settle(senders: Sequence[Sender], roster: Roster | None) -> None:
    """Give each sender an id or a doubt. The class list is believed first, then a file's name."""
    claims = defaultdict(set)
    for one in senders:
        for student in one.typed:
            claims[one.assignment, student.casefold()].add(one.key)
    for one in senders:
        if roster and one.account in roster.accounts:
            one.student = roster.accounts[one.account]
        elif one.account:
            _believe_the_notebook(one, claims, roster)
        elif roster and one.key not in roster.names:
            one.doubt = f"The class list has no id {one.student!r}. Rename the file."
            one.student, one.name = "", one.student
        if roster and one.student:
            one.name = roster.names[one.student.casefold()] or one.name
        others = [name for name in one.typed if name.casefold() != one.student.casefold()]
        if one.student and others:
            one.remark = f"The notebook gives its id as {listed(others)}."
            if not roster:
                one.doubt = f"It was marked on the data of {one.student!r}, the name that it has."


def _believe_the_notebook(
    one: Sender, claims: dict[tuple[str, str], set[str]], roster: Roster | None
) -> None:
    """Take the typed id, unless anything speaks against it."""
    typed = one.typed[0] if one.typed else ""
    rivals = sorted(claims[one.assignment, typed.casefold()] - {one.key})
    if roster and any(known.split()[0] == one.account.split()[0] for known in roster.accounts):
        one.doubt = f"The class list gives no id for {one.account}."
    elif len(one.typed) != 1:
        one.doubt = f"The notebook gives {f'the ids {listed(one.typed)}' if typed else 'no id'}."
    elif rivals:
        one.doubt = f"The id {typed!r} is also in the work of {listed(rivals)}."
    elif _shape(one.stem) == _shape(typed) and one.stem.casefold() != typed.casefold():
        one.doubt = f"The file is named {one.stem!r}, but the notebook gives its id as {typed!r}."
    elif roster and typed.casefold() not in roster.names:
        one.doubt = f"The class list has no id {typed!r}."
    else:
        one.student = typed


def _shape(text: str) -> str:
    """Return 'aa999' for 'ab123'. A name with no digit, or an assignment's, is like no id."""
    if not re.search(r"\d", text) or re.fullmatch(r"week\d+", text, re.IGNORECASE):
        return text.casefold()
    return re.sub(r"\d", "9", re.sub(r"[^\W\d]", "a", text))
