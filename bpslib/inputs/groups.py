"""Divide the respondents into the groups of ``by=``, and check that each can be estimated."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bpslib.errors import BpsError, counted, listed
from bpslib.inputs.cautions import small_groups
from bpslib.inputs.columns import categories, column, refuse_missing
from bpslib.inputs.formulas import MAX_TERMS
from bpslib.inputs.sampling import Sampling
from bpslib.numerics.linear import Array

By = str | Sequence[str] | None


class Groups(NamedTuple):
    """What follows each group's targets in their names, and each respondent's group (m,)."""

    suffixes: list[str]
    codes: Array
    cautions: tuple[str, ...]

    def names(self, *stems: str) -> tuple[str, ...]:
        """Name the targets, group by group."""
        return tuple(stem + suffix for suffix in self.suffixes for stem in stems)

    def spread(self, values: Array) -> Array:
        """Repeat the columns of ``values`` (m, c) for each group, as 0 outside it."""
        members = self.codes[:, None] == np.arange(len(self.suffixes))
        return (members[:, :, None] * values[:, None, :]).reshape(len(values), -1)


def columns_of(by: By) -> list[Hashable]:
    """Return ``by`` as a list."""
    return [] if by is None else list(by) if isinstance(by, list | tuple) else [by]


def divide(data: pd.DataFrame, by: By, rows: Array, sampling: Sampling, outcome: str) -> Groups:
    """Group the respondents ``rows`` by the combinations of levels that the sample has."""
    if not (names := columns_of(by)):
        codes = np.zeros(rows.sum(), dtype=int)
        return Groups([""], codes, _few_clusters(sampling, rows, codes, [outcome]))
    each = []
    for name in names:
        values = column(data, name, "group")
        refuse_missing(values.isna()[rows], name, "group", "Every respondent needs one.")
        each.append(categories(values[sampling.inside]))
    levels = np.column_stack([values.codes for values in each])
    placed = (levels >= 0).all(axis=1)
    found, codes = np.unique(levels[placed], axis=0, return_inverse=True)
    title = " by ".join(map(str, names))
    if len(found) > min(MAX_TERMS, max(len(levels) / 2, 5)):
        raise BpsError(
            f"The group {title!r} has {len(found):,} different values in "
            f"{counted(len(levels), 'row')}, too many to estimate each. Merge them, or cut a "
            "quantity into bands with pd.cut."
        )
    picked = [[x.categories[code] for x, code in zip(each, row, strict=True)] for row in found]
    labels = np.array([", ".join(map(str, row)) for row in picked])
    everyone, codes = codes.ravel(), codes.ravel()[rows[sampling.inside][placed]]
    if (empty := np.bincount(codes, minlength=len(found)) == 0).any():
        raise BpsError(
            f"Nobody responded where {title!r} is {listed(labels[empty])} "
            f"({counted(empty[everyone].sum(), 'unit')}), for the outcome {outcome!r}. Merge those "
            "groups with others."
        )
    pairs = [map("{}={}".format, names, row) for row in picked]
    suffixes = [f"[{', '.join(row)}]" for row in pairs]
    few = _few_clusters(sampling, rows, codes, [outcome + suffix for suffix in suffixes])
    return Groups(suffixes, codes, (*small_groups(title, list(labels), codes), *few))


def _few_clusters(
    sampling: Sampling, mask: Array, groups: Array, names: list[str]
) -> tuple[str, ...]:
    """Caution against groups whose own degrees of freedom would put coverage under 90%."""
    cluster = None if sampling.design is None else sampling.design.cluster
    if cluster is None and sampling.replicates is None:
        return ()
    source = "the replicate weights" if cluster is None else repr(cluster)
    rows = np.flatnonzero(mask)
    own = np.array([sampling.freedom(rows[groups == group]) for group in range(len(names))])
    few = (own > 0) & (special.stdtr(own.clip(1), special.stdtrit(sampling.df, 0.975)) < 0.95)
    cautions = []
    if (own == 0).any():
        cautions.append(
            f"The respondents for {listed(np.array(names)[own == 0])} are all in one cluster of "
            f"{source}, which shows nothing of how clusters vary. Do not report "
            "that standard error or interval; merge the group with another."
        )
    if few.any():
        cautions.append(
            f"The respondents for {listed(np.array(names)[few])} are in few clusters, with as few "
            f"as {own[few].min():.0f} of the design's {sampling.df:.0f} degrees of freedom, so "
            "that interval is too short. Analyse such a group alone, as a subset, "
            "or merge groups."
        )
    return tuple(cautions)
