"""A design's columns as arrays: weights, strata and clusters, and the variance that they imply."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
import pandas as pd
from scipy import sparse

from bpslib.errors import BpsError, counted, listed
from bpslib.inputs.columns import categories, column, numbers, refuse_missing
from bpslib.inputs.replicates import Replicates
from bpslib.numerics.linear import Array


class Declared(Protocol):
    """The names of a design's columns, as `Design` holds them."""

    @property
    def weights(self) -> str | None: ...
    @property
    def strata(self) -> str | Sequence[str] | None: ...
    @property
    def cluster(self) -> str | None: ...
    @property
    def single_cluster(self) -> str: ...
    @property
    def fpc(self) -> str | None: ...
    @property
    def replicates(self) -> Sequence[str] | None: ...
    @property
    def replication(self) -> str: ...
    @property
    def fay(self) -> float | None: ...
    @property
    def scale(self) -> float | Sequence[float] | None: ...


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
    fraction : (n,) array or None
        The sampling fraction of each unit's stratum, if the design has ``fpc``.
    replicates : Replicates or None
    """

    def __init__(
        self, data: pd.DataFrame, design: Declared | None, subset: Array | None = None
    ) -> None:
        self.design = design
        self.fraction: Array | None = None
        self.replicates: Replicates | None = None
        self.given = np.ones(len(data)) if subset is None else 1.0 * subset
        if design is not None and design.weights is not None:
            self.given = _weights(data, design.weights, self.given > 0)
        if design is not None and design.replicates is not None:
            self.replicates = Replicates(
                data, design.replicates, self.given, design.replication, design.fay, design.scale
            )
        elif design is not None:
            self._stratify(data, design)
        mean = self.given.mean()
        self.weights = self.given if mean == 1 else self.given / mean
        self.inside = self.weights > 0
        self.df = self.freedom(self.inside)
        if self.df == 0:
            alike = "" if self.replicates is None else ", to judge by their replicate weights,"
            raise BpsError(
                f"The units in the analysis, those with a positive weight, are{alike} in only one "
                f"cluster ({counted(int(self.inside.sum()), 'row')}), so there is no variance "
                "between clusters. Analyse a wider subpopulation."
            )

    def _stratify(self, data: pd.DataFrame, design: Declared) -> None:
        n, strata = len(data), _strata(data, design.strata)
        units = np.arange(n)
        if design.cluster is not None:
            units = _labels(data, design.cluster, "cluster").codes
        found, cluster = np.unique(strata.codes.astype(np.int64) * n + units, return_inverse=True)
        self._cluster, self._stratum = cluster, (found // n).astype(np.intp)  # 32 bits in a browser
        self._clusters = _summing(cluster)
        self._strata = _summing(self._stratum)
        self._sizes = sizes = np.bincount(self._stratum)
        self._single = single = sizes == 1

        fraction = np.zeros(len(sizes))
        if design.fpc is not None:
            fraction = _fractions(data, design, strata, sizes)
            if design.weights is None:
                self.given = self.given / fraction[strata.codes]
        lonely = single & (fraction < 1)
        if single.all() and lonely.any():
            raise BpsError(
                f"The design has {counted(len(found), 'cluster')}, one in each stratum, so there "
                f"is no variance between clusters. Check cluster={design.cluster!r} and "
                f"strata={design.strata!r}, or merge similar strata in pairs."
            )
        if lonely.any() and design.single_cluster == "error":
            raise BpsError(
                f"{design.strata!r} has a single cluster in {lonely.sum()} of its {len(sizes)} "
                f"strata ({listed(strata.categories[lonely])}), where no variance can be "
                "estimated. Merge each with a similar stratum, or give Design single_cluster="
                "'centre' (conservative) or 'certainty' (the cluster was sure to be selected)."
            )
        if design.fpc is not None:
            fraction[lonely & (design.single_cluster == "certainty")] = 1
            self.fraction = fraction[strata.codes]
        self._whole = fraction == 1
        self._factor = (1 - fraction) * np.where(
            single, design.single_cluster == "centre", sizes / np.maximum(sizes - 1, 1)
        )

    def freedom(self, rows: Array) -> float:
        """Return the degrees of freedom of the clusters that hold ``rows``, a mask or positions.

        One cluster has none. Several that are all in different strata are given 1. Strata that
        were taken whole count only if there are no others, and then by their units.
        """
        if self.design is None:
            return np.inf
        if self.replicates is not None:
            return self.replicates.freedom(rows)
        clusters = np.unique(self._cluster[rows])
        drawn = clusters[~self._whole[self._stratum[clusters]]]
        if not len(drawn):
            return max(len(self._cluster[rows]) - 1.0, 0.0)
        if len(clusters) < 2:
            return 0.0
        return float(max(len(drawn) - len(np.unique(self._stratum[drawn])), 1))

    def covariance(self, contributions: Array) -> Array:
        """Return the covariance (k, k) of the mean of weighted ``contributions`` (n, k).

        Under ``fpc`` this lacks `fraction` of the variance from who responds. Only the equations
        know that variance, so they must add it.
        """
        if self.design is None:
            spread = contributions
        elif self.replicates is not None:
            spread = self.replicates.spread(contributions)
        else:
            totals = np.empty((self.clusters, contributions.shape[1]))
            for j, each in enumerate(contributions.T):  # all at once, scipy would copy them
                totals[:, j] = self._clusters @ each
            centres = self._strata @ totals / self._sizes[:, None]
            centres[self._single] = totals.mean(axis=0)
            spread = (totals - centres[self._stratum]) * np.sqrt(self._factor)[self._stratum, None]
        return spread.T @ spread / len(contributions) ** 2

    @property
    def clusters(self) -> int:
        """The number of terms in the sum of squares that `covariance` takes, without replicates."""
        return len(self.weights if self.design is None else self._stratum)

    def changes(self, signs: Array) -> Array:
        """Return the relative changes (R, n) in the weights that add up those terms with ``signs``.

        ``signs`` is (R, clusters).
        """
        if self.design is None:
            return np.asarray(signs - signs.mean(axis=1, keepdims=True))
        moves = signs.T * np.sqrt(self._factor)[self._stratum, None]
        centres = self._strata @ moves / self._sizes[:, None]
        overall = centres[self._single].sum(axis=0) / len(moves)
        centres[self._single] = 0
        return np.asarray((moves - centres[self._stratum] - overall)[self._cluster].T)


def _summing(codes: Array) -> sparse.csr_array:
    """Return the matrix that adds up the rows that share a code."""
    return sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))


def _labels(data: pd.DataFrame, name: str, role: str) -> pd.Categorical:
    values = column(data, name, role)
    remedy = f"Every sampled unit needs its {role}, which counts even if its weight is 0."
    refuse_missing(values.isna(), name, role, remedy)
    return categories(values)


def _strata(data: pd.DataFrame, names: str | Sequence[str] | None) -> pd.Categorical:
    """Return the combinations of the columns that occur; with no column, one stratum."""
    if names is None:
        return pd.Categorical.from_codes(np.zeros(len(data), dtype=int), [""])
    if not isinstance(names, tuple) or names in data.columns:
        return _labels(data, names, "stratum")  # type: ignore[arg-type]
    each = [_labels(data, name, "stratum") for name in names]
    if len(each) == 1:
        return each[0]
    codes, found = pd.MultiIndex.from_arrays(each).factorize(sort=True)
    return pd.Categorical.from_codes(codes, found.to_flat_index())


def _fractions(data: pd.DataFrame, design: Declared, strata: pd.Categorical, sizes: Array) -> Array:
    """Return each stratum's sampling fraction, given how many clusters were sampled in it."""
    values, kind = numbers(data, design.fpc, "fpc"), "unit" if design.cluster is None else "cluster"
    low, high = np.full(len(sizes), np.inf), np.full(len(sizes), -np.inf)
    known = np.nan_to_num(values, nan=-np.inf)
    np.minimum.at(low, strata.codes, known)
    np.maximum.at(high, strata.codes, known)

    def refuse(bad: Array, fault: str, remedy: str = "") -> None:
        if bad.any():
            h, labels = bad.argmax(), strata.categories[bad]
            where = "" if design.strata is None else f" in the stratum {listed(labels[:1])}"
            more = f" (and is at fault in {listed(labels[1:])} too)" if len(labels) > 1 else ""
            found = fault.format(low=low[h], high=high[h], size=counted(sizes[h], kind))
            raise BpsError(
                f"The fpc {design.fpc!r} {found}{where}{more}. Give every row the number of "
                f"{kind}s in its stratum's population, or the fraction of them that was "
                f"sampled.{remedy}"
            )

    refuse(np.isinf(low), "has missing values")
    refuse(low < 0, "is negative")
    refuse(high - low > 1e-6 * high, "varies from {low:g} to {high:g}")
    if high.max() <= 1:
        refuse((high == 0) & (design.weights is None), "is 0", " A fraction of 0 needs weights.")
        return high
    mixed = " Do not mix counts with fractions." if low.min() <= 1 else ""
    refuse(high < sizes * (1 - 1e-6), "is {high:g}, fewer than the {size} sampled", mixed)
    return np.where(high < sizes * (1 + 1e-6), 1.0, sizes / high)


def _weights(data: pd.DataFrame, name: str, rows: Array) -> Array:
    weights = np.where(rows, numbers(data, name, "weight", rows), 0.0)
    remedy = "Every sampled unit needs its sampling weight, nonrespondents too."
    refuse_missing(np.isnan(weights), name, "weight", remedy)
    if negative := int((weights < 0).sum()):
        raise BpsError(f"The weight {name!r} is negative in {counted(negative, 'row')}. {remedy}")
    if not weights.any():
        raise BpsError(f"The weight {name!r} is 0 in every row. {remedy}")
    return weights
