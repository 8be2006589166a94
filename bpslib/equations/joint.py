"""Several targets under one set of weights, each about the respondents who gave its item."""

from collections.abc import Sequence

import numpy as np

from bpslib.equations.ratios import Ratios
from bpslib.equations.targets import Target
from bpslib.numerics.linear import Array, block_diagonal
from bpslib.numerics.weighting import Weights


class Joint(Target):
    """The equations of ``parts`` one under another. Each comes with its respondents, an (m,) mask.

    No part involves another's parameters, so each is solved on its own.
    """

    def __init__(self, parts: Sequence[tuple[Target, Array]]) -> None:
        names = tuple(name for part, _ in parts for name in part.names)
        super().__init__(names, block_diagonal(*(part.basis for part, _ in parts)))
        self.smooth = all(part.smooth for part, _ in parts)
        self.whole = np.concatenate([part.whole for part, _ in parts])
        self.shares = {name: size for part, _ in parts for name, size in part.shares.items()}
        self._units = len(parts[0][1])

        places = np.split(np.arange(self.size), np.cumsum([part.size for part, _ in parts])[:-1])
        placed = [(part, rows, at) for (part, rows), at in zip(parts, places, strict=True)]
        self.cautions = tuple(note for part, _ in parts for note in part.cautions)
        self._parts = [each for each in placed if not isinstance(each[0], Ratios)]
        # Together the linear ones need one pass over the data, however many they are.
        if ratios := [(part, rows) for part, rows in parts if isinstance(part, Ratios)]:
            at = np.concatenate([at for part, _, at in placed if isinstance(part, Ratios)])
            self._parts.append((Ratios.side_by_side(ratios), np.ones(self._units, dtype=bool), at))

    def residuals(self, theta: Array) -> Array:
        result = np.zeros((self._units, self.size))
        for part, rows, at in self._parts:
            if rows.all() and len(at) == self.size:
                return part.residuals(theta)
            result[np.ix_(rows, at)] = part.residuals(theta[at])
        return result

    def fit(self, w: Array) -> Array:
        theta = np.empty(self.size)
        for part, rows, at in self._parts:
            theta[at] = part.fit(w[rows])
        return theta

    def slope(self, w: Array, theta: Array, margin: Array) -> Array:
        result = np.zeros((self.size, self.size))
        for part, rows, at in self._parts:
            result[np.ix_(at, at)] = part.slope(w[rows], theta[at], margin[at])
        return result

    def log_volume(self, weights: Weights, thetas: Array) -> Array:
        each = [part.log_volume(weights.of(rows), thetas[:, at]) for part, rows, at in self._parts]
        return np.asarray(np.sum(each, axis=0))

    def totals(self, weights: Weights, thetas: Array) -> Array:
        result = np.empty(thetas.shape)
        for part, rows, at in self._parts:
            result[:, at] = part.totals(weights.of(rows), thetas[:, at])
        return result

    def solve(self, weights: Weights, eta: Array, w: Array, theta: Array) -> tuple[Array, Array]:
        thetas, solved = np.empty(eta.shape), np.ones(len(eta), dtype=bool)
        for part, rows, at in self._parts:
            thetas[:, at], found = part.solve(weights.of(rows), eta[:, at], w[rows], theta[at])
            solved &= found
        return thetas, solved

    def notes(self, theta: Array) -> list[str]:
        notes = [note for part, _, at in self._parts for note in part.notes(theta[at])]
        return list(dict.fromkeys([*self.cautions, *notes]))
