"""Double robustness, as more rows in the stack. This goes beyond the paper."""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from bpslib.equations.prediction import Prediction
from bpslib.equations.raking import Raking
from bpslib.equations.stack import Stack
from bpslib.equations.systems import Identified
from bpslib.equations.targets import Target
from bpslib.numerics.linear import Array, block_diagonal
from bpslib.numerics.weighting import Weights


class DoublyRobust(Identified):
    """The equations of ``plain``, with each target predicted for all and corrected by weighting.

    With m the prediction, w a respondent's weight and v a unit's weight in the whole sample,

        U_2 = sum of v (m - theta) over everyone + sum of w (y - m) over the respondents.

    Without known totals v = d / n and w = v / pi. With them, both sets of weights are calibrated:
    w as in ``plain``, and v by ``raking``, which is of the whole sample.

    Above U_2 come the equations of w, of v and of each regression. None of those involves
    another's parameters, so each is a `Stack` of its own and is solved as one.
    """

    def __init__(
        self, plain: Stack, predictions: Sequence[Prediction], raking: Raking | None
    ) -> None:
        self.plain, self.predictions, self.sampling = plain, predictions, plain.sampling
        self.n, self.df, self.targets = plain.n, plain.df, plain.targets
        seen, inside, sampling = plain.complete, plain.sampling.inside, plain.sampling
        self._respondents = Stack(plain.models, _Nothing(seen), seen, sampling, raking=plain.raking)
        self._everyone = Stack([], _Nothing(inside), inside, sampling, raking=raking)
        regressions = [Stack([], each.regression, seen, sampling) for each in predictions]
        self._parts = [self._respondents, self._everyone, *regressions]

        sizes = [len(part.names) for part in self._parts] + [each.size for each in predictions]
        places = [slice(*pair) for pair in pairwise([0, *accumulate(sizes)])]
        self._places, thetas = places[: len(self._parts)], places[len(self._parts) :]
        self._phi, self._lam, *betas = self._places
        self._outcomes = list(zip(predictions, betas, thetas, strict=True))
        self.q, self._whole = thetas[0].start, plain.target.whole

        self.names = (
            *self._respondents.names,
            *(f"sample_{name}" for name in self._everyone.names),
            *(name for part in regressions for name in part.names),
            *self.targets,
        )
        self.basis = block_diagonal(*(part.basis for part in self._parts), plain.target.basis)
        nuisance = np.concatenate([part.estimate for part in self._parts])
        above, below = self._totals(nuisance[None])
        self.estimate = np.concatenate([nuisance, above[0] / below[0]])
        self.jacobian = self._derivative(below[0])
        self.covariance = sampling.covariance(self.contributions(self.estimate))
        if sampling.fraction is not None:
            self.covariance += plain.response_variance(self._added())

    def _added(self) -> Array:
        """Return the respondents' contributions (m, k) without the parts that every unit has."""
        zeta, w = self.estimate, self.n * self._respondents.w[:, None]
        result = self.contributions(zeta)[self.plain.complete]
        result[:, self._lam] = 0
        for each, beta, theta in self._outcomes:
            result[:, theta] = w * each.terms(zeta[beta], zeta[theta])[1]
        return result

    def _totals(self, zetas: Array) -> tuple[Array, Array]:
        """Return a and b (B, r) with U_2 = a - b theta. The rows need not hold theta."""
        above, below = np.zeros((2, len(zetas), len(self.targets) + self.q))
        for draws, v in self._everyone.weights(zetas[:, self._lam]).blocks():
            for each, beta, theta in self._outcomes:
                above[draws, theta] = (v * each.predict(zetas[draws, beta])) @ each.members
                below[draws, theta] = 1.0 if each.total else v @ each.members
        for draws, w in self._respondents.weights(zetas[:, self._phi]).blocks():
            for each, beta, theta in self._outcomes:
                above[draws, theta] += (w * each.errors(zetas[draws, beta])) @ each.seen_members
        return above[:, self.q :], below[:, self.q :]

    def _derivative(self, below: Array) -> Array:
        zeta, respondents, everyone = self.estimate, self._respondents, self._everyone
        result = block_diagonal(*(part.jacobian for part in self._parts), -np.diag(below))
        for each, beta, theta in self._outcomes:
            predicted, errors = each.terms(zeta[beta], zeta[theta])
            result[theta, self._phi] = respondents.sensitivity(zeta[self._phi], errors)
            result[theta, self._lam] = everyone.sensitivity(zeta[self._lam], predicted)
            result[theta, beta] = each.slope(zeta[beta], everyone.w, respondents.w)
        return result

    def contributions(self, zeta: Array) -> Array:
        result = np.zeros((self.n, len(zeta)))
        for part, at in zip(self._parts, self._places, strict=True):
            result[:, at] = part.contributions(zeta[at])
        v = self.n * self._everyone.weights_at(zeta[self._lam])[:, None]
        w = self.n * self._respondents.weights_at(zeta[self._phi])[:, None]
        for each, beta, theta in self._outcomes:
            predicted, errors = each.terms(zeta[beta], zeta[theta])
            result[self._everyone.complete, theta] = v * predicted
            result[self._respondents.complete, theta] += w * errors
        if self.sampling.design is None:  # as in `Stack`, a design centres the totals itself
            result[:, self.q :] -= self._whole * zeta[self.q :]
        return result

    def mean(self, zetas: Array) -> Array:
        pairs, (above, below) = zip(self._parts, self._places, strict=True), self._totals(zetas)
        nuisance = [part.mean(zetas[:, at]) for part, at in pairs]
        return np.hstack([*nuisance, above - below * zetas[:, self.q :]])

    def invert(self, eta: Array) -> tuple[Array, Array]:
        zetas, blame = np.empty(eta.shape), np.full(len(eta), "", dtype=object)
        rows = np.arange(len(eta))
        for part, at in zip(self._parts, self._places, strict=True):
            zetas[rows, at], found = part.invert(eta[rows, at])
            blame[rows] = np.where(found == "", "", "the outcome model") if part.targets else found
            rows = rows[blame[rows] == ""]
            if not rows.size:
                return zetas, blame
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            above, below = self._totals(zetas[rows])
            zetas[rows, self.q :] = (above - eta[rows, self.q :]) / below
        blame[rows[~np.isfinite(zetas[rows]).all(axis=1)]] = ", ".join(self.targets)
        return zetas, blame

    def log_volume(self, zetas: Array) -> Array:
        pairs = zip(self._parts, self._places, strict=True)
        own = np.log(np.abs(self._totals(zetas)[1])).sum(axis=1)
        return np.asarray(own + sum(part.log_volume(zetas[:, at]) for part, at in pairs))

    def probability(self, zeta: Array) -> Array:
        return self._respondents.probability(zeta[self._phi])

    def warn(self) -> None:
        self.plain.warn()


class _Nothing(Target):
    """No equation at all, for a stack that is there to give weights to the units ``rows``."""

    def __init__(self, rows: Array) -> None:
        super().__init__(())
        self._units = int(rows.sum())

    def residuals(self, theta: Array) -> Array:
        return np.empty((self._units, 0))

    def fit(self, w: Array) -> Array:
        return np.empty(0)

    def slope(self, w: Array, theta: Array, margin: Array) -> Array:
        return np.empty((0, 0))

    def log_volume(self, weights: Weights, thetas: Array) -> Array:
        return np.zeros(len(thetas))

    def totals(self, weights: Weights, thetas: Array) -> Array:
        return thetas

    def solve(self, weights: Weights, eta: Array, w: Array, theta: Array) -> tuple[Array, Array]:
        return eta, np.ones(len(eta), dtype=bool)
