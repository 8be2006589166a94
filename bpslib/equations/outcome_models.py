"""Models f₁(y | x; γ) for the respondents' outcomes, and what they imply for nonrespondents.

Under logistic response with coefficient φ₂ on the outcome (the *tilt*), the odds of nonresponse
are proportional to exp(−φ₂ y), so nonrespondents follow f₁(y | x) exp(−φ₂ y), renormalised.
In both families here y is a function of a latent value x'β + σε, and tilting moves that value
by −φ₂σ². A binary outcome is the sign of a latent value with logistic ε and σ = 1.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import expit, log_expit

from bpslib.errors import BpsError
from bpslib.numerics.linear import Array
from bpslib.numerics.logit_scores import solve_logit


class OutcomeModel(ABC):
    """A model fitted to the respondents by the equations (1/n) Σ δ_i s₁(γ; x_i, y_i) = 0.

    Parameters
    ----------
    design : (n, k) array
        Terms for all units, orthonormal on average over the respondents.
    y : (n,) array
        Standardised outcomes, of which only the respondents' are read.
    responded : (n,) boolean array

    Attributes
    ----------
    gamma : (g,) array
        The estimate: β, then log σ if the family has one.
    contributions : (n, g) array
        δ_i s₁ at the estimate.
    jacobian : (g, g) array
        The derivative of their mean.
    """

    name: str
    gamma: Array
    contributions: Array
    jacobian: Array

    def __init__(self, design: Array, y: Array, responded: Array) -> None:
        self.design = design
        self.responded = responded
        self.nonrespondents = design[~responded]
        self._fit(np.where(responded, y, 0.0))

    @abstractmethod
    def _fit(self, y: Array) -> None:
        """Set the estimate, the contributions and the Jacobian."""

    @abstractmethod
    def solve(self, eta: Array) -> tuple[Array, Array]:
        """Solve the equations perturbed by each row of eta (B, g): the roots, and which exist."""

    @abstractmethod
    def latent(self, gamma: Array) -> tuple[Array, Array]:
        """Return x'β for the m nonrespondents (..., m) and σ (..., 1), from gamma (..., g)."""

    @staticmethod
    @abstractmethod
    def errors(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """Draw ε."""

    @staticmethod
    @abstractmethod
    def observe(latent: Array) -> Array:
        """Return the outcomes that latent values stand for."""

    @abstractmethod
    def candidates(
        self, location: Array, scale: Array, errors: Array | None
    ) -> tuple[Array, Array]:
        """Represent f₁ for each nonrespondent by b values (m, b) and their log weights.

        The values come from `errors` (m, b), or from an exact rule when that is None.
        """


class Normal(OutcomeModel):
    """y | x, δ = 1 is N(x'β, σ²).

    The variance's equation is log s²(β) − log σ² = η, with s² the respondents' mean squared
    residual. To first order it is the usual s²(β)/σ² − 1 = η, but it has a positive root for
    every η.
    """

    name = "normal"
    _NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(32)

    def _fit(self, y: Array) -> None:
        self._rate = self.responded.mean()
        beta = self.design.T @ y / self.responded.sum()
        residual = self.responded * (y - self.design @ beta)
        variance = residual @ residual / self.responded.sum()
        if variance < 1e-12:
            raise BpsError(
                "outcome_model predicts every respondent's outcome exactly, which leaves no "
                "variance to estimate. Remove the terms from which the outcome was computed."
            )
        self.gamma = np.append(beta, np.log(variance) / 2)
        self.contributions = np.column_stack(
            [self.design * residual[:, None], residual**2 / variance - self.responded]
        )
        self.jacobian = -self._rate * np.diag(np.append(np.ones(len(beta)), 2.0))

    def solve(self, eta: Array) -> tuple[Array, Array]:
        shift = -eta[:, :-1] / self._rate
        mean_square = np.exp(2 * self.gamma[-1]) + (shift**2).sum(axis=1)
        log_sigma = (np.log(mean_square) - eta[:, -1] / self._rate) / 2
        return np.column_stack([self.gamma[:-1] + shift, log_sigma]), np.ones(len(eta), bool)

    def latent(self, gamma: Array) -> tuple[Array, Array]:
        return gamma[..., :-1] @ self.nonrespondents.T, np.exp(gamma[..., -1:])

    @staticmethod
    def errors(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return rng.standard_normal(shape)

    @staticmethod
    def observe(latent: Array) -> Array:
        return latent

    def candidates(
        self, location: Array, scale: Array, errors: Array | None
    ) -> tuple[Array, Array]:
        if errors is None:
            return location[:, None] + scale * self._NODES, np.log(self._WEIGHTS)
        return location[:, None] + scale * errors, np.zeros(1)


class Binary(OutcomeModel):
    """y | x, δ = 1 is 1 with probability expit(x'β), and otherwise 0."""

    name = "binary"

    def _fit(self, y: Array) -> None:
        self._folded = (self.design.T * (2 * y - 1))[:, self.responded]
        zero = np.zeros((1, self.design.shape[1]))
        first = solve_logit(self._folded[None], zero, zero)
        if not first.solved[0]:
            raise BpsError(
                "outcome_model separates the respondents' two answers, as happens when everyone "
                "in a category gives the same one, so its logistic regression has no estimate. "
                "Merge small categories or drop terms, or use bp.kc, which needs no outcome model."
            )
        self.gamma = solve_logit(self._folded[None], zero, first.root).root[0]
        fitted = expit(self.design @ self.gamma)
        self.contributions = self.design * (self.responded * (y - fitted))[:, None]
        weight = self.responded * fitted * (1 - fitted)
        self.jacobian = -(self.design.T * weight) @ self.design / len(y)

    def solve(self, eta: Array) -> tuple[Array, Array]:
        folded = np.broadcast_to(self._folded.astype(np.float32), (len(eta), *self._folded.shape))
        start = self.gamma + np.linalg.solve(self.jacobian, eta.T).T
        return solve_logit(folded, len(self.responded) * eta, start)[:2]

    def latent(self, gamma: Array) -> tuple[Array, Array]:
        return gamma @ self.nonrespondents.T, np.ones_like(gamma[..., :1])

    @staticmethod
    def errors(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return rng.logistic(size=shape)

    @staticmethod
    def observe(latent: Array) -> Array:
        return latent > 0

    def candidates(
        self, location: Array, scale: Array, errors: Array | None
    ) -> tuple[Array, Array]:
        values = np.broadcast_to([0.0, 1.0], (len(location), 2))
        return values, log_expit(location[:, None] * [-1.0, 1.0])
