"""Run a notebook in JupyterLite, as a reader would, and collect what it printed."""

from pathlib import Path

import nbformat
from nbformat import NotebookNode
from playwright.sync_api import Page

PATIENCE = 1_800_000  # milliseconds

_PANEL = "window.jupyterapp?.shell.currentWidget"


def open_notebook(page: Page, address: str) -> None:
    """Follow an address that opens a notebook, and wait for its kernel."""
    page.set_default_timeout(PATIENCE)
    page.goto(address)
    page.wait_for_function(
        f"{_PANEL}?.sessionContext?.session?.kernel?.status === 'idle'", polling=500
    )


def upload(page: Page, file: Path) -> None:
    """Add a file to the open folder, with the file browser's own button."""
    with page.expect_file_chooser() as chooser:
        page.locator("[data-jp-item-name=uploader]").click()
    chooser.value.set_files(file)
    page.locator(".jp-DirListing-item", has_text=file.name).wait_for()


def read(page: Page, path: str) -> str:
    """Return a text file from the browser's storage."""
    return page.evaluate(
        """async (path) => (await jupyterapp.serviceManager.contents.get(
          path, {content: true, format: "text", type: "file"})).content""",
        path,
    )


def replace(page: Page, tag: str, old: str, new: str) -> None:
    """Edit the cell that has a tag."""
    page.evaluate(
        f"""([tag, old, fresh]) => {{
          const cells = {_PANEL}.content.model.sharedModel.cells;
          const cell = cells.find((cell) => cell.getMetadata("tags")?.includes(tag));
          cell.setSource(cell.getSource().replace(new RegExp(old, "m"), fresh));
        }}""",
        [tag, old, new],
    )


def run_all(page: Page) -> NotebookNode:
    """Clear the stored outputs, run every cell, and return the notebook as it then stands."""
    for command in ("clear-all-cell-outputs", "run-all-cells"):
        page.evaluate(f"async () => {{ await jupyterapp.commands.execute('notebook:{command}') }}")
    saved = page.evaluate(f"JSON.stringify({_PANEL}.content.model.toJSON())")
    return nbformat.reads(saved, as_version=4)


def faults(notebook: NotebookNode) -> list[str]:
    """Return the error that stopped a notebook, or else the start of a cell that never ran."""
    code = [cell for cell in notebook.cells if cell.cell_type == "code" and cell.source.strip()]
    errors = [
        f"{output.ename}: {output.evalue}\nin the cell\n{cell.source}"
        for cell in code
        for output in cell.outputs
        if output.output_type == "error"
    ]
    return errors or [f"Never ran: {c.source[:60]}" for c in code if c.execution_count is None][:1]
