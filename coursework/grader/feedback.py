"""A page for each student: what failed, the likely cause and what to reread.

nbgrader's own feedback is the executed notebook, which would show the hidden tests.
"""

import re
from functools import cache
from pathlib import Path

from jinja2 import Environment, StrictUndefined, Template
from markupsafe import Markup, escape

from .assignment import Question
from .submissions import Result, Submission

# What an error in the student's own cell most likely means.
_ERRORS = {
    "NotImplementedError": "The line `raise NotImplementedError()` is still there. Delete it.",
    "NameError": "A name is misspelt, or was defined in a cell that you later moved or deleted. "
    "Restart the kernel and run all the cells to see it.",
    "SyntaxError": "Python could not read the cell, so none of it ran.",
    "IndentationError": "Python could not read the cell, so none of it ran.",
    "ModuleNotFoundError": "The code needs a package or a file that the marker does not have.",
    "FileNotFoundError": "The code reads a file that the marker does not have.",
    "KeyboardInterrupt": "The cell ran too long and was stopped. Does every loop end?",
    "CellTimeoutError": "The cell ran too long and was stopped. Does every loop end?",
    "KeyError": "A column or a label is not spelt as it is in the table.",
}
_NOT_RUN = {
    "timed out": "The notebook ran for too long and was stopped.",
    "crashed": "The notebook's kernel stopped before the end.",
    "identity in doubt": "It is not certain which student id this work belongs to.",
    "not a notebook": "The file could not be read as a notebook.",
    "not an assignment": "The notebook could not be matched with one assignment.",
}


def write(one: Submission, folder: Path) -> None:
    """Write a submission's page, which has no script and fetches nothing."""
    code = one.work.assignment.code if one.results else {}
    questions = [_question(one, question) for question in code.values()]
    page = _template().render(one=one, questions=questions, not_run=_NOT_RUN.get(one.status))
    path = folder / f"{one.stem}.html"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(page, encoding="utf-8", errors="backslashreplace")


def _question(one: Submission, question: Question) -> dict[str, object]:
    result = one.results[question.key]
    failure, causes = "", []
    if not result.score and not one.work.attempted(question.key):
        failure = "No code of yours was found under this question."
    elif not result.score:
        failure, causes = _diagnosis(question, result)
    code = "\n\n".join(one.work.code(question.key))
    return {"about": question, "result": result, "failure": failure, "causes": causes, "code": code}


def _diagnosis(question: Question, result: Result) -> tuple[str, list[str]]:
    if result.own_error:
        kind, message = result.own_error
        cause = _ERRORS.get(kind, "The rest of that cell did not run. Mend this error first.")
        return f"Your code stopped with {kind}{': ' * bool(message)}{message}", [cause]
    kind, message = result.test_error or ("AssertionError", "")
    if kind == "NameError":
        return f"The test stopped: {message}.", ["Use exactly the names that the question gives."]
    if kind != "AssertionError":
        cause = "An answer is not the kind of object, or has not the shape, that was asked for."
        return f"The test stopped with {kind}: {message}", [cause]
    subject = re.match(r"\w*", message)[0]
    causes = [question.causes[subject]] if subject in question.causes else question.causes.values()
    return f"{(message or 'The self-check failed').rstrip('.')}.", list(causes)


def _with_code(text: str) -> Markup:
    return Markup(re.sub(r"`(.+?)`", r"<code>\1</code>", str(escape(text))))


@cache
def _template() -> Template:
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters.update(with_code=_with_code, number="{:g}".format)
    return environment.from_string(Path(__file__).with_suffix(".html").read_text(encoding="utf-8"))
