"""A row of the benchmark's table, and what every row needs."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

T = TypeVar("T")


@dataclass(frozen=True)
class Row:
    """One line of the table."""

    work: str
    ours: str
    peer: str
    result: str
    target: str
    #: None if it could not be measured.
    met: bool | None


def timed(work: Callable[[], T], repeats: int = 1) -> tuple[float, T]:
    """Return the median CPU seconds of some runs, and the last run's result."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        seconds.append(time.process_time() - start)
    return float(np.median(seconds)), result


def median_round(rounds: Sequence[Sequence[float]]) -> Sequence[float]:
    """Return the pair of times whose ratio is the median, since a busy machine's speed drifts."""
    return sorted(rounds, key=lambda pair: pair[0] / pair[1])[len(rounds) // 2]


def duration(seconds: float) -> str:
    """Write a time to about three digits."""
    if seconds < 0.999:
        return f"{seconds * 1000:.3g} ms"
    return f"{seconds:.3g} s" if seconds < 100 else f"{seconds:,.0f} s"


def agree(ours: float, theirs: float, allowed: float) -> None:
    """A comparison of speed means nothing if the answers differ."""
    if not abs(ours / theirs - 1) < allowed:
        raise AssertionError(f"bpslib gave {ours} and its peer {theirs}.")
