"""The generators against the paper's description and closed-form moments."""

import numpy as np
import pytest
from scipy.stats import norm

from bpslib import simulation as sim
from bpslib.errors import BpsError

N = 100_000


def assert_mean(values, expected):
    assert abs(values.mean() - expected) < 4.5 * values.std() / np.sqrt(len(values))


@pytest.mark.parametrize("covariance", [0, 1])
@pytest.mark.parametrize("mean_function", sim.STUDY_ONE_CELLS["mean_function"])
def test_study_one_has_the_stated_moments(mean_function, covariance):
    data = sim.study_one("R1", mean_function, covariance=covariance, n=N, rng=1)
    assert_mean(data.y_full, sim.STUDY_ONE_TRUTH)
    assert_mean((data.x1 - 2) ** 2, 4)
    assert_mean((data.x2 - 8) ** 2, 8)
    assert_mean((data.x1 - 2) * (data.x2 - 8), covariance)


def test_the_error_variance_is_the_root_of_abs_x1_plus_one():
    data = sim.study_one("R1", "m1", n=N, rng=2)
    error = data.y_full - (2 * data.x1 + 3 * data.x2 - 20)
    assert_mean(error**2 / np.sqrt(data.x1.abs() + 1), 1)


@pytest.mark.parametrize(("response", "a", "b"), [("R3", 0, 0.28), ("R4", -0.7, 0.1)])
def test_probit_response_rates_match_the_closed_form(response, a, b):
    data = sim.study_one(response, n=N, rng=3)
    assert_mean(data.y.notna(), norm.cdf((a + 2 * b) / np.sqrt(1 + 4 * b**2)))


@pytest.mark.parametrize(
    ("study", "response", "driver", "a", "b"),
    [
        (sim.study_one, "R1", "x1", 0.1, 0.4),
        (sim.study_one, "R2", "x1", -1.2, 0.15),
        (sim.study_two, "R1", "y_full", 0.8, -0.2),
    ],
)
def test_logistic_response_has_the_papers_coefficients(study, response, driver, a, b):
    data = study(response, n=N, rng=4)
    log_odds = np.log(data.probability / (1 - data.probability))
    np.testing.assert_allclose(log_odds, a + b * data[driver], atol=1e-9)
    assert_mean((data.y.notna() - data.probability) * data[driver], 0)
    assert data.y.dropna().equals(data.y_full[data.y.notna()])


@pytest.mark.parametrize("mean_function", sim.STUDY_TWO_CELLS["mean_function"])
def test_study_two_has_the_stated_moments(mean_function):
    data = sim.study_two("R2", mean_function, n=N, rng=5)
    assert_mean(data.y_full, sim.STUDY_TWO_TRUTH)
    assert_mean(data.x**2, 0.5)
    assert abs(data.y.notna().mean() - 0.7) < 0.05


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"response": "r1"}, "response.*Did you mean 'R1'"),
        ({"mean_function": "cubic"}, "mean_function.*'m1'"),
        ({"n": 0}, "n must be.*not 0"),
        ({"n": 2.5}, "n must be.*not 2.5"),
        ({"covariance": 6}, "covariance is 6"),
        ({"covariance": np.nan}, "covariance is nan"),
        ({"rng": -1}, "rng must be.*not -1"),
        ({"error": "se"}, "error is 'se'"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(BpsError, match=message):
        sim.study_one(**options)
