"""The Bayesian propensity score method (section 3 of the paper)."""

from collections import Counter
from collections.abc import Mapping
from functools import partial

import numpy as np

from bpslib.equations.correction import corrected
from bpslib.equations.posterior import with_prior
from bpslib.equations.sampler import adaptive
from bpslib.equations.systems import Identified
from bpslib.errors import ConvergenceError, keeps_warnings
from bpslib.inputs.arguments import Seed, generator, whole
from bpslib.inputs.priors import Priors
from bpslib.numerics.linear import BLOCK, Array, square_root
from bpslib.results.draws import blamed, warn_of_draws
from bpslib.results.fit import Fit
from bpslib.results.making import posterior_fit, targets_first
from bpslib.samples.contract import Sample, equations_of

CHAINS = 4


@keeps_warnings
def bps(
    sample: Sample,
    draws: int = 4000,
    prior: Priors | None = None,
    *,
    outcome_model: str | None = None,
    correction: str | None = None,
    rng: Seed = None,
) -> Fit:
    """Draw from the approximate posterior by perturbing the estimating equations.

    Each draw takes two steps: draw eta from N(0, Sigma / n), then solve U_n(zeta) = eta, to within
    0.001 posterior standard deviations. Under a `Design`, eta has the design's covariance and a t
    distribution.

    The score of a rare category has a short range, so some eta have no root. Those are values
    that no parameter could have produced, so they are drawn again. They are counted in
    ``diagnostics["unsolved_draws"]``, and a warning names the term. Nonresponse that is gathered in
    a few clusters has the same effect, and there drawing again makes the interval a few per cent
    shorter than that of `ps`.

    Parameters
    ----------
    sample : CrossSection, Panel or Equations
    draws : int
    prior : mapping, optional
        From a parameter's name to a frozen `scipy.stats` distribution. It multiplies the
        posterior of the two steps, so a widening prior tends to no prior. Four Markov chains
        sample the product. The posterior of a `Quantile` stays on the observed values.
    outcome_model : str, optional
        As for `ps`, for a doubly robust posterior. Each draw perturbs the regression too.
    correction : {"leverage", "t", "leverage+t"}, optional
        As for `ps`: eta gets the corrected covariance, a t distribution, or both.
    rng : int or numpy.random.Generator, optional

    Examples
    --------
    >>> import bpslib as bp
    >>> sample = bp.CrossSection(bp.datasets.nhefs(), "wt82_71", "qsmk + sex + age + wt71")
    >>> [round(limit) for limit in bp.bps(sample, rng=1).interval()]
    [2, 3]
    """
    draws, rng = whole(draws, "draws", 20), generator(rng)
    system = corrected(equations_of(sample, "bps", outcome_model), correction)
    options = {"outcome model": outcome_model}
    if prior is None or prior == {}:
        return two_steps("BPS", sample, system, draws, rng, options)

    system.warn()
    posterior = with_prior(system, prior)
    values, mixing = adaptive(posterior, draws, CHAINS, rng)
    return posterior_fit(
        "BPS",
        sample,
        system.names,
        system.targets,
        values,
        chains=CHAINS,
        probability=system.probability(system.estimate),
        diagnostics={"redundant_equations": 0, **mixing, **system.correction},
        options={**options, "prior": posterior.prior},
    )


def two_steps(
    method: str,
    sample: Sample,
    system: Identified,
    draws: int,
    rng: np.random.Generator,
    options: Mapping[str, object] | None = None,
) -> Fit:
    """Repeat the paper's two steps until ``draws`` of them have a root."""
    system.warn()
    root = square_root(system.covariance)
    kept: list[Array] = []
    unsolved: Counter[str] = Counter()
    while (needed := draws - (done := sum(map(len, kept)))) > 0:
        tried = done + unsolved.total()
        if tried > 2000 * (done + 20):
            raise ConvergenceError(
                f"Only {done:,} of {tried:,} perturbed equations had a root, for want of data on "
                f"{blamed(unsolved)}. Merge rare categories, or use bp.ps."
            )
        count = min(needed * (tried + 1) // (done + 1), BLOCK // len(root))

        # Step 1: draw eta from its posterior.
        eta = rng.standard_normal((count, len(root))) @ root.T
        if np.isfinite(system.df):
            eta *= np.sqrt(system.df / rng.chisquare(system.df, (count, 1)))

        # Step 2: solve U_n(zeta) = eta.
        zetas, blame = system.invert(eta)

        used = np.cumsum(blame == "") <= needed
        kept.append(zetas[used & (blame == "")])
        unsolved.update(blame[used & (blame != "")])

    values = np.vstack(kept) @ system.basis.T
    warn_of_draws(system, values, unsolved)
    return posterior_fit(
        method,
        sample,
        system.names,
        system.targets,
        values,
        probability=system.probability(system.estimate),
        diagnostics={"unsolved_draws": unsolved.total(), **system.correction},
        options=options,
        density=partial(_log_density, system) if system.has_density else None,
    )


def _log_density(system: Identified, points: Array) -> Array:
    """Return the log posterior at points on the user's scale, in the order of a fit."""
    order = targets_first(system.names, system.targets)
    return system.log_posterior(np.linalg.solve(system.basis[order], points.T).T)
