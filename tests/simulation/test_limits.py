from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm

import bpslib as bp
from bpslib import simulation as sim
from bpslib.numerics.linear import orthonormalise
from bpslib.simulation.limits import grid, scenarios
from bpslib.simulation.limits.__main__ import main
from bpslib.simulation.limits.bootstrap import bootstrap, refit

STORED = Path(__file__).parents[2] / "notebooks" / "results" / "limits"
NUMBERS = ["estimate", "se", "lower", "upper"]


def assert_same(fresh, stored):
    for name in ["method", "warnings", "failed"]:
        assert list(fresh[name]) == list(stored[name])
    np.testing.assert_allclose(fresh[NUMBERS], stored[NUMBERS], rtol=1e-3, atol=2e-4)


@pytest.mark.parametrize("name", grid.SCENARIOS)
def test_stored_results_are_whole_and_come_from_this_code(name):
    scenario, path = grid.SCENARIOS[name], STORED / f"{name}.csv.gz"
    assert sim.read_record(path)["settings"] == scenario.job(STORED).settings
    cells = sim.read_results(path).groupby(["setting", "n", "response"], sort=False)
    for place, (cell, (_, rows)) in enumerate(zip(scenario.cells, cells, strict=True)):
        counts = rows.method.value_counts()
        assert (counts["PS"], counts.get("BPS", 0)) == (cell.replicates, cell.costly)
        numbers = [place, cell.replicates - 1]
        assert_same(scenario.compute(place, numbers), rows[rows.replicate.isin(numbers)])


def test_the_command_begins_as_the_stored_run_does(tmp_path, capsys):
    options = ["--output", str(tmp_path / "new"), "--workers", "1"]
    assert main(["skewed", "--replicates", "2", *options]) == 0
    stored = sim.read_results(STORED / "skewed.csv.gz").query("replicate < 2")
    assert_same(sim.read_results(tmp_path / "new" / "skewed.csv.gz"), stored)
    assert main(["skwed", *options]) == 2
    assert "Did you mean 'skewed'" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["heavy", "skewed", "rare", "wrong", "instrument"])
def test_each_scenario_has_the_mean_that_it_claims(name):
    scenario = grid.SCENARIOS[name]
    y = scenario.draw(scenario.cells[0].setting, 100_000, np.random.default_rng(1)).y_full
    assert abs(y.mean() - scenario.truth) < 4 * y.sem()


def test_a_resample_is_fitted_as_statsmodels_fits_it():
    data, rng = sim.study_one("R2", "m2", n=80, rng=1), np.random.default_rng(1)
    x = np.column_stack([np.ones(80), data.x1, data.x2])
    y, seen = data.y.to_numpy(), data.y.notna().to_numpy()
    counts = rng.multinomial(80, np.full(80, 1 / 80), 5).astype(float)
    means, _ = refit(x @ orthonormalise(x)[1], y, counts, np.zeros(3))
    for row, mean in zip(counts, means, strict=True):
        pi = sm.GLM(1.0 * seen, x, sm.families.Binomial(), freq_weights=row).fit().predict()
        assert mean == pytest.approx(np.average(y[seen], weights=(row / pi)[seen]), abs=1e-4)


def test_a_separated_resample_gives_the_limit():
    # Everyone responds in one class, and nobody in another.
    x = np.repeat(np.eye(3), 4, axis=0) * np.sqrt(3)
    y = np.array([1, 1, 1, 1, 5, 5, *[np.nan] * 6])
    assert refit(x, y, np.ones((1, 12)), np.zeros(3))[0] == pytest.approx(3, abs=1e-3)


def test_the_bootstrap_agrees_with_the_sandwich_in_a_kind_sample():
    rng = np.random.default_rng(1)
    sample = bp.CrossSection(scenarios.heavy(0.5, 1000, rng), "y", "x")
    estimate, se, lower, upper = bootstrap(sample, 999, rng)
    fit = bp.ps(sample)
    assert estimate == pytest.approx(fit.estimate, abs=1e-5)
    assert se == pytest.approx(fit.se, rel=4 / np.sqrt(2 * 999))
    # A 2.5% quantile of 999 normal draws has a standard error of 0.085.
    assert (lower, upper) == pytest.approx(fit.interval(), abs=4 * 0.085 * fit.se)


def test_the_shortcut_corrects_obps_as_obps_does():
    sample = bp.CrossSection(sim.study_one("R1", "m2", n=100, rng=1), "y", "x1 + x2")
    plain, ops = bp.obps(sample, rng=1), bp.ops(sample)
    for correction in ["leverage", "leverage+t"]:
        short = grid.stretch(plain, ops, bp.ops(sample, correction=correction), 1)
        full = bp.obps(sample, correction=correction, rng=1)
        # The chain is the same; only the t factors, if any, are drawn apart.
        tolerance = 1e-6 if correction == "leverage" else 4 / np.sqrt(4000)
        assert short[:2] == pytest.approx((full.estimate, full.se), abs=tolerance * full.se)
        assert full.se > plain.se
