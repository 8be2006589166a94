"""A regression fitted to the respondents, and what it predicts for the whole sample."""

from functools import cached_property

import numpy as np
from scipy import special

from bpslib.equations.targets import Coefficients
from bpslib.numerics.binary import BinaryRegression
from bpslib.numerics.linear import Array
from bpslib.numerics.links import LINKS
from bpslib.numerics.score_inverse import ScoreInverse
from bpslib.numerics.weighting import Weights


class OutcomeRegression(Coefficients):
    """Coefficients under the sampling weights ``w`` (m,) alone, which no draw changes."""

    def __init__(self, names: tuple[str, ...], basis: Array, x: Array, y: Array, w: Array) -> None:
        super().__init__(names, basis, x, y, logistic=bool(((y == 0) | (y == 1)).all()))
        self._w, self._theta = w, super().fit(w)

    def fit(self, w: Array) -> Array:
        return self._theta

    def solve(self, weights: Weights, eta: Array, w: Array, theta: Array) -> tuple[Array, Array]:
        if self.logistic:
            return self._inverse(eta)
        steps = np.linalg.solve(self._slopes(w[None], theta[None])[0], eta.T).T
        return theta + steps, np.ones(len(eta), dtype=bool)

    @cached_property
    def _inverse(self) -> ScoreInverse:
        signed = self.x * (2 * self.y - 1)[:, None]
        regression = BinaryRegression(signed, self.y == 1, self._w, LINKS["logit"])
        return ScoreInverse(regression, self._theta, round(len(self._w) / self._w.sum()))


class Prediction:
    """One outcome's predictions m for the s sampled units, and the r targets that they serve.

    Parameters
    ----------
    x : (s, p) array
        The regression's terms, in its basis.
    seen : (s,) bool array
        The respondents.
    members : (s, r) array
        What each unit's outcome counts for in each target: 0 outside its group, and inside it 1
        for a mean, or the sum of the sampling weights for a ``total``.
    """

    def __init__(
        self, regression: OutcomeRegression, x: Array, seen: Array, members: Array, total: bool
    ) -> None:
        self.regression, self.x, self.seen, self.total = regression, x, seen, total
        self.members, self.seen_members, self.size = members, members[seen], members.shape[1]

    def _mean(self, linear: Array) -> Array:
        return special.expit(linear) if self.regression.logistic else linear

    def predict(self, betas: Array) -> Array:
        """Return m (..., s) under coefficients (..., p)."""
        return self._mean(betas @ self.x.T)

    def errors(self, betas: Array) -> Array:
        """Return the respondents' y - m."""
        return self.regression.y - self._mean(betas @ self.regression.x.T)

    def terms(self, beta: Array, theta: Array) -> tuple[Array, Array]:
        """Return each target's m - theta (s, r), or m for a total, and its respondents' y - m."""
        predicted = self.predict(beta)[:, None] - (0.0 if self.total else theta)
        return self.members * predicted, self.seen_members * self.errors(beta)[:, None]

    def slope(self, beta: Array, v: Array, w: Array) -> Array:
        """Return the derivative (r, p) of those two, added up under the weights ``v`` and ``w``."""
        gap = v.copy()
        gap[self.seen] -= w
        if self.regression.logistic:
            m = self.predict(beta)
            gap *= m * (1 - m)
        return np.asarray((self.members.T * gap) @ self.x)
