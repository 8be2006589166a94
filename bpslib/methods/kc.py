"""Kott and Chang's calibration estimator for nonignorable nonresponse (section 7.2)."""

from dataclasses import replace

import numpy as np

from bpslib.errors import keeps_warnings
from bpslib.methods.ps import ps
from bpslib.results.fit import Fit
from bpslib.results.making import wald_fit
from bpslib.samples.contract import Sample, check_sample


@keeps_warnings
def kc(sample: Sample, instruments: str | None = None) -> Fit:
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
    check_sample(sample, "kc", "a CrossSection")
    system = sample.kott_chang(instruments)
    if isinstance(system, Sample):  # everyone responded
        return replace(ps(system), method="KC", sample=sample)

    # Calibrate. With equations to spare, do so again with the weight matrix of the first solution.
    phi = system.minimise()
    if len(system.whitener) > len(phi):
        system.move_to(phi)
        phi = system.minimise()
    system.move_to(phi, reweigh=False)
    system.warn()

    # Weight the target, and carry the error in phi into its variance.
    on_phi = -system.n * system.influence()
    theta, on_theta = system.solve_target(phi, on_phi)

    return wald_fit(
        "KC",
        sample,
        (*system.targets, *system.names),
        system.targets,
        np.append(theta, system.basis @ phi),
        system.covariance_of(np.hstack([on_theta, on_phi @ system.basis.T])),
        df=system.df,
        probability=system.probability(phi),
        diagnostics={"instrument_f": system.strength, **system.over_identification(phi)},
        options={"instruments": instruments},
    )
