"""A design's columns as arrays: weights, strata and clusters, and the variance that they imply."""

from typing import Protocol

import numpy as np
import pandas as pd
from scipy import sparse

from bpslib.errors import BpsError, counted, listed
from bpslib.inputs.columns import categories, column, numbers, refuse_missing
from bpslib.numerics.linear import Array


class Declared(Protocol):
    """The names of a design's columns, as `Design` holds them."""

    @property
    def weights(self) -> str | None: ...
    @property
    def strata(self) -> str | None: ...
    @property
    def cluster(self) -> str | None: ...
    @property
    def single_cluster(self) -> str: ...


class Sampling:
    """A design applied to the rows of a data frame; without one, independent units.

    Units outside ``subset``, a mask, get a weight of 0.

    Attributes
    ----------
    given : (n,) array
        The user's weights.
    weights : (n,) array
        The same, scaled to a mean of 1.
    inside : (n,) bool array
        The units whose weight is not 0. Nothing but the design is asked of the others.
    df : float
        The design's degrees of freedom; infinite without a design.
    """

    def __init__(
        self, data: pd.DataFrame, design: Declared | None, subset: Array | None = None
    ) -> None:
        n = len(data)
        self.design, self.df = design, np.inf
        self.given = np.ones(n) if subset is None else 1.0 * subset
        if design is not None and design.weights is not None:
            self.given = _weights(data, design.weights, self.given > 0)
        self.weights = self.given / self.given.mean()
        self.inside = self.weights > 0
        if design is None:
            return

        strata = _labels(data, design.strata, "stratum")
        units = np.arange(n)
        if design.cluster is not None:
            units = _labels(data, design.cluster, "cluster").codes
        found, cluster = np.unique(strata.codes.astype(np.int64) * n + units, return_inverse=True)
        self._cluster, self._stratum = cluster, found // n
        self._clusters = _summing(cluster)
        self._strata = _summing(self._stratum)
        sizes = np.bincount(self._stratum)

        single = sizes == 1
        if single.all():
            raise BpsError(
                f"The design has {counted(len(found), 'cluster')}, one in each stratum, so there "
                f"is no variance between clusters. Check cluster={design.cluster!r} and "
                f"strata={design.strata!r}, or merge similar strata in pairs."
            )
        if single.any() and design.single_cluster == "error":
            raise BpsError(
                f"{design.strata!r} has a single cluster in {single.sum()} of its {len(sizes)} "
                f"strata ({listed(strata.categories[single])}), where no variance can be "
                "estimated. Merge each with a similar stratum, or give Design single_cluster="
                "'centre' (conservative) or 'certainty' (the cluster was sure to be selected)."
            )
        self.df = self.freedom(self.inside)
        if self.df == 0:
            raise BpsError(
                f"The units in the analysis, those with a positive weight, are in only one cluster "
                f"({counted(int(self.inside.sum()), 'row')}), so there is no variance "
                "between clusters. Analyse a wider subpopulation."
            )
        self._sizes, self._single = sizes, single
        self._factor = np.where(
            single, design.single_cluster == "centre", sizes / np.maximum(sizes - 1, 1)
        )

    def freedom(self, rows: Array) -> float:
        """Return the degrees of freedom of the clusters that hold ``rows``, a mask or positions.

        One cluster has none. Several that are all in different strata are given 1.
        """
        if self.design is None:
            return np.inf
        clusters = np.unique(self._cluster[rows])
        if len(clusters) < 2:
            return 0.0
        return float(max(len(clusters) - len(np.unique(self._stratum[clusters])), 1))

    def covariance(self, contributions: Array) -> Array:
        """Return the covariance (k, k) of the mean of weighted ``contributions`` (n, k)."""
        n = len(contributions)
        if self.design is None:
            return contributions.T @ contributions / n**2
        totals = self._clusters @ contributions
        centres = self._strata @ totals / self._sizes[:, None]
        centres[self._single] = totals.mean(axis=0)
        spread = (totals - centres[self._stratum]) * np.sqrt(self._factor)[self._stratum, None]
        return spread.T @ spread / n**2


def _summing(codes: Array) -> sparse.csr_array:
    """Return the matrix that adds up the rows that share a code."""
    return sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))


def _labels(data: pd.DataFrame, name: str | None, role: str) -> pd.Categorical:
    if name is None:
        return pd.Categorical.from_codes(np.zeros(len(data), dtype=int), [""])
    values = column(data, name, role)
    remedy = f"Every sampled unit needs its {role}, which counts even if its weight is 0."
    refuse_missing(values.isna(), name, role, remedy)
    return categories(values)


def _weights(data: pd.DataFrame, name: str, rows: Array) -> Array:
    weights = np.where(rows, numbers(data, name, "weight", rows), 0.0)
    remedy = "Every sampled unit needs its sampling weight, nonrespondents too."
    refuse_missing(np.isnan(weights), name, "weight", remedy)
    if negative := int((weights < 0).sum()):
        raise BpsError(f"The weight {name!r} is negative in {counted(negative, 'row')}. {remedy}")
    if not weights.any():
        raise BpsError(f"The weight {name!r} is 0 in every row. {remedy}")
    return weights
