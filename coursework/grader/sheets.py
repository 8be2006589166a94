"""CSV files that are safe to open in a spreadsheet, and can be read after one has saved them."""

import csv
import io
from collections.abc import Iterable, Mapping
from pathlib import Path

from bpslib.cli.export import inert


def write(path: Path, columns: list[str], rows: Iterable[Mapping[str, object]]) -> None:
    """Write a table in which no text can run as a formula."""
    # Without the byte-order mark, Excel reads names in a local code page.
    with path.open("w", newline="", encoding="utf-8-sig", errors="backslashreplace") as file:
        writer = csv.DictWriter(file, columns)
        writer.writeheader()
        for row in rows:
            writer.writerow(
                {k: f"{v:g}" if isinstance(v, float) else inert(v) for k, v in row.items()}
            )


def read(path: Path) -> tuple[list[str], list[dict[str, str]]]:
    """Return the columns and the rows, all as text, so that an id keeps its leading zeros."""
    content = path.read_bytes()
    try:
        text = content.decode("utf-16" if content[:2] == b"\xff\xfe" else "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    delimiter = max(",;\t", key=text.partition("\n")[0].count)
    reader = csv.DictReader(io.StringIO(text, newline=""), delimiter=delimiter, restval="")
    rows = [row for row in reader if any(row.values())]
    return list(reader.fieldnames or []), rows
