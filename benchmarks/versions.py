"""Run a workload on this checkout and on the first release, each in a process of its own."""

import io
import json
import os
import subprocess
import sys
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "1a5b271"


@contextmanager
def released() -> Iterator[Path | None]:
    """Export the release's library to a temporary folder; give None where git cannot."""
    command = ["git", "archive", "--format=zip", RELEASE, "bpslib"]
    try:
        archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    except (FileNotFoundError, subprocess.CalledProcessError):
        archive = None
    if archive is None:
        yield None
        return
    with TemporaryDirectory() as folder:
        zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
        yield Path(folder).resolve()


def in_turns(libraries: Sequence[Path], rounds: int, *workload: str) -> np.ndarray:
    """Return CPU seconds, peak megabytes and a standard error, as (rounds, libraries, 3)."""
    with ExitStack() as stack:
        workers = [stack.enter_context(_worker(library, workload)) for library in libraries]
        return np.array([[_run(worker) for worker in workers] for _ in range(rounds)])


@contextmanager
def _worker(library: Path, workload: Sequence[str]) -> Iterator[subprocess.Popen]:
    with subprocess.Popen(
        [sys.executable, ROOT / "benchmarks" / "workloads.py", *workload],
        env={**os.environ, "PYTHONPATH": str(library)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as worker:
        if not (loaded := Path(_reply(worker))).is_relative_to(library):
            raise RuntimeError(f"The library in {library} was wanted, but {loaded} was loaded.")
        yield worker


def _run(worker: subprocess.Popen) -> list[float]:
    print(file=worker.stdin, flush=True)
    return _reply(worker)


def _reply(worker: subprocess.Popen) -> object:
    if not (line := worker.stdout.readline()):
        raise RuntimeError(f"The workload {worker.args[2]!r} stopped with the error above.")
    return json.loads(line)
