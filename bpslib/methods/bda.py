"""Bayesian data augmentation for nonignorable nonresponse (section 6 of the paper)."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bpslib.equations.augmentation import ATTEMPTS, Chains, Noise, run_chains
from bpslib.equations.mean_score import Linearised, MeanScore
from bpslib.equations.outcome_models import OutcomeModel
from bpslib.equations.selection import Selection, check_selection
from bpslib.errors import BpsError, ConvergenceError, UnsolvedDrawWarning, listed, suggest, warn
from bpslib.inputs.arguments import Seed, generator, whole
from bpslib.methods.bps import bps
from bpslib.methods.fi import expectation_maximisation
from bpslib.numerics import chains as judge
from bpslib.numerics.completed import Completed
from bpslib.numerics.linear import Array
from bpslib.results.fit import Fit
from bpslib.results.making import posterior_fit
from bpslib.samples import nonignorable
from bpslib.samples.cross_section import CrossSection

#: For each P-step, the fraction of missing information above which its interval is suspect.
P_STEPS = {"paper": 0.75, "decoupled": 0.9}
#: So is an interval whose standard deviation is under this share of the linearisation's.
_LEAST_RATIO = 0.95
_MOST_THIN = 24


def step(
    data: Completed, model: OutcomeModel, tilt: Array, noise: Noise
) -> tuple[Array, Array, Array]:
    """Take one step of every chain. Returns φ* (C, p), θ* (C,) and which have a root (C,).

    γ* does not depend on the imputations, so it was solved ahead and comes with the noise.
    """
    # I-step: impute from the respondents' model, tilted by exp(−φ₂ y).
    data.fill(model.observe(noise.latent - (tilt * noise.variance)[:, None]))

    # P-step: the two steps of BPS on the completed data. Draw η*, then solve U_n(ζ) = η*.
    estimate, theta_hat = data.estimate()
    eta = data.perturbation(noise.normals)
    phi = data.solve(estimate, eta[:, :-1])
    return phi.root, theta_hat - eta[:, -1], estimate.solved & phi.solved


def bda(
    sample: CrossSection,
    outcome_model: str,
    draws: int = 4000,
    *,
    family: str | None = None,
    p_step: str = "paper",
    chains: int | None = None,
    burn_in: int | None = None,
    thin: int | None = None,
    rng: Seed = None,
) -> Fit:
    """Alternate between imputing the missing outcomes and drawing parameters as `bps` does.

    Each P-step solves its equations to within 0.001 standard deviations. A step with no root is
    made again, counted in ``diagnostics["unsolved_draws"]`` and warned of. There is a warning
    unless R-hat < 1.01 and ESS >= 400 for the mean.

    The paper's P-step gives intervals that are too short when much of the information on the
    response model is missing, as with a weak instrument or a binary outcome. So ``diagnostics``
    has ``missing_information`` (see `fi`) and ``sd_ratio``, the posterior standard deviation over
    the linearisation standard error. There is a warning if the first is above 0.75 (0.9 for the
    decoupled P-step), or the second is below 0.95 by more than Monte Carlo error.

    Parameters
    ----------
    sample, outcome_model, family
        As for `fi`.
    draws : int
        Draws kept, over all chains, rounded up to a multiple of ``chains``.
    p_step : {"paper", "decoupled"}
        The second goes beyond the paper. It perturbs the outcome model's equations independently
        of the others, which removes the shortfall if response depends mildly on the outcome, and
        reduces it otherwise.
    chains : int, optional
        The default is one for every 250 draws, from 4 to 16. They run side by side.
    burn_in, thin : int, optional
        The steps that each chain discards at first, and takes for each draw that it keeps. The
        defaults grow with the missing information, which sets how fast a chain forgets.
    rng : int or numpy.random.Generator, optional

    Examples
    --------
    >>> import bpslib as bp
    >>> data = bp.simulation.study_two("R1", "m1", rng=1)  # synthetic
    >>> fit = bp.bda(bp.CrossSection(data, "y", response="y"), outcome_model="x", rng=1)
    >>> round(fit.estimate, 1), fit.diagnostics["r_hat"] < 1.01
    (-1.2, True)
    """
    matrix = check_selection(sample, outcome_model, family, "bda")
    draws, rng, coupled = whole(draws, "draws", 20), generator(rng), _coupled(p_step)
    chains = min(max(draws // 250, 4), 16) if chains is None else whole(chains, "chains", 2)
    length = -(-whole(draws, "draws", 5 * chains) // chains)
    burn_in = None if burn_in is None else whole(burn_in, "burn_in", 0)
    thin = None if thin is None else whole(thin, "thin", 1)
    if nonignorable.everyone_responded(sample):
        fit = bps(nonignorable.without_response_model(sample), draws, rng=rng)
        return replace(fit, method="BDA", sample=sample)

    selection = Selection(sample, matrix, family, "bda")
    solution = expectation_maximisation(MeanScore(selection))
    memory = 1.0 if solution is None else solution.missing_information
    for every in [thin] if thin else _thinnings(memory, draws):
        discarded = 20 * every if burn_in is None else burn_in
        tilt, rngs = _starts(solution, chains, rng), rng.spawn(chains)
        run = run_chains(
            step,
            [selection] * chains,
            rngs,
            tilt,
            burn_in=discarded,
            draws=length,
            thin=every,
            together=True,
            coupled=coupled,
        )
        if run.stopped.any():
            raise _ran_away(sample, selection)
        values = _report(selection, run)
        mixing = {"r_hat": judge.r_hat(values[..., -1:]), "ess": judge.ess(values[..., -1:])}
        if judge.mixed(mixing):
            break

    diagnostics = {
        **mixing,
        "nuisance_r_hat": judge.r_hat(values[..., len(selection.model.gamma) : -1]),
        "unsolved_draws": int(run.redrawn.sum()),
        "burn_in": discarded,
        "thin": every,
        "instrument_f": selection.strength,
        "missing_information": memory,
    }
    if solution is not None:
        diagnostics["sd_ratio"] = float(run.theta.std() / np.sqrt(solution.covariance[-1, -1]))
    judge.warn_unless_mixed(mixing, sample.target.names, "Raise draws or thin, or use bp.fi.")
    _warn_if_redrawn(run, selection)
    _warn_if_narrow(diagnostics, p_step)
    return posterior_fit(
        "BDA",
        sample,
        selection.names,
        sample.target.names,
        values.reshape(chains * length, -1),
        chains=chains,
        diagnostics=diagnostics,
    )


def bda_each(
    samples: Sequence[CrossSection],
    *,
    outcome_model: str,
    burn_in: int = 2000,
    draws: int = 2000,
    rngs: Sequence[Seed],
    family: str | None = None,
    p_step: str = "paper",
) -> list[Array | BpsError]:
    """Run one chain on each sample, side by side, as a simulation study needs.

    Returns, for each sample, the draws of its mean or the error that it met. Each has its own
    generator, so its result does not depend on the others beyond rounding. Chains start with no
    dependence on the outcome and are not diagnosed. About 50 samples a call is fastest.
    """
    burn_in, draws = whole(burn_in, "burn_in", 0), whole(draws, "draws", 1)
    coupled = _coupled(p_step)
    if len(rngs) != len(samples):
        raise BpsError(f"rngs has {len(rngs)} items for {len(samples)} samples. Give one each.")
    results: dict[int, Array | BpsError] = {}
    alike: defaultdict[object, dict[int, Selection]] = defaultdict(dict)
    for i, sample in enumerate(samples):
        try:
            matrix = check_selection(sample, outcome_model, family, "bda")
            if nonignorable.everyone_responded(sample):
                fit = bda(sample, outcome_model, max(draws, 20), rng=rngs[i])
                results[i] = np.asarray(fit.draws)[:draws, 0]
                continue
            one = Selection(sample, matrix, family, "bda")
            alike[one.model.name, one.terms.shape, len(one.model.gamma)][i] = one
        except BpsError as error:
            results[i] = error

    for batch in alike.values():
        own, tilt = [generator(rngs[i]) for i in batch], np.zeros(len(batch))
        run = run_chains(
            step, list(batch.values()), own, tilt, burn_in=burn_in, draws=draws, coupled=coupled
        )
        for row, (i, one) in enumerate(batch.items()):
            if run.stopped[row]:
                results[i] = _ran_away(samples[i], one)
                continue
            results[i] = _report(one, Chains(*(part[row] for part in run)))[:, -1].copy()
            if count := run.redrawn[row].sum():
                message = f"Sample {i}: {count:,} steps had no root and were made again."
                warn(message, UnsolvedDrawWarning)
    return [results[i] for i in range(len(samples))]


def _coupled(p_step: str) -> bool:
    if p_step not in tuple(P_STEPS):
        raise BpsError(f"p_step={p_step!r} is not known. {suggest(p_step, P_STEPS)}")
    return p_step == "paper"


def _thinnings(memory: float, draws: int) -> list[int]:
    """Thin until neighbouring draws have a correlation of about 0.45, and then four times more."""
    first = min(math.ceil(math.log(0.45) / math.log(np.clip(memory, 0.01, 0.999))), _MOST_THIN)
    second = min(4 * first, _MOST_THIN)
    return [first, second] if second > first and draws >= 2 * judge.ESS else [first]


def _starts(solution: Linearised | None, chains: int, rng: np.random.Generator) -> Array:
    """Spread the chains' φ₂ more widely than its posterior, within reason."""
    if solution is None:
        return 0.1 * rng.standard_normal(chains)
    spread = min(1.5 * np.sqrt(solution.covariance[-2, -2]), 0.3)
    return np.asarray(solution.phi[-1] + spread * rng.standard_normal(chains))


def _report(selection: Selection, run: Chains) -> Array:
    return selection.report(np.concatenate([run.gamma, run.phi, run.theta[..., None]], axis=-1))


def _ran_away(sample: CrossSection, selection: Selection) -> ConvergenceError:
    return ConvergenceError(
        f"A chain stopped after {ATTEMPTS} attempts at one step found no root. Usually its "
        f"imputations of {sample.outcome!r} have drifted until they separate respondents from "
        "nonrespondents, which a weak instrument, a small sample or outliers allow (instrument "
        f"F = {selection.strength:.1f}; {selection.missing:,} nonrespondents). Simplify the "
        "response model, or use bp.fi or bp.sensitivity."
    )


def _warn_if_redrawn(run: Chains, selection: Selection) -> None:
    outcome, response = run.redrawn.sum(axis=0)
    if outcome:
        warn(
            f"{outcome:,} draws of the outcome model had no root and were made again. Some "
            "category of outcome_model has few respondents with one of the answers; merge it.",
            UnsolvedDrawWarning,
        )
    if response:
        warn(
            f"{response:,} steps had no root and were made again. The data say least about "
            f"{listed(selection.least_informed())}; merging rare categories, or a stronger "
            "instrument, avoids this.",
            UnsolvedDrawWarning,
        )


def _warn_if_narrow(diagnostics: dict[str, float], p_step: str) -> None:
    memory, ratio = diagnostics["missing_information"], diagnostics.get("sd_ratio")
    # Allow for two Monte Carlo errors of the posterior standard deviation.
    narrow = ratio is not None and ratio + np.sqrt(2 / max(diagnostics["ess"], 1)) < _LEAST_RATIO
    if memory > P_STEPS[p_step] or narrow:
        found = f"{memory:.0%} of the information on the response model is missing"
        if narrow:
            found += f", and the posterior sd is {ratio:.2f} of the linearisation standard error"
        remedy = "p_step='decoupled', " if p_step == "paper" else ""
        warn(
            f"The interval may be too short: {found}. Data augmentation then understates the "
            f"uncertainty. Use {remedy}bp.fi or bp.kc."
        )
