"""The rows of the benchmark. Each times both sides, and checks that they give the same answer."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

import bpslib as bp
from benchmarks import peers, reading, unit_nonresponse, workloads
from benchmarks.table import Row, agree, duration, median_round, timed
from benchmarks.versions import RELEASE, ROOT, in_turns, released
from bpslib import plain, simulation


def bps_against_ps(data: pd.DataFrame, terms: str, rounds: int, target: int) -> Row:
    """Time the posterior against the point estimate, in turns."""
    found = []
    for _ in range(rounds):
        point, wald = timed(lambda: bp.ps(bp.CrossSection(data, "y", terms)), 3)
        posterior, fit = timed(lambda: bp.bps(bp.CrossSection(data, "y", terms), 2000, rng=1))
        agree(fit.se, wald.se, 4 * np.sqrt(1 / 4000))
        found.append((posterior, point))
    posterior, point = median_round(found)
    return Row(
        f"`bps`, {len(fit.parameters) - 1} coefficients, n = {len(data):,}",
        duration(posterior),
        f"`ps`, {duration(point)}",
        f"{posterior / point:.1f} times as long",
        f"at most {target} times",
        posterior / point <= target,
    )


def bps_against_bootstrap(n: int, replicates: int, target: int) -> Row:
    """Time ``replicates`` resamples, in turns with the posterior, and scale that to 2,000."""
    data, rng = simulation.study_one("R1", "m1", n=n, rng=1), np.random.default_rng(1)
    x, y = data[["x1", "x2"]].to_numpy(), data["y"].to_numpy()
    count, repeats = (11, 51) if n < 1e4 else (3, 5)
    rounds = []
    for _ in range(count):
        ours, fit = timed(
            lambda: bp.bps(bp.CrossSection(data, "y", "x1 + x2"), 2000, rng=rng), repeats
        )
        theirs, means = timed(lambda: peers.bootstrap(x, y, replicates, rng))
        agree(fit.se, means.std(), 4 * np.sqrt(1 / 4000 + 0.5 / replicates))
        theirs *= 2000 / replicates
        rounds.append((theirs / ours, ours, theirs))
    rounds.sort()
    ratio, ours, theirs = rounds[count // 2]
    return Row(
        f"`bps`, 3 coefficients, n = {n:,}",
        duration(ours),
        f"statsmodels bootstrap, {duration(theirs)}",
        f"{ratio:.0f} times as fast ({rounds[0][0]:.0f} to {rounds[-1][0]:.0f})",
        f"{target} times",
        ratio >= target,
    )


def ps_against_delicatessen() -> Row:
    """Time the point estimate and the sandwich, in turns."""
    data, found = simulation.study_one("R1", "m1", n=100_000, rng=1), []
    x, y = data[["x1", "x2"]].to_numpy(), data["y"].to_numpy()
    for _ in range(9):
        ours, fit = timed(lambda: bp.ps(bp.CrossSection(data, "y", "x1 + x2")), 3)
        theirs, (_, se) = timed(lambda: peers.sandwich(x, y), 3)
        agree(fit.se, se, 1e-4)
        found.append((ours, theirs))
    ours, theirs = median_round(found)
    return Row(
        "`ps`, n = 100,000",
        duration(ours),
        f"delicatessen, {duration(theirs)}",
        f"{theirs / ours:.1f} times as fast",
        "4 times",
        theirs / ours >= 4,
    )


def _chains(
    name: str, ours: Callable[[int], bp.Fit], loop: Callable[[int], np.ndarray], target: int
) -> Row:
    """Compare effective draws a second, added up over five samples."""
    ours(0)  # imports what it needs
    totals = np.zeros(4)
    for seed in range(1, 6):
        own_seconds, fit = timed(lambda seed=seed: ours(seed))
        plain_seconds, draws = timed(lambda seed=seed: loop(seed))
        own_ess, plain_ess = fit.diagnostics["ess"], float(array_stats.ess(draws[None]))
        agree(fit.se, draws.std(), 4 * np.sqrt(0.5 / own_ess + 0.5 / plain_ess))
        totals += [own_ess, own_seconds, plain_ess, plain_seconds]
    fast, slow = totals[0] / totals[1], totals[2] / totals[3]
    return Row(
        f"`{name}`, effective draws, n = 500",
        f"{round(fast, -2):,.0f} a second",
        f"plain loop, {round(slow, -1):,.0f} a second",
        f"{fast / slow:.0f} times as fast",
        f"{target} times",
        fast / slow >= target,
    )


def obps_against_plain_loop() -> Row:
    """Time the defaults against 1,000 + 20,000 steps of appendix C."""
    samples = [simulation.study_one("R1", "m1", rng=seed) for seed in range(6)]

    def loop(seed: int) -> np.ndarray:
        data, rng = samples[seed].assign(one=1.0), np.random.default_rng(seed)
        x, y = data[["one", "x1", "x2"]].to_numpy(), data["y"].to_numpy()
        return plain.obps(x, y, 21_000, rng)[1000:]

    def ours(seed: int) -> bp.Fit:
        return bp.obps(bp.CrossSection(samples[seed], "y", "x1 + x2"), rng=seed)

    return _chains("obps", ours, loop, 40)


def bda_against_plain_loop() -> Row:
    """Time the defaults against 4,000 kept steps of section 6, after a short burn-in."""
    samples = [simulation.study_two("R1", "m1", rng=seed) for seed in range(6)]

    def loop(seed: int) -> np.ndarray:
        x, y = samples[seed]["x"].to_numpy(), samples[seed]["y"].to_numpy()
        return plain.bda(np.ones((len(y), 1)), x, y, 4200, np.random.default_rng(seed))[200:]

    def ours(seed: int) -> bp.Fit:
        return bp.bda(bp.CrossSection(samples[seed], "y", "y"), outcome_model="x", rng=seed)

    return _chains("bda", ours, loop, 15)


def against_release(release: Path | None, work: str, name: str, rounds: int, most: float) -> Row:
    """Time a workload on both versions, in turns, after a round in which they load modules."""
    target = "no slower" if most == 1 else f"at most {most}"
    if release is None:
        return Row(work, "", f"needs git, and commit {RELEASE} in its history", "", target, None)
    found = in_turns([ROOT, release], rounds + 1, name)[1:]
    agree(*found[0, :, 2], 0.002)  # the same seed gives the same draws
    ours, theirs = median_round(found[..., 0])
    return Row(
        work,
        duration(ours),
        f"the release, {duration(theirs)}",
        f"{ours / theirs:.2f} of the time",
        target,
        ours / theirs <= most,
    )


def a_million_units(release: Path | None) -> Iterator[Row]:
    """Measure memory against the release's, and time against that of a quarter of the units."""
    libraries = [ROOT] if release is None else [ROOT, release]
    (seconds, megabytes, se), *others = in_turns(libraries, 1, "large", "1000000")[0]
    work, ours = "`bps`, 11 coefficients, n = 1,000,000", f"{megabytes:.0f} MB"
    if not others:
        yield Row(f"{work}: memory", ours, "", "", "under 1 GB", megabytes < 1000)
    for _, theirs, their_se in others:
        agree(se, their_se, 0.002)
        peer, share = f"the release, {theirs:.0f} MB", f"{megabytes / theirs:.2f} of the memory"
        yield Row(f"{work}: memory", ours, peer, share, "no more", megabytes <= theirs)
    quarter = in_turns([ROOT], 1, "large", "250000")[0, 0, 0]
    yield Row(
        "The same: time",
        duration(seconds),
        f"itself at n = 250,000, {duration(quarter)}",
        f"{seconds / quarter:.1f} times as long",
        "linear: under 5 times",
        seconds / quarter < 5,
    )


def both_studies() -> Row:
    """Read the CPU time that the stored full-size runs recorded."""
    files = ("study_one_covariance_1.csv.gz", "study_two.csv.gz")
    records = [simulation.read_record(ROOT / "notebooks" / "results" / name) for name in files]
    minutes = sum(record["cpu_seconds"] for record in records) / 60
    return Row(
        "Both studies, one reading",
        f"{minutes:.0f} CPU minutes",
        "",
        f"{minutes / 2:.0f} minutes a core",
        "45 minutes on two cores",
        minutes / 2 <= 45,
    )


def rows() -> Iterator[Row]:
    """Run everything."""
    yield bps_against_ps(simulation.study_one("R1", "m1", n=100_000, rng=1), "x1 + x2", 9, 3)
    yield bps_against_ps(workloads.survey(10_000), workloads.WIDE, 9, 10)
    yield bps_against_ps(workloads.survey(100_000), workloads.WIDE, 3, 6)
    yield bps_against_bootstrap(500, 500, 300)
    yield bps_against_bootstrap(100_000, 50, 500)
    yield ps_against_delicatessen()
    yield obps_against_plain_loop()
    yield bda_against_plain_loop()
    with released() as release:
        yield against_release(release, "Study one, 100 samples", "study", 3, 0.5)
        yield against_release(release, "`bps`, probit, n = 10,000", "probit", 3, 1)
        yield against_release(release, "`bps`, 60 clusters, n = 10,000", "clustered", 5, 1)
        yield against_release(release, "`bps`, panel of 5 waves, n = 5,000", "panel", 5, 1)
        yield against_release(release, "`obps`, 31 coefficients, n = 10,000", "optimal", 3, 1)
        yield from a_million_units(release)
    yield from unit_nonresponse.rows()
    yield from reading.rows()
    yield both_studies()
