"""The README's picture, which is a copy of the front page's figure."""

import base64

from nbformat import NotebookNode

from tools.contents import NOTEBOOKS, ROOT

SOURCE = NOTEBOOKS / "index.py"
PICTURE = ROOT / "book" / "cover.png"


def picture(notebook: NotebookNode) -> bytes:
    """Return the first figure of an executed notebook, as a PNG file."""
    shown = (out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", []))
    return base64.b64decode(next(data["image/png"] for data in shown if "image/png" in data))
