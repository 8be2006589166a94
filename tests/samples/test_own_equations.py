import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import bpslib as bp

Y = np.random.default_rng(1).gamma(2, size=200)


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.integers(-6, 7))
def test_matches_ps_whatever_the_units(power):
    data = bp.datasets.nhefs()
    x, seen = data.age.to_numpy() * 10.0**power, data.wt82_71.notna().to_numpy()
    y = data.wt82_71.fillna(0).to_numpy()

    def equations(mean, a, b):
        pi = special.expit(a + b * x)
        return np.column_stack([seen - pi, (seen - pi) * x, seen / pi * (y - mean)])

    own = bp.ps(bp.Equations(equations, {"mean": 0, "a": 0, "b": 0}, targets="mean"))
    built_in = bp.ps(bp.CrossSection(data, "wt82_71", "age"))
    assert (own.estimate, own.se) == pytest.approx((built_in.estimate, built_in.se), rel=1e-6)


def test_draws_are_roots():
    """Where mean(y) - exp(a) = eta, exp(a) is normal and the second parameter is its square."""

    def equations(a, b):
        return np.column_stack([Y - np.exp(a), np.full(200, b - np.exp(2 * a))])

    draws = bp.bps(bp.Equations(equations, {"a": 0.0, "b": 0.0}), rng=1).draws
    exact = stats.norm(Y.mean(), Y.std() / np.sqrt(200))
    assert stats.kstest(np.exp(draws.a), exact.cdf).pvalue > 1e-4
    assert np.abs(draws.b - np.exp(2 * draws.a)).max() < 0.001 * draws.b.std()


@pytest.mark.parametrize(
    ("function", "start", "message"),
    [
        (lambda a: Y - a, {"b": 0}, "cannot be called"),
        (lambda a: Y - a, {}, "start must map"),
        (lambda a: Y - a, {"a": np.nan}, "finite number"),
        (lambda a, b: Y - a - b, {"a": 0, "b": 0}, "1 equation for 2 parameters"),
        (lambda a, b: np.array([Y - a, Y - b]), {"a": 0, "b": 0}, r"shape \(2, 200\)"),
        (lambda a: np.where(Y > 1, Y, np.nan) - a, {"a": 0}, f"infinite in {(Y <= 1).sum()} rows"),
        (lambda a, b: np.c_[Y - a, Y**2 - a], {"a": 0, "b": 0}, "do not determine 'b'"),
        (lambda a: Y + a**2, {"a": 1}, "no root|No root"),
        (lambda a: Y + np.exp(a), {"a": 1}, "no root|No root"),
        (lambda a: 0.5 - (a >= Y), {"a": 1}, "not smooth"),
    ],
)
def test_bad_equations_name_their_cause(function, start, message):
    with pytest.raises(bp.BpsError, match=message):
        bp.ps(bp.Equations(function, start))


def test_what_does_not_apply_is_refused():
    sample = bp.Equations(lambda a: Y - a, {"a": 0})
    with pytest.raises(bp.BpsError, match=r"bp\.bps"):
        bp.cc(sample)
    with pytest.raises(bp.BpsError, match="auxiliary"):
        bp.ops(sample, auxiliary="x")
    with pytest.raises(bp.BpsError, match="target 'b'"):
        bp.Equations(lambda a: Y - a, {"a": 0}, targets=["b"])
