"""``python -m coursework build`` writes the packs; ``grade`` marks the submissions."""

import argparse
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from coursework.grader import command
from tools.contents import ROOT

PACKS = ROOT / "_build" / "coursework"


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    parser = argparse.ArgumentParser(prog="python -m coursework")
    commands = parser.add_subparsers(required=True)
    build = commands.add_parser("build", help="write the student and instructor packs")
    build.add_argument("--output", type=Path, default=PACKS, metavar="FOLDER")
    build.set_defaults(run=_build)
    command.add_arguments(commands.add_parser("grade", help=command.PURPOSE), PACKS / "instructor")
    if not find_spec("nbgrader"):
        parser.error('nbgrader is needed. Use `make coursework`, or pip install -e ".[course]".')
    return command.run(parser, argv)


def _build(arguments: argparse.Namespace) -> None:
    from coursework.build import build

    build(arguments.output)
    print(f"Hand out {arguments.output / 'student.zip'}.")
    print(f"Keep {arguments.output / 'instructor.zip'}, which has the solutions and the grader.")


if __name__ == "__main__":
    sys.exit(main())
