"""JupyterLite in Chromium. It needs `make lite`, built with a runtime that BOOK_PYODIDE names."""

import os

import nbformat
import pytest

from coursework.sources import PLAN
from tools import browser
from tools.contents import NOTEBOOKS, sources
from tools.lite import build, driver

needs_runtime = pytest.mark.skipif(
    not os.environ.get("BOOK_PYODIDE"),
    reason="JupyterLite was not run, since BOOK_PYODIDE names no folder with a Pyodide runtime.",
)


@pytest.fixture
def reader(chromium, site):
    """A page, the site's address, and every request that the server got. None may go elsewhere."""
    received, outside = [], []
    with browser.serve(site, received) as address, chromium.new_context() as context:
        context.on("request", lambda sent: sent.url.startswith(address) or outside.append(sent.url))
        yield context.new_page(), address, received
    assert [url for url in outside if not url.startswith(("blob:", "data:"))] == []


def follow_button(page, address, name, words="Run in your browser"):
    page.goto(f"{address}/{name}.html")
    button = page.get_by_role("link", name=words)
    driver.open_notebook(page, button.evaluate("link => link.href"))


def test_buttons_lead_only_to_notebooks_that_were_built(tmp_path):
    files, page = tmp_path / "lite" / "files", '<article class="bd-article"><h1>Title</h1>'
    for file in ("notebooks/a.html", "notebooks/b.html", "book/teaching.html"):
        (tmp_path / file).parent.mkdir(exist_ok=True)
        (tmp_path / file).write_text(page)
    for file in ("notebooks/a.ipynb", "assignments/week1.ipynb"):
        (files / file).parent.mkdir(parents=True)
        (files / file).touch()
    build.add_buttons(tmp_path)
    build.add_buttons(tmp_path)
    assert (tmp_path / "notebooks/a.html").read_text().count("?path=notebooks/a.ipynb") == 1
    assert (tmp_path / "notebooks/b.html").read_text() == page
    assert "?path=assignments/week1.ipynb" in (tmp_path / "book/teaching.html").read_text()


def test_a_site_has_all_of_its_buttons_or_else_no_jupyterlite(site, chromium):
    built = (site / "lite").exists()
    wanted = {f"notebooks/{path.stem}": [f"notebooks/{path.stem}"] for path in sources()}
    wanted["book/teaching"] = [f"assignments/{name}" for name in PLAN]
    for name, notebooks in wanted.items():
        text = (site / f"{name}.html").read_text(encoding="utf-8")
        for notebook in notebooks:
            assert (f'lite/lab/index.html?path={notebook}.ipynb"' in text) == built
            assert (site / "lite" / "files" / f"{notebook}.ipynb").exists() == built


@needs_runtime
def test_a_chapter_runs_and_computes_what_it_does_natively(reader):
    page, address, _ = reader
    follow_button(page, address, "notebooks/02_propensity_weighting")
    ran = driver.run_all(page)
    assert driver.faults(ran) == []
    native = nbformat.read(NOTEBOOKS / "02_propensity_weighting.ipynb", as_version=4)
    # The first library fit comes before any simulation, whose size would differ.
    place = next(
        place
        for place, cell in enumerate(native.cells)
        if "bp.ps(" in cell.source and cell.get("outputs")
    )
    here, there = (printed(book.cells[place]) for book in (ran, native))
    assert here == there
    assert any(character.isdigit() for character in here)


def printed(cell):
    return "".join("".join(out.get("text") or out.data["text/plain"]) for out in cell.outputs)


@needs_runtime
def test_an_assignment_opens_and_makes_the_students_data(reader):
    page, address, _ = reader
    follow_button(page, address, "book/teaching", "Run week1 in your browser")
    driver.replace(page, "id", '^STUDENT_ID = ""', 'STUDENT_ID = "student-a"')
    (fault,) = driver.faults(driver.run_all(page))
    assert fault.startswith("NotImplementedError")  # the first answer, which is still to write
