"""The propensity score estimator with its linearisation variance (section 2 of the paper)."""

import numpy as np

from bpslib.equations.correction import corrected
from bpslib.errors import keeps_warnings
from bpslib.results.fit import Fit
from bpslib.results.making import wald_fit
from bpslib.samples.contract import Sample, equations_of


@keeps_warnings
def ps(sample: Sample, *, outcome_model: str | None = None, correction: str | None = None) -> Fit:
    """Weight respondents by the inverse of their fitted probability of response.

    The estimate solves the stacked equations U_n(zeta) = 0. With A their derivative and Sigma the
    mean outer product of the units' contributions, its covariance is the sandwich
    A^-1 Sigma A^-T / n, which allows for the response model having been estimated.

    Parameters
    ----------
    sample : CrossSection, Panel or Equations
    outcome_model : str, optional
        The terms of a regression m, fitted to the respondents under their sampling weights; it is
        logistic for a 0/1 outcome. The target's equation becomes m + delta (y - m) / pi - theta,
        which goes beyond the paper and is *doubly robust*: if the outcome is missing at random, it
        is consistent when either model is right. It serves the `Mean` and `Total` of a
        `CrossSection` without gaps, and each outcome gets its own regression on these terms. They
        must be known for every unit, as must any groups and margins: a `Population` then
        calibrates the whole sample's weights as well as the respondents'. Under a design's ``fpc``
        only the estimate is doubly robust, since the variance from who responds comes from the
        response model.
    correction : {"leverage", "t", "leverage+t"}, optional
        A small-sample correction of Sigma, which goes beyond the paper. ``"leverage"`` is the
        one-step jackknife, known as HC3 in a regression. ``"t"`` takes a t quantile with
        Satterthwaite's degrees of freedom, the fewest among the targets, and reports them in
        ``diagnostics["correction_df"]``. Neither moves the estimate, and neither applies to a
        `Design` or a `Quantile`.

    Examples
    --------
    >>> import bpslib as bp
    >>> sample = bp.CrossSection(bp.datasets.nhefs(), "wt82_71", "qsmk + sex + age + wt71")
    >>> fit = bp.ps(sample)
    >>> round(fit.estimate, 4), round(fit.se, 4)
    (2.588, 0.2006)
    >>> robust = bp.ps(sample, outcome_model="qsmk + sex + age + wt71 + smokeintensity")
    >>> round(robust.estimate, 4), round(robust.se, 4)
    (2.5874, 0.2008)
    """
    system = corrected(equations_of(sample, "ps", outcome_model), correction)
    system.warn()

    bread = system.basis @ np.linalg.inv(system.jacobian)
    covariance = bread @ system.covariance @ bread.T

    return wald_fit(
        "PS",
        sample,
        system.names,
        system.targets,
        system.basis @ system.estimate,
        covariance,
        df=system.df,
        probability=system.probability(system.estimate),
        diagnostics=system.correction,
        options={"outcome model": outcome_model},
    )
