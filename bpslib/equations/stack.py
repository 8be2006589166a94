"""The paper's stacked equations: response scores U_1 on top of the weighted target U_2."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np
from scipy import special

from bpslib.equations.finite import Chance, chances, response_variance
from bpslib.equations.raking import Raking
from bpslib.equations.response import ResponseModel
from bpslib.equations.systems import Identified
from bpslib.equations.targets import Target
from bpslib.errors import BoundaryWarning, DataWarning, ExtremeWeightWarning, counted, warn
from bpslib.inputs.sampling import Sampling
from bpslib.numerics.linear import BLOCK, Array, block_diagonal, slices
from bpslib.numerics.weighting import Weights


class Stack(Identified):
    """U_n(phi, theta), where a unit's probability is the product over ``models``.

    A cross-section has one response model, a panel has one for each wave with dropout, and a
    complete-case analysis has none. With d the design weight and s the score,

        U_1 = mean of d s(phi; x, delta),    U_2 = mean of d delta / pi U(theta; x, y).

    A ``raking`` adds its equations to U_1 and its lambda to phi, and multiplies the weights.
    """

    def __init__(
        self,
        models: Sequence[ResponseModel],
        target: Target,
        complete: Array,
        sampling: Sampling,
        *,
        raking: Raking | None = None,
        cautions: Sequence[str] = (),
    ) -> None:
        self.raking, self.cautions = raking, cautions
        self.models, self.target, self.complete, self.sampling = models, target, complete, sampling
        self.n, self.df, self.smooth = len(complete), sampling.df, target.smooth
        ends = [0, *accumulate(len(model.phi) for model in models)]
        self.places = [slice(*pair) for pair in pairwise(ends)]
        self.factors = [m.factor(complete, at) for m, at in zip(models, self.places, strict=True)]
        self._base = sampling.weights[complete] / self.n
        self.phi = np.concatenate([np.empty(0), *(model.phi for model in models)])
        self.w = self._adjusted = self.weights_at(self.phi)
        names = [name for model in models for name in model.names]
        self._lam = slice(ends[-1], ends[-1] + (len(raking.names) if raking else 0))
        if raking:
            self.phi = np.concatenate([self.phi, raking.fit(self._adjusted)])
            self.factors.append(raking.factor(self._lam))
            self.w, names = self.weights_at(self.phi), [*names, *raking.names]

        self.q, self.names, self.targets = len(self.phi), (*names, *target.names), target.names
        bases = [*(model.basis for model in models), np.eye(self.q - ends[-1]), target.basis]
        self.basis = block_diagonal(*bases)
        self.theta = target.fit(self.w)
        self.estimate = np.concatenate([self.phi, self.theta])
        self.covariance = sampling.covariance(self.contributions(self.estimate))
        if sampling.fraction is not None:
            self.covariance += self.response_variance(self.contributions(self.estimate)[complete])

        quantile = special.stdtrit(self.df, 0.975)
        self._margin = quantile * np.sqrt(np.diag(self.covariance)[self.q :])
        self._slope = target.slope(self.w, self.theta, self._margin)
        self.jacobian = block_diagonal(-self.information(self.phi), self._slope)
        self.jacobian[self.q :, : self.q] = self.sensitivity(self.phi, target.residuals(self.theta))

    def weights(self, phis: Array) -> Weights:
        """Return the respondents' weights d / (n pi) under each row of ``phis``."""
        return Weights(self._base, self.factors, phis)

    def weights_at(self, phi: Array) -> Array:
        """Return them under one phi, as (m,)."""
        return self.weights(phi[None]).whole()[0]

    def uncalibrated(self, phis: Array, around: Array | None = None) -> Weights:
        """Return them before any raking."""
        factors = self.factors[: len(self.models)]
        return Weights(self._base, factors, phis[:, : self._lam.start], around)

    def chances(self) -> Iterator[Chance]:
        """Yield the variation in who responds that a finite-population correction took away."""
        raked = self.w / self._adjusted * (self._adjusted.sum() / self.w.sum())
        factors = self.factors[: len(self.models)]
        return chances(self.sampling, self.complete, factors, self.phi, raked)

    def response_variance(self, added: Array) -> Array:
        """Return what that adds to the covariance of equations that begin with the scores.

        ``added`` (m, k) is what each complete case's answers add to its contributions.
        """
        q = self._lam.start
        return response_variance(self.chances(), q, added[:, q:] / self.n)

    def information(self, phi: Array) -> Array:
        """Return minus the derivative (q, q) of U_1."""
        result = np.zeros((self.q, self.q))
        for model, at in zip(self.models, self.places, strict=True):
            result[at, at] = model.regression.at(phi[at])[1]
        if self.raking:
            result[self._lam] = -self.sensitivity(phi, self.factors[-1].columns.T)
        return result

    def sensitivity(self, phi: Array, features: Array) -> Array:
        """Return the derivative (f, q) in phi of the weighted totals of ``features`` (m, f)."""
        result, w = np.zeros((features.shape[1], self.q)), self.weights_at(phi)
        for factor in self.factors:
            log_slope = factor.link.slope(factor.predictor(phi[None])[0], True)
            result[:, factor.place] = -(factor.columns @ (features * (w * log_slope)[:, None])).T
        return result

    def scores(self, phis: Array, volume: bool = False) -> tuple[Array, Array]:
        """Return U_1 (B, q) and, if ``volume``, the log determinant (B,) of its derivative."""
        scores, log_volume = np.empty(phis.shape), np.zeros(len(phis))
        for model, at in zip(self.models, self.places, strict=True):
            for draws in slices(len(phis), BLOCK // len(model.phi) ** 2):
                scores[draws, at], information = model.regression.merged.evaluate(
                    phis[draws, at], volume
                )
                if volume:
                    log_volume[draws] += np.linalg.slogdet(information)[1]
        if self.raking:
            weights, lams = self.uncalibrated(phis), phis[:, self._lam]
            scores[:, self._lam], more = self.raking.evaluate(weights, lams, volume)
            log_volume += more
        return scores, log_volume

    def contributions(self, zeta: Array) -> Array:
        phi, theta = zeta[: self.q], zeta[self.q :]
        result = np.zeros((self.n, len(zeta)), order="F")
        self._weigh_answers(phi, theta, result[:, self._lam.start :])
        for model, at in zip(self.models, self.places, strict=True):
            model.scores(phi[at], result[:, at])
        # A total is a constant and has no variance. A design's covariance is about the clusters'
        # mean anyway, and a share of the total in each unit would only add that of their sizes.
        if self.raking and self.sampling.design is None:
            result[:, self._lam] -= self.raking.known
            result[:, self.q :] -= self.target.whole * theta
        return result

    def _weigh_answers(self, phi: Array, theta: Array, out: Array) -> None:
        """Write the respondents' terms for the raking and the target, a column at a time."""
        w = self.n * self.weights_at(phi)
        margins = self.factors[-1].columns if self.raking else ()
        for column, values in zip(out.T, [*margins, *self.target.residuals(theta).T], strict=True):
            column[self.complete] = values * w

    def mean(self, zetas: Array) -> Array:
        phis, thetas = zetas[:, : self.q], zetas[:, self.q :]
        return np.hstack([self.scores(phis)[0], self.target.totals(self.weights(phis), thetas)])

    def solve_target(self, phis: Array, eta: Array) -> tuple[Array, Array]:
        """Solve U_2(phi, theta) = eta for theta (B, r); also return which rows are roots."""
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            weights = Weights(self._base, self.factors, phis, around=self.w)
            return self.target.solve(weights, eta, self.w, self.theta)

    def invert(self, eta: Array) -> tuple[Array, Array]:
        # The system is triangular: each score gives its phi, the totals lambda, and U_2 theta.
        zetas, blame = np.empty(eta.shape), np.full(len(eta), "", dtype=object)
        rows = np.arange(len(eta))
        for model, at in zip(self.models, self.places, strict=True):
            blame[rows] = model.out_of_range(eta[rows, at])
            rows = rows[blame[rows] == ""]
        for model, at in zip(self.models, self.places, strict=True):
            zetas[rows, at], blame[rows] = model.invert(eta[rows, at])
            rows = rows[blame[rows] == ""]
        if rows.size and self.raking:
            lam, weights = self._lam, self.uncalibrated(zetas[rows], self._adjusted)
            zetas[rows, lam], solved = self.raking.invert(
                weights, eta[rows, lam], self.w, self.phi[lam]
            )
            blame[rows[~solved]], rows = "the known totals", rows[solved]
        if rows.size:
            zetas[rows, self.q :], solved = self.solve_target(
                zetas[rows, : self.q], eta[rows, self.q :]
            )
            blame[rows[~solved]] = ", ".join(self.targets)
        return zetas, blame

    def log_volume(self, zetas: Array) -> Array:
        phis, thetas = zetas[:, : self.q], zetas[:, self.q :]
        return self.scores(phis, True)[1] + self.target.log_volume(self.weights(phis), thetas)

    def probability(self, zeta: Array) -> Array:
        if not self.models:
            return np.full(self.n, self._base.sum())
        result = np.ones(self.n)
        for model, at in zip(self.models, self.places, strict=True):
            result *= model.probability(zeta[at])
        # Once a unit is lost, the outcomes that its later probabilities depend on are unknown.
        return np.where(self.models[-1].at_risk, result, np.nan)

    def warn(self) -> None:
        warn_of_response(self.models, self.cautions)
        for note in self._target_notes:
            warn(note)
        if self.models:
            warn_of_weights(self._adjusted / self._base, self._adjusted.sum())
        if self.raking:
            self.raking.warn(self.phi[self._lam])

    @cached_property
    def _target_notes(self) -> list[str]:
        return self.target.notes(self.theta)


def warn_of_response(models: Sequence[ResponseModel], cautions: Sequence[str]) -> None:
    """Issue the sample's ``cautions``, and one warning of each kind for all the models."""
    for message in cautions:
        warn(message, DataWarning)
    if certain := [model.note for model in models if model.note]:
        warn(
            f"{' '.join(certain)} The response probability there is 1, the limit of the fit, and "
            "the coefficients describe the other units. The estimate stays valid.",
            BoundaryWarning,
        )
    if thin := [
        f"the {model.label} model's categories: {'; '.join(model.thin_categories[:5])}"
        for model in models
        if model.thin_categories
    ]:
        warn(
            f"Very few responded in {', and in '.join(thin)}. So few cannot show how a category "
            "varies, and the interval may be too short. Merge it with a similar one.",
            ExtremeWeightWarning,
        )


def warn_of_weights(adjustments: Array, represented: float) -> None:
    """Warn if some 1 / pi is over 10 times the median, or they stand for under 80% of the units."""
    median = float(np.median(adjustments))
    remedy = "The interval may be too short. Check the overlap with bp.plots.overlap."
    if extreme := int((adjustments > 10 * median).sum()):
        warn(
            f"Extreme weights: {counted(extreme, 'respondent')} with a nonresponse weight over 10 "
            f"times the median (largest {adjustments.max():,.1f}, median {median:,.1f}). {remedy}",
            ExtremeWeightWarning,
        )
    elif represented < 0.8:
        warn(
            f"The weights add up to only {represented:.0%} of the sample, so some kinds of unit "
            f"have almost no respondent to stand for them. {remedy}",
            ExtremeWeightWarning,
        )
