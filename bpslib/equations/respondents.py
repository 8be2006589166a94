"""The respondents of one survey, and how they are weighted when response depends on y."""

from typing import NamedTuple

import numpy as np
from scipy import special

from bpslib.equations.response import ResponseModel
from bpslib.equations.targets import Target
from bpslib.errors import warn
from bpslib.inputs.sampling import Sampling
from bpslib.numerics.linear import Array
from bpslib.numerics.weighting import CERTAIN


class Respondents(NamedTuple):
    """The m respondents among n units."""

    rows: Array  # (n,) bool
    y: Array  # (m,)
    outcome: str  # its name, for messages
    target: Target
    sampling: Sampling
    ignorable: ResponseModel  # fitted without the outcome; it finds the units sure to respond


class Weighting:
    """The mean of (delta / pi - 1) h, in which only the respondents need a probability.

    Their linear predictor is ``terms @ phi + offset``, with ``terms`` (m, p). The rows of ``h``
    (n, k) include the design weights, and are zero for units that are sure to respond.
    """

    def __init__(self, seen: Respondents, terms: Array, h: Array) -> None:
        self.seen, self.h, self.n = seen, h, len(h)
        self.targets, self.df = seen.target.names, seen.sampling.df
        self._uncertain = seen.ignorable.rows[seen.rows]
        self.terms, self.offset = terms * self._uncertain[:, None], np.zeros(len(terms))
        self._share = seen.sampling.weights[seen.rows] / self.n

    def weights(self, phi: Array) -> tuple[Array, Array]:
        """Return 1 / pi for the respondents (m,), and d log pi / d phi (m, p)."""
        link = self.seen.ignorable.link
        t = np.where(self._uncertain, self.terms @ phi + self.offset, CERTAIN)
        t = t.clip(-30 if link.name != "probit" else -8, CERTAIN)  # for a search that strays
        return 1 / link.probability(t), self.terms * link.slope(t, True)[:, None]

    def probability(self, phi: Array) -> Array:
        """Return pi (n,), which is NaN for nonrespondents."""
        probability = np.full(self.n, np.nan)
        probability[self.seen.rows] = 1 / self.weights(phi)[0]
        return probability

    def excess(self, phi: Array) -> Array:
        """Return delta / pi - 1 as a column (n, 1)."""
        excess = np.full(self.n, -1.0)
        excess[self.seen.rows] += self.weights(phi)[0]
        return excess[:, None]

    def contributions(self, phi: Array) -> Array:
        """Return the units' contributions (n, k)."""
        return self.h * self.excess(phi)

    def derivative(self, phi: Array) -> Array:
        """Return the derivative (k, p) of their mean."""
        weight, log_slope = self.weights(phi)
        return -(self.h[self.seen.rows].T * weight) @ log_slope / self.n

    def solve_target(self, phi: Array, influence: Array) -> tuple[Array, Array]:
        """Solve the target's weighted equations, on the scale of the user's columns.

        The error in phi is the mean of ``influence`` (n, p). Returns theta (r,) and the units'
        influence on it (n, r), which includes that error.
        """
        target, (weight, log_slope) = self.seen.target, self.weights(phi)
        w = self._share * weight
        theta = target.fit(w)
        weighted = target.residuals(theta) * w[:, None]
        contributions = -influence @ (log_slope.T @ weighted)
        contributions[self.seen.rows] += self.n * weighted
        spread = np.sqrt(np.diag(self.covariance_of(contributions)))
        slope = target.slope(w, theta, special.stdtrit(self.df, 0.975) * spread)
        return target.basis @ theta, -(target.basis @ np.linalg.solve(slope, contributions.T)).T

    def covariance_of(self, values: Array) -> Array:
        """Return the covariance of the mean of ``values`` (n, k), under the design if any."""
        return self.seen.sampling.covariance(values)

    def warn_of_target(self, weight: Array | float = 1.0) -> None:
        """Issue the estimand's own warnings, under the respondents' weights 1 / pi (m,)."""
        for note in self.seen.target.notes(self.seen.target.fit(self._share * weight)):
            warn(note)
