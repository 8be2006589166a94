import numpy as np
import pytest
from arviz_stats.base import array_stats
from hypothesis import given, settings
from hypothesis import strategies as st

from bpslib.numerics.chains import ess, r_hat


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.integers(2, 5), st.integers(20, 301), st.sampled_from([0, 1, 8]))
def test_r_hat_and_ess_are_those_of_arviz_with_or_without_ties(seed, chains, steps, decimals):
    rng = np.random.default_rng(seed)
    draws = rng.standard_t(3, (chains, steps)) * rng.uniform(1, 3, (chains, 1))
    draws = (draws + 0.2 * draws.cumsum(axis=1)).round(decimals)
    assert r_hat(draws[..., None]) == pytest.approx(array_stats.rhat(draws))
    assert ess(draws[..., None]) == pytest.approx(array_stats.ess(draws))


def test_chains_that_never_move_fail_and_a_constant_is_ignored():
    stuck = np.repeat([[[1.0]], [[2.0]]], 50, axis=1)
    assert (r_hat(stuck), ess(stuck)) == (np.inf, 0)
    assert (r_hat(0 * stuck), ess(0 * stuck)) == (1, 100)
