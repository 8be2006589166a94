"""The cell after each notebook's title, which lets the notebook run from an empty folder.

Its `needs` line is the chapter's own. `python -m tools sync` writes the rest, from `TEMPLATE`.
"""

import json
import re

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

TAG = "set-up"
TEMPLATE = """\
# Set-up: if this notebook is opened alone, as on Colab, fetch what it needs.
import os
import runpy
import subprocess
import sys
import tempfile
from importlib.util import find_spec

in_browser = sys.platform == "emscripten"  # if so, simulations are smaller
needs = NEEDS
if not in_browser and not all(os.path.isdir(n) or find_spec(n) for n in needs):
    url = os.getenv("BOOK_REPOSITORY_URL") or input("The repository's address: ")
    with tempfile.TemporaryDirectory() as clone:
        if subprocess.call(["git", "clone", "-q", "--depth=1", url.strip(), clone]):
            raise OSError(f"git could not clone {url!r}. Is the address right?")
        runpy.run_path(f"{clone}/tools/fetch.py")["fetch"](needs)"""


def is_setup(cell: NotebookNode) -> bool:
    """Say whether a cell is the set-up cell."""
    return TAG in cell.metadata.get("tags", [])


def needs(notebook: NotebookNode) -> list[str]:
    """Return the packages, and the folders beside it, that a notebook says it needs."""
    for cell in filter(is_setup, notebook.cells):
        if match := re.search(r"^needs = (\[.*?\])", cell.source, re.MULTILINE):
            return json.loads(match[1])
    return ["bpslib"]


def renew(notebook: NotebookNode) -> None:
    """Put the template's cell after the title, and keep the notebook's own list of needs."""
    source = TEMPLATE.replace("NEEDS", json.dumps(needs(notebook)))
    title, *rest = (cell for cell in notebook.cells if not is_setup(cell))
    notebook.cells = [title, new_code_cell(source, metadata={"tags": [TAG, "hide-input"]}), *rest]
