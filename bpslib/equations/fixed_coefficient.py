"""The response model when the outcome's coefficient is assumed and not estimated."""

import numpy as np

from bpslib.equations.respondents import Respondents, Weighting
from bpslib.errors import ConvergenceError
from bpslib.numerics import roots
from bpslib.numerics.linear import Array


class FixedCoefficient(Weighting):
    """The mean of d (delta / pi(phi' x + c y) - 1) k x, for a given c.

    Here k = pi' / (1 - pi) at the fit that ignores the outcome; under the logit link it is that
    fit's pi. With this k, the equations at c = 0 are the score of that fit.
    """

    def __init__(self, seen: Respondents) -> None:
        first, n = seen.ignorable, len(seen.rows)
        self._x = x = np.zeros((n, len(first.phi)))
        x[first.rows] = first.factor(first.rows, slice(None)).columns.T
        d, margin = seen.sampling.weights * first.rows, -x @ first.phi
        k = first.link.slope(margin, False)
        super().__init__(seen, x[seen.rows], x * (d * k)[:, None])
        self._h_slope = x * (d * first.link.curvature(margin, k, False))[:, None]
        self._y = seen.y - np.average(seen.y, weights=d[seen.rows])

        scores, information = np.zeros_like(x), first.regression.at(first.phi)[1]
        first.scores(first.phi, scores)
        self._first_influence = np.linalg.solve(information, scores.T).T
        # Multiplied by this, the score has a covariance near the identity.
        self._scale = np.linalg.inv(np.linalg.cholesky(information / n))

    def solve(self, coefficient: float) -> tuple[Array, Array]:
        """Set c, and return the root phi (p,) and the units' influence on it (n, p)."""
        self.offset = coefficient * self._y
        start, into = self.seen.ignorable.phi, self._scale / self.n

        def evaluate(_: Array, u: Array) -> tuple[Array, Array]:
            phi = start + u[0] @ into
            jacobian = self._scale @ self.derivative(phi) @ into.T
            return self.excess(phi).T @ self.h @ into.T, jacobian[None]

        (u,), (solved,) = roots.newton(evaluate, np.zeros((1, len(start))))
        if not solved:
            raise ConvergenceError(
                f"No weights were found for the coefficient {coefficient:g}, which changes the "
                f"linear predictor by {self.offset.std():,.1f} for each standard deviation of "
                f"{self.seen.outcome!r}. Coefficients are per unit of the outcome: try values "
                "nearer to 0."
            )
        phi = start + u @ into
        # k was estimated too, so its error joins the contributions.
        through_k = (self._x * self.excess(phi)).T @ self._h_slope / self.n
        contributions = self.contributions(phi) + self._first_influence @ through_k
        return phi, -np.linalg.solve(self.derivative(phi), contributions.T).T
