"""What the PDF needs beyond the site: parts, the same chapter numbers, and typeset tables."""

import re
from typing import Any

from bs4 import BeautifulSoup
from docutils import nodes
from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell
from sphinx import addnodes
from sphinx.transforms.post_transforms import SphinxPostTransform

from tools import markup, questions
from tools.contents import parts

# Figures are numbered within a numbered chapter, and straight through an unnumbered page.
_NUMBERED = r"\setcounter{secnumdepth}{0}\renewcommand{\thefigure}{\thechapter.\arabic{figure}}"
_UNNUMBERED = (
    r"\setcounter{secnumdepth}{-1}\setcounter{figure}{0}\renewcommand{\thefigure}{\arabic{figure}}"
)


def for_print(notebook: NotebookNode) -> NotebookNode:
    """Drop the code that the site folds away, typeset data frames, and put quiz answers last."""
    answers = []
    for number, cell in enumerate(markup.quick_questions(notebook), start=1):
        cell.source, feedback = questions.for_print(cell.source, number)
        answers.append(feedback)
    if answers:
        notebook.cells.append(new_markdown_cell("\n".join(["### Answers", "", *answers])))
    for cell in notebook.cells:
        if markup.tagged(cell, "hide-input"):
            cell.metadata.tags[cell.metadata.tags.index("hide-input")] = "remove-input"
        for output in cell.get("outputs", []):
            html = output.get("data", {}).get("text/html", "")
            if html.startswith("<div>\n<style scoped>"):
                output.data["text/markdown"] = markdown_table(html)
    return notebook


def markdown_table(html: str) -> str:
    """Rewrite the HTML of a pandas data frame, joining a header of several rows into one."""
    table = BeautifulSoup(html, "html.parser")
    grid: dict[tuple[int, int], str] = {}
    rows = table.find_all("tr")
    for top, row in enumerate(rows):
        left = 0
        for cell in row.find_all(["th", "td"]):
            while (top, left) in grid:
                left += 1
            words = re.sub(r"([\\`*_|<\[$])", r"\\\1", cell.get_text())
            for down in range(int(cell.get("rowspan", 1))):
                for across in range(int(cell.get("colspan", 1))):
                    grid[top + down, left + across] = "" if down else words
    columns = range(1 + max(left for _, left in grid))
    lines = [[grid.get((top, left), "") for left in columns] for top in range(len(rows))]
    depth = len(table.select("thead tr"))
    header = [" ".join(filter(None, words)) for words in zip(*lines[:depth], strict=True)]
    rule = [
        "--:"
        if all(re.fullmatch(r"[-+\d.,%e]*|NaN", line[left]) for line in lines[depth:])
        else ":--"
        for left in columns
    ]
    return "\n".join(f"| {' | '.join(line)} |" for line in [header, rule, *lines[depth:]])


class Layout(SphinxPostTransform):
    """Arrange the whole book's tree for LaTeX."""

    default_priority = 400
    formats = ("latex",)

    def run(self, **kwargs: Any) -> None:
        self._front_page()
        self._parts()
        for image in self.document.findall(nodes.image):
            if isinstance(image.parent, nodes.figure):
                image.attributes.pop("height", None)
                image["width"] = "85%"

    def _front_page(self) -> None:
        """Make one chapter of the front page; Sphinx would make one of each of its sections."""
        book = self.document.next_node(nodes.section)
        front = nodes.section("", nodes.title("", "Introduction"))
        for child in book[1:]:
            if not child.next_node(addnodes.start_of_file):
                book.remove(child)
                front += child
        book.insert(1, [_latex(_UNNUMBERED), front])

    def _parts(self) -> None:
        files = {file["docname"]: file for file in self.document.findall(addnodes.start_of_file)}
        for number, part in enumerate(parts()):
            for place, page in enumerate(part["chapters"]):
                # The first part is front matter, and gets no title page.
                heading = f"\\part{{{part['caption']}}}" if number and not place else ""
                numbering = _NUMBERED if part.get("numbered") else _UNNUMBERED
                file = files[page["file"]]
                file.parent.insert(file.parent.index(file), _latex(heading + numbering))


def _latex(source: str) -> nodes.raw:
    return nodes.raw("", f"\n{source}\n", format="latex")
