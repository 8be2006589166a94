"""The percentile bootstrap of the PS mean under a logistic response model, as a rival to BPS."""

import numpy as np
from scipy.special import expit

from bpslib.errors import ConvergenceError
from bpslib.numerics.linear import TILE, Array, norms, orthonormalise, slices
from bpslib.samples.cross_section import CrossSection


def bootstrap(
    sample: CrossSection, resamples: int, rng: np.random.Generator
) -> tuple[float, float, float, float]:
    """Return the estimate, its bootstrap standard error and the 95% percentile interval.

    The response model is fitted again to each resample. One with no respondent is drawn again.
    """
    n = sample.n
    x = np.column_stack([np.ones(n), sample.covariates()])
    x = x @ orthonormalise(x)[1]
    (estimate,), (phi,) = refit(x, sample.y, np.ones((1, n)), np.zeros(x.shape[1]))
    means = []
    for block in slices(resamples, TILE // n):
        counts = np.zeros((block.stop - block.start, n))
        while (empty := np.flatnonzero(counts @ sample.responded == 0)).size:
            rows = rng.integers(n, size=(len(empty), n), dtype=np.intp)  # 32 bits in a browser
            cells = rows + n * np.arange(len(empty))[:, None]
            counts[empty] = np.bincount(cells.ravel(), minlength=cells.size).reshape(-1, n)
        means.append(refit(x, sample.y, counts, phi)[0])
    values = np.concatenate(means)
    lower, upper = np.quantile(values, [0.025, 0.975], method="weibull")
    return estimate, values.std(ddof=1), lower, upper


def refit(x: Array, y: Array, counts: Array, start: Array) -> tuple[Array, Array]:
    """Return the PS means (B,) and coefficients (B, p) when unit i appears counts[b, i] times.

    ``x`` (n, p) is orthonormal and ``y`` (n,) is NaN for nonrespondents. Newton's method stops
    when the likelihood does, so a separated resample gives its limit: a category that has lost
    all its respondents drops out of the mean, as it would in ordinary software. The
    solvers of `bpslib.numerics` take one set of weights at a time, which is over ten times as slow.
    """
    responded, p = ~np.isnan(y), x.shape[1]
    pairs = (x[:, :, None] * x[:, None, :]).reshape(len(x), -1)
    phis, rows = np.tile(start, (len(counts), 1)), np.arange(len(counts))
    for _ in range(500):
        pi = 0.5 + 0.5 * np.tanh(phis[rows] @ x.T / 2)
        gaps = counts[rows] * (responded - pi)
        information = ((counts[rows] * pi * (1 - pi)) @ pairs).reshape(-1, p, p)
        score = gaps @ x
        step = np.linalg.solve(information + 1e-8 * np.eye(p), score[..., None])[..., 0]
        # Shortening the steps that are long beside the coefficients keeps them from overshooting.
        reach = 0.5 + 0.25 * norms(phis[rows])
        phis[rows] += step / np.maximum(1, norms(step) / reach)[:, None]
        rows = rows[(step * score).sum(axis=1) > 1e-3]
        if not rows.size:
            weights = counts[:, responded] / expit(phis @ x[responded].T).clip(1e-300)
            return weights @ y[responded] / weights.sum(axis=1), phis
    raise ConvergenceError(f"The response model did not converge in {len(rows)} resamples.")
