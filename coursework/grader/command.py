"""The marking command: its options, and the loop over submissions."""

import argparse
import sys
import tempfile
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from bpslib.errors import BpsError, counted, printable

from . import gradebook

PURPOSE = "mark a folder of submissions, running their code on this machine"


def add_arguments(parser: argparse.ArgumentParser, pack: Path) -> None:
    """Add the options of marking; `pack` is the default instructor pack."""
    add = parser.add_argument
    add(
        "submissions",
        type=Path,
        help="a download from Moodle or Canvas, or a folder of ID.ipynb files or of ID folders",
    )
    add("--output", type=Path, default=Path("marks"), help="a new folder (default: marks)")
    add("--pack", type=Path, default=pack, help="the instructor pack to mark against")
    add("--cell-seconds", type=_seconds, default=60, help="when to interrupt a cell (default: 60)")
    add("--seconds", type=_seconds, default=600, help="when to stop a notebook (default: 600)")
    add("--roster", type=Path, metavar="CSV", help="a class list, which settles who is who")
    add("--id-column", metavar="NAME", help="the class list's column of the ids that students type")
    add(
        "--totals",
        action="store_true",
        help="mark nothing; given the output folder, add your written marks to its gradebook",
    )
    parser.set_defaults(run=lambda given: _totals(given) if given.totals else _grade(given))


def run(parser: argparse.ArgumentParser, argv: Sequence[str] | None = None) -> int:
    """Carry out a command, turning a user's mistake into one line and exit status 2."""
    arguments = parser.parse_args(argv)
    try:
        arguments.run(arguments)
    except (BpsError, OSError) as error:
        print(f"{parser.prog}: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0


def _seconds(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of seconds, from 1 up")
    return int(text)


def _grade(arguments: argparse.Namespace) -> None:
    if not find_spec("nbgrader"):
        raise BpsError("nbgrader is not installed. Run pip install -r requirements.txt.")
    from . import feedback, identity, submissions, tables
    from .course import Course

    output: Path = arguments.output
    if output.exists() and (output.is_file() or any(output.iterdir())):
        raise BpsError(f"{output} exists and may hold your marks. Name a new folder with --output.")
    if arguments.id_column and not arguments.roster:
        raise BpsError("--id-column names a column of the class list. Give that with --roster.")
    roster = arguments.roster and identity.read_roster(arguments.roster, arguments.id_column)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        limits = arguments.cell_seconds, arguments.seconds
        course = Course(arguments.pack / "assignments", Path(folder), *limits)
        found = submissions.collect(arguments.submissions, course.assignments, roster)
        output.mkdir(parents=True, exist_ok=True)
        for number, one in enumerate(found, 1):
            if one.work and one.sender.student:
                course.mark(one, output / "notebooks")
            feedback.write(one, output / "feedback")
            tables.write(found[:number], output)  # an interrupted run keeps these
            print(f"{number}/{len(found)} {one.file!a}: {one.status}", flush=True)
    gradebook.write(output, with_written=False)
    print(f"Wrote {output / 'marks.csv'} and {output / 'written.csv'}, and the feedback pages.")
    print("The gradebook has only the automatic marks until you add yours with --totals.")
    counts = {
        "got no mark; see the status and notes columns": sum(not one.results for one in found),
        "to look at; see the check column": sum(bool(one.flags) for one in found),
        "held out of the gradebook; see the held column": sum(one.held for one in found),
    }
    for remark, count in counts.items():
        if count:
            print(f"{counted(count, 'submission')} {remark}.")
    if not roster and any(one.sender.account for one in found):
        print("Ids were taken from the notebooks. --roster would check them, and settle any doubt.")


def _totals(arguments: argparse.Namespace) -> None:
    for line in gradebook.write(arguments.submissions, with_written=True):
        print(f"Left out {printable(line)}.".encode("ascii", "backslashreplace").decode())
    print(f"Wrote the totals in {arguments.submissions / 'gradebook'}.")
