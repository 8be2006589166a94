"""Execute notebooks in place, or preview a page of the book."""

import argparse
import os
import re
import subprocess
import sys
from functools import partial
from pathlib import Path

from nbformat import NotebookNode

from tools import cover, execution, learners, markup
from tools.contents import ROOT, pages, sources


def run(paths: list[Path]) -> list[str]:
    """Execute each source into its .ipynb, and return what is wrong with them."""
    faults = _prepare(paths)
    for path, result in execution.execute_all(paths):
        if isinstance(result, BaseException):
            faults.append(_failure(path, result))
        else:
            faults += _store(result, path)
    times = os.times()
    print(f"The kernels took {times.children_user + times.children_system:.0f} CPU seconds.")
    return faults


def sync(paths: list[Path]) -> list[str]:
    """Carry edits to Markdown cells and tags into each .ipynb, without executing it."""
    faults = _prepare(paths)
    for path in paths:
        try:
            faults += _store(execution.with_stored_outputs(path), path)
        except (ValueError, FileNotFoundError) as error:
            faults.append(str(error))
    return faults


def attempt(paths: list[Path], seed: int, *, full: bool) -> list[str]:
    """Execute each source with another seed, at a browser's size unless --full; store nothing."""
    edit = partial(learners.vary, seed=seed, small=not full)
    results = execution.execute_all(paths, edit=edit)
    return [_failure(path, end) for path, end in results if isinstance(end, BaseException)]


def show(page: str, *, dark: bool, phone: bool) -> list[str]:
    """Build and photograph one page, and return what is wrong with it."""
    from tools import preview  # Playwright is slow to import

    source = ROOT / f"{page}.py"
    if source.exists() and (faults := sync([source])):
        return faults
    folder = ROOT / "_build" / "preview" / source.stem
    built = preview.build([page], folder)
    faults = [built.stderr] if built.returncode else []
    if (folder / "_build" / "html" / f"{page}.html").exists():
        faults += preview.photograph(page, folder, dark=dark, phone=phone)
        print(*sorted(folder.glob("*.png")), sep="\n")
    return faults


def _failure(path: Path, error: BaseException) -> str:
    return f"{path.name} did not run:\n" + re.sub(r"\x1b\[[\d;]*m", "", str(error))


def _prepare(paths: list[Path]) -> list[str]:
    for path in paths:
        execution.prepare(path)
    ruff = [sys.executable, "-m", "ruff"]
    subprocess.run([*ruff, "format", "-q", *paths])
    check = subprocess.run([*ruff, "check", "-q", *paths], capture_output=True, text=True)
    return [check.stdout + check.stderr] if check.returncode else []


def _store(notebook: NotebookNode, path: Path) -> list[str]:
    execution.store(notebook, path)
    if path == cover.SOURCE:
        cover.PICTURE.write_bytes(cover.picture(notebook))
    words = sum(len(markup.text(cell).split()) for cell in notebook.cells)
    print(f"{path.stem}.ipynb: {words:,} words, {len(markup.exercises(notebook))} exercises")
    problems = markup.problems(notebook)
    if path.stem[0].isdigit():
        problems += learners.problems(notebook)
    return [f"{path.name}: {problem}" for problem in problems]


def main() -> int:
    """Run the command line, and return its exit status."""
    parser = argparse.ArgumentParser(prog="python -m tools", description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    for action in (run, sync):
        command = commands.add_parser(action.__name__, help=action.__doc__)
        command.add_argument("names", nargs="*", help="such as 03 or explore; by default, all")
        command.set_defaults(action=action)
    command = commands.add_parser("try", help=attempt.__doc__)
    command.add_argument("names", nargs="*", help="such as 03; by default, all")
    command.add_argument("--seed", type=int, required=True)
    command.add_argument("--full", action="store_true")
    command = commands.add_parser("preview", help=show.__doc__)
    command.add_argument("name", help="such as 03 or glossary")
    command.add_argument("--dark", action="store_true")
    command.add_argument("--phone", action="store_true")
    arguments = parser.parse_args()

    def find(name: str, among: list[Path]) -> Path:
        matches = [path for path in among if path.stem.startswith(Path(name).stem)]
        if len(matches) != 1:
            parser.error(f"{name!r} must start exactly one of {[path.stem for path in among]}")
        return matches[0]

    if arguments.command == "preview":
        page = find(arguments.name, [Path(page) for page in pages()]).as_posix()
        faults = show(page, dark=arguments.dark, phone=arguments.phone)
    else:
        paths = [find(name, sources()) for name in arguments.names] or sources()
        if arguments.command == "try":
            faults = attempt(paths, arguments.seed, full=arguments.full)
        else:
            faults = arguments.action(paths)
    for fault in faults:
        print(fault, file=sys.stderr)
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())
