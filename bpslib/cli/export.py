"""Save a table with its weights, as a CSV that is safe to open in a spreadsheet."""

import os
import re
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from bpslib.errors import BpsError
from bpslib.results.fit import Fit

# A spreadsheet set to another separator starts a new cell after a semicolon, a tab or a line break.
_FORMULA = re.compile(r"""(^|[;\t\r\n])(?=[\s"]*[-=+@－＝＋＠])|^(?=[\t\r])""")


class Saved(NamedTuple):
    """Where the weights went."""

    file: str
    column: str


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
    table = data.copy()
    for name, column in table.items():
        if column.dtype.kind not in "biufmM":
            table[name] = column.astype(object).map(inert, na_action="ignore")
    added = {"response_probability": fit.response_probability, "weight": fit.weights}
    for name, values in added.items():
        while name in table:
            name = f"adjusted_{name}"
        table[name] = values
    text = table.to_csv(index=False, header=list(map(inert, table)), lineterminator="\r\n")
    final = target.expanduser().resolve()
    try:
        with tempfile.TemporaryDirectory(dir=final.parent) as folder:
            draft = Path(folder, "weights.csv")
            # Without the byte-order mark, Excel reads accents and Hangul in a local code page.
            draft.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))
            os.replace(draft, final)
    except OSError as error:
        raise BpsError(
            f"--save-weights {target}: {error.strerror}. Close the file if it is open, or use "
            "another path."
        ) from error
    return Saved(str(target), str(name))


def inert(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run."""
    return _FORMULA.sub(r"\1'", value) if isinstance(value, str) else value
