"""Make a `Fit` from an estimate and its covariance, or from draws."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from bpslib.errors import ConvergenceError, listed
from bpslib.numerics.linear import Array
from bpslib.results.fit import Fit
from bpslib.samples.contract import Sample


def targets_first(names: Sequence[str], targets: Sequence[str]) -> list[int]:
    """Return the order in which a fit lists the parameters."""
    first = [names.index(name) for name in targets]
    return first + [j for j in range(len(names)) if j not in first]


def _fit(
    method: str,
    sample: Sample,
    names: Sequence[str],
    targets: Sequence[str],
    centre: Array,
    covariance: Array,
    probability: Array | None,
    diagnostics: Mapping[str, Any] | None,
    **rest: Any,
) -> Fit:
    if (lost := ~np.isfinite(centre + np.diag(covariance))).any():
        raise ConvergenceError(
            f"{method} gave no finite answer for {listed(np.array(names)[lost])}. Rescale very "
            "large values, or simplify the model."
        )
    order = targets_first(names, targets)
    return Fit(
        method,
        sample,
        tuple(targets),
        tuple(names[j] for j in order),
        centre[order],
        covariance[np.ix_(order, order)],
        {**sample.counts(probability), **(diagnostics or {})},
        probability,
        **rest,
    )


def wald_fit(
    method: str,
    sample: Sample,
    names: Sequence[str],
    targets: Sequence[str],
    estimate: Array,
    covariance: Array,
    *,
    df: float = np.inf,
    probability: Array | None = None,
    diagnostics: Mapping[str, Any] | None = None,
    options: Mapping[str, object] | None = None,
) -> Fit:
    """Make a frequentist fit from an estimate (p,) and covariance (p, p) on the user's scale.

    ``probability`` (n,) is NaN where it is not known. ``options`` are the method's own formulas,
    which `Fit.model` states.
    """
    rest = {"_df": df, "_options": options or {}}
    return _fit(
        method, sample, names, targets, estimate, covariance, probability, diagnostics, **rest
    )


def posterior_fit(
    method: str,
    sample: Sample,
    names: Sequence[str],
    targets: Sequence[str],
    draws: Array,
    *,
    chains: int = 1,
    probability: Array | None = None,
    diagnostics: Mapping[str, Any] | None = None,
    options: Mapping[str, object] | None = None,
    density: Callable[[Array], Array] | None = None,
) -> Fit:
    """Make a Bayesian fit from draws (B, p) on the user's scale, chain after chain.

    ``density`` gives the log posterior at points whose columns are in the fit's order.
    """
    centre, covariance = np.median(draws, axis=0), np.atleast_2d(np.cov(draws.T))
    rest = {
        "_draws": draws[:, targets_first(names, targets)],
        "chains": chains,
        "_density": density,
        "_options": options or {},
    }
    return _fit(
        method, sample, names, targets, centre, covariance, probability, diagnostics, **rest
    )
