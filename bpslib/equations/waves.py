"""A target for every wave of a panel, over one set of response scores. Beyond the paper."""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from bpslib.equations.stack import Stack, warn_of_response, warn_of_weights
from bpslib.equations.systems import Identified
from bpslib.errors import warn
from bpslib.numerics.linear import Array, block_diagonal


class Waves(Identified):
    """The last wave's response scores, and then each wave's weighted target.

    Each of ``stacks`` is the panel as if it had ended at one wave. Its models are the first few of
    the last one's, so the scores are shared, and its target is solved as it would be alone.
    """

    def __init__(self, stacks: Sequence[Stack]) -> None:
        self.last = last = stacks[-1]
        self.n, self.df, self.smooth = last.n, last.df, last.smooth
        ends = accumulate((len(stack.targets) for stack in stacks), initial=last.q)
        #: Each stack, with the places of its own parameters among all of them.
        self._parts = [
            (stack, np.r_[: stack.q, start:end])
            for stack, (start, end) in zip(stacks, pairwise(ends), strict=True)
        ]
        self.targets = tuple(name for stack in stacks for name in stack.targets)
        self.names = (*last.names[: last.q], *self.targets)
        bases = [stack.target.basis for stack in stacks]
        self.basis = block_diagonal(last.basis[: last.q, : last.q], *bases)
        self.estimate = np.concatenate([last.phi, *(stack.theta for stack in stacks)])
        self.jacobian = np.zeros(self.basis.shape)
        for stack, at in self._parts:
            self.jacobian[np.ix_(at, at)] = stack.jacobian
        self.covariance = last.sampling.covariance(self.contributions(self.estimate))

    def contributions(self, zeta: Array) -> Array:
        result = np.empty((self.n, len(zeta)))
        for stack, at in self._parts:
            result[:, at] = stack.contributions(zeta[at])
        return result

    def mean(self, zetas: Array) -> Array:
        result = np.empty(zetas.shape)
        for stack, at in self._parts:
            result[:, at] = stack.mean(zetas[:, at])
        return result

    def invert(self, eta: Array) -> tuple[Array, Array]:
        *earlier, (last, at) = self._parts
        zetas = np.empty(eta.shape)
        zetas[:, at], blame = last.invert(eta[:, at])
        for stack, at in earlier:
            if (rows := np.flatnonzero(blame == "")).size:
                own = np.ix_(rows, at[stack.q :])
                zetas[own], solved = stack.solve_target(zetas[rows, : stack.q], eta[own])
                blame[rows[~solved]] = ", ".join(stack.targets)
        return zetas, blame

    def log_volume(self, zetas: Array) -> Array:
        result = self.last.scores(zetas[:, : self.last.q], True)[1]
        for stack, at in self._parts:
            weights = stack.weights(zetas[:, : stack.q])
            result += stack.target.log_volume(weights, zetas[:, at[stack.q :]])
        return result

    def probability(self, zeta: Array) -> Array:
        return self.last.probability(zeta)

    def warn(self) -> None:
        stacks = [stack for stack, _ in self._parts]
        warn_of_response(self.last.models, self.last.cautions)
        for note in dict.fromkeys(note for s in stacks for note in s.target.notes(s.theta)):
            warn(note)
        # A unit with a huge weight may have left by the last wave, so the worst wave speaks.
        if each := [1 / s.probability(s.phi)[s.complete] for s in stacks if s.models]:
            worst = max(each, key=lambda weights: weights.max() / np.median(weights))
            warn_of_weights(worst, min(stack.w.sum() for stack in stacks))
