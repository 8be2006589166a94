"""The decks, opened from the disk as a lecturer would, with no network."""

import nbformat
import pytest

from coursework.practice import chapter
from coursework.sources import PLAN
from tools import markup
from tools.slides.__main__ import build

SPILLING = """all => all
  .filter((box) => box.scrollHeight > box.clientHeight + 1 || box.scrollWidth > box.clientWidth + 1)
  .map((box) => box.parentElement.textContent.slice(0, 80))"""


@pytest.fixture(scope="module")
def decks(tmp_path_factory):
    return {path.stem: path for path in build(tmp_path_factory.mktemp("slides"))}


@pytest.mark.parametrize("week", PLAN)
def test_a_deck_opens_offline_with_every_figure_and_question_and_each_slide_fits(
    week, decks, chromium
):
    with chromium.new_context(offline=True, viewport={"width": 1280, "height": 720}) as context:
        page, asked = context.new_page(), []
        page.on("request", lambda request: asked.append(request.url))
        page.goto(decks[week].as_uri())
        page.evaluate("async () => { await MathJax.startup.promise }")
        assert all(url.startswith(("file:", "data:")) for url in asked)
        assert page.locator("[data-mjx-error]").count() == 0
        assert page.locator(".math:not(:has(mjx-container))").count() == 0
        assert page.eval_on_selector_all("section > div", SPILLING) == []

        books = [nbformat.read(chapter(number), as_version=4) for number in PLAN[week]]
        tagged = [cell for book in books for cell in book.cells if markup.tagged(cell, "slide")]
        outputs = [output for cell in tagged for output in cell.get("outputs", [])]
        figures = sum("image/png" in output.get("data", {}) for output in outputs)
        assert page.locator("figure img[alt]").count() == figures > 0
        assert page.locator("h2:text-is('Summary')").count() >= len(books)
        questions = sum(len(markup.quick_questions(book)) for book in books)
        assert page.locator(".choice.right").count() == questions

        page.keyboard.press("ArrowRight")
        page.wait_for_function("scrollY === innerHeight")
