"""Sensitivity analysis: fix the outcome's effect on response, and see how the answer moves."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from bpslib.errors import BpsError, ExtremeWeightWarning, listed, warn
from bpslib.methods.ps import ps
from bpslib.results.making import wald_fit
from bpslib.results.sensitivity import Sensitivity
from bpslib.samples.contract import Sample, check_sample
from bpslib.samples.cross_section import CrossSection


def sensitivity(sample: CrossSection, coefficients: Iterable[float] | None = None) -> Sensitivity:
    """Estimate the target under each of several assumed effects of the outcome on response.

    This goes beyond the paper, and is for the usual case in which no instrument is credible. For
    each value c, the response model is pi(phi' x + c y), and phi solves calibration equations
    that reduce to the likelihood's score at c = 0. So c = 0 gives exactly `ps`. No outcome model
    is needed, and any link, estimand and `Design` may be used. Each interval treats its c as
    known; the data cannot say which c is right.

    Parameters
    ----------
    sample : CrossSection
        The outcome may be a plain term of its response model, or absent from it.
    coefficients : iterable of float, optional
        Values of c, per unit of the outcome. Under the logit link exp(c) multiplies the odds of
        response, so a negative c says that larger outcomes are missing more often. The default is
        21 values from -1 to 1 per standard deviation of the respondents' outcomes.

    Examples
    --------
    >>> import bpslib as bp
    >>> sample = bp.CrossSection(bp.datasets.nhefs(), "wt82_71", "qsmk + sex + age + wt71")
    >>> bp.sensitivity(sample, [-0.05, 0, 0.05]).summary()["estimate"].round(1).tolist()
    [2.7, 2.6, 2.5]
    """
    check_sample(sample, "sensitivity", "a CrossSection")
    system, sd = sample.fixed_coefficient()
    grid = _grid(np.arange(-10, 11) / 10 / (sd or 1.0) if coefficients is None else coefficients)
    if isinstance(system, Sample):  # everyone responded
        return Sensitivity(sample, grid, (replace(ps(system), sample=sample),) * len(grid))

    fits, extreme = [], []
    for coefficient in grid:
        phi, on_phi = system.solve(coefficient)
        theta, on_theta = system.solve_target(phi, on_phi)
        result = system.targets, system.targets, theta, system.covariance_of(on_theta)
        probability = system.probability(phi)
        fits.append(wald_fit("Sensitivity", sample, *result, df=system.df, probability=probability))
        weight = system.weights(phi)[0]
        if weight.max() > 10 * np.median(weight):
            extreme.append(f"{coefficient:.3g}")

    system.warn_of_target()
    if extreme:
        warn(
            f"Extreme weights at {len(extreme)} of the coefficients ({listed(extreme)}): some "
            "respondent has over 10 times the median weight, so those intervals may be too short.",
            ExtremeWeightWarning,
        )
    return Sensitivity(sample, grid, tuple(fits))


def _grid(coefficients: Iterable[float]) -> tuple[float, ...]:
    try:
        several = isinstance(coefficients, Iterable) and not isinstance(coefficients, str)
        values = np.array(list(coefficients) if several else [coefficients], dtype=float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 1 or not values.size or not np.isfinite(values).all():
        raise BpsError(
            "coefficients must be one or more finite numbers, such as [-0.5, 0, 0.5], not "
            f"{coefficients!r:.60}."
        )
    return tuple(np.unique(values).tolist())
