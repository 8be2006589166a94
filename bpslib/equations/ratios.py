"""Targets that are linear in theta: means, shares, ratios and totals."""

from collections.abc import Sequence

import numpy as np

from bpslib.equations.targets import Target
from bpslib.errors import BpsError, listed
from bpslib.numerics.linear import Array
from bpslib.numerics.weighting import Weights


class Ratios(Target):
    """U = a - (theta - origin) b, so any number of them need only one set of weighted totals.

    A mean has b = 1. A total has b = 0, and theta is subtracted from the weighted sum as a whole.

    Parameters
    ----------
    above : (m, r) array
        Each target's a. Taking it about an ``origin`` (r,) saves digits when there is an offset.
    below : (m, s) array
        The different values of b. ``which`` (r,) says which is each target's.
    """

    def __init__(
        self, names: tuple[str, ...], above: Array, below: Array, which: Array, origin: Array
    ) -> None:
        super().__init__(names)
        self._features = np.vstack([above.T, below.T]).T  # sums run down its columns
        self._below, self._origin = self.size + which, origin
        self.whole = np.count_nonzero(below, axis=0)[which] == 0

    @classmethod
    def side_by_side(cls, parts: Sequence[tuple["Ratios", Array]]) -> "Ratios":
        """Join several, each given with the respondents (m,) that it is about."""
        names = tuple(name for part, _ in parts for name in part.names)
        above = np.zeros((len(parts[0][1]), len(names)), order="F")
        distinct: dict[bytes, int] = {}
        which: list[int] = []
        for part, rows in parts:
            above[rows, len(which) : len(which) + part.size] = part._features[:, : part.size]
            for j in part._below:
                below = np.zeros(len(rows))
                below[rows] = part._features[:, j]
                which.append(distinct.setdefault(below.tobytes(), len(distinct)))
        belows = np.column_stack([np.frombuffer(below) for below in distinct])
        origin = np.concatenate([part._origin for part, _ in parts])
        return cls(names, above, belows, np.array(which), origin)

    def _split(self, totals: Array) -> tuple[Array, Array]:
        return totals[..., : self.size], totals[..., self._below] + self.whole

    def residuals(self, theta: Array) -> Array:
        fitted = self._features[:, self._below] * (theta - self._origin)
        return np.subtract(self._features[:, : self.size], fitted, out=fitted)

    def fit(self, w: Array) -> Array:
        above, below = self._split(w @ self._features)
        size = self._split(np.abs(w) @ np.abs(self._features))[1]
        if (empty := np.abs(below) < 1e-12 * size).any():
            raise BpsError(
                f"The denominator of {listed(np.array(self.names)[empty])} adds up to 0, so the "
                "ratio has no value. Estimate the two totals apart."
            )
        return self._origin + above / below

    def slope(self, w: Array, theta: Array, margin: Array) -> Array:
        return -np.diag(self._split(w @ self._features)[1])

    def log_volume(self, weights: Weights, thetas: Array) -> Array:
        below = weights.totals(self._features[:, self.size :])[:, self._below - self.size]
        return np.asarray(np.log(np.abs(below + self.whole)).sum(axis=1))

    def totals(self, weights: Weights, thetas: Array) -> Array:
        above, below = self._split(weights.totals(self._features))
        return above - below * (thetas - self._origin)

    def solve(self, weights: Weights, eta: Array, w: Array, theta: Array) -> tuple[Array, Array]:
        above, below = self._split(weights.totals(self._features))
        thetas = self._origin + (above - eta) / below
        return thetas, np.asarray(np.isfinite(thetas).all(axis=1))
