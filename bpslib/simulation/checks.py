"""Checks on the arguments that the simulation functions share."""

from collections.abc import Iterable
from numbers import Integral

from bpslib.errors import BpsError, suggest


def check_choice(name: str, value: object, known: Iterable[object]) -> None:
    """Refuse a value that is not among the known ones."""
    options = list(known)
    if value not in options:
        raise BpsError(f"{name} is {value!r}, which is unknown. {suggest(value, options)}")


def check_workers(workers: int) -> None:
    """Accept a positive number of processes, or -1 for one a core."""
    counts = isinstance(workers, Integral) and not isinstance(workers, bool)
    if not counts or not (workers == -1 or workers > 0):
        raise BpsError(
            f"workers is {workers!r}. Give a positive whole number, or -1 for all cores."
        )
