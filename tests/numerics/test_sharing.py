"""The shortcuts are taken where they are accurate, and only there."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit

import bpslib as bp
from bpslib.numerics import sharing
from bpslib.numerics.links import LINKS
from bpslib.numerics.sharing import TOLERANCE, interpolated, shared
from bpslib.numerics.weighting import Factor, Weights

POINTS = np.random.default_rng(1).normal(size=(2000, 3))


class Counted:
    """A function that records how many points it was asked for, in each precision."""

    def __init__(self, function):
        self.function, self.asked = function, {np.float32: 0, np.float64: 0}

    def __call__(self, points, precision=np.float64):
        self.asked[precision] += len(points)
        return self.function(points.astype(precision)).astype(float)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.integers(1, 5))
def test_a_cubic_of_correlated_points_is_reproduced(seed, p):
    rng = np.random.default_rng(seed)
    points = 5 + rng.normal(size=(1000, p)) @ rng.normal(size=(p, p))
    a, b, c = rng.normal(size=(3, p, 2))

    def cubic(x):
        return (1 + x @ a) * (x @ b) * (2 - x @ c)

    sd = cubic(points).std(axis=0)
    values = interpolated(lambda x: cubic(x) / sd, points, 10_000 * p)
    np.testing.assert_allclose(values, cubic(points) / sd, atol=TOLERANCE, rtol=0)


def test_a_smooth_function_is_evaluated_at_few_points_and_far_ones_exactly():
    points = np.vstack([POINTS, [[40.0, 0, 0], [0, -30, 30]]])
    function = Counted(lambda x: 20 * np.sin(x / 20))
    values = shared(function, points, 10_000)
    assert np.abs(values - 20 * np.sin(points / 20)).max() < TOLERANCE
    assert function.asked[np.float32] + function.asked[np.float64] < 200


def test_a_kink_that_only_extreme_draws_reach_is_not_smoothed_over():
    function = Counted(lambda x: x + 0.1 * np.maximum(x - 3, 0))
    assert interpolated(function, POINTS, 10_000) is None
    np.testing.assert_allclose(shared(function, POINTS, 10_000), function(POINTS), atol=1e-6)


def test_single_precision_is_given_up_where_its_rounding_shows():
    def rounded(x):
        return np.abs((x + 10_000) - 10_000)

    function = Counted(rounded)
    np.testing.assert_array_equal(shared(function, POINTS, 10_000), rounded(POINTS))
    assert function.asked[np.float32] >= len(POINTS)


def test_points_without_a_value_stay_without_one():
    function = Counted(lambda x: np.where(x > 2.5, np.nan, x))
    np.testing.assert_allclose(shared(function, POINTS, 10_000), function(POINTS), atol=1e-6)


@pytest.mark.parametrize("constant", [[0], [0, 1, 2]])
def test_coordinates_that_do_not_vary_do_no_harm(constant):
    points = POINTS.copy()
    points[:, constant] = 2
    values = shared(Counted(np.square), points, 10_000)
    np.testing.assert_allclose(values, points**2, atol=1e-5)


@pytest.mark.parametrize("waves", [1, 2, 6])
def test_totals_over_a_product_of_factors_are_right_for_each_of_many_means(waves):
    rng, m = np.random.default_rng(1), 3000
    x = np.stack([np.ones((waves, m)), rng.normal(size=(waves, m))], axis=1)
    certain, base = np.arange(m) < 50, rng.lognormal(size=m)
    factors = [Factor(x[k], certain, slice(2 * k, 2 * k + 2), LINKS["logit"]) for k in range(waves)]
    phis = np.tile([2, 0.5], waves) + rng.normal(0, 3 / m**0.5, (1000, 2 * waves))
    y = 5000 + x[0, 1, :, None] + rng.normal(size=(m, 50))

    pi = np.prod([expit(phis[:, f.place] @ f.columns) for f in factors], axis=0)
    w = base / np.where(certain, 1, pi)
    totals = Weights(base, factors, phis, around=w[0]).totals(np.column_stack([y, np.ones(m)]))

    means = w @ y / w.sum(axis=1, keepdims=True)
    sd = np.sqrt(w[0] ** 2 @ (y - means[0]) ** 2) / w[0].sum()
    assert (np.abs(totals[:, :-1] / totals[:, -1:] - means) / sd).max() < 0.001


@pytest.mark.parametrize("response", ["R1", "R4"])
def test_obps_gives_the_draws_that_exact_equations_give(response, monkeypatch):
    sample = bp.CrossSection(bp.simulation.study_one(response, "m2", rng=1), "y", "x1 + x2")
    quick = bp.obps(sample, rng=1).draws
    monkeypatch.setattr(sharing, "TERMS", 0)
    exact = bp.obps(sample, rng=1).draws
    gaps = ((quick - exact) / exact.std()).abs().max(axis=1)
    assert gaps.max() > 0
    assert (gaps > 0.001).sum() <= 10  # rounding may tip one step of a chain, which soon rejoins


@pytest.mark.parametrize("groups", [1, 7, 2500])
@pytest.mark.parametrize("near", [False, True])
def test_the_total_weight_of_each_group_is_right(groups, near):
    rng, m = np.random.default_rng(1), 3000  # several tiles, which cut across groups
    x, base, codes = rng.normal(size=(2, m)), rng.uniform(1, 2, m), rng.permutation(m) % groups
    phis = rng.normal(0.3, 0.03, (300, 2))
    w = base / expit(phis @ x)
    factor = Factor(x, None, slice(0, 2), LINKS["logit"])
    found = Weights(base, [factor], phis, w[0] if near else None).group_totals(codes)
    exact = np.array([np.bincount(codes, row) for row in w])
    assert (np.abs(found - exact) / np.sqrt(np.bincount(codes, w[0] ** 2))).max() < 0.001


def test_a_rough_function_that_is_wrong_is_caught():
    points = np.random.default_rng(1).normal(size=(2000, 2))
    values = interpolated(np.square, points, 100_000, rough=lambda x: x**2 + 0.002)
    np.testing.assert_allclose(values, points**2, atol=TOLERANCE, rtol=0)
