"""Calibration equations, which need the response probabilities of respondents only."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import linalg, optimize, special

from bpslib.equations.systems import Moments
from bpslib.errors import BpsError, ConvergenceError, counted, listed, warn
from bpslib.inputs.formulas import ModelMatrix
from bpslib.numerics.linear import Array, orthonormalise, whitener
from bpslib.numerics.links import Link
from bpslib.numerics.roots import TOLERANCE
from bpslib.numerics.weighting import CERTAIN
from bpslib.results.fit import Fit
from bpslib.results.making import wald_fit
from bpslib.samples import nonignorable
from bpslib.samples.cross_section import CrossSection

#: Changes in the outcome's standardised coefficients from which to search, in turn.
_STARTS = (0.0, 0.5, -0.5, 1.5, -1.5)
#: A root that leans on fewer respondents than this, by Kish's count, has no honest standard error.
_FEWEST_STAND_INS = 5


def weight_and_slope(link: Link, t: Array) -> tuple[Array, Array]:
    """Return 1 / pi(t), kept finite for a search that strays, and d log pi / dt."""
    t = t.clip(-30 if link.name != "probit" else -8, CERTAIN)
    return 1 / link.probability(t), link.slope(t, True)


class Calibration(Moments):
    """The mean of d (delta / pi(phi; x1, y) - 1) h, where h is x1 and the instruments.

    Units that are sure to respond contribute nothing.

    Attributes
    ----------
    terms : (m, p) array
        The respondents' terms, orthonormal; zero for those sure to respond.
    """

    def __init__(self, sample: CrossSection, instruments: ModelMatrix) -> None:
        self.sample, self.df, self.targets = sample, sample.sampling.df, ()
        known, d, seen = sample._known, sample.sampling.weights, sample.complete
        own, own_names = nonignorable.outcome_terms(sample)
        ignorable = nonignorable.ignorable_fit(sample)
        self._uncertain, rows = ignorable.rows[seen], ignorable.rows

        both = np.hstack([known.values, instruments.values])
        kept, basis = orthonormalise(both[rows], d[rows])
        self._h = both[:, kept] @ basis * (d * rows)[:, None]
        covariates = kept[kept < len(known.names)]
        if (found := len(kept) - len(covariates)) < len(own_names):
            raise BpsError(
                f"bp.kc needs an instrument for each term in the outcome ({listed(own_names)}), "
                f"but instruments adds {counted(found, 'term')} to the response model. Name a "
                "variable that predicts the outcome and is not in the response model, or use "
                "bp.sensitivity, which needs none."
            )
        names = (*(known.names[j] for j in covariates), *own_names)
        terms = np.hstack([known.values[:, covariates], own])
        fitted = ModelMatrix(terms[seen & rows], names, {})
        self.basis = fitted.basis("response model, among respondents,", d[seen & rows])
        self.names = tuple(f"response:{name}" for name in names)
        self.terms = terms[seen] @ self.basis * self._uncertain[:, None]
        self._own = np.arange(len(names)) >= len(covariates)

        at_random = ignorable.factor(seen, slice(None)).predictor(ignorable.phi[None])[0]
        self.move_to(np.linalg.lstsq(self.terms, at_random * self._uncertain)[0])

    def weights(self, phi: Array) -> tuple[Array, Array]:
        """Return 1 / pi for the respondents (m,), and d log pi / d phi (m, p)."""
        t = np.where(self._uncertain, self.terms @ phi, CERTAIN)
        weight, slope = weight_and_slope(self.sample.link, t)
        return weight, self.terms * slope[:, None]

    def contributions(self, phi: Array) -> Array:
        """Return the units' contributions (n, k)."""
        excess = np.full(self.sample.n, -1.0)
        excess[self.sample.complete] += self.weights(phi)[0]
        return self._h * excess[:, None]

    def mean(self, zetas: Array) -> Array:
        return np.array([self.contributions(phi).mean(axis=0) for phi in zetas])

    def _derivative(self, phi: Array) -> Array:
        weight, log_slope = self.weights(phi)
        return -(self._h[self.sample.complete].T * weight) @ log_slope / self.sample.n

    def move_to(self, phi: Array, *, reweigh: bool = True) -> None:
        """Take the derivative and covariance at phi, and the weight matrix too if ``reweigh``."""
        contributions = self.contributions(phi)
        self.estimate, self.jacobian = phi, self._derivative(phi)
        self.covariance = self.sample.sampling.covariance(contributions)
        if reweigh:
            self.working = contributions.T @ contributions / self.sample.n**2
            self.whitener = whitener(self.working)
            self.redundant = len(self.working) - len(self.whitener)

    def minimise(self) -> Array:
        """Search from several starts, and judge each by its residual, not the optimiser's word."""

        def residual(phi: Array) -> Array:
            return self.whitener @ self.mean(phi[None])[0]

        def slopes(phi: Array) -> Array:
            return self.whitener @ self._derivative(phi)

        nearest, degenerate = np.inf, None
        for change in _STARTS if len(self.whitener) >= len(self.estimate) else ():
            start = self.estimate + change * self._own
            phi = optimize.least_squares(
                residual, start, slopes, method="lm", xtol=1e-12, ftol=1e-14, x_scale=1.0
            ).x
            # The part of the residual that the parameters could remove: all of it, unless there
            # are equations to spare.
            directions, gains, _ = np.linalg.svd(slopes(phi), full_matrices=False)
            left = residual(phi)
            if np.linalg.norm(left @ directions) < TOLERANCE and gains[-1] > 1e-6 * gains[0]:
                odds = self.weights(phi)[0] - 1
                stand_ins = odds.sum() ** 2 / (odds @ odds)
                if stand_ins >= _FEWEST_STAND_INS or odds.max() < 10:
                    return np.asarray(phi)
                degenerate = (
                    "the only one found lets about "
                    f"{counted(round(stand_ins), 'respondent')} stand for all the nonrespondents, "
                    f"with weights up to {odds.max() + 1:,.0f}"
                )
            nearest = min(nearest, float(np.linalg.norm(left)))
        found = degenerate or (
            f"the best of {len(_STARTS)} searches left an imbalance of "
            f"{nearest:.2f} standard errors"
        )
        raise ConvergenceError(
            f"The Kott-Chang equations have no root that can be used: {found}. No plausible "
            f"dependence of response on {self.sample.outcome!r} makes the weighted respondents "
            "match the sample on the instruments. An instrument may be too weak, or may affect "
            "response itself. Try another, or use bp.sensitivity, which needs none."
        )


def weighted_fit(
    method: str,
    sample: CrossSection,
    weight: Array,
    log_slope: Array,
    influence: Array,
    *,
    coefficients: tuple[Sequence[str], Array, Array] | None = None,
    diagnostics: Mapping[str, Any] | None = None,
) -> Fit:
    """Solve the target's weighted equations, and add the error in phi to their sandwich.

    ``weight`` (m,) is 1 / pi and ``log_slope`` (m, p) is d log pi / d phi, for the respondents.
    The error in phi is the mean of ``influence`` (n, p). To report phi too, give
    ``coefficients``: its names, basis and estimate.
    """
    target, sampling, seen = sample.target, sample.sampling, sample.complete
    w = sampling.weights[seen] * weight / sample.n
    theta = target.fit(w)
    weighted = target.residuals(theta) * w[:, None]
    contributions = -influence @ (log_slope.T @ weighted)
    contributions[seen] += sample.n * weighted
    spread = np.sqrt(np.diag(sampling.covariance(contributions)))
    slope = target.slope(w, theta, special.stdtrit(sampling.df, 0.975) * spread)
    errors = -np.linalg.solve(slope, contributions.T).T

    names, basis, estimate = target.names, target.basis, theta
    if coefficients is not None:
        names, basis = (*names, *coefficients[0]), linalg.block_diag(basis, coefficients[1])
        estimate, errors = np.append(theta, coefficients[2]), np.hstack([errors, influence])
    probability = np.full(sample.n, np.nan)
    probability[seen] = 1 / weight
    return wald_fit(
        method,
        sample,
        names,
        target.names,
        basis @ estimate,
        basis @ sampling.covariance(errors) @ basis.T,
        df=sampling.df,
        probability=probability,
        diagnostics=diagnostics,
    )


def warn_of_target(sample: CrossSection, weight: Array) -> None:
    """Issue the estimand's own warnings, under the respondents' weights 1 / pi (m,)."""
    w = sample.sampling.weights[sample.complete] * weight / sample.n
    for note in sample.target.notes(sample.target.fit(w)):
        warn(note)
