"""Turn the cells that a chapter tags `slide` into HTML, a section for each slide."""

import html
import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from string import Template

from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin
from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from tools import markup, questions

_HEADING = re.compile(r"^#{1,3} (.+)\n*", re.MULTILINE)
_LINK = re.compile(r"<a href=[^>]*>|</a>")


def page(title: str, chapters: dict[int, NotebookNode]) -> str:
    """Return a deck, which needs only MathJax's script beside it."""
    titles = [f"{number}. {_title(chapter)}" for number, chapter in chapters.items()]
    listing = "".join(f"<p>{html.escape(line)}</p>" for line in titles)
    made = [f'<section class="title"><div><h1>{html.escape(title)}</h1>{listing}</div></section>']
    for heading, chapter in zip(titles, chapters.values(), strict=True):
        made += slides(heading, chapter)
    template = Template(Path(__file__).with_name("deck.html").read_text(encoding="utf-8"))
    return template.substitute(title=html.escape(title), slides="\n".join(made))


def slides(title: str, chapter: NotebookNode) -> Iterator[str]:
    """Yield a chapter's title, its tagged cells, its summary and its quick questions."""
    yield f'<section class="title"><div><h1>{html.escape(title)}</h1></div></section>'
    heading, footer = _title(chapter), title
    for cell, following in pairwise([*chapter.cells, new_markdown_cell()]):
        if "**Synthetic" in markup.text(cell):
            footer = f"{title} (includes synthetic data)"
        parts = [heading, *_HEADING.split(markup.text(cell))]  # a heading, its text, and so on
        for heading, text in zip(parts[::2], parts[1::2], strict=True):
            if body := _body(cell, following, heading, text.strip()):
                top = f"<h2>{_MARKDOWN.renderInline(heading)}</h2>"
                bottom = f"<footer>{html.escape(footer)}</footer>"
                yield f"<section>{top}<div>{body}</div>{bottom}</section>"


def _body(cell: NotebookNode, following: NotebookNode, heading: str, text: str) -> str:
    """Return what a slide shows of a cell, whose `text` lies under `heading`; often nothing."""
    if text.startswith(questions.LEAD):
        words, choices = questions.parse(text)
        return _rendered("\n\n".join([words, *map(questions.fold, choices)]))
    if markup.text(cell):
        return _rendered(text) if heading == "Summary" or markup.tagged(cell, "slide") else ""
    return _code(cell, following) if markup.tagged(cell, "slide") else ""


def _title(chapter: NotebookNode) -> str:
    return _HEADING.findall(chapter.cells[0].source)[0]


def _code(cell: NotebookNode, following: NotebookNode) -> str:
    """Return a code cell as the book shows it: its source unless folded, and then its outputs."""
    parts = []
    if not any(markup.tagged(cell, tag) for tag in markup.FOLDED):
        parts.append(highlight(cell.source, PythonLexer(), HtmlFormatter(noclasses=True)))
    for output in cell.outputs:
        data = output.get("data", {})
        if "image/png" in data:
            caption, alt = markup.caption(following)
            image = (
                f'<img alt="{html.escape(alt)}" src="data:image/png;base64,{data["image/png"]}">'
            )
            return f"<figure>{image}<figcaption>{_rendered(caption)}</figcaption></figure>"
        printed = output.get("text") or data.get("text/plain", "")
        parts.append(data.get("text/html") or f"<pre>{html.escape(printed)}</pre>")
    return "".join(parts)


def _rendered(markdown: str) -> str:
    """Return Markdown as HTML, without its links, which would lead nowhere from a deck."""
    return _LINK.sub("", _MARKDOWN.render(markdown))


def _for_mathjax(formula: str, options: dict[str, bool]) -> str:
    opening, closing = (r"\[", r"\]") if options["display_mode"] else (r"\(", r"\)")
    return opening + html.escape(formula) + closing


_MARKDOWN = (
    MarkdownIt().enable("table").use(dollarmath_plugin, double_inline=True, renderer=_for_mathjax)
)
