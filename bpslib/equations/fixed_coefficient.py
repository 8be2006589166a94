"""The response model when the outcome's coefficient is assumed and not estimated."""

import numpy as np

from bpslib.equations.kott_chang import weight_and_slope
from bpslib.errors import ConvergenceError
from bpslib.numerics import roots
from bpslib.numerics.linear import Array
from bpslib.samples import nonignorable
from bpslib.samples.cross_section import CrossSection


class FixedCoefficient:
    """The mean of d (delta / pi(phi' x + c y) - 1) k x, for a given c.

    Here k = pi' / (1 - pi) at the fit that ignores the outcome; under the logit link it is that
    fit's pi. With this k, the equations at c = 0 are the score of that fit. Only the units that
    are not sure to respond take part.
    """

    def __init__(self, sample: CrossSection) -> None:
        self.sample, self.ignorable = sample, nonignorable.ignorable_fit(sample)
        rows, phi = self.ignorable.rows, self.ignorable.phi
        self.x = self.ignorable.factor(rows, slice(None)).columns.T
        self.responded, d = sample.responded[rows], sample.sampling.weights[rows]
        y = sample.y[rows & sample.responded]
        self.y = y - np.average(y, weights=d[self.responded])

        margin = -self.x @ phi
        k = sample.link.slope(margin, False)
        self.h = self.x * (d * k)[:, None]
        self.h_slope = self.x * (d * sample.link.curvature(margin, k, False))[:, None]

        scores = np.zeros((sample.n, len(phi)))
        self.ignorable.scores(phi, scores)
        information = self.ignorable.regression.at(phi)[1]
        self.first_influence = np.linalg.solve(information, scores.T).T
        # Multiplied by this, the score has a covariance near the identity.
        self.scale = np.linalg.inv(np.linalg.cholesky(information / sample.n))

    def _at(self, phi: Array, coefficient: float) -> tuple[Array, Array, Array]:
        """Return delta / pi - 1, the respondents' d log pi / d phi, and the equations' slope."""
        x = self.x[self.responded]
        weight, slope = weight_and_slope(self.sample.link, x @ phi + coefficient * self.y)
        excess = np.full(len(self.x), -1.0)
        excess[self.responded] += weight
        log_slope = x * slope[:, None]
        return excess, log_slope, -(self.h[self.responded].T * weight) @ log_slope / self.sample.n

    def solve(self, coefficient: float) -> tuple[Array, Array, Array]:
        """Return 1 / pi (m,), d log pi / d phi (m, p) and the influence (n, p) on phi."""
        sample, rows, start = self.sample, self.ignorable.rows, self.ignorable.phi
        into = self.scale / sample.n

        def evaluate(_: Array, u: Array) -> tuple[Array, Array]:
            excess, _, jacobian = self._at(start + u[0] @ into, coefficient)
            return (into @ (excess @ self.h))[None], (self.scale @ jacobian @ into.T)[None]

        (u,), (solved,) = roots.newton(evaluate, np.zeros((1, len(start))))
        if not solved:
            raise ConvergenceError(
                f"No weights were found for the coefficient {coefficient:g}, which changes the "
                f"linear predictor by {abs(coefficient) * self.y.std():,.1f} for each standard "
                f"deviation of {sample.outcome!r}. Coefficients are per unit of the outcome: try "
                "values nearer to 0."
            )
        excess, log_slope, jacobian = self._at(start + u @ into, coefficient)

        # k was estimated too, so its error joins the contributions.
        contributions = self.first_influence @ ((self.x.T * excess) @ self.h_slope) / sample.n
        contributions[rows] += self.h * excess[:, None]
        uncertain = rows[sample.complete]
        weight, slopes = np.ones(len(uncertain)), np.zeros((len(uncertain), len(start)))
        weight[uncertain], slopes[uncertain] = excess[self.responded] + 1, log_slope
        return weight, slopes, -np.linalg.solve(jacobian, contributions.T).T
