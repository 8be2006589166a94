"""Fractional imputation for nonignorable nonresponse (appendix D of the paper)."""

from dataclasses import replace

import numpy as np

from bpslib.equations.mean_score import Linearised, MeanScore
from bpslib.equations.selection import Selection, check_selection
from bpslib.errors import ConvergenceError, warn
from bpslib.inputs.arguments import Seed, generator, whole
from bpslib.methods.ps import ps
from bpslib.numerics.fixed_point import fixed_point
from bpslib.numerics.linear import Array
from bpslib.results.fit import Fit
from bpslib.results.making import wald_fit
from bpslib.samples import nonignorable
from bpslib.samples.cross_section import CrossSection


def fi(
    sample: CrossSection,
    outcome_model: str,
    imputations: int = 100,
    *,
    family: str | None = None,
    rng: Seed = None,
) -> Fit:
    """Impute each nonrespondent many times from the respondents' model, and weight the values.

    Under logistic response with coefficient phi_2 on the outcome, an imputed value y gets a
    weight proportional to exp(-phi_2 y). The EM algorithm alternates between those weights and
    the response model, and the estimate is the mean of the observed and weighted values.

    The standard error goes beyond the paper. It is the sandwich of the equations for the outcome
    model, the response model and the mean, so it allows for both models having been estimated
    and for the randomness of the imputations.

    Parameters
    ----------
    sample : CrossSection
        With the logit link, the default estimand and no design. The outcome must be a plain term
        of the response model.
    outcome_model : str
        The terms of a regression for the respondents' outcomes. Those that are not in the
        response model are the instruments.
    imputations : int
        Values for each nonrespondent; the paper uses 20. Too few cannot follow a strong
        dependence on the outcome, least of all with a weak instrument. There is a warning if
        unlimited imputations would move the estimate by over 0.4 standard errors. A binary outcome
        needs no random values: both answers are used, with their exact weights.
    family : {"normal", "binary"}, optional
        Linear or logistic regression. The default is binary if the outcome has two values.
    rng : int or numpy.random.Generator, optional

    Returns
    -------
    Fit
        Its ``diagnostics`` include ``instrument_f`` (see `kc`) and ``missing_information``, the
        largest fraction of the information on the response model that nonresponse removed.

    Examples
    --------
    >>> import bpslib as bp
    >>> data = bp.simulation.study_two("R1", "m1", rng=1)  # synthetic
    >>> fit = bp.fi(bp.CrossSection(data, "y", response="y"), outcome_model="x", rng=1)
    >>> round(fit.estimate, 2), round(fit.se, 2)
    (-1.17, 0.09)
    """
    matrix = check_selection(sample, outcome_model, family, "fi")
    imputations, rng = whole(imputations, "imputations", 2), generator(rng)
    if nonignorable.everyone_responded(sample):
        return replace(ps(nonignorable.without_response_model(sample)), method="FI", sample=sample)

    # Fit the respondents' model, and impute from it once and for all.
    selection = Selection(sample, matrix, family, "fi")
    equations = MeanScore(selection, rng.standard_normal((selection.missing, imputations)))

    solution = expectation_maximisation(equations)
    if solution is None:
        raise ConvergenceError(
            f"The EM algorithm found no stable root: the data do not determine how response "
            f"depends on {sample.outcome!r} (instrument F = {selection.strength:.1f}). Add to "
            "outcome_model a variable that predicts the outcome and not response, or use "
            "bp.sensitivity, which needs none."
        )
    _warn_if_too_few(selection, solution, imputations)

    zeta = np.concatenate([selection.model.gamma, solution.phi, [solution.theta]])
    return wald_fit(
        "FI",
        sample,
        selection.names,
        sample.target.names,
        selection.report(zeta),
        selection.report_covariance(zeta, solution.covariance),
        diagnostics={
            "instrument_f": selection.strength,
            "missing_information": solution.missing_information,
        },
    )


def expectation_maximisation(equations: MeanScore, start: Array | None = None) -> Linearised | None:
    """Solve the mean score equations, by default starting from no dependence on the outcome."""

    def update(phi: Array) -> Array | None:
        weights = equations.fractional_weights(phi[-1])  # E-step
        return equations.maximise(weights, phi)  # M-step

    phi = fixed_point(update, np.zeros(equations.seen.shape[1]) if start is None else start)
    return None if phi is None else equations.linearise(phi)


def _warn_if_too_few(selection: Selection, solution: Linearised, imputations: int) -> None:
    """Solve again with exact expectations, the limit of many imputations, and compare.

    Looking only at the imputed values would not do: a weak instrument magnifies their error.
    """
    limit = expectation_maximisation(MeanScore(selection), solution.phi)
    if limit is None:
        warn(
            f"The estimate depends on the values drawn with imputations={imputations}: with "
            "unlimited imputations, the EM algorithm finds no stable root. Ask for more "
            "imputations, find a stronger instrument, or use bp.sensitivity."
        )
    elif (size := abs(solution.theta - limit.theta) / solution.covariance[-1, -1] ** 0.5) > 0.4:
        warn(
            f"With imputations={imputations}, the estimate is {size:.1f} standard errors from the "
            "one that unlimited imputations would give. Ask for more imputations."
        )
