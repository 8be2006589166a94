"""Execute notebooks, each alone in an empty folder, and keep only what a re-run would repeat."""

import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Any

import jupytext
import nbformat
from nbclient import NotebookClient
from nbformat import NotebookNode

from tools import markup, setup_cell

ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")

_CELL_SECONDS = 1800
_METADATA = {
    # The filters travel with each notebook, since JupyterLab sees no settings above its root.
    "jupytext": {
        "cell_metadata_filter": "tags,-all",
        "formats": "ipynb,py:percent",
        "notebook_metadata_filter": "-jupytext.text_representation",
    },
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}
# Jupytext needs the last two to write the blank lines that ruff asks for.
_CELL_METADATA = ("tags", "lines_to_next_cell", "lines_to_end_of_cell_marker")
# Python prints "FILE:LINE: Category: message", and then the line of source, indented.
_WARNING = re.compile(r"^.*:\d+: (\w*Warning: .*\n)(?:  .*\n)?", re.MULTILINE)
_PROGRESS = re.compile(r"\r[^\r\n]*?(?:it/s|s/it|/s)[^\r\n]*?\] *\n?|\r *(?=\r)|\r")


def execute(
    path: Path, *, sharp: bool = False, edit: Callable[[NotebookNode], None] | None = None
) -> NotebookNode:
    """Run a notebook or its .py source, and return it with fresh outputs.

    The notebook sees only those of the folders beside it that its set-up cell names, so one
    that needs a file and does not say so fails here. With `sharp`, figures have twice the
    resolution, which suits print and fine screens but is too large to commit. `edit` may change
    the cells first.
    """
    notebook = jupytext.read(path)
    if edit:
        edit(notebook)
    figures = "retina" if sharp else "png"
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        for name in setup_cell.needs(notebook):
            if (path.parent / name).is_dir():
                shutil.copytree(path.parent / name, Path(folder, name))
        client = NotebookClient(
            notebook,
            kernel_name="python3",
            timeout=_CELL_SECONDS,
            startup_timeout=300,
            record_timing=False,
            extra_arguments=["--log-level=ERROR", f"--InlineBackend.figure_formats={figures}"],
        )
        client.execute(cwd=folder, env=os.environ | ONE_THREAD)
    return _tidied(notebook)


def execute_all(
    paths: Sequence[Path], **options: Any
) -> Iterator[tuple[Path, NotebookNode | BaseException]]:
    """Run one notebook on each core. Yield each as it ends, or the error that stopped it."""
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, 8))
    try:
        runs = {pool.submit(execute, path, **options): path for path in paths}
        for run in as_completed(runs):
            yield runs[run], run.exception() or run.result()
    finally:
        pool.shutdown(cancel_futures=True)


def prepare(source: Path) -> None:
    """Give a source the current header and set-up cell."""
    notebook = jupytext.read(source)
    setup_cell.renew(notebook)
    source.write_text(_as_source(_tidied(notebook)), encoding="utf-8", newline="\n")


def with_stored_outputs(source: Path) -> NotebookNode:
    """Return a source's cells with the outputs of its .ipynb, which must hold the same code.

    The set-up cell may differ, since it does nothing here.
    """
    notebook = jupytext.read(source)
    stored = nbformat.read(source.with_suffix(".ipynb"), as_version=4)
    new, old = (
        [cell for cell in _code(book) if not setup_cell.is_setup(cell)]
        for book in (notebook, stored)
    )
    unchanged = [cell.source for cell in new] == [cell.source for cell in old]
    counts = [cell.execution_count for cell in _code(stored)]
    if not unchanged or counts != list(range(1, len(counts) + 1)):
        raise ValueError(f"The outputs of {source.name} are stale, so it must be executed again.")
    for cell, executed in zip(new, old, strict=True):
        cell.outputs = executed.outputs
    for count, cell in enumerate(_code(notebook), start=1):
        for counted in (cell, *cell.outputs):
            if "execution_count" in counted:
                counted.execution_count = count
    return _tidied(notebook)


def in_sync(source: Path) -> bool:
    """Say whether an .ipynb gives back its source to the letter, as JupyterLab demands."""
    stored = nbformat.read(source.with_suffix(".ipynb"), as_version=4)
    return _as_source(stored) == source.read_text(encoding="utf-8")


def store(notebook: NotebookNode, source: Path) -> None:
    """Write an executed notebook beside its source."""
    nbformat.write(markup.folded(notebook), source.with_suffix(".ipynb"))


def tidy_stderr(text: str) -> str:
    """Keep the words of each warning; drop its file and line, and any progress bar."""
    return _WARNING.sub(r"\1", _PROGRESS.sub("", text))


def _code(notebook: NotebookNode) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def _as_source(notebook: NotebookNode) -> str:
    return jupytext.writes(notebook, "py:percent")


def _tidied(notebook: NotebookNode) -> NotebookNode:
    notebook.metadata = nbformat.from_dict(_METADATA)
    notebook.nbformat_minor = 5
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
        cell.metadata = {key: cell.metadata[key] for key in _CELL_METADATA if key in cell.metadata}
        if cell.cell_type == "code":
            cell.outputs = _tidied_outputs(cell.outputs)
    return notebook


def _tidied_outputs(outputs: list[NotebookNode]) -> list[NotebookNode]:
    """Join each stream into one output, as nbval does: where it was flushed depends on timing."""
    streams: dict[str, NotebookNode] = {}
    joined = []
    for output in outputs:
        if output.output_type != "stream":
            joined.append(output)
        elif output.name in streams:
            streams[output.name].text += output.text
        else:
            streams[output.name] = output
            joined.append(output)
    if "stderr" in streams:
        streams["stderr"].text = tidy_stderr(streams["stderr"].text)
        if not streams["stderr"].text.strip():
            joined.remove(streams["stderr"])
    return joined
