"""The variance from who responds, which a finite-population correction must not remove.

This goes beyond the paper. At a step that a unit passes with probability p, its contribution moves
by (delta - p) b, where b is what staying adds: d g x to that step's score, with g the gap between
the slopes of a respondent and a nonrespondent, and d U over the chance of getting past the step.
The steps are uncorrelated. Each has the variance p (1 - p) b b' among those who reach it, which the
complete cases estimate. The correction took away the share f of it, the sampling fraction.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bpslib.inputs.sampling import Sampling
from bpslib.numerics.linear import Array
from bpslib.numerics.weighting import Factor


class Chance(NamedTuple):
    """One standard deviation of what chance adds at one step, for each of m complete cases."""

    #: Where the step's coefficients are among all of them.
    place: slice
    #: (m, p) what it adds to the step's score.
    score: Array
    #: (m,) what it adds to the unit's final weight, as a share of that weight.
    weight: Array


def chances(
    sampling: Sampling, complete: Array, factors: Sequence[Factor], phi: Array, raked: Array
) -> Iterator[Chance]:
    """Yield what the correction took from each response model's step; nothing without ``fpc``.

    ``raked`` (m,) is the calibration's factor over its mean. Calibration makes up for what the
    model missed, so a weight that it doubles is taken to mean half the chance of response.
    """
    if sampling.fraction is None:
        return
    d, f = sampling.weights[complete] / len(complete), sampling.fraction[complete]
    later = np.ones(len(d))
    for factor in reversed(factors):
        t, link = factor.predictor(phi[None])[0], factor.link
        p, gap = 1 / (link.inverse(t) * raked).clip(1), link.slope(t, True) + link.slope(-t, False)
        sd = np.sqrt(f * (1 - p) / later)
        yield Chance(factor.place, factor.columns.T * (d * gap * sd)[:, None], later * sd)
        later = later * p


def response_variance(steps: Iterator[Chance], q: int, weighted: Array) -> Array:
    """Return their covariance, for q scores and then the ``weighted`` equations.

    ``weighted`` (m, k) holds the complete cases' terms d U / (n pi).
    """
    result = np.zeros(2 * (q + weighted.shape[1],))
    for step in steps:
        b = np.hstack([step.score, weighted * step.weight[:, None]])
        at = np.r_[step.place, q : len(result)]
        result[np.ix_(at, at)] += b.T @ b
    return result
