"""Which methods meet which samples, and the rule by which a correction is judged.

A correction *measurably helps* a method if, on the same samples with and without it,

1. pooled over the cells of ``paper``, or over those of ``easy`` and ``hard`` with n <= 200,
   coverage rises by at least half a point and three paired standard errors, and ends nearer 95%;
2. in ``easy`` at n = 500, where none is needed, the median interval grows by less than 5%.
"""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bpslib as bp
from bpslib.equations.correction import CORRECTIONS
from bpslib.numerics.hpd import hpd
from bpslib.simulation.limits import scenarios
from bpslib.simulation.limits.bootstrap import bootstrap
from bpslib.simulation.reproduction import Reproduction
from bpslib.simulation.rows import KEPT, Attempt, attempt, method_rows, table
from bpslib.simulation.runner import stream
from bpslib.simulation.scenarios import study_one
from bpslib.simulation.studies import _apply, _plain_mean

SEED = 1
DRAWS = 2000
RESAMPLES = 399
IMPUTATIONS = 20
#: Diagnostics that are stored, each for one method.
KEEP = {"PS": "effective_sample_size", "OPS": "j_p_value", "KC": "instrument_f"}


@dataclass(frozen=True)
class Cell:
    """One population and sample size. Methods that draw meet only the first ``costly`` samples."""

    setting: Any
    n: int
    costly: int
    response: str = "x"
    replicates: int = 1000
    corrections: Sequence[str] = ("leverage+t",)


@dataclass(frozen=True)
class Scenario:
    """Cells that strain the same assumption."""

    name: str
    draw: Callable[[Any, int, np.random.Generator], pd.DataFrame]
    truth: float
    cells: Sequence[Cell]

    def job(self, folder: Path, most: int | None = None) -> Reproduction:
        """Plan a run of at most ``most`` samples a cell, whose results go in a folder."""
        settings = {
            "scenario": self.name,
            "seed": SEED,
            "draws": DRAWS,
            "resamples": RESAMPLES,
            "imputations": IMPUTATIONS,
            "most_replicates": most,
            "cells": [asdict(cell) | {"corrections": [*cell.corrections]} for cell in self.cells],
        }
        sizes = [min(cell.replicates, most or cell.replicates) for cell in self.cells]
        return Reproduction(self.name, folder, settings, sizes, self.compute)

    def compute(self, place: int, numbers: Sequence[int]) -> pd.DataFrame:
        """Run some replicates of the cell at ``place``. Each has a random stream of its own."""
        cell, key = self.cells[place], list(SCENARIOS).index(self.name)
        labels = {"setting": cell.setting, "n": cell.n, "response": cell.response}
        rows = [
            {**labels, "replicate": number, **row, "target": "y", "truth": self.truth}
            for number in numbers
            for method, outcome in self._analyse(
                cell, number < cell.costly, stream(SEED, 16, key, place, number)
            ).items()
            for row in method_rows(method, outcome, keep=[KEEP[method]] if method in KEEP else [])
        ]
        results = table(rows, list(labels))
        kept = [name for name in results if name.startswith(KEPT)]
        return results.astype(dict.fromkeys(kept, float)).round(dict.fromkeys(kept, 3))

    def _analyse(self, cell: Cell, costly: bool, rng: np.random.Generator) -> dict[str, Attempt]:
        data = self.draw(cell.setting, cell.n, rng)
        seeds = [int(seed) for seed in rng.integers(2**63, size=3)]
        sample = attempt(partial(bp.CrossSection, data, "y", cell.response))
        found = {"Full": Attempt(_plain_mean(data["y_full"]))}
        if cell.response == "y":
            found["KC"] = _apply(bp.kc, sample, instruments="x")
            found["FI"] = _apply(
                bp.fi, sample, outcome_model="x", imputations=IMPUTATIONS, rng=seeds[0]
            )
            found["PS"] = attempt(lambda: bp.ps(bp.CrossSection(data, "y", "x")))
            return found
        for correction in (None, *cell.corrections):
            found[label("PS", correction)] = _apply(bp.ps, sample, correction=correction)
            found[label("OPS", correction)] = _apply(bp.ops, sample, correction=correction)
        if not costly:
            return found
        for correction in (None, *cell.corrections):
            found[label("BPS", correction)] = _apply(
                bp.bps, sample, draws=DRAWS, correction=correction, rng=seeds[0]
            )
        chain = found["OBPS"] = _apply(bp.obps, sample, draws=DRAWS, rng=seeds[1])
        for correction in cell.corrections:
            ops, mended = found["OPS"], found[label("OPS", correction)]
            if failed := [part for part in (chain, ops, mended) if part.error is not None]:
                found[label("OBPS", correction)] = failed[0]
            else:
                numbers = stretch(chain.value, ops.value, mended.value, seeds[2])
                found[label("OBPS", correction)] = Attempt(numbers, warned=chain.warned)
        found["Bootstrap"] = _apply(bootstrap, sample, resamples=RESAMPLES, rng=rng)
        return found


def label(method: str, correction: str | None) -> str:
    """Name a method with its correction, as in ``"PS leverage"``."""
    return method if correction is None else f"{method} {correction}"


def stretch(obps: Any, ops: Any, corrected_ops: Any, seed: int) -> tuple[float, ...]:
    """Correct an OBPS fit of one target as ``obps(correction=...)`` does, without a new chain."""
    gaps = (obps.draws.iloc[:, 0].to_numpy() - ops.estimate) * corrected_ops.se / ops.se
    if df := corrected_ops.diagnostics.get("correction_df"):
        gaps *= np.sqrt(df / np.random.default_rng(seed).chisquare(df, len(gaps)))
    draws = ops.estimate + gaps
    (lower,), (upper,) = hpd(draws[:, None], 0.95)
    return np.median(draws), draws.std(ddof=1), lower, upper


def _study_one(setting: str, n: int, rng: np.random.Generator) -> pd.DataFrame:
    response, mean_function = setting.split()
    return study_one(response, mean_function, n=n, rng=rng)


def _sized(setting: str, n: int, costly: int) -> Cell:
    return Cell(setting, n, costly, "x1 + x2", corrections=CORRECTIONS)


# The three cells of Table 1 in which both PS and OPS cover 94% or less.
_PAPER = [_sized(setting, 500, 1000) for setting in ("R1 m2", "R3 m2", "R4 m2")]
_EASY = [_sized("R1 m1", n, costly) for n, costly in {50: 300, 200: 200, 500: 150}.items()]
_HARD = [
    *(_sized("R2 m2", n, 1000) for n in (50, 100, 200, 500)),
    Cell("R2 m2", 5000, 1000, "x1 + x2"),
]
_WRONG = [
    Cell(0.5, 200, 200),
    Cell(0.5, 1000, 150),
    Cell(0.5, 5000, 0, replicates=300),
    Cell(0.5, 1000, 150, "x + square"),
]
_INSTRUMENT = [Cell(c, 500, 0, "y", replicates=600) for c in (0.7, 0.3, 0.15, 0.05)]

SCENARIOS = {
    scenario.name: scenario
    for scenario in (
        Scenario("paper", _study_one, 8, _PAPER),
        Scenario("easy", _study_one, 8, _EASY),
        Scenario("hard", _study_one, 8, _HARD),
        Scenario("heavy", scenarios.heavy, 0, [Cell(b, 500, 250) for b in (0.5, 1.5, 2.5)]),
        Scenario("skewed", scenarios.skewed, 1, [Cell(s, 500, 250) for s in (1.0, 2.0)]),
        Scenario("rare", scenarios.rare, 0, [Cell(r, 200, 600, "group") for r in (0.9, 0.15)]),
        Scenario("wrong", scenarios.curved, 0, _WRONG),
        Scenario("instrument", scenarios.instrumented, 0, _INSTRUMENT),
    )
}
