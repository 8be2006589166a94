"""Run nbgrader on one submission, in a process that can be stopped whatever its kernel does."""

import logging
import multiprocessing
import os
import tempfile
from collections.abc import Callable
from pathlib import Path

from nbgrader.converters import Autograde, BaseConverter
from nbgrader.coursedir import CourseDirectory
from traitlets.config import Config

from . import isolation

ALIAS = "student"  # nbgrader puts ids into glob patterns, so it never sees the real one


def converter(
    kind: type[BaseConverter], root: Path, assignment: str, student: str = "*", **execute: int
) -> BaseConverter:
    """Return one of nbgrader's steps, which ignores any nbgrader_config.py on this machine."""
    config = Config({"Execute": execute})
    course = CourseDirectory(root=str(root), assignment_id=assignment, student_id=student)
    return kind(coursedir=course, config=config)


def autograde(root: Path, assignment: str, cell_seconds: int, environment: dict[str, str]) -> None:
    """Execute and score a submission. Call it through `within`."""
    os.environ.clear()
    os.environ.update(environment)
    tempfile.tempdir = None
    isolation.adopt_orphans()
    with open(os.devnull, "w") as nowhere:  # what a kernel prints is not for the marker's terminal
        os.dup2(nowhere.fileno(), 1)
        os.dup2(nowhere.fileno(), 2)
    logging.disable()
    limits = {"timeout": cell_seconds, "startup_timeout": 300, "iopub_timeout": 60}
    try:
        converter(Autograde, root, assignment, ALIAS, **limits).start()
    finally:
        isolation.stop_descendants(os.getpid())


def within(seconds: float, function: Callable[..., object], *arguments: object) -> int | None:
    """Return the exit status of a call in a new process, or None if it had to be stopped."""
    if "forkserver" in multiprocessing.get_all_start_methods():
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(
            ["nbgrader.converters", __name__]
        )  # nbgrader takes seconds to import
    else:
        context = multiprocessing.get_context("spawn")
    process = context.Process(target=function, args=arguments)
    process.start()
    try:
        process.join(seconds)
        return process.exitcode
    finally:
        if process.is_alive():
            isolation.stop_descendants(process.pid)
            process.kill()
            process.join()
