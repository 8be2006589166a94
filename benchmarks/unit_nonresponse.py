"""The rows for a whole survey: one weight, raked to four margins, for many outcomes."""

import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import bpslib as bp
from benchmarks import workloads
from benchmarks.table import Row, agree, duration
from benchmarks.versions import ROOT, in_turns

UNITS, OUTCOMES = 100_000, 50


def _measure(units: int, outcomes: int, rounds: int) -> tuple[float, float]:
    """Return the median CPU seconds of the posterior, and its process's peak megabytes."""
    found = in_turns([ROOT], rounds, "outcomes", str(units), str(outcomes))[:, 0]
    return float(np.median(found[:, 0])), found[-1, 1]


def _has_survey() -> bool:
    """Say whether R and its survey package are installed."""
    command = ["Rscript", "-e", "library(survey)"]
    return bool(shutil.which("Rscript")) and not subprocess.call(command, stderr=subprocess.DEVNULL)


def against_jackknife(seconds: float) -> Row:
    """Time R's refitting jackknife on the same survey, and hold its answers against ours."""
    work = f"Raked survey, {OUTCOMES} outcomes, n = {UNITS:,}"
    if not _has_survey():
        return Row(work, duration(seconds), "needs R and its survey package", "", "20 times", None)
    data, names, totals = workloads.questionnaire(UNITS, OUTCOMES)
    with TemporaryDirectory() as folder:
        data.to_csv(path := Path(folder) / "survey.csv", index=False)
        command = ["Rscript", ROOT / "benchmarks" / "jackknife.R", path]
        printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    theirs, *rest = map(float, printed.split())
    means, errors = np.reshape(rest, (2, OUTCOMES))
    fit = bp.ps(workloads.raked(data, names, totals))
    for name, mean, error in zip(names, means, errors, strict=True):
        agree(fit.estimate[name], mean, 1e-4)
        agree(fit.se[name], error, 0.01)
    return Row(
        work,
        duration(seconds),
        f"R's jackknife, {duration(theirs)}",
        f"{theirs / seconds:.0f} times as fast",
        "20 times",
        theirs / seconds >= 20,
    )


def rows() -> Iterator[Row]:
    """Run the survey beside R, with one outcome, and at ten times the size."""
    seconds, megabytes = _measure(UNITS, OUTCOMES, 3)
    yield against_jackknife(seconds)
    yield Row("The same: memory", f"{megabytes:.0f} MB", "", "", "under 1 GB", megabytes < 1000)
    single, _ = _measure(UNITS, 1, 3)
    yield Row(
        "The same: time",
        duration(seconds),
        f"itself with one outcome, {duration(single)}",
        f"{seconds / single:.1f} times as long",
        "at most 3 times",
        seconds / single <= 3,
    )
    long, large = _measure(10 * UNITS, OUTCOMES, 1)
    for what, ours, base, ratio in [
        ("time", duration(long), duration(seconds), long / seconds),
        ("memory", f"{large:,.0f} MB", f"{megabytes:.0f} MB", large / megabytes),
    ]:
        yield Row(
            f"The same, n = {10 * UNITS:,}: {what}",
            ours,
            f"itself at n = {UNITS:,}, {base}",
            f"{ratio:.1f} times as much",
            "linear: under 12.5 times",
            ratio < 12.5,
        )
