"""The score in single precision, against statsmodels in double."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.special import expit

from bpslib.numerics.binary import BinaryRegression
from bpslib.numerics.links import LINKS
from bpslib.numerics.roots import TOLERANCE

UNITS = 3000  # several tiles


@pytest.mark.parametrize("truth", [(1, 0.4), (4.5, 0.5), (-3, 0.5), (3, 3)])
def test_single_precision_is_within_the_tolerance(truth):
    rng = np.random.default_rng(1)
    x = np.column_stack([np.ones(UNITS), rng.normal(size=UNITS)])
    responded, weights = rng.random(UNITS) < expit(x @ truth), rng.uniform(0.5, 1.5, UNITS)
    signed = x * np.where(responded, 1, -1)[:, None]
    phis = (truth + rng.normal(0, 0.2, (100, 2))).astype(np.float32)
    regression = BinaryRegression(signed, responded, weights, LINKS["logit"])

    peer = sm.GLM(1.0 * responded, x, sm.families.Binomial(), freq_weights=weights)
    for phi, score, information in zip(phis, *regression.evaluate(phis, True), strict=True):
        exact, gap = -peer.hessian(phi.astype(float)), score - peer.score(phi.astype(float))
        assert np.sqrt(gap @ np.linalg.solve(exact, gap)) < TOLERANCE
        np.testing.assert_allclose(np.linalg.solve(exact, information), np.eye(2), atol=1e-3)
