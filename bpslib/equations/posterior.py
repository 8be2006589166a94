"""Sample exp(-n U_n' Sigma^-1 U_n / 2) times a prior, for `obps` and for `bps` with a prior."""

import numpy as np
from scipy import special

from bpslib.equations.systems import Marginal, Moments
from bpslib.errors import ChainWarning, UnsolvedDrawWarning, listed, warn
from bpslib.inputs.priors import Prior, Priors
from bpslib.numerics import chains as judge
from bpslib.numerics.linear import Array, left_inverse, triangular
from bpslib.numerics.metropolis import Adaptive, Chains, guarded
from bpslib.numerics.proposal import Mixture
from bpslib.results.fit import Fit
from bpslib.results.making import posterior_fit
from bpslib.samples.contract import Sample

#: The other parameters need only be in the right place for the targets to be right.
NUISANCE_R_HAT = 1.1


class Posterior:
    """The posterior in coordinates u in which, without a prior, it is nearly N(0, I).

    The likelihood treats units as independent. Under a design, each draw is therefore stretched
    about the estimate until the covariance is the design's, and by a random factor that gives it
    a t distribution. A prior applies to the stretched value, so the chain then carries that
    factor as one more coordinate of u. A small-sample correction works in the same way.
    """

    def __init__(self, system: Moments, priors: Priors | None, collapse: bool) -> None:
        self.system, self.prior = system, Prior(priors, system.names)
        self.targets = np.isin(system.names, system.targets)
        self.centre = system.minimise()
        inverse = left_inverse(system.whitener @ system.jacobian)
        self._to_user = system.basis @ _stretch(system, inverse, self.targets)

        needed = np.abs(self._to_user[list(self.prior.parts)]).sum(axis=0) > 0
        self.marginal = system.marginal(needed) if collapse else Marginal(system)
        self.chained = chained = self.marginal.chained
        self.root = triangular(inverse[chained].T).T
        self.size = len(chained) + bool(self.prior and np.isfinite(system.df))
        #: The coordinates of u after this many move the targets alone.
        self.leading = int(np.flatnonzero(~self.targets[chained]).max(initial=-1)) + 1
        self._slopes = np.zeros((len(self.centre), self.size))
        self._slopes[:, : len(chained)] = self._to_user[:, chained] @ self.root
        self._values = system.basis @ self.centre
        self.prior.warn_of_conflict(self._values, np.linalg.norm(self._slopes, axis=1))

    def _points(self, u: Array) -> Array:
        return self.centre[self.chained] + u[:, : len(self.chained)] @ self.root.T

    def _spread(self, gaps: Array, score: Array) -> Array:
        """Add gaps to the estimate, widened for the design by a standard normal ``score`` (B,)."""
        if np.isfinite(df := self.system.df):
            gaps = gaps * np.sqrt(df / special.chdtri(df, special.ndtr(score.clip(-7, 7))))[:, None]
        return np.asarray(self._values + gaps)

    def log_density(self, u: Array) -> Array:
        """Return the log posterior (B,) at u."""
        result = self.marginal.log_density(self._points(u))
        if self.prior:
            result += self.prior.log_density(self._spread(u @ self._slopes.T, u[:, -1]))
        return result - (u[:, len(self.chained) :] ** 2).sum(axis=1) / 2

    def guess(self) -> Mixture:
        """Return a first proposal for u."""
        return Mixture.of(self.prior.guesses(self._values, self._slopes))

    def finish(
        self, u: Array, walkers: Chains | None, rng: np.random.Generator
    ) -> tuple[Array, dict[str, float]]:
        """Turn states (chains, steps, size) into all parameters on the user's scale; judge them."""
        chains, steps, _ = u.shape
        u = u.reshape(chains * steps, self.size)
        psis, unsolved = self.marginal.complete(self._points(u), rng)
        score = u[:, -1] if self.size > len(self.chained) else rng.standard_normal(len(u))
        values = self._spread((psis - self.centre) @ self._to_user.T, score)
        values = values.reshape(chains, steps, -1)
        others = self.chained[~self.targets[self.chained]]
        return values, {
            "unsolved_draws": unsolved,
            "r_hat": judge.r_hat(values[..., self.targets]),
            "ess": judge.ess(values[..., self.targets]),
            "nuisance_r_hat": judge.r_hat(values[..., others]),
            "acceptance_rate": walkers.acceptance_rate() if walkers else 1.0,
        }


def _stretch(system: Moments, inverse: Array, targets: Array) -> Array:
    """Return the map from the spread under independence to the spread under the design.

    The targets are stretched apart from the rest, so that they do not inherit its skewness.
    """
    stretch = np.eye(len(inverse))
    if np.isfinite(system.df) or system.correction:
        for block in (np.flatnonzero(targets), np.flatnonzero(~targets)):
            own = triangular(inverse[block].T).T
            relative = np.linalg.solve(own, inverse[block] @ system.whitener)
            values, vectors = np.linalg.eigh(relative @ system.covariance @ relative.T)
            ratio = (vectors * np.sqrt(values.clip(0))) @ vectors.T
            stretch[np.ix_(block, block)] = own @ ratio @ np.linalg.inv(own)
    return stretch


def sample_posterior(
    method: str,
    sample: Sample,
    system: Moments,
    draws: int,
    priors: Priors | None,
    rng: np.random.Generator,
    chains: int = 4,
    sampler: str = "adaptive",
) -> Fit:
    """Run the chains, and warn if they fall short."""
    system.warn()
    posterior = Posterior(system, priors, collapse=sampler == "adaptive")
    steps = -(-draws // chains)
    run = _adaptive if sampler == "adaptive" else _random_walk
    values, diagnostics = run(posterior, chains, steps, rng)

    remedy = "Ask for more draws" + (
        ", or use the default sampler." if run is _random_walk else "."
    )
    judge.warn_unless_mixed(diagnostics, system.targets, remedy)
    if judge.mixed(diagnostics) and diagnostics["nuisance_r_hat"] > NUISANCE_R_HAT:
        warn(
            "The chains agree about the targets but not about the other parameters (R-hat "
            f"{diagnostics['nuisance_r_hat']:.2f}), so do not rely on those. Ask for more draws, "
            "or name fewer auxiliary variables.",
            ChainWarning,
        )
    if diagnostics["unsolved_draws"]:
        warn(
            f"{diagnostics['unsolved_draws']:,} perturbed equations for {listed(system.targets)} "
            "had no root and were drawn again. Few respondents inform that target.",
            UnsolvedDrawWarning,
        )
    return posterior_fit(
        method,
        sample,
        system.names,
        system.targets,
        values.reshape(chains * steps, -1)[:draws],
        chains=chains,
        probability=system.probability(posterior.centre),
        diagnostics={"redundant_equations": system.redundant, **diagnostics, **system.correction},
    )


def _random_walk(
    posterior: Posterior, chains: int, steps: int, rng: np.random.Generator
) -> tuple[Array, dict[str, float]]:
    """Appendix C: start at the just-identified estimate, and step with its covariance."""
    system, p = posterior.system, len(posterior.centre)
    start, root = np.zeros(posterior.size), np.eye(posterior.size)
    start[:p] = np.linalg.solve(posterior.root, system.estimate - posterior.centre)
    root[:p, :p] = np.linalg.solve(posterior.root, system.first_step_root())
    walkers = Chains(guarded(posterior.log_density), np.tile(start, (chains, 1)), rng)
    walkers.walk(root, max(steps // 2, 500))  # burn-in
    walkers.forget()
    return posterior.finish(walkers.walk(root, steps), walkers, rng)


def _adaptive(
    posterior: Posterior, chains: int, steps: int, rng: np.random.Generator
) -> tuple[Array, dict[str, float]]:
    """Run a chain on what cannot be drawn exactly, for longer each time that it falls short."""
    if not posterior.size:
        return posterior.finish(np.empty((chains, steps, 0)), None, rng)
    sampler = Adaptive(guarded(posterior.log_density), posterior.guess(), chains, rng)
    too_few = chains * steps < judge.ESS  # no thinning could make up the number
    for effort in range(4):
        u = sampler.run(steps, effort)
        values, diagnostics = posterior.finish(u, sampler.chains, rng)
        sticky = diagnostics["acceptance_rate"] < 0.3 or not judge.mixed(diagnostics)
        if sticky and 0 < posterior.leading < len(posterior.chained):
            # The targets may only be waiting for the other parameters, so let them move alone.
            u = sampler.stir(u, posterior.leading)
            values, diagnostics = posterior.finish(u, sampler.chains, rng)
        settled = diagnostics["nuisance_r_hat"] <= NUISANCE_R_HAT or (effort > 0 and sampler.slow)
        if settled and (judge.mixed(diagnostics) or too_few):
            break
    return values, diagnostics
