"""Run a study at full size, in blocks that survive being killed.

Each finished block is a file in the folder ``NAME.partial``. When none is missing they are joined
into ``NAME.csv.gz`` and the folder goes. Every file says which settings and code made it.
"""

import hashlib
import platform
import shutil
import sys
import threading
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
from joblib import Parallel, delayed
from tqdm import tqdm

import bpslib
from bpslib.errors import BpsError
from bpslib.simulation.checks import check_workers
from bpslib.simulation.storage import read_record, read_results, write_results

BLOCK = 50
# Every other folder of the library counts as code that computes results.
_NO_PART_IN_RESULTS = {"cli", "datasets", "plots", "reading"}

# Python's record of warnings is global, so the threads of one Dask worker must take turns.
_ONE_AT_A_TIME = threading.Lock()


def sources() -> list[Path]:
    """List the files that may have a part in a result, in the same order on any system."""
    root = Path(bpslib.__file__).parent
    names = sorted(path.relative_to(root).parts for path in root.rglob("*.py"))
    return [root.joinpath(*parts) for parts in names if parts[0] not in _NO_PART_IN_RESULTS]


@cache
def software() -> dict[str, str]:
    """Identify what computes the results: versions, and a digest of bpslib's own code."""
    code = "".join(path.read_text(encoding="utf-8") for path in sources())
    return {
        "bpslib": bpslib.__version__,
        "code": hashlib.sha256(code.encode()).hexdigest()[:12],
        "python": ".".join(platform.python_version_tuple()[:2]),
        **{name: version(name) for name in ("numpy", "scipy", "pandas")},
    }


@dataclass(frozen=True)
class Reproduction:
    """A file of results to make.

    ``sizes`` holds the number of replicates in each cell, and ``compute(place, numbers)`` runs
    some replicates of the cell at ``place``. ``settings`` is all else that decides the results.
    """

    name: str
    folder: Path
    settings: Mapping[str, Any]
    sizes: Sequence[int]
    compute: Callable[[int, range], pd.DataFrame]

    @property
    def path(self) -> Path:
        """The finished file."""
        return self.folder / f"{self.name}.csv.gz"

    @property
    def unfinished(self) -> Path:
        """The folder of blocks."""
        return self.folder / f"{self.name}.partial"

    def record(self) -> dict[str, Any]:
        """Describe the settings and the software."""
        return {"settings": self.settings, "software": software()}

    def blocks(self) -> dict[Path, tuple[int, range]]:
        """Map each block's file to its cell and replicates. The cells advance together."""
        return {
            self.unfinished / f"{place:02d}-{start:09d}.csv.gz": (place, numbers)
            for start in range(0, max(self.sizes), BLOCK)
            for place, size in enumerate(self.sizes)
            if (numbers := range(start, min(start + BLOCK, size)))
        }

    def check(self) -> None:
        """Refuse to go on if the folder holds results of other settings or other code."""
        if self.unfinished.exists():
            place, earlier = self.unfinished, sorted(self.unfinished.glob("*.csv.gz"))
        else:
            place, earlier = self.path, [self.path] if self.path.exists() else []
        for path in earlier:
            if changes := _changes(read_record(path), self.record()):
                raise BpsError(
                    f"{str(place)!r} holds results made with {changes}, and results that differ "
                    "so are never mixed. Choose another --output, or pass --restart to compute "
                    "afresh and replace them."
                )

    def restart(self) -> None:
        """Discard unfinished blocks. A finished file stays until its replacement is ready."""
        if self.unfinished.exists():
            shutil.rmtree(self.unfinished)
        self.unfinished.mkdir(parents=True)

    def run(self, *, workers: int = 1) -> int:
        """Compute what is missing, write the finished file, and count the samples computed."""
        check_workers(workers)
        self.check()
        if self.path.exists() and not self.unfinished.exists():
            return 0
        self.unfinished.mkdir(parents=True, exist_ok=True)
        blocks = self.blocks()
        missing = {path: block for path, block in blocks.items() if not path.exists()}
        total = sum(self.sizes)
        needed = sum(len(numbers) for _, numbers in missing.values())
        done = Parallel(n_jobs=workers, return_as="generator_unordered", batch_size=1)(
            delayed(_compute)(self, path, *block) for path, block in missing.items()
        )
        with tqdm(
            desc=self.name,
            total=total,
            initial=total - needed,
            unit="sample",
            smoothing=0,
            mininterval=0.1 if sys.stderr.isatty() else 30,
        ) as bar:
            for path, results, record in done:
                if changes := _changes(record, self.record()):
                    raise BpsError(
                        f"A worker has {changes}. Install the same versions on every worker, "
                        "and leave the code unchanged during a run."
                    )
                write_results(path, results, record)
                bar.update(len(blocks[path][1]))
        self._join(sorted(blocks))
        return needed

    def _join(self, paths: list[Path]) -> None:
        """Join the blocks, cell by cell, into the finished file."""
        self.check()
        seconds = sum(read_record(path)["cpu_seconds"] for path in paths)
        results = pd.concat(map(read_results, paths), ignore_index=True)
        write_results(self.path, results, {**self.record(), "cpu_seconds": round(seconds, 1)})
        # Moved aside first: a half-emptied folder would look like a run that had been restarted.
        shutil.rmtree(self.unfinished.rename(self.folder / f".{uuid.uuid4().hex}.tmp"))


def _compute(
    job: Reproduction, path: Path, place: int, numbers: range
) -> tuple[Path, pd.DataFrame, dict[str, Any]]:
    """Compute a block on a worker, which need not share a disk with the caller."""
    with _ONE_AT_A_TIME:
        record, start = job.record(), time.process_time()
        results = job.compute(place, numbers)
        return path, results, {**record, "cpu_seconds": round(time.process_time() - start, 3)}


def _changes(found: dict[str, Any], wanted: dict[str, Any]) -> str:
    """List where two records differ in settings or software."""
    ours, theirs = ({**r.get("settings", {}), **r.get("software", {})} for r in (wanted, found))
    return ", ".join(
        f"{name} {theirs.get(name)} (not {ours.get(name)})"
        for name in ours | theirs
        if theirs.get(name) != ours.get(name)
    )
