"""An estimand bound to the respondents: the equations U(theta; x, y), and how to solve them."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from scipy import special

from bpslib.errors import ConvergenceError, listed
from bpslib.numerics import roots
from bpslib.numerics.binary import BinaryRegression
from bpslib.numerics.linear import Array, solve_each, square_root, weighted_squares
from bpslib.numerics.links import LINKS
from bpslib.numerics.smooth import derivative, find_root, steps_for
from bpslib.numerics.weighting import Weights

#: With fewer respondents than this on one side, an equation's total is far from normal.
FEW = 5


class Target(ABC):
    """The r equations sum_i w_i U(theta; x_i, y_i) over m respondents.

    Attributes
    ----------
    names : tuple of str
    basis : (r, r) array
        ``basis @ theta`` is on the scale of the user's columns.
    cautions : tuple of str
        What the user should be told whatever the estimate.
    whole : (r,) bool array
        The population totals, whose theta is subtracted from the weighted sum and not from U.
    shares : dict
        For each target that is a proportion, the effective number of respondents behind it.
    """

    cautions: tuple[str, ...] = ()
    #: False if the equations are step functions of theta.
    smooth = True

    def __init__(self, names: tuple[str, ...], basis: Array | None = None) -> None:
        self.names, self.size = names, len(names)
        self.basis = np.eye(self.size) if basis is None else basis
        self.whole: Array = np.zeros(self.size, dtype=bool)
        self.shares: dict[str, float] = {}

    @abstractmethod
    def residuals(self, theta: Array) -> Array:
        """Return U(theta; x_i, y_i), as (m, r)."""

    @abstractmethod
    def fit(self, w: Array) -> Array:
        """Return the root (r,) under one set of weights (m,)."""

    @abstractmethod
    def slope(self, w: Array, theta: Array, margin: Array) -> Array:
        """Return the derivative (r, r) of the weighted total.

        An equation that is a step function is differenced across ``margin`` (r,), the total's
        margin of error.
        """

    def log_volume(self, weights: Weights, thetas: Array) -> Array:
        """Return log |det| of that derivative (B,), each at its own weights and theta."""
        slopes = [self._slopes(w, thetas[draws]) for draws, w in weights.blocks()]
        return np.asarray(np.linalg.slogdet(np.concatenate(slopes))[1])

    def _slopes(self, w: Array, thetas: Array) -> Array:
        """Return the derivatives (B, r, r) under weights (B, m)."""
        raise NotImplementedError("A step function has no derivative.")

    def notes(self, theta: Array) -> list[str]:
        """Return what the user should be told about this estimate."""
        return list(self.cautions)

    def totals(self, weights: Weights, thetas: Array) -> Array:
        """Return the weighted totals (B, r), each at its own weights and theta."""
        return np.vstack([self._totals(w, thetas[draws]) for draws, w in weights.blocks()])

    def _totals(self, w: Array, thetas: Array) -> Array:
        return np.array([row @ self.residuals(theta) for row, theta in zip(w, thetas, strict=True)])

    def solve(self, weights: Weights, eta: Array, w: Array, theta: Array) -> tuple[Array, Array]:
        """Solve total = eta (B, r) near the estimate ``theta``, whose weights were ``w``.

        Returns theta (B, r), and which rows are roots (B,).
        """
        weighted = self.residuals(theta) * w[:, None]
        spread = weighted.T @ weighted
        spread += np.diag(np.where(np.diag(spread) > 0, 1e-8 * np.diag(spread), 1e-16))
        root = square_root(spread)
        into = np.linalg.inv(root).T
        scale = np.linalg.solve(self.slope(w, theta, np.sqrt(np.diag(spread))), root).T

        def block(w: Array, eta: Array) -> tuple[Array, Array]:
            def residual(rows: Array, u: Array) -> Array:
                return (self._totals(w[rows], theta + u @ scale) - eta[rows]) @ into

            return roots.solve(residual, np.zeros_like(eta))

        u, solved = zip(*(block(w, eta[draws]) for draws, w in weights.blocks()), strict=True)
        return theta + np.vstack(u) @ scale, np.concatenate(solved)


def constant_note(names: tuple[str, ...], constant: Array) -> str:
    """Say that the groups marked in ``constant`` (r,) show no variation."""
    return (
        f"Every respondent has the same value for {listed(np.array(names)[constant])}, so the "
        "standard error is 0 and understates the uncertainty. Do not report that interval."
    )


class Coefficients(Target):
    """U = x (y - mean(x' theta)), for a linear or a logistic mean; x is orthonormal."""

    def __init__(
        self, names: tuple[str, ...], basis: Array, x: Array, y: Array, logistic: bool
    ) -> None:
        super().__init__(names, basis)
        self.x, self.y, self.logistic = x, y, logistic

    def _mean(self, thetas: Array) -> Array:
        return special.expit(thetas @ self.x.T) if self.logistic else thetas @ self.x.T

    def residuals(self, theta: Array) -> Array:
        return self.x * (self.y - self._mean(theta))[:, None]

    def _totals(self, w: Array, thetas: Array) -> Array:
        return (w * (self.y - self._mean(thetas))) @ self.x

    def fit(self, w: Array) -> Array:
        if not self.logistic:
            return np.linalg.solve((self.x.T * w) @ self.x, (w * self.y) @ self.x)
        signed = self.x * (2 * self.y - 1)[:, None]
        theta, finite = BinaryRegression(signed, self.y == 1, w, LINKS["logit"]).maximise()
        if not finite:
            size = np.abs(self.basis @ theta) / np.linalg.norm(self.basis, axis=1)
            size[np.array(self.names) == "Intercept"] = 0
            raise ConvergenceError(
                f"The logistic regression has no finite estimate: {self.names[size.argmax()]!r} "
                "predicts the outcome perfectly for some respondents (separation). Merge "
                "categories or drop the term."
            )
        return theta

    def slope(self, w: Array, theta: Array, margin: Array) -> Array:
        return np.asarray(self._slopes(w[None], theta[None])[0])

    def _slopes(self, w: Array, thetas: Array) -> Array:
        mean = self._mean(thetas)
        return -weighted_squares(w * mean * (1 - mean) if self.logistic else w, self.x)

    def solve(self, weights: Weights, eta: Array, w: Array, theta: Array) -> tuple[Array, Array]:
        if self.logistic:
            return super().solve(weights, eta, w, theta)
        scores = self.residuals(theta)
        steps = [
            solve_each(weighted_squares(w, self.x), w @ scores - eta[draws])
            for draws, w in weights.blocks()
        ]
        thetas = theta + np.vstack(steps)
        return thetas, np.asarray(np.isfinite(thetas).all(axis=1))


class Custom(Target):
    """The user's own U, smooth in theta."""

    def __init__(
        self, names: tuple[str, ...], function: Callable[[Array], Array], start: Array
    ) -> None:
        super().__init__(names)
        self.function, self.start = function, start

    def residuals(self, theta: Array) -> Array:
        return self.function(theta)

    def fit(self, w: Array) -> Array:
        return find_root(self._weighted(w), self.start, self.names)

    def slope(self, w: Array, theta: Array, margin: Array) -> Array:
        return derivative(self._weighted(w), theta)

    def _slopes(self, w: Array, thetas: Array) -> Array:
        # The draws are near each other, so the steps that suit one suit them all.
        typical = steps_for(self._weighted(w[0]), np.median(thetas, axis=0))
        pairs = zip(w, thetas, strict=True)
        return np.array([derivative(self._weighted(row), theta, typical) for row, theta in pairs])

    def _weighted(self, w: Array) -> Callable[[Array], Array]:
        return lambda theta: self.function(theta) * (len(w) * w)[:, None]
