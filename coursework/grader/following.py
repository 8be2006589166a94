"""Follow-through: let a student's later answers start from right values.

This file is copied beside the notebook and runs in its kernel, so it imports nothing of the grader.
"""

import ast
import contextlib
import re
from typing import Any

import numpy as np
import pandas as pd

_ARRAYS = (np.ndarray, pd.Series, pd.DataFrame)
_MAGIC = re.compile(r"^\s*[!%].*", re.MULTILINE)


def repair(
    names: dict[str, Any],
    setup: list[str],
    before: list[str],
    model: list[str],
    asked: list[str],
    own: list[str],
) -> None:
    """Put right, in `names`, what a failed question has left wrong.

    The data and the names that the question `asked` for take the `model` answer's values. The
    student's `own` cells then run again with those held fixed, which mends whatever they derived
    from them, and defines whatever came after a line that raised an error.
    """
    right: dict[str, Any] = {}
    exec("\n".join(setup), right)
    given = {name for name in right if not name.startswith("_") and name != "STUDENT_ID"}
    exec("\n".join(before), right)
    earlier = dict(right)
    exec("\n".join(model), right)
    made = {name for name in right if name not in earlier or right[name] is not earlier[name]}
    held = _Held(names, {name: right[name] for name in given | made}, given | set(asked))
    try:
        held.settle()
        for statement in _statements(own):
            with contextlib.suppress(Exception):  # the question has already lost its marks
                exec(compile(ast.Module([statement], []), "<answer>", "exec"), names, held)
            held.settle()
    finally:
        held.settle()


class _Held:
    """A namespace in which some names keep their right values, whatever is assigned to them."""

    def __init__(self, names: dict[str, Any], right: dict[str, Any], firm: set[str]) -> None:
        self._names, self._right, self._firm = names, right, firm

    def __getitem__(self, name: str) -> Any:
        return self._names[name]

    def __setitem__(self, name: str, value: Any) -> None:
        self._names[name] = value
        if name in self._right:
            self._settle(name)

    def settle(self) -> None:
        for name in self._right:
            self._settle(name)

    def _settle(self, name: str) -> None:
        right = self._right[name]
        if name in self._names:
            value = self._names[name]
            # A name that no question gave may mean something else to the student.
            if _intact(value, right) or not (name in self._firm or _alike(value, right)):
                return
        self._names[name] = right.copy() if isinstance(right, _ARRAYS) else right


def _intact(value: Any, right: Any) -> bool:
    if isinstance(value, pd.DataFrame) and isinstance(right, pd.DataFrame):
        return all(c in value and value[c].equals(right[c]) for c in right)  # it may have more
    return value is right


def _alike(value: Any, right: Any) -> bool:
    return type(value) is type(right) and getattr(value, "shape", ()) == getattr(right, "shape", ())


def _statements(cells: list[str]) -> list[ast.stmt]:
    found = []
    for source in cells:
        for text in (source, _MAGIC.sub("", source)):
            with contextlib.suppress(SyntaxError, ValueError):
                found += ast.parse(text).body
                break
    return found
