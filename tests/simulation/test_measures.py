"""Performance measures, the coverage check and the zip plot, on intervals with known behaviour."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy.stats import binom, norm

from bpslib import simulation as sim
from bpslib.errors import BpsError
from bpslib.simulation.rows import table


def normal_results(replicates, cells=1, seed=1):
    """Exact 95% intervals: 'Full' has sd 1, and 'PS' adds independent noise of sd 0.75."""
    rng = np.random.default_rng(seed)
    z = rng.normal(size=cells * replicates)
    cell, number = np.divmod(np.arange(len(z)), replicates)
    shared = {"group": cell, "replicate": number, "target": "y", "truth": 0.0}
    shared |= {"error": "", "warnings": ""}
    parts = [
        pd.DataFrame({**shared, "method": method, "estimate": value, "se": se})
        for method, value, se in [("Full", z, 1), ("PS", z + rng.normal(0, 0.75, len(z)), 1.25)]
    ]
    rows = pd.concat(parts, ignore_index=True)
    arm = norm.ppf(0.975) * rows.se
    return table(rows.assign(lower=rows.estimate - arm, upper=rows.estimate + arm), ["group"])


def with_failures(results, count):
    failed = results.replicate < count
    return results.assign(error=np.where(failed, "BpsError: none", ""), failed=failed)


def test_measures_and_their_errors_match_normal_theory():
    count = 20_000
    row = sim.performance(normal_results(count), [], benchmark="Full").loc["PS"]
    expected = {
        "coverage": (0.95, np.sqrt(0.95 * 0.05 / count)),
        "bias": (0, 1.25 / np.sqrt(count)),
        "sd": (1.25, 1.25 / np.sqrt(2 * count)),
        "rmse": (1.25, 1.25 / np.sqrt(2 * count)),
        # The log of a ratio of sds has variance (1 - rho**2) / count, and rho is 0.8.
        "relative_sd": (1.25, 1.25 * 0.6 / np.sqrt(count)),
    }
    for name, (value, error) in expected.items():
        assert row[name] == pytest.approx(value, abs=4.5 * error)
        assert row[f"{name}_mcse"] == pytest.approx(error, rel=0.07)
    assert row.length == pytest.approx(2 * 1.25 * norm.ppf(0.975))


def test_the_median_length_and_its_error_match_lognormal_theory():
    count = 20_000
    results = normal_results(count).query("method == 'Full'")
    row = sim.performance(results.assign(lower=0.0, upper=np.exp(results.estimate)), []).iloc[0]
    error = np.sqrt(np.pi / 2 / count)
    assert row.median_length == pytest.approx(1, abs=4.5 * error)
    # The error rests on 1.96 sqrt(count) spacings, so it is itself uncertain by 6%.
    assert row.median_length_mcse == pytest.approx(error, rel=4 * 0.06)


@settings(derandomize=True, max_examples=5, deadline=None)
@given(seed=st.integers(0, 1000), scale=st.floats(1e-3, 1e6))
def test_measures_ignore_row_order_and_index_and_follow_units(seed, scale):
    results = normal_results(30, cells=2, seed=seed)
    changed = results.sample(frac=1, random_state=seed).set_axis([0] * len(results))
    changed[["estimate", "se", "lower", "upper"]] *= scale
    before = sim.performance(results, benchmark="Full")
    after = sim.performance(changed, benchmark="Full").loc[before.index]
    free, scaled = ["coverage", "relative_sd", "relative_sd_mcse"], ["bias", "sd", "length"]
    np.testing.assert_allclose(after[free], before[free], atol=1e-12)
    np.testing.assert_allclose(after[scaled], scale * before[scaled])


def test_a_failure_counts_as_a_miss():
    results = with_failures(sim.shrink(normal_results(100), 10), 7)
    row = sim.performance(results, []).loc["PS"]
    assert (row.replicates, row.failed, row.coverage) == (100, 7, 0.93)


@pytest.mark.parametrize("replicates", [20, 250, 3000])
def test_chance_passes_an_end_of_the_band_once_in_ten_thousand_runs_at_most(replicates):
    low, high = (round(end * replicates) for end in sim.coverage_band(replicates))
    assert binom.cdf(low - 1, replicates, 0.93) < 1e-4 <= binom.cdf(low, replicates, 0.93)
    assert binom.sf(high, replicates, 0.96) <= 1e-4 < binom.sf(high - 1, replicates, 0.96)


@pytest.mark.parametrize("seed", range(3))
def test_the_check_passes_exact_intervals_and_rejects_the_controls(seed):
    results = normal_results(1000, cells=6, seed=seed)
    checks = sim.check_coverage(results)
    assert len(checks) == 14 and checks.loc["pooled"].replicates.tolist() == [6000, 6000]
    for control in (
        sim.shrink(results, 0.85),
        sim.shrink(results, 1.3),
        with_failures(results, 60),
    ):
        with pytest.raises(AssertionError, match="pooled, PS"):
            sim.check_coverage(control)


def test_one_bad_cell_is_found_although_the_pool_hides_it():
    results = normal_results(250, cells=40)
    results.loc[results.group == 3, "truth"] = 1.3
    with pytest.raises(AssertionError, match="3, Full") as raised:
        sim.check_coverage(results)
    assert "pooled" not in str(raised.value)


def test_the_zip_plot_draws_every_replicate_with_misses_and_failures_on_top():
    results = with_failures(normal_results(200), 10)
    ax = sim.zip_plot(results, "PS", ax=Figure().subplots())
    hits, misses = (np.array(lines.get_segments()) for lines in ax.collections)
    assert len(hits) + len(misses) == 190
    assert (hits[:, 0, 0] * hits[:, 1, 0] < 0).all()
    assert (misses[:, 0, 0] * misses[:, 1, 0] > 0).all()
    assert hits[:, 0, 1].max() < misses[:, 0, 1].min() and misses[:, 0, 1].max() < 95
    assert [patch.get_label() for patch in ax.patches] == ["failed"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: sim.check_coverage(r[r.method == "none"]), "no rows"),
        (lambda r: sim.check_coverage(r, cell=(93, 96)), "rising proportions"),
        (lambda r: sim.performance(r.drop(columns="lower")), "no 'lower'"),
        (lambda r: sim.performance(r, "grup"), "Did you mean 'group'"),
        (lambda r: sim.performance(pd.concat([r, r]), benchmark="Full"), "cannot be paired"),
        (lambda r: sim.shrink(r, 0), "factor is 0"),
        (sim.zip_plot, "Name one with method="),
        (lambda r: sim.compare(r, length="medain"), "Did you mean 'median'"),
        (sim.compare, "not from one of the paper's studies"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(BpsError, match=message):
        call(normal_results(5))


def test_the_published_tables_are_whole_and_cited():
    assert [len(sim.published(number)) for number in (1, 2, 3)] == [48, 24, 6]
    assert sim.published(2).loc["R1", "m3", "CC"].tolist() == [-1.13, 1.15]
    assert "Sang and Jae Kwang Kim" in sim.published(3).attrs["source"]
    with pytest.raises(BpsError, match="table is 4"):
        sim.published(4)


def test_compare_gives_the_difference_of_the_mean_or_the_median_length():
    lengths = iter([1, 2, 6])
    cell = {"response": "R1", "mean_function": "m1"}
    results = sim.run(lambda rng, **_: {"PS": (8, 1, 8, 8 + next(lengths))}, 3, truth=8, cells=cell)
    assert sim.compare(results).difference.tolist() == pytest.approx([1 - 0.95, 3 - 1.83])
    medians = sim.compare(results, length="median")
    assert medians.difference.tolist() == pytest.approx([1 - 0.95, 2 - 1.83])


def test_compare_flags_a_length_only_beyond_five_percent():
    paper = sim.published(1)["length"]

    def analyse(rng, response, mean_function):
        return {
            method: (8, 1, 8, 8 + factor * paper[response, mean_function, method])
            for method, factor in [("PS", 1.049), ("OPS", 0.949)]
        }

    lengths = sim.compare(sim.run(analyse, 2, truth=8, cells=sim.STUDY_ONE_CELLS)).loc["length"]
    assert lengths.agrees.tolist() == [True, False] * 12
