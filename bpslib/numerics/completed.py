"""The arithmetic of a P-step, for many completed samples side by side.

Each chain has its own n units, nonrespondents first, so that an I-step rewrites only the first
few columns of each array. Whatever has a unit axis is float32; sums and parameters are float64.
"""

import copy
from typing import Self

import numpy as np

from bpslib.numerics.linear import Array
from bpslib.numerics.logit_scores import LogitRoots, solve_logit


class Completed:
    """C completed samples, with g outcome-model and p response-model parameters.

    ``y`` and ``responded`` are (C, n). ``terms`` (C, n, p) is the response model's design with the
    outcome last, and ``scores`` (C, n, g) the outcome model's contributions, made orthonormal.
    """

    def __init__(self, y: Array, responded: Array, terms: Array, scores: Array) -> None:
        chains, n, p = terms.shape
        self.y = y.astype(np.float32)
        self.missing = ~responded[:, : (~responded).sum(axis=1).max()]  # (C, m)
        self.folded = (terms.mT * (2.0 * responded - 1)[:, None]).astype(np.float32, "C")
        # The contributions (C, g + p + 1, n), of which the first g rows never change.
        self.stacked = np.hstack([scores.mT, np.zeros((chains, p + 1, n))]).astype(np.float32, "C")
        self.phi_hat = np.zeros((chains, p))  # the last estimate, from which the next search starts

    def take(self, chains: Array) -> Self:
        """Return a copy of some of the chains."""
        some = copy.copy(self)
        vars(some).update({name: value[chains] for name, value in vars(self).items()})
        return some

    def fill(self, imputed: Array) -> None:
        """Give the nonrespondents the outcomes `imputed` (C, m)."""
        m = self.missing.shape[1]
        np.copyto(self.y[:, :m], imputed, where=self.missing)
        np.negative(self.y[:, :m], out=self.folded[:, -1, :m], where=self.missing)

    def estimate(self) -> tuple[LogitRoots, Array]:
        """Solve the unperturbed equations for φ̂ and θ̂, and update the contributions."""
        fit = solve_logit(self.folded, np.zeros_like(self.phi_hat), self.phi_hat)
        self.phi_hat = fit.root
        theta_hat = self.y.mean(axis=1)
        p = self.folded.shape[1]
        np.multiply(self.folded, fit.misfit[:, None], out=self.stacked[:, -p - 1 : -1])
        np.subtract(self.y, theta_hat[:, None], out=self.stacked[:, -1])
        return fit, theta_hat

    def perturbation(self, normals: Array) -> Array:
        """Turn standard normals (C, g + p + 1) into the last p + 1 entries of η* ~ N(0, Σ̂/n).

        The first g normals have already made the outcome model's part of η*, and the rest is
        drawn given that part. The orthonormal scores make this a small Cholesky factorisation.
        """
        _, p, n = self.folded.shape
        g = self.stacked.shape[1] - p - 1
        moments = (self.stacked[:, g:] @ self.stacked.mT).astype(float)
        cross, own = moments[..., :g], moments[..., g:]
        diagonal = np.einsum("cii->ci", own)
        diagonal *= 1 + 1e-5  # more than float32 rounding, so that no factorisation can fail
        diagonal += 1e-12
        own[...] = np.linalg.cholesky(own - cross @ cross.mT)
        return np.einsum("cij,cj->ci", moments, normals) / n

    def solve(self, fit: LogitRoots, eta: Array) -> LogitRoots:
        """Solve the response model's equations S₂(φ) = eta (C, p)."""
        target = self.folded.shape[2] * eta
        start = fit.root - np.linalg.solve(fit.information, target[..., None])[..., 0]
        start[~fit.solved] = 0
        return solve_logit(self.folded, target, start)
