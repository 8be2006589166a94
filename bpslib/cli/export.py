"""Save a table with its weights, as a CSV that is safe to open in a spreadsheet."""

import os
import re
import shutil
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from bpslib.errors import BpsError
from bpslib.reading.numbers import is_number
from bpslib.results.fit import Fit

# A spreadsheet set to another separator starts a new cell after a semicolon, a tab or a line break.
_FORMULA = re.compile(r"""(^|[;\t\r\n])(?=[\s"]*[-=+@－＝＋＠])|^(?=[\t\r])""")


class Saved(NamedTuple):
    """Where the weights went."""

    file: str
    column: str
    replaced: bool


def check_target(target: Path, source: Path) -> None:
    """Refuse a path that is the input under any name, or that cannot take a CSV."""
    target, source = target.expanduser(), source.expanduser()
    try:
        if target.exists() and source.exists() and target.samefile(source):
            raise BpsError(f"--save-weights {target} would overwrite the input. Use another name.")
        if (target.exists() and not target.is_file()) or not target.resolve().parent.is_dir():
            raise BpsError(f"--save-weights {target} must name a file in a folder that exists.")
    except OSError as error:
        raise BpsError(f"--save-weights {target}: {error.strerror}. Use another path.") from error
    if target.suffix.lower() not in (".csv", ".txt", ""):
        raise BpsError(f"--save-weights writes CSV, so name the file {target.stem}.csv.")


def save_weights(data: pd.DataFrame, fit: Fit, target: Path) -> Saved:
    """Write every unit's row with its response probability and weight, all or nothing."""
    table = data.astype(object).map(_harmless, na_action="ignore")
    added = {"response_probability": fit.response_probability, "weight": fit.weights}
    for name, values in added.items():
        while name in table:
            name = f"adjusted_{name}"
        table[name] = values
    text = table.to_csv(index=False, header=list(map(inert, table)), lineterminator="\r\n")
    final = target.expanduser().resolve()
    try:
        replaced = final.exists()
        with tempfile.TemporaryDirectory(dir=final.parent) as folder:
            draft = Path(folder, "weights.csv")
            # Without the byte-order mark, Excel reads accents and Hangul in a local code page.
            draft.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))
            if replaced:
                shutil.copymode(final, draft)
            os.replace(draft, final)
    except OSError as error:
        raise BpsError(
            f"--save-weights {target}: {error.strerror}. Close the file if it is open, or use "
            "another path."
        ) from error
    return Saved(str(target), str(name), replaced)


def _harmless(cell: Any) -> str:
    """Spell a cell so that it cannot run. A signed number cannot, so it stays as it is."""
    text = str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)
    safe: str = inert(text)
    return text if safe != text and is_number(text) else safe


def inert(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run."""
    return _FORMULA.sub(r"\1'", value) if isinstance(value, str) else value
