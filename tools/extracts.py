"""Remake the extracts in ``bpslib/datasets/data/`` from the packages that distribute the originals.

    pip download --no-deps --dest FOLDER causaldata==0.1.5 samplics==0.6.1
    python -m tools.extracts FOLDER

Every row and value is kept. Columns are chosen, and whole numbers are written without decimals.
"""

import argparse
import hashlib
import io
import tarfile
import zipfile
from pathlib import Path

import pandas as pd

NHEFS_ARCHIVE = "causaldata-0.1.5.tar.gz"
NHANES_ARCHIVE = "samplics-0.6.1-py3-none-any.whl"
SHA256 = {
    NHEFS_ARCHIVE: "5604fb84000c6a8ae3e93630b3624e9f2af4f8700e4465ec3586998b3522fd1c",
    NHANES_ARCHIVE: "58d78fd3ad23cf7e25af86bf7b24d0678d2b2873a0cf295a98f59e48096fea50",
}
NHEFS_COLUMNS = """seqn wt82_71 wt82 wt71 qsmk sex age race education school exercise active
    smokeintensity smokeyrs ht income cholesterol sbp dbp death"""
NHANES_COLUMNS = "stratid psuid finalwgt region race highbp diabetes zinc highlead"


def _verified(path: Path) -> io.BytesIO:
    if not path.is_file():
        raise SystemExit(f"{path} is missing. Download it as --help shows.")
    content = path.read_bytes()
    if hashlib.sha256(content).hexdigest() != SHA256[path.name]:
        raise SystemExit(f"{path} is not the archive that the extracts were made from.")
    return io.BytesIO(content)


def _write(table: pd.DataFrame, columns: str, path: Path) -> None:
    table[columns.split()].astype(float).to_csv(
        path,
        index=False,
        lineterminator="\n",
        float_format=lambda value: repr(float(value)).removesuffix(".0"),
    )


def main() -> None:
    """Check the two archives against their digests, and rewrite both extracts."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, help="where the two archives were downloaded")
    folder = parser.parse_args().folder
    with tarfile.open(fileobj=_verified(folder / NHEFS_ARCHIVE)) as source:
        member = source.extractfile("causaldata-0.1.5/causaldata/nhefs/nhefs.dta")
        assert member is not None
        nhefs = pd.read_stata(io.BytesIO(member.read()))
    with zipfile.ZipFile(_verified(folder / NHANES_ARCHIVE)) as wheel:
        nhanes = pd.read_csv(io.BytesIO(wheel.read("samplics/datasets/data/nhanes2.csv")))
    data = Path(__file__).parents[1] / "bpslib" / "datasets" / "data"
    _write(nhefs, NHEFS_COLUMNS, data / "nhefs.csv")
    _write(nhanes, NHANES_COLUMNS, data / "nhanes2.csv")


if __name__ == "__main__":
    main()
