"""A user's own function as a system, with numerical derivatives."""

import numpy as np

from bpslib.equations.systems import Identified, Moments
from bpslib.inputs.functions import UserFunction
from bpslib.numerics import roots, smooth
from bpslib.numerics.linear import Array, whitener


class Own(Identified, Moments):
    """Equations about which nothing is known but their values."""

    def __init__(self, function: UserFunction, targets: tuple[str, ...]) -> None:
        self.function, self.names, self.targets = function, function.names, targets
        self.basis = np.eye(len(self.names))
        self.estimate = smooth.find_root(function, function.start, function.names)
        contributions = function(self.estimate)
        self.jacobian = smooth.derivative(function, self.estimate)
        self.covariance = contributions.T @ contributions / len(contributions) ** 2
        self.working = smooth.spread(contributions, self.jacobian)
        self.whitener = whitener(self.working)
        self.redundant = len(self.working) - len(self.whitener)

    def contributions(self, zeta: Array) -> Array:
        return self.function(zeta)

    def mean(self, zetas: Array) -> Array:
        share = np.full(self.function.units, 1 / self.function.units)
        values = [share @ self.function(zeta) for zeta in zetas]
        return np.array(values).reshape(len(zetas), self.function.equations)

    def minimise(self) -> Array:
        return self.estimate  # iterated GMM has already reached it

    def invert(self, eta: Array) -> tuple[Array, Array]:
        scale = self.first_step_root()
        into = np.linalg.inv(self.jacobian @ scale).T

        def residual(rows: Array, u: Array) -> Array:
            return (self.mean(self.estimate + u @ scale.T) - eta[rows]) @ into

        u, solved = roots.solve(residual, eta @ into)
        drift = np.abs(u @ scale.T) / np.linalg.norm(scale, axis=1)
        blame = np.where(solved, "", np.array(self.names, dtype=object)[drift.argmax(axis=1)])
        return self.estimate + u @ scale.T, blame

    def log_volume(self, zetas: Array) -> Array:
        steps = 1e-3 * np.linalg.norm(self.first_step_root(), axis=1)
        slopes = [smooth.derivative(self.function, zeta, steps) for zeta in zetas]
        return np.asarray(np.linalg.slogdet(np.array(slopes))[1])
