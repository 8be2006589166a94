"""How numbers and missing values are spelt."""

import math
import re
from collections.abc import Collection
from string import ascii_lowercase

import numpy as np
from numpy.typing import NDArray

# A spreadsheet cell that holds a number, and not text, is marked so that 1.234 is never in doubt.
EXACT = "\ufdd0"
ABSENT = ["", ".", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "<NA>", "#N/A"]
ABSENT += [f".{letter}" for letter in ascii_lowercase]
ABSENT_AMONG_NUMBERS = r"(?i:\.[a-z_]|na|n/a|nan|null)|\\N"
SHEET_ERROR = r"#(DIV/0!|REF!|VALUE!|NAME\?|NUM!|NULL!|SPILL!|CALC!|UNCALCULATED|##+)"

_UNITS = "$€£¥₩%원"
_GAPS = " \xa0\u202f\u2009'’"
_FULL_WIDTH = str.maketrans("０１２３４５６７８９－．，", "0123456789-.,")
#: A quick test that every number passes, and few words do.
NUMBER_LIKE = rf"[-+−－.,．，\d{_UNITS}{_GAPS}eE]+|[-+−]?[Ii]nf(inity)?|{EXACT}.+"


def _spelling(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = "|".join(
        [rf"[1-9][0-9]{{0,2}}([{mark}][0-9]{{3}})+" for mark in (thousands, _GAPS)]
        + [r"[1-9][0-9]?(,[0-9]{2})+,[0-9]{3}"] * (thousands == ",")  # the Indian lakh and crore
    )
    digits = rf"(([0-9]+|{grouped})([{decimal}][0-9]*)?|[{decimal}][0-9]+)([eE][-+]?[0-9]+)?"
    return re.compile(rf"[-+−]?({digits}|[Ii]nf(inity)?)")


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}
_PLAIN = {".": str.maketrans("−", "-", "," + _GAPS), ",": str.maketrans("−,", "-.", "." + _GAPS)}


def parse(cell: str, decimal: str) -> float:
    """Return a cell's value under a decimal mark, or NaN if it is not a number."""
    if _SPELLINGS[decimal].fullmatch(cell):
        return float(cell.translate(_PLAIN[decimal]))
    return float(cell[1:]) if cell.startswith(EXACT) else math.nan


def is_number(cell: str) -> bool:
    """Say whether a cell is a number under either decimal mark."""
    return any(spelling.fullmatch(cell.strip(_UNITS + " ")) for spelling in _SPELLINGS.values())


def is_word(cell: str) -> bool:
    """Say whether a cell is neither a number nor a missing value."""
    return not (is_number(cell) or cell in ABSENT or re.fullmatch(ABSENT_AMONG_NUMBERS, cell))


def matches(cells: Collection[str], pattern: str) -> NDArray[np.bool_]:
    """Say which cells match a pattern from end to end."""
    return np.fromiter(map(re.compile(pattern).fullmatch, cells), dtype=bool, count=len(cells))


def bare(cells: list[str]) -> list[str]:
    """Narrow East Asian digits, and remove the first currency or per cent sign that is met."""
    if re.search("[０-９]", text := "".join(cells)):
        cells = [cell.translate(_FULL_WIDTH) for cell in cells]
    if unit := re.search(f"[{_UNITS}]", text):
        before, after = rf"^([-+−]?)[{unit[0]}][{_GAPS}]?", rf"[{_GAPS}]?[{unit[0]}]$"
        sign = re.compile(rf"{before}(?=[-0-9.,])|(?<=[0-9]){after}")
        cells = [sign.sub(r"\1", cell) for cell in cells]
    return cells
