"""The command ``bpslib reproduce``."""

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

import pandas as pd
from joblib import effective_n_jobs, parallel_config

from bpslib.errors import BpsError, counted
from bpslib.simulation.checks import check_workers
from bpslib.simulation.reproduction import Reproduction
from bpslib.simulation.storage import read_record, read_results
from bpslib.simulation.studies import REPLICATES, SEED, STUDY_TWO, Study, reading
from bpslib.simulation.tables import compare


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options to a parser."""
    add = parser.add_argument
    add("--study", choices=["one", "two", "both"], default="both", help="default: both")
    add(
        "--covariance",
        choices=["0", "1", "both"],
        default="both",
        help="Cov(x1, x2) in study one: 0 as the paper prints it, or 1 as its table suggests "
        "(default: both)",
    )
    add(
        "--error",
        choices=["variance", "sd", "both", "book"],
        default="variance",
        help="whether sqrt(|x1| + 1) in study one is the error's variance or, as the paper's table "
        "suggests, its sd; book is both, but sd only with covariance 1 (default: variance)",
    )
    add("--replicates", type=int, default=REPLICATES, help="samples a cell (default: %(default)s)")
    add("--seed", type=int, default=SEED, help="default: %(default)s, as in the book")
    add("--workers", type=int, default=-1, help="number of processes (default: one a core)")
    add(
        "--output",
        type=Path,
        default=Path("reproduction"),
        metavar="FOLDER",
        help="where results go, and where a stopped run resumes (default: %(default)s)",
    )
    add("--restart", action="store_true", help="compute afresh, and replace earlier results there")
    add(
        "--dask",
        nargs="?",
        const="local",
        metavar="ADDRESS",
        help="use the Dask scheduler at this address or, without one, start a local cluster",
    )


def run(arguments: argparse.Namespace) -> int:
    """Reproduce the chosen studies, print them beside the paper's, and return an exit status."""
    check_workers(arguments.workers)
    jobs = [
        study.job(arguments.output, arguments.replicates, arguments.seed)
        for study in _chosen(arguments.study, arguments.covariance, arguments.error)
    ]
    for job in [] if arguments.restart else jobs:
        job.check()
    workers = -1 if arguments.dask else arguments.workers
    try:
        with _cluster(arguments.dask, arguments.workers) if arguments.dask else nullcontext():
            for job in jobs if arguments.restart else []:
                job.restart()
            for job in jobs:
                print(_report(job, job.run(workers=workers)), flush=True)
    except KeyboardInterrupt:
        print("Stopped. Run the command again, without --restart, to resume.", file=sys.stderr)
        return 130
    except OSError as error:
        raise BpsError(
            f"The run stopped: {error}. Check that --output {str(arguments.output)!r} is a folder "
            "you can write to. Finished blocks are kept, so the command resumes."
        ) from error
    return 0


def _chosen(study: str, covariance: str, error: str) -> list[Study]:
    """List the studies that the options select. Study two comes after the first reading."""
    readings = [
        reading(value, scale)
        for value, scale in [(1, "sd"), (1, "variance"), (0, "sd"), (0, "variance")]
        if covariance in (str(value), "both") and error in (scale, "both", "book")
        if (error, value, scale) != ("book", 0, "sd")
    ]
    both = [readings[0], STUDY_TWO, *readings[1:]]
    return {"one": readings, "two": [STUDY_TWO], "both": both}[study]


@contextmanager
def _cluster(address: str, workers: int) -> Iterator[None]:
    """Send joblib's work to Dask."""
    try:
        from distributed import Client
    except ImportError as error:
        raise BpsError(
            "--dask needs Dask, which is not installed. Run: pip install 'dask[distributed]'"
        ) from error
    try:
        if address == "local":
            count = effective_n_jobs(workers)
            client = Client(n_workers=count, threads_per_worker=1, dashboard_address="127.0.0.1:0")
        else:
            client = Client(address)
    except (OSError, ValueError) as error:
        raise BpsError(
            f"--dask found no scheduler at {address!r}: {error}. Give the address that "
            "'dask scheduler' prints, or none for a local cluster."
        ) from error
    with client, parallel_config(backend="dask"):
        if effective_n_jobs(-1) == 1:
            print("The cluster has one thread, so joblib computes here instead.", file=sys.stderr)
        yield


def _report(job: Reproduction, computed: int) -> str:
    """Describe a finished study, with its figures beside the published ones."""
    results = read_results(job.path)
    figures = compare(results)[["published", "ours", "difference", "mcse"]]
    if "length" in figures.index:
        medians = compare(results, length="median").loc[["length"], figures.columns]
        figures = pd.concat([figures, medians.rename({"length": "median_length"})])
    spans = figures.groupby("measure", sort=False).agg(
        lowest=("difference", "min"), highest=("difference", "max"), largest_mcse=("mcse", "max")
    )
    if computed:
        work = f"computed {counted(computed, 'sample')} in this run"
    else:
        work = (
            "an earlier run with these settings and this code had finished (--restart repeats it)"
        )
    minutes = read_record(job.path)["cpu_seconds"] / 60
    return "\n".join(
        [
            figures.to_string(float_format="{:z.3f}".format),
            "Ours minus the paper's, whose figures are rounded and have Monte Carlo error too:",
            spans.to_string(float_format="{:z.3f}".format, index_names=False),
            f"{job.name}: {work}; {minutes:.1f} CPU minutes in all.",
            f"Of {counted(len(results), 'fit')}, {results['failed'].sum():,} failed and "
            f"{(results['warnings'] != '').sum():,} warned.",
            f"Results: {job.path}\n",
        ]
    )
