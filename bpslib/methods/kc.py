"""Kott and Chang's calibration estimator for nonignorable nonresponse (section 7.2)."""

from dataclasses import replace

from bpslib.equations.kott_chang import Calibration, warn_of_target, weighted_fit
from bpslib.equations.stack import warn_of_weights
from bpslib.errors import BpsError
from bpslib.methods.ps import ps
from bpslib.numerics.linear import left_inverse
from bpslib.results.fit import Fit
from bpslib.samples import nonignorable
from bpslib.samples.cross_section import CrossSection


def kc(sample: CrossSection, instruments: str | None = None) -> Fit:
    """Choose the response model so that the weighted respondents match the whole sample.

    The coefficients solve sum (delta / pi(phi; x1, y) - 1) h = 0, where h holds the response
    model's covariates x1 and the instruments. Only respondents need a probability, so the missing
    outcomes never appear and no outcome model is needed. The target is then weighted as in `ps`,
    and the covariance is the sandwich of both sets of equations. Any link, estimand and `Design`
    may be used, and the outcome may be transformed or interact with covariates.

    With more instruments than terms in the outcome, the equations are combined by two-step GMM,
    and ``diagnostics`` has the over-identification test, as for `ops`. It always has
    ``instrument_f``, the F statistic of the instruments in a linear regression of the
    respondents' outcomes that ignores any design; below 10 there is a warning.

    Parameters
    ----------
    sample : CrossSection
        Its response model must have the outcome in it.
    instruments : str
        A formula of variables, known for everyone, that predict the outcome but have no effect
        of their own on response. The data cannot confirm the second part.

    Raises
    ------
    ConvergenceError
        If the equations have no root, or only one that lets fewer than five respondents stand
        for all the nonrespondents. Both are common with a poor instrument.

    Examples
    --------
    >>> import bpslib as bp
    >>> data = bp.simulation.study_two("R1", "m1", rng=1)  # synthetic
    >>> fit = bp.kc(bp.CrossSection(data, "y", response="y"), instruments="x")
    >>> round(fit.estimate, 1), round(float(fit.weights.sum()))
    (-1.2, 500)
    """
    nonignorable.check_cross_section(sample, "kc")
    if instruments is None:
        raise BpsError(
            f"bp.kc needs instruments: a variable that predicts {sample.outcome!r} but is not in "
            "the response model, as in instruments='x2'. Without one, use bp.sensitivity."
        )
    matrix = nonignorable.predictors(sample, instruments, "instruments formula")
    if nonignorable.everyone_responded(sample):
        return replace(ps(nonignorable.without_response_model(sample)), method="KC", sample=sample)
    system = Calibration(sample, matrix)
    strength = nonignorable.instrument_strength(sample, matrix, "instruments formula")

    # Calibrate. With equations to spare, do so again with the weight matrix of the first solution.
    phi = system.minimise()
    if len(system.whitener) > len(phi):
        system.move_to(phi)
        phi = system.minimise()
    system.move_to(phi, reweigh=False)

    weight, log_slope = system.weights(phi)
    warn_of_weights(weight, float(sample.sampling.weights[sample.complete] @ weight) / sample.n)
    warn_of_target(sample, weight)

    # Weight the target, and carry the error in phi into its variance.
    bread = left_inverse(system.whitener @ system.jacobian) @ system.whitener
    return weighted_fit(
        "KC",
        sample,
        weight,
        log_slope,
        -system.contributions(phi) @ bread.T,
        coefficients=(system.names, system.basis, phi),
        diagnostics={"instrument_f": strength, **system.over_identification(phi)},
    )
