"""A proposal distribution that learns the shape of a density by importance sampling."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bpslib.errors import ConvergenceError
from bpslib.numerics.linear import Array, norms

LogDensity = Callable[[Array], Array]


@dataclass(frozen=True)
class Mixture:
    """A mixture of K multivariate t distributions in d dimensions."""

    shares: Array
    centres: Array
    #: (K, d, d) Cholesky factors of the scale matrices.
    roots: Array

    @classmethod
    def of(cls, parts: list[tuple[Array, Array]], shares: Array | None = None) -> "Mixture":
        """Make one from pairs of a centre and a scale matrix."""
        shares = np.ones(len(parts)) if shares is None else shares
        roots = [np.linalg.cholesky(s + 1e-13 * np.trace(s) * np.eye(len(s))) for _, s in parts]
        return cls(shares / shares.sum(), np.array([c for c, _ in parts]), np.array(roots))

    @property
    def df(self) -> int:
        """Tails heavier than the target's, by less where many dimensions add up."""
        return 3 + self.centres.shape[1]

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Return (count, d) points."""
        part = np.searchsorted(np.cumsum(self.shares)[:-1], rng.random(count))
        points = rng.standard_normal((count, self.centres.shape[1]))
        points *= np.sqrt(self.df / rng.chisquare(self.df, count))[:, None]
        for k, (centre, root) in enumerate(zip(self.centres, self.roots, strict=True)):
            points = np.where((part == k)[:, None], centre + points @ root.T, points)
        return points

    def _log_parts(self, points: Array) -> Array:
        power = (self.df + points.shape[1]) / 2
        parts = []
        for share, centre, root in zip(self.shares, self.centres, self.roots, strict=True):
            squares = norms((points - centre) @ np.linalg.inv(root).T) ** 2
            parts.append(
                np.log(share) - np.log(np.diag(root)).sum() - power * np.log1p(squares / self.df)
            )
        return np.array(parts)

    def log_density(self, points: Array) -> Array:
        """Return the log density (B,), up to a constant."""
        return np.asarray(np.logaddexp.reduce(self._log_parts(points), axis=0))

    def refit(self, points: Array, weights: Array) -> "Mixture":
        """Move each part to the weighted points that it is responsible for."""
        log_parts = self._log_parts(points)
        owned = weights * np.exp(log_parts - np.logaddexp.reduce(log_parts, axis=0))
        parts, shares = [], owned.sum(axis=1) / weights.sum()
        for w, centre, root in zip(owned, self.centres, self.roots, strict=True):
            scale = root @ root.T
            if w.sum() > 1e-6 * weights.sum():
                centre, scale = _shrunk_moments(points, w / w.sum(), centre, root)
            parts.append((centre, scale))
        return Mixture.of(parts, np.maximum(shares, 0.03))


def _shrunk_moments(points: Array, w: Array, centre: Array, root: Array) -> tuple[Array, Array]:
    """Move a mean and covariance towards the weighted sample's, by as much as is not noise.

    In many dimensions the noise of a sample covariance would spoil a guess that was already good.
    """
    d, effective = len(centre), 1 / (w @ w)
    z = (points - centre) @ np.linalg.inv(root).T
    mean = w @ z
    spread = ((z - mean).T * w) @ (z - mean)
    change, size = spread - np.eye(d), np.trace(spread) / d
    most = effective / (effective + d + 2)
    trust_mean = np.clip(1 - d * size / effective / (mean @ mean + 1e-300), 0, most)
    trust = np.clip(1 - d * (d + 1) * size**2 / effective / ((change**2).sum() + 1e-300), 0, most)
    return centre + trust_mean * root @ mean, root @ (np.eye(d) + trust * change) @ root.T


def efficiency(log_weights: Array) -> float:
    """Return the effective share of an importance sample."""
    w = np.exp(log_weights - log_weights.max())
    return float(w.sum() ** 2 / (w @ w) / len(w))


def adapt(
    log_density: LogDensity, proposal: Mixture, rng: np.random.Generator
) -> tuple[Mixture, float]:
    """Fit the proposal to the density. Also returns its efficiency in the last round.

    While the weights are too uneven to learn from, a power below 1 evens them out.
    """
    count = 400 + 40 * proposal.centres.shape[1]
    history: list[float] = []
    for _ in range(25):
        points = proposal.draw(count, rng)
        log_weights = log_density(points) - proposal.log_density(points)
        usable = np.isfinite(log_weights)
        if not usable.any():
            raise ConvergenceError(
                "The posterior is zero wherever it was tried. Check that each prior allows values "
                "that the equations can be evaluated at."
            )
        points, log_weights = points[usable], log_weights[usable] - log_weights[usable].max()
        history.append(efficiency(log_weights) * usable.mean())
        power = 1.0
        while efficiency(power * log_weights) < 0.1:
            power *= 0.7
        proposal = proposal.refit(points, np.exp(power * log_weights))
        stalled = len(history) > 3 and power > 0.2 and history[-1] < 1.2 * max(history[-4:-1])
        if history[-1] > 0.5 or stalled:
            break
    return proposal, float(np.median(history[-3:]) if history[-1] <= 0.5 else history[-1])
