"""What a reader would use instead of bpslib. Nothing here shares code with it.

Each takes covariates x (n, p) without an intercept, and y (n,) with NaN for nonrespondents.
"""

import numpy as np
import statsmodels.api as sm
from delicatessen import MEstimator
from delicatessen.estimating_equations import ee_regression
from scipy.special import expit


def _arrays(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return np.column_stack([np.ones(len(x)), x]), 1.0 * ~np.isnan(y), np.nan_to_num(y)


def bootstrap(
    x: np.ndarray, y: np.ndarray, replicates: int, rng: np.random.Generator
) -> np.ndarray:
    """Return the weighted mean of each resample, refitting statsmodels' Logit on arrays."""
    terms, delta, y = _arrays(x, y)
    means = np.empty(replicates)
    for b in range(replicates):
        rows = rng.integers(len(y), size=len(y))
        probability = sm.Logit(delta[rows], terms[rows]).fit(disp=0).predict()
        means[b] = np.average(y[rows], weights=delta[rows] / probability)
    return means


def sandwich(x: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """Return the weighted mean and its standard error from delicatessen."""
    terms, delta, y = _arrays(x, y)

    def stacked(theta: np.ndarray) -> np.ndarray:
        score = ee_regression(theta[1:], X=terms, y=delta, model="logistic")
        return np.vstack([delta / expit(terms @ theta[1:]) * (y - theta[0]), score])

    estimator = MEstimator(stacked, init=[y.sum() / delta.sum(), *np.zeros(terms.shape[1])])
    estimator.estimate()
    return float(estimator.theta[0]), float(np.sqrt(estimator.variance[0, 0]))
