"""Find a file, keep it within the limits, unpack it and tell its format from its content."""

import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import IO

from bpslib.errors import BpsError, counted, listed, suggest

MAX_BYTES = 2_000_000_000
MAX_CELLS = 500_000_000
MAX_COLUMNS = 50_000

# The modules are loaded when they are needed, since a browser's Python may lack them.
_STREAMS = {rb"\x1f\x8b": "gzip", rb"BZh[1-9]1AY&SY": "bz2", rb"\xfd7zXZ": "lzma"}
_SIGNATURES = {
    rb"PK\x03\x04": "xlsx",
    rb"\xd0\xcf\x11\xe0": "xls",
    rb"PAR1[\x00-\x1f]": "parquet",
    rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01": "dta",
    rb"\$FL[23]": "sav",
    rb"\x00{12}\xc2\xea\x81\x60": "sas7bdat",
    rb"HEADER RECORD\*{7}LIB": "xpt",
    rb"(?s).{440,500}S\s*P\s*S\s*S\s*P\s*O\s*R\s*T": "por",
}
_R_DATA = rb"RD[ABX]\d\n[ABX]\n|[BX]\n\0{3}|A\n[23]\n\d{6}\n\d{6}\n"
_BINARY_SUFFIXES = {".xlsx", ".xlsm", ".parquet", ".dta", ".sav", ".zsav", ".sas7bdat", ".xpt"}
_FOREIGN_SUFFIXES = {".json", ".jsonl", ".xml", ".html", ".htm", ".pdf"}
_FORMATS = "Save the table as CSV, TSV, Excel (.xlsx, .xls), Stata, SPSS, SAS or Parquet."
_SMALLER = "Save the columns that the analysis needs to a smaller file."


def check_bytes(size: int, verb: str = "takes") -> None:
    """Refuse more bytes than the limit."""
    if size > MAX_BYTES:
        raise BpsError(f"The file {verb} more than the limit of {MAX_BYTES / 1e9:g} GB. {_SMALLER}")


def check_shape(rows: int, columns: int) -> None:
    """Refuse more columns or cells than the limits."""
    if columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise BpsError(
            f"The table has {counted(rows, 'row')} or more and {counted(columns, 'column')}, past "
            f"the limit of {MAX_COLUMNS:,} columns or {MAX_CELLS:,} cells. {_SMALLER}"
        )


def blocks(file: IO[bytes]) -> Iterator[bytes]:
    """Yield the rest of a file, in blocks of whole lines that fit the processor's cache."""
    return iter(lambda: file.read(100_000) + file.readline(), b"")


@contextmanager
def damage_reported(kind: str, advice: str = "") -> Iterator[None]:
    """Turn another library's absence, or what it raises on a broken file, into one clear error."""
    try:
        yield
    except (BpsError, MemoryError, Warning):
        raise
    except ImportError as error:
        raise BpsError(
            f"Reading {kind} needs a package that this Python lacks ({error}). Install it or, "
            "where that cannot be done, as in a browser, save the table as plain CSV."
        ) from error
    except Exception as error:
        raise BpsError(
            f"The file cannot be read as {kind} ({error}). It may be cut short, damaged or locked "
            f"with a password: save or download it again.{advice}"
        ) from error


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """Yield the path of the table itself, which is a temporary file if `path` is compressed."""
    _check_file(path)
    with path.open("rb") as stream:
        start = stream.read(16)
    module = next((name for mark, name in _STREAMS.items() if re.match(mark, start)), "")
    member = _only_member(path) if start.startswith(b"PK\x03\x04") else None
    if not (module or member):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "table" + Path(member or path.stem).suffix)
        with damage_reported("a compressed file"), table.open("wb") as target:
            if member:  # its size has been checked, and zipfile gives no more than that
                with zipfile.ZipFile(path) as archive, archive.open(member) as packed:
                    shutil.copyfileobj(packed, target)
            else:
                with import_module(module).open(path) as packed:
                    check_bytes(packed.seek(MAX_BYTES + 1), "expands to")  # counts, and keeps none
                    packed.seek(0)
                    shutil.copyfileobj(packed, target)
        if format_of(table) == "xlsx" and _only_member(table) is not None:
            raise BpsError("The file is an archive inside an archive. Unpack it first.")
        yield table


def format_of(path: Path) -> str:
    """Name the format. The content decides, since exports often carry the wrong extension."""
    with path.open("rb") as stream:
        start = stream.read(512)
    for signature, name in _SIGNATURES.items():
        if re.match(signature, start):
            return name
    suffix = path.suffix.lower()
    if re.match(_R_DATA, start) or suffix in (".rds", ".rdata", ".rda"):
        raise BpsError(
            "The file is in R's own format (.rds or .RData). In R, open it with readRDS() or "
            "load(), and export the data frame with write.csv(data, 'a.csv', row.names = FALSE)."
        )
    markup = re.match(rb"(?i)(\xef\xbb\xbf)?\s*(<\?xml|<!doctype|<html|<table|%PDF)", start)
    if markup or suffix in _FOREIGN_SUFFIXES:
        raise BpsError(f"The file is a document of a kind that bpslib does not read. {_FORMATS}")
    if suffix in _BINARY_SUFFIXES:
        raise BpsError(
            f"The file is named {suffix} but does not begin as such a file does. "
            "Save or download it again or, if it is text, rename it to end in .csv."
        )
    return "text"


def _check_file(path: Path) -> None:
    if not path.exists():
        beside = [entry.name for entry in path.parent.glob(f"*{path.suffix}") if entry.is_file()]
        hint = suggest(path.name, sorted(beside)) if beside else "Check the folder and the name."
        raise BpsError(f"There is no such file. {hint}")
    if not path.is_file():
        raise BpsError("This is a folder, a pipe or a device. Give the path of one saved file.")
    if path.stat().st_size == 0:
        raise BpsError("The file is empty. Save or download it again.")
    check_bytes(path.stat().st_size)


def _only_member(path: Path) -> str | None:
    """Name the one table in a zip archive, or return None if the archive is a workbook."""
    with damage_reported("a workbook or a zip archive"), zipfile.ZipFile(path) as archive:
        entries = archive.infolist()
    check_bytes(sum(entry.file_size for entry in entries), "expands to")
    names = [entry.filename for entry in entries if not entry.is_dir()]
    if "xl/workbook.xml" in names:
        return None
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise BpsError(f"The file is an office document that bpslib does not read. {_FORMATS}")
    names = [name for name in names if not re.search(r"(^|/)(\.|__MACOSX)", name)]
    if len(names) != 1:
        raise BpsError(
            f"The archive holds {counted(len(names), 'file')} ({listed(names)}). "
            "Unpack it and read the one that you want."
        )
    return names[0]
