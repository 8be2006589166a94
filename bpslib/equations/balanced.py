"""The stacked equations with the balance equations of the paper's section 5."""

from functools import cached_property

import numpy as np
from scipy import linalg, optimize

from bpslib.equations.stack import Stack
from bpslib.equations.systems import Moments
from bpslib.errors import ConvergenceError, listed
from bpslib.inputs.formulas import ModelMatrix
from bpslib.numerics.linear import Array, orthonormalise, whitener

#: A balance equation is redundant when the others leave less than this share of its variance.
REDUNDANT = 1e-7


class Balanced(Moments):
    """U_n(phi, mu, theta), with U_3 = mean of d delta / pi (x - mu) and U_4 = mean of d (x - mu).

    The equations are ordered U_1, U_4, U_3, U_2. Only the last block involves theta, so a
    triangular whitener splits the problem: the others fix (phi, mu), and U_2 then gives theta.
    Inside, x is centred and orthonormal, so mu is 0 at the first estimate.
    """

    def __init__(self, stack: Stack, auxiliary: ModelMatrix | None) -> None:
        self.stack, self.df, self.targets = stack, stack.df, stack.targets
        self.n, self.smooth = stack.n, stack.smooth
        n, q, d = stack.n, stack.q, stack.sampling.weights
        x, names, self._centre, basis = _standardise(auxiliary, d)
        self._x, size = x, q + x.shape[1]
        self.size = size
        self.names = (*stack.names[:q], *(f"mean:{name}" for name in names), *stack.targets)
        self.basis = linalg.block_diag(stack.basis[:q, :q], basis, stack.target.basis)
        self._shift = np.linalg.solve(basis, self._centre)
        self.estimate = np.concatenate([stack.phi, self._shift, stack.theta])

        own = stack.contributions(stack.estimate)
        known = np.hstack([own[:, :q], x * d[:, None]])
        balance = np.zeros(x.shape)
        balance[stack.complete] = x[stack.complete] * (n * stack.w)[:, None]
        self.kept = _informative(balance, known)
        self.redundant = x.shape[1] - self.kept.shape[1]
        self._features = np.column_stack([np.ones(len(stack.w)), x[stack.complete] @ self.kept])

        contributions = np.hstack([known, balance @ self.kept, own[:, q:]])
        self.covariance = stack.sampling.covariance(contributions)
        if stack.sampling.fraction is not None:
            added = contributions[stack.complete]
            added[:, q:size] = 0  # U_4 does not depend on who responds
            self.covariance += stack.response_variance(added)
        self.working = contributions.T @ contributions / n**2
        self.rest = rest = size + self.kept.shape[1]
        # A target that the auxiliaries predict exactly would make the weight matrix singular.
        own_variance = np.diag(self.working)[rest:]
        self.working[rest:, rest:] += np.diag(1e-12 * own_variance + 1e-40)
        self._root = np.linalg.cholesky(self.working)
        self.whitener = linalg.solve_triangular(self._root, np.eye(len(self._root)), lower=True)

        self.jacobian = np.zeros((len(self._root), len(self.estimate)))
        self.jacobian[:rest, :size] = self._nuisance_jacobian(self.estimate[:size])
        self.jacobian[rest:, :q] = stack.jacobian[q:, :q]
        self.jacobian[rest:, size:] = stack.jacobian[q:, q:]

    def evaluate(
        self, psis: Array, with_target: bool, volume: bool = False
    ) -> tuple[Array, Array, Array]:
        """Return U_1, U_4, U_3 and perhaps U_2; the weights' total; and the log default prior.

        That prior is section 3's, flat for the values of U_1, U_4 and U_2. A flat prior on phi
        itself would give an improper posterior, because the score is bounded.
        """
        q = self.stack.q
        phis, mus = psis[:, :q], psis[:, q : self.size] - self._shift
        scores, log_prior = self.stack.scores(phis, volume)
        weights = self.stack.weights(phis)
        totals = weights.totals(self._features)
        equations = [scores, -mus, totals[:, 1:] - totals[:, :1] * (mus @ self.kept)]
        if with_target and not self.smooth:
            equations.append(self._tangent(psis))
        elif with_target:
            equations.append(self.stack.target.totals(weights, psis[:, self.size :]))
            if volume:
                log_prior += self.stack.target.log_volume(weights, psis[:, self.size :])
        return np.hstack(equations), totals[:, 0], log_prior

    def _tangent(self, points: Array) -> Array:
        """Return the value of U_2 that a chain's point stands for, if U_2 is a step function.

        A step function has no Jacobian. So the chain moves along its tangent, which makes the
        prior flat for U_2, and `realise` finds the theta at which the steps cross that value.
        """
        return (points - self.estimate) @ self.jacobian[self.rest :].T

    def realise(self, points: Array) -> tuple[Array, Array]:
        if self.smooth:
            return super().realise(points)
        thetas, solved = self.stack.solve_target(points[:, : self.stack.q], self._tangent(points))
        return np.hstack([points[:, : self.size], thetas]), solved

    def _nuisance(self, point: Array) -> Array:
        """Return the whitened U_1, U_4 and U_3 at one point."""
        return self.whitener[: self.rest, : self.rest] @ self.evaluate(point[None], False)[0][0]

    def _nuisance_jacobian(self, point: Array) -> Array:
        q, size = self.stack.q, self.size
        phi, mu = point[:q], point[q:] - self._shift
        result = np.zeros((self.rest, size))
        result[:q, :q] = -self.stack.information(phi)
        result[q:size, q:] = -np.eye(size - q)
        result[size:, :q] = self.stack.sensitivity(phi, self._features[:, 1:] - mu @ self.kept)
        result[size:, q:] = -self.stack.weights_at(phi).sum() * self.kept.T
        return result

    def contributions(self, zeta: Array) -> Array:
        stack, q = self.stack, self.stack.q
        own = stack.contributions(np.delete(zeta, np.s_[q : self.size]))
        x = self._x - (zeta[q : self.size] - self._shift)
        weights = np.zeros((stack.n, 1))
        weights[stack.complete, 0] = stack.n * stack.weights_at(zeta[:q])
        everyone = x * stack.sampling.weights[:, None]
        return np.hstack([own[:, :q], everyone, weights * x @ self.kept, own[:, q:]])

    def mean(self, psis: Array) -> Array:
        return self.evaluate(psis, with_target=True)[0]

    def log_density(self, psis: Array) -> Array:
        equations, _, log_prior = self.evaluate(psis, with_target=True, volume=True)
        return log_prior - 0.5 * ((equations @ self.whitener.T) ** 2).sum(axis=1)

    def target_given(self, points: Array, residuals: Array, noise: Array) -> tuple[Array, Array]:
        """Solve for the theta at which the whitened U_2 is ``noise``, given the other equations."""
        eta = np.hstack([residuals, noise]) @ self._root[self.rest :].T
        return self.stack.solve_target(points[:, : self.stack.q], eta)

    def minimise(self) -> Array:
        return self._minimum

    @cached_property
    def _minimum(self) -> Array:
        size, rest = self.size, self.rest
        whiten, point = self.whitener[:rest, :rest], self.estimate[:size]
        residual = np.zeros(rest)
        if rest > size:
            with np.errstate(over="ignore", invalid="ignore"):
                result = optimize.least_squares(
                    lambda step: self._nuisance(point + step),
                    np.zeros(size),
                    jac=lambda step: whiten @ self._nuisance_jacobian(point + step),
                    method="lm",
                    x_scale=np.full(size, self.stack.n**-0.5),
                    ftol=1e-13,
                    xtol=1e-11,
                    max_nfev=3000,
                )
            if not result.success or not np.isfinite(result.cost):
                raise ConvergenceError(
                    "The GMM criterion has no minimum that could be found. Name fewer auxiliary "
                    "variables, merge rare categories, or use bp.ps."
                )
            point, residual = point + result.x, result.fun
        zero = np.zeros((1, len(self.targets)))
        theta, solved = self.target_given(point[None], residual[None], zero)
        if not solved[0]:
            raise ConvergenceError(
                f"The equation for {listed(self.targets)} has no root once the auxiliary variables "
                "are balanced. Name fewer of them, or use bp.ps."
            )
        return np.concatenate([point, theta[0]])

    def _left_over(self, psi: Array) -> tuple[float, Array]:
        """Test the imbalance that the first estimate leaves, by a score test.

        The minimum of the criterion is no test here. If response varies little, a small change in
        phi makes every probability the same and U_3 redundant, which hides any imbalance.

        The imbalance is the sum over response models of d (delta - pi) h, with h the auxiliaries
        over the chance of getting that far. Fitting phi takes out what the scores explain of h.
        """
        stack, x = self.stack, self._x @ self.kept
        contributions, variance = np.zeros(x.shape), np.zeros(2 * x.shape[1:])
        reached = np.ones(stack.n)
        for model, at in zip(stack.models, stack.places, strict=True):
            rows, fit, link = model.rows, model.regression, model.link
            terms = fit.signed * np.where(fit.responded, 1.0, -1.0)[:, None]
            t, d = terms @ stack.phi[at], stack.sampling.weights[rows]
            pi, z = (
                link.probability(t),
                terms * (link.slope(t, True) + link.slope(-t, False))[:, None],
            )
            reached[rows] *= pi
            h, spread = x[rows] / reached[rows, None], d * pi * (1 - pi)
            h -= z @ np.linalg.solve((z.T * spread) @ z, (z.T * spread) @ h)
            contributions[rows] += h * (d * (fit.responded - pi))[:, None]
            variance += (h.T * (d * spread)) @ h / stack.n**2
        whitened = contributions @ whitener(variance).T
        covariance = stack.sampling.covariance(whitened)
        if stack.sampling.fraction is not None:  # all of this variance comes from who responds
            covariance += (whitened.T * stack.sampling.fraction) @ whitened / stack.n**2
        return float((whitened.mean(axis=0) ** 2).sum()), covariance

    def first_step_root(self) -> Array:
        rows = np.r_[: self.size, self.rest : len(self.working)]
        root = np.linalg.cholesky(self.working[np.ix_(rows, rows)])
        return np.linalg.solve(self.jacobian[rows], root)

    def probability(self, zeta: Array) -> Array:
        return self.stack.probability(zeta)

    def warn(self) -> None:
        self.stack.warn()


def _standardise(auxiliary: ModelMatrix | None, d: Array) -> tuple[Array, list[str], Array, Array]:
    """Return the auxiliary terms made orthonormal, their names and means, and the way back."""
    if auxiliary is None:
        return np.empty((len(d), 0)), [], np.empty(0), np.empty((0, 0))
    kept, basis = orthonormalise(np.column_stack([np.ones(len(d)), auxiliary.values]), d)
    x = auxiliary.values[:, kept[1:] - 1]
    centre = d @ x / d.sum()
    names = [auxiliary.names[j - 1] for j in kept[1:]]
    return (x - centre) @ basis[1:, 1:], names, centre, np.linalg.inv(basis[1:, 1:]).T


def _informative(balance: Array, known: Array) -> Array:
    """Return the combinations (a, kept) of the balance equations that add to the known ones."""
    if not balance.size:
        return np.empty((0, 0))
    rest = balance - known @ np.linalg.lstsq(known, balance)[0]
    values, vectors = np.linalg.eigh(rest.T @ rest)
    kept = vectors[:, values > REDUNDANT * (balance**2).sum() / balance.shape[1]][:, ::-1]
    return kept * np.sign(kept[np.abs(kept).argmax(axis=0), np.arange(kept.shape[1])])
