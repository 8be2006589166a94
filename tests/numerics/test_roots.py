import numpy as np
import pytest
from scipy import stats

from bpslib.numerics import linear, roots
from bpslib.numerics.links import LINKS
from bpslib.numerics.metropolis import Adaptive, guarded
from bpslib.numerics.proposal import Mixture


def test_a_system_without_a_root_is_marked_and_does_not_spoil_the_others():
    heights = np.array([[0.3, -0.5], [0.995, 0.0], [1.2, 0.1], [0.0, -1.01]])
    points, solved = roots.solve(lambda rows, u: np.tanh(u) - heights[rows], np.zeros((4, 2)))
    assert solved.tolist() == [True, True, False, False]
    np.testing.assert_allclose(points[:2], np.arctanh(heights[:2]), atol=2 * roots.TOLERANCE)


def test_a_singular_system_gives_nan_in_its_own_row():
    matrices = np.array([np.eye(2), np.ones((2, 2)), 2 * np.eye(2)])
    expected = [[1, 1], [np.nan, np.nan], [0.5, 0.5]]
    np.testing.assert_array_equal(linear.solve_each(matrices, np.ones((3, 2))), expected)


def test_orthonormalising_keeps_powers_of_a_year_and_drops_a_copy():
    year = np.arange(1990.0, 2021)
    x = np.column_stack([year**0, year, 3 * year - 1, year**2, year**3])
    kept, basis = linear.orthonormalise(x)
    z = x[:, kept] @ basis
    assert kept.tolist() == [0, 1, 3, 4]
    np.testing.assert_allclose(z.T @ z / len(z), np.eye(4), atol=1e-6)


@pytest.mark.parametrize("link", LINKS.values(), ids=LINKS)
@pytest.mark.parametrize("responded", [True, False])
def test_a_links_derivatives_are_those_of_its_probability(link, responded):
    margin, h = np.linspace(-2, 2, 9), 1e-4

    def height(m):
        return np.log(link.probability(m) if responded else 1 - link.probability(-m))

    slope = link.slope(margin, responded)
    bend = (height(margin + h) - 2 * height(margin) + height(margin - h)) / h**2
    np.testing.assert_allclose(link.log_likelihood(margin, responded), height(margin))
    np.testing.assert_allclose(
        slope, (height(margin + h) - height(margin - h)) / (2 * h), atol=1e-6
    )
    np.testing.assert_allclose(link.curvature(margin, slope, responded), -bend, atol=1e-4)


def test_the_fallback_random_walk_samples_a_curved_density():
    def log_density(u):
        return -(u[:, 0] ** 2 + (u[:, 1] - u[:, 0] ** 2 / 2) ** 2) / 2

    guess = Mixture.of([(np.zeros(2), np.eye(2))])
    sampler = Adaptive(guarded(log_density), guess, 400, np.random.default_rng(1))
    sampler.efficiency = 0  # as if no proposal had fitted
    last = sampler.run(60, effort=2)[:, -1]  # one state from each chain, so they are independent
    assert sampler.slow
    for normal in (last[:, 0], last[:, 1] - last[:, 0] ** 2 / 2):
        assert stats.kstest(normal, "norm").pvalue > 1e-4
