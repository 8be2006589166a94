"""The respondents' weights under many values of the response coefficients."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import imul
from typing import Protocol

import numpy as np

from bpslib.numerics.linear import ROWS, TILE, Array, slices, whitener
from bpslib.numerics.sharing import FEWEST, shared

#: A linear predictor at which every link gives a probability of 1 to the last digit.
CERTAIN = 40.0


class Curve(Protocol):
    """What a factor needs of a link, or of a calibration that stands in for one."""

    def inverse(self, t: Array) -> Array: ...
    def slope(self, margin: Array, responded: Array | bool) -> Array: ...


@dataclass(frozen=True)
class Factor:
    """One response probability of each of m respondents; a panel has one for each wave."""

    #: (p, m) model matrix, transposed.
    columns: Array
    #: (m,) which respondents had no chance of being lost, or None if none.
    certain: Array | None
    #: Where this factor's coefficients are among all of them.
    place: slice
    link: Curve

    def predictor(self, phis: Array) -> Array:
        """Return the linear predictors, (B, m)."""
        t = phis[:, self.place] @ self.columns
        if self.certain is not None:
            t[:, self.certain] = CERTAIN
        return t

    def part(self, rows: slice | Array, precision: type) -> "Factor":
        """Return the factor of some of the respondents."""
        certain = None if self.certain is None else self.certain[rows]
        return replace(self, columns=self.columns[:, rows].astype(precision), certain=certain)


@dataclass(frozen=True)
class Weights:
    """The (B, m) matrix ``base[i] / pi(phis[b]; x_i)``, held in memory only in parts."""

    base: Array
    factors: Sequence[Factor]
    phis: Array
    #: (m,) the weights at the estimate. If ``phis`` are draws about it, these let their totals
    #: share work: any combination is then right to a small part of its standard deviation.
    around: Array | None = None

    def __len__(self) -> int:
        return len(self.phis)

    def at(self, draws: slice) -> "Weights":
        """Return the weights under some of the draws."""
        return replace(self, phis=self.phis[draws])

    def of(self, rows: Array) -> "Weights":
        """Return the weights of some of the respondents, given as a mask."""
        if rows.all():
            return self
        factors = [factor.part(rows, np.float64) for factor in self.factors]
        around = None if self.around is None else self.around[rows]
        return Weights(self.base[rows], factors, self.phis, around)

    def group_totals(self, groups: Array) -> Array:
        """Return the total weight (B, g) in each group, given each respondent's group (m,)."""
        if not self.factors:
            return np.tile(np.bincount(groups, self.base), (len(self), 1))
        if self.around is None:
            return self._group_totals(groups, self.phis, np.float64)
        sd = np.sqrt(np.bincount(groups, self.around**2))
        return sd * shared(lambda *at: self._group_totals(groups, *at) / sd, self.phis, len(groups))

    def _group_totals(self, groups: Array, phis: Array, precision: type) -> Array:
        result, phis = np.zeros((len(phis), groups.max() + 1)), phis.astype(precision)
        order = np.argsort(groups)  # so that a group is a run of columns
        for rows in (order[at] for at in slices(len(order), max(ROWS, TILE // len(phis)))):
            factors = [factor.part(rows, precision) for factor in self.factors]
            base: Array = self.base[rows].astype(precision)
            found, starts = np.unique(groups[rows], return_index=True)
            for draws in slices(len(phis), TILE // len(rows)):
                w = _inverse(factors, phis[draws]) * base
                result[draws, found] += np.add.reduceat(w, starts, axis=1)
        return result

    def totals(self, features: Array) -> Array:
        """Return the weighted totals (B, f) of the columns of ``features`` (m, f)."""
        if not self.factors:
            return np.tile(self.base @ features, (len(self), 1))
        if self.around is None or len(self) < FEWEST:
            return self._totals(features, self.phis, np.float64)
        # Use combinations of the features whose totals are uncorrelated and have unit variance.
        weighted = features.T * self.around
        covariance = weighted @ weighted.T
        into = whitener(covariance)
        units = (self.around / self.base).sum()  # those that the respondents stand for
        totals = shared(partial(self._totals, features @ into.T), self.phis, units)
        totals = totals @ (into @ covariance)
        if (lost := ~np.isfinite(totals).all(axis=1)).any():  # single precision overflows early
            totals[lost] = self._totals(features, self.phis[lost], np.float64)
        return totals

    def _totals(self, features: Array, phis: Array, precision: type) -> Array:
        result, phis = np.zeros((len(phis), features.shape[1])), phis.astype(precision)
        for rows in slices(len(self.base), max(ROWS, TILE // len(phis))):
            factors = [factor.part(rows, precision) for factor in self.factors]
            weighted: Array = (features[rows] * self.base[rows, None]).astype(precision)
            for draws in slices(len(phis), TILE // weighted.shape[0]):
                result[draws] += _inverse(factors, phis[draws]) @ weighted
        return result

    def whole(self, draws: slice = slice(None)) -> Array:
        """Return the weights themselves, (draws, m)."""
        return _inverse(self.factors, self.phis[draws]) * self.base

    def blocks(self) -> Iterator[tuple[slice, Array]]:
        """Yield consecutive draws with their weights, (draws, m)."""
        for draws in slices(len(self), 8 * TILE // len(self.base)):
            yield draws, self.whole(draws)


def _inverse(factors: Sequence[Factor], phis: Array) -> Array:
    """Return one over the product of the probabilities, as (B, m), or (B, 1) if there are none."""
    each = (factor.link.inverse(factor.predictor(phis)) for factor in factors)
    return reduce(imul, each) if factors else np.ones((len(phis), 1))
