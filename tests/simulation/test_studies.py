"""The studies give each sample's results to that sample, whatever shares its block."""

import numpy as np
import pytest

import bpslib as bp
from bpslib import simulation as sim
from bpslib.simulation import scenarios, studies
from bpslib.simulation.runner import stream

TWO = studies.STUDY_TWO


@pytest.fixture(autouse=True)
def short_chains(monkeypatch):
    monkeypatch.setattr(studies, "BURN_IN", 20)
    monkeypatch.setattr(studies, "BDA_DRAWS", 100)


@pytest.mark.parametrize("error", ["variance", "sd"])
def test_a_row_of_study_one_is_the_public_method_on_that_sample(error):
    rows = studies.reading(0, error).compute(7, 4, [3]).set_index("method")
    for_sample, for_bps, _ = stream(7, 1, 4, 3).spawn(3)
    data = sim.study_one("R2", "m2", covariance=0, error=error, rng=for_sample)
    fit = bp.bps(bp.CrossSection(data, "y", "x1 + x2"), draws=2000, rng=for_bps)
    assert tuple(rows.loc["BPS", ["lower", "upper"]]) == fit.interval()
    assert rows.r_hat.notna().tolist() == [False, False, False, True]


def test_a_refused_sample_fails_alone(monkeypatch):
    alone = TWO.compute(1, 0, [1])
    refusals = iter([True, False])

    def study_two(**options):
        data = sim.study_two(**options)
        return data.assign(x=np.nan) if next(refusals) else data

    monkeypatch.setattr(scenarios, "study_two", study_two)
    both = TWO.compute(1, 0, [0, 1])
    assert both.failed.tolist() == [False, False, True, True, True] + [False] * 5
    np.testing.assert_allclose(both.estimate[5:], alone.estimate, atol=1e-4)


def test_a_redrawn_step_is_charged_to_its_own_chain(monkeypatch):
    sizes = iter([500, 16, 16, 16, 500])
    monkeypatch.setattr(
        scenarios, "study_two", lambda n, **options: sim.study_two(n=next(sizes), **options)
    )
    chains = TWO.compute(1, 2, range(5)).query("method == 'BDA' and not failed")
    warned = chains.warnings.str.contains("UnsolvedDrawWarning")
    assert warned.equals(chains.unsolved_draws > 0)
    assert warned.any() and not warned.iloc[[0, -1]].any()
