"""Take the cells of one sheet of an Excel workbook."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from bpslib.errors import BpsError, listed, suggest
from bpslib.reading.grid import Grid
from bpslib.reading.numbers import EXACT
from bpslib.reading.options import Options
from bpslib.reading.source import check_shape, damage_reported

# The first and last row, counted from 1, of cells that are merged downwards.
Merged = list[tuple[int, int]]


def read_xlsx(path: Path, options: Options) -> tuple[Grid, Merged]:
    """Read a workbook of Excel 2007 or later."""
    with damage_reported("an Excel workbook"), path.open("rb") as file, warnings.catch_warnings():
        from openpyxl import load_workbook

        # openpyxl warns of styles and drop-down lists that it could not save again. None is data.
        warnings.filterwarnings("ignore", ".*(will be removed|no default style)", module="openpyxl")
        with closing(load_workbook(file, read_only=True, data_only=True)) as book:
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs record too small a range
            in_use = [
                sheet.title
                for sheet in book.worksheets
                if sheet.sheet_state == "visible"
                and any(value is not None for row in sheet.values for value in row)
            ]
            name = _choose([sheet.title for sheet in book.worksheets], in_use, options)
            with zipfile.ZipFile(file) as archive:
                markup = archive.read(book[name]._worksheet_path)
            _check_extent(markup)
            merges = re.findall(rb'mergeCell ref="[A-Z]+(\d+):[A-Z]+(\d+)"', markup)
            formulas: set[tuple[int, int]] = set()
            if re.search(rb"<(\w+:)?f[ >]", markup):
                written = load_workbook(file, read_only=True)[name]
                written.reset_dimensions()
                cells = (cell for row in written.rows for cell in row)
                formulas = {(cell.row, cell.column) for cell in cells if cell.data_type == "f"}
            grid = Grid.collect(_xlsx_rows(book[name], formulas), None)
    return grid, [(int(top), int(bottom)) for top, bottom in merges if top != bottom]


def _check_extent(markup: bytes) -> None:
    """Refuse a vast sheet before openpyxl spells out its empty cells."""
    from openpyxl.utils import column_index_from_string

    if places := re.findall(rb'c r="([A-Z]{3})(\d+)"[^>]*(?<!/)>', markup):
        letters, rows = zip(*places, strict=True)
        check_shape(max(map(int, rows)), column_index_from_string(max(letters).decode()))


def _xlsx_rows(sheet: Any, formulas: set[tuple[int, int]]) -> Iterator[tuple[int, list[str]]]:
    for line, row in enumerate(sheet.rows, start=1):
        cells = [_spell(cell.value) for cell in row]
        for position, cell in enumerate(row if formulas else ()):
            # A formula whose result is "" is stored as text; one never calculated has no type.
            if cell.value is None and cell.data_type == "n" and (line, position + 1) in formulas:
                cells[position] = "#UNCALCULATED"
        while cells and not cells[-1]:
            cells.pop()
        yield line, cells


def read_xls(path: Path, options: Options) -> tuple[Grid, Merged]:
    """Read a workbook of Excel 97 to 2003."""

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    with damage_reported("an Excel workbook"):
        import xlrd

        book = xlrd.open_workbook(
            file_contents=path.read_bytes(),
            formatting_info=True,
            encoding_override=options.encoding,
            logfile=io.StringIO(),
        )
        in_use = [
            sheet.name
            for sheet in book.sheets()
            if not sheet.visibility and any(cell.value != "" for row in sheet for cell in row)
        ]
        sheet = book.sheet_by_name(_choose(book.sheet_names(), in_use, options))
        rows = ([_spell(value(cell)) for cell in row] for row in sheet)
        grid = Grid.collect(enumerate(rows, start=1), None)
    return grid, [(top + 1, end) for top, end, _, _ in sheet.merged_cells if end - top > 1]


def _spell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return EXACT + repr(value).removesuffix(".0")
    if isinstance(value, datetime.datetime):
        return value.isoformat(sep=" ").removesuffix(" 00:00:00")
    # Excel writes a control character, such as a carriage return, as _x000D_.
    return re.sub("_x(00[01][0-9A-F]|005F)_", lambda code: chr(int(code[1], 16)), str(value))


def _choose(names: list[str], in_use: list[str], options: Options) -> str:
    """Return the sheet that was asked for, by name or from 1, or the only one in use."""
    if options.sheet is None:
        if len(in_use) > 1:
            raise BpsError(
                f"The workbook has data in the sheets {listed(in_use)}. "
                f"Name the one to read, as in {options.say('sheet', in_use[0])}."
            )
        return (in_use or names)[0]
    by_name = {str(number): name for number, name in enumerate(names, start=1)}
    if not isinstance(options.sheet, int) or str(options.sheet) not in by_name:
        by_name |= {name: name for name in names}
    if str(options.sheet) not in by_name:
        raise BpsError(
            f"{options.say('sheet', options.sheet)} is not in the workbook, whose sheets are "
            f"counted from 1. {suggest(options.sheet, names)}"
        )
    return by_name[str(options.sheet)]
