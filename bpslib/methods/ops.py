"""The optimal propensity score estimator, by GMM (section 5 of the paper)."""

import numpy as np
from scipy import special

from bpslib.equations.correction import corrected
from bpslib.equations.systems import Moments
from bpslib.numerics.linear import Array, left_inverse
from bpslib.results.fit import Fit
from bpslib.results.making import wald_fit
from bpslib.samples.contract import Sample, check_sample


def ops(sample: Sample, *, auxiliary: str | None = None, correction: str | None = None) -> Fit:
    """Improve on `ps` by also asking that the weighted respondents match the whole sample.

    The estimate minimises U_n' W U_n, where W is the inverse covariance of the equations at the
    `ps` estimate. Its covariance is (A' W A)^-1, with the derivative A taken there too, so its
    standard error is never larger than that of `ps`. Balance equations that repeat the others,
    as under a saturated response model, are left out.

    The minimum is the over-identification statistic, in ``diagnostics`` with its p-value. A small
    p-value says that the response model is wrong. In small samples the test rejects too rarely.

    Under a `Design`, W treats the units as independent, since a few clusters cannot estimate it.
    The covariance is then a sandwich, which may exceed that of `ps`, and the test has the
    Rao-Scott correction.

    Parameters
    ----------
    sample : CrossSection, Panel or Equations
    auxiliary : str, optional
        A formula of terms known for every unit. The default is the response model's.
    correction : {"leverage", "t", "leverage+t"}, optional
        As for `ps`. The jackknife also leaves each unit out of W, so the standard error may then
        exceed that of `ps`. The test is not corrected.

    Examples
    --------
    >>> import bpslib as bp
    >>> sample = bp.CrossSection(bp.datasets.nhefs(), "wt82_71", "qsmk + sex + age + wt71")
    >>> fit = bp.ops(sample)
    >>> fit.se <= bp.ps(sample).se, fit.diagnostics["j_df"]
    (True, 4)
    """
    check_sample(sample, "ops")
    system = sample.moments("ops", auxiliary)
    spread = corrected(system, correction)
    system.warn()

    psi = system.minimise()
    bread = system.basis @ left_inverse(system.whitener @ system.jacobian) @ system.whitener
    covariance = bread @ spread.covariance @ bread.T

    return wald_fit(
        "OPS",
        sample,
        system.names,
        system.targets,
        system.basis @ psi,
        covariance,
        df=spread.df,
        probability=system.probability(psi),
        diagnostics={
            "redundant_equations": system.redundant,
            **over_identification(system, psi),
            **spread.correction,
        },
    )


def over_identification(system: Moments, psi: Array) -> dict[str, float]:
    """Test the equations that are left over once the parameters are fitted."""
    extra = len(system.whitener) - len(psi)
    if not extra:
        return {"j_statistic": 0.0, "j_df": 0, "j_p_value": 1.0}
    statistic = system.criterion(psi)
    if np.isinf(system.df):
        p_value = special.chdtrc(extra, statistic)
    else:
        left_over = np.linalg.qr(system.whitener @ system.jacobian, "complete")[0][:, -extra:]
        spread = left_over.T @ system.whitener @ system.covariance @ system.whitener.T @ left_over
        df = np.trace(spread) ** 2 / (spread**2).sum()
        p_value = special.fdtrc(df, df * system.df, statistic / np.trace(spread))
    return {"j_statistic": statistic, "j_df": extra, "j_p_value": float(p_value)}
