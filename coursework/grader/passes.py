"""The two notebooks that nbgrader runs: the work as it stands, and the same with follow-through.

Both have the master's tests. nbgrader gives full marks to a test that raises no error, so one that
a student has edited must not get through.
"""

import copy

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_notebook

from .work import Piece, Work

# Run first, and again before each test. nbgrader fails a test that writes to stderr, as a harmless
# warning does.
_RESET = """\
# Added for marking
import os, sys
STUDENT_ID = os.environ["COURSEWORK_SUBMITTED_AS"] = {student!a}
sys.stderr = sys.stdout"""
_REPAIR = """\
# Added for marking: if that test failed, go on from the model answer
if not get_ipython().last_execution_succeeded:
    __import__("following").repair(globals(), **{arguments!a})"""


def as_it_stands(work: Work, student: str) -> NotebookNode:
    """Put each test where its self-check was, or at the end if that was deleted."""
    places = {piece.question: piece for piece in work.pieces if piece.is_check}
    return _assemble(work, student, places, follow=False)


def followed_through(work: Work, student: str) -> NotebookNode:
    """Put each test after the last cell of its question, and repair the answers that fail."""
    places = {piece.question: piece for piece in work.pieces}
    return _assemble(work, student, places, follow=True)


def repair_arguments(work: Work, key: str) -> dict[str, list[str]]:
    """Return what `following.repair` needs after a question has failed."""
    questions = work.assignment.code
    before = list(questions)[: list(questions).index(key)]
    return {
        "setup": work.assignment.setup,
        "before": [source for earlier in before for source in questions[earlier].model],
        "model": questions[key].model,
        "asked": questions[key].asked,
        "own": work.code(key),
    }


def _assemble(work: Work, student: str, places: dict[str, Piece], follow: bool) -> NotebookNode:
    assignment, reset = work.assignment, _RESET.format(student=student)

    def test(key: str) -> list[NotebookNode]:
        cells = [new_code_cell(reset), copy.deepcopy(assignment.code[key].cell)]
        if follow and key != list(assignment.code)[-1]:
            cells.append(new_code_cell(_REPAIR.format(arguments=repair_arguments(work, key))))
        return cells

    cells = [new_code_cell(source) for source in [reset, *(assignment.setup if follow else [])]]
    for piece in work.pieces:
        if not piece.is_check or work.added(piece):
            cells.append(copy.deepcopy(piece.cell))
            # nbgrader clears metadata, but keeps a cell's id.
            role = "check" if piece.is_check else "own"
            cells[-1].id = f"{role}-{_known(work, piece.question)}-{len(cells)}"
        if piece.question in assignment.code and places.get(piece.question) is piece:
            cells += test(piece.question)
    for key in assignment.code:
        if key not in places:
            cells += test(key)
    return new_notebook(cells=cells, metadata={"kernelspec": assignment.master.metadata.kernelspec})


def own_cells(executed: NotebookNode, key: str) -> list[NotebookNode]:
    """Return the student's cells under a question, from a notebook that has been run."""
    return [cell for cell in executed.cells if cell.id.startswith(f"own-{key}-")]


def _known(work: Work, question: str) -> str:
    return question if question in work.assignment.code else "other"
