"""List what was handed in, looking inside zip files without unpacking them."""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from bpslib.errors import BpsError

LARGEST = 50_000_000  # bytes

_DEEPEST = 2  # a student's zip file inside a platform's
_CLUTTER = (".", "__MACOSX", "__pycache__")


@dataclass
class File:
    """A file's place, and its content if it may be a notebook, or else why it is none."""

    parts: tuple[str, ...]
    content: bytes = b""
    problem: str = ""


def received(source: Path) -> list[File]:
    """Return every file in a folder or a zip file, and every folder at its top that is empty."""
    if source.is_dir():
        found = list(_folder(source))
    elif zipfile.is_zipfile(source):
        found = list(_archive(source, (), 1))
    else:
        raise BpsError(
            f"{source} is not a folder or a zip file. Name the one that holds the submissions."
        )
    if not found:
        raise BpsError(f"{source} is empty. Put each student's notebook in it as ID.ipynb.")
    return found


def safe(parts: tuple[str, ...]) -> Path:
    """Return a relative path, as like the one received as any file system allows."""
    cleaned = (re.sub(r'[\x00-\x1f\ud800-\udfff<>:"\\|?*]', "_", part) for part in parts)
    short = (part.encode()[:200].decode(errors="ignore").strip(". ") for part in cleaned)
    return Path(*(part or "_" for part in short))


def _folder(root: Path) -> Iterator[File]:
    for entry in sorted(root.iterdir()):
        found = []
        for path in sorted(entry.rglob("*")) if entry.is_dir() else [entry]:
            parts = path.relative_to(root).parts
            if not path.is_dir() and _visible(parts):
                found += _file(parts, path, 0)
        if not found and _visible((entry.name,)):
            found = [File((entry.name, ""), problem="it holds no .ipynb file")]
        yield from found


def _archive(source: Path | io.BytesIO, above: tuple[str, ...], depth: int) -> Iterator[File]:
    with zipfile.ZipFile(source) as archive:
        for entry in sorted(archive.infolist(), key=lambda entry: entry.filename):
            parts = tuple(part for part in re.split(r"[/\\]", entry.filename) if part.strip("."))
            if parts and not entry.is_dir() and _visible(parts):
                yield from _file((*above, *parts), (archive, entry), depth)


def _file(
    parts: tuple[str, ...], source: Path | tuple[zipfile.ZipFile, zipfile.ZipInfo], depth: int
) -> list[File]:
    is_zip = PurePosixPath(parts[-1]).suffix.lower() == ".zip" and depth < _DEEPEST
    try:
        if is_zip and isinstance(source, Path):
            return list(_archive(source, parts, depth + 1))
        with source.open("rb") if isinstance(source, Path) else source[0].open(source[1]) as file:
            content = file.read(LARGEST + 1)
        if len(content) > LARGEST:
            return [File(parts, problem=f"it is over {LARGEST // 10**6} MB; clear its outputs")]
        if is_zip and (inside := list(_archive(io.BytesIO(content), parts, depth + 1))):
            return inside
    except Exception as error:  # a damaged file can fail in any way, and must not stop the rest
        return [File(parts, problem=str(error))]
    if not content.removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"{"):
        return [File(parts, problem="it is not in the format of a notebook")]
    return [File(parts, content)]


def _visible(parts: tuple[str, ...]) -> bool:
    return not any(part.startswith(_CLUTTER) for part in parts)
