"""The observed-data equations of a selection model: the mean score of the paper's appendix D."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, softmax

from bpslib.equations.selection import Selection
from bpslib.numerics.linear import Array


class Linearised(NamedTuple):
    """The solution ζ̂ = (γ̂, φ̂, θ̂) of the mean score equations, on the standardised scale."""

    phi: Array  # (p,)
    theta: float
    covariance: Array  # (g + p + 1, g + p + 1), by the sandwich
    missing_information: float  # the rate at which EM, and data augmentation, forget their start


class MeanScore:
    """Σ δ s(φ; y) + (1 − δ) E{s(φ; Y) | x, δ = 0}, stacked with the equations for γ and θ.

    The expectation is a weighted sum over b candidate values for each of the m nonrespondents.
    They are x'β + σε with ε taken from `errors` (m, b), which is fractional imputation, or
    from an exact rule if `errors` is None.
    """

    def __init__(self, selection: Selection, errors: Array | None = None) -> None:
        self.selection, self.errors, self.model = selection, errors, selection.model
        m = selection.missing
        self.covariates, self.seen = selection.terms[:m, :-1], selection.terms[m:]
        self.location, self.scale = self.model.latent(self.model.gamma)
        self.values, self.log_weights = self.model.candidates(self.location, self.scale, errors)

    def fractional_weights(self, tilt: float) -> Array:
        """Return w_ij ∝ exp(−φ₂ y*_ij), with each row summing to one (m, b)."""
        return softmax(self.log_weights - tilt * self.values, axis=1)

    def maximise(self, weights: Array, phi: Array) -> Array | None:
        """Fit the response model with these fractional weights, by Newton's method from phi."""
        x, y, seen = self.covariates, self.values, self.seen
        for _ in range(30):
            pi = expit((x @ phi[:-1])[:, None] + phi[-1] * y)
            mass, miss = weights * pi, expit(-seen @ phi)
            score = seen.T @ miss - np.append(x.T @ mass.sum(axis=1), np.vdot(mass, y))
            try:
                step = np.linalg.solve(self._information(mass * (1 - pi), miss), score)
            except np.linalg.LinAlgError:
                return None
            size = np.abs(step).max()
            if not np.isfinite(size):
                return None
            phi = phi + step / max(1.0, size)
            if size < 1e-4:  # what is left is about its square, and EM goes on from here
                return phi
        return None

    def linearise(self, phi: Array) -> Linearised | None:
        """Return θ̂ and the sandwich covariance at the root phi, or None if it is not stable.

        A unit's ε are part of its contribution, so the covariance includes the imputation
        noise. The imputed values move with γ, so it includes the error in γ̂ too.
        """
        model, x, seen = self.model, self.covariates, self.seen
        (n, p), m, g = self.selection.terms.shape, len(x), len(model.gamma)
        point = [x @ phi[:-1], phi[-1], self.location, np.log(self.scale)]
        imputed, miss = self._nonrespondents(*point), expit(-seen @ phi)
        observed = np.column_stack([seen * miss[:, None], self.selection.y[m:]])
        contributions = np.hstack([model.contributions, np.vstack([imputed, observed])])
        theta = contributions[:, -1].mean()
        contributions[:, -1] -= theta

        # A nonrespondent's contribution depends on ζ through four numbers only.
        def slope(which: int, h: float = 1e-5) -> Array:
            up, down = ([v + s * (i == which) for i, v in enumerate(point)] for s in (h, -h))
            return (self._nonrespondents(*up) - self._nonrespondents(*down)).T / (2 * h * n)

        k = model.design.shape[1]
        jacobian = np.zeros((g + p + 1, g + p + 1))
        jacobian[:g, :g] = model.jacobian
        jacobian[g:, :k] = slope(2) @ model.nonrespondents
        if g > k:
            jacobian[g:, k] = slope(3).sum(axis=1)
        jacobian[g:, g:-1] = np.column_stack([slope(0) @ x, slope(1).sum(axis=1)])
        jacobian[g:-1, g:-1] -= (seen.T * (miss * (1 - miss))) @ seen / n
        jacobian[-1, -1] = -1

        pi = expit(point[0][:, None] + phi[-1] * self.values)
        complete = self._information(self.fractional_weights(phi[-1]) * pi * (1 - pi), miss) / n
        kept = np.linalg.eigvals(np.linalg.solve(complete, -jacobian[g:-1, g:-1])).real.min()
        if not kept > 1e-6:
            return None
        influence = np.linalg.solve(jacobian, contributions.T) / n
        return Linearised(phi, float(theta), influence @ influence.T, max(1 - float(kept), 0.0))

    def _nonrespondents(
        self, offset: Array, tilt: Array, location: Array, log_scale: Array
    ) -> Array:
        """Return each nonrespondent's expected score and expected outcome (m, p + 1)."""
        y, log_weights = self.model.candidates(location, np.exp(log_scale), self.errors)
        weights = softmax(log_weights - tilt * y, axis=1)
        score = -weights * expit(offset[:, None] + tilt * y)
        parts = [self.covariates * score.sum(axis=1)[:, None], (score * y).sum(axis=1)]
        return np.column_stack([*parts, (weights * y).sum(axis=1)])

    def _information(self, curvature: Array, miss: Array) -> Array:
        """Return Σ π(1 − π) z z' over the respondents and the weighted candidates (p, p)."""
        x, by_y = self.covariates, curvature * self.values
        information = (self.seen.T * (miss * (1 - miss))) @ self.seen
        information[:-1, :-1] += (x.T * curvature.sum(axis=1)) @ x
        information[:-1, -1] += x.T @ by_y.sum(axis=1)
        information[-1, :-1] = information[:-1, -1]
        information[-1, -1] += np.vdot(by_y, self.values)
        return information
