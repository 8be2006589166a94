"""The cells of a text file or a sheet, before anything is known about their meaning."""

import sys
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import repeat
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bpslib.reading.numbers import EXACT
from bpslib.reading.source import check_shape

Rows = NDArray[np.intp]
Columns = dict[int, Any]
#: For each position, pandas' type for the text of that column, or None if it may be numbers.
Types = Mapping[int, str | None]
PADDING = " \t\r\n\xa0\u2009\u202f\u3000\u200b\ufeff"


@dataclass(frozen=True)
class Grid:
    """Rows of text, of any lengths, which `fetch` gives by their indices.

    `lines` numbers each row as an editor or a spreadsheet does, `widths` counts its cells, and
    `filled` says whether any holds a value. Rows that read alike have equal `checksums`.
    `separator` is None for a sheet.
    """

    fetch: Callable[[Rows], Iterator[list[str]]]
    lines: Rows
    widths: Rows
    filled: NDArray[np.bool_]
    checksums: Rows
    separator: str | None

    @staticmethod
    def collect(numbered: Iterable[tuple[int, list[str]]], separator: str | None) -> "Grid":
        """Hold numbered rows in memory, with one copy of each different cell."""
        rows, facts, widest = [], [], 0
        for line, row in numbered:
            rows.append(tuple(map(sys.intern, row)))
            check_shape(len(rows), widest := max(widest, len(row)))
            content = "".join(_trimmed(row))
            facts += [line, len(row), bool(content), hash(content)]
        lines, widths, filled, sums = np.array(facts, dtype=np.intp).reshape(-1, 4).T
        return Grid(
            lambda at: (list(rows[i]) for i in at), lines, widths, filled > 0, sums, separator
        )

    def rows(self, indices: Rows) -> Iterator[list[str]]:
        """Yield the trimmed cells of some rows."""
        return map(_trimmed, self.fetch(indices))

    def row(self, index: int) -> list[str]:
        """Return the trimmed cells of one row."""
        (row,) = self.rows(np.array([index]))
        return row

    def text(self, positions: Sequence[int], rows: Rows) -> Columns:
        """Return some columns as they were written, empty where a row is too short."""
        table = np.empty((len(rows), len(positions)), dtype=object)
        pick, padding = itemgetter(*positions), [""] * (max(positions) + 1)
        for cells, row in zip(table, self.fetch(rows), strict=True):
            cells[:] = pick(row + padding[len(row) :])
        return dict(zip(positions, table.T, strict=True))

    def read(self, types: Types, rows: Rows, decimal: str = "") -> Columns:
        """Return some columns as text or, where that leaves no doubt, as numbers."""
        return self.text(list(types), rows)

    def place(self, index: int) -> str:
        """Name a row for a message."""
        return f"{'row' if self.separator is None else 'line'} {self.lines[index]}"

    def quote(self, index: int) -> str:
        """Name a row and show its beginning."""
        text = (self.separator or " | ").join(self.row(index)).rstrip(" |")
        return f"{self.place(index)} ({text[:60] + '...' * (len(text) > 60)!r})"


def _trimmed(row: list[str]) -> list[str]:
    return list(map(str.strip, row, repeat(PADDING + EXACT)))


def cell_at(row: list[str], position: int) -> str:
    """Return a cell, which is empty past the end of its row."""
    return row[position] if position < len(row) else ""


def tidy_name(name: object) -> str:
    """Trim a column's name, put it on one line and compose its accents and Hangul."""
    return unicodedata.normalize("NFC", " ".join(str(name).strip(PADDING).split()))
