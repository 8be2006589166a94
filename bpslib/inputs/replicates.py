"""Replicate weights as a survey's file carries them, and the variance that they imply."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from bpslib.errors import BpsError, DataWarning, counted, listed, warn
from bpslib.inputs.columns import numbers, refuse_missing
from bpslib.numerics.linear import Array

#: The usual multiplier of each kind, given the number of replicates.
MULTIPLIERS: dict[str, Callable[[int], float]] = {
    "jackknife": lambda count: (count - 1) / count,
    "brr": lambda count: 1 / count,
    "bootstrap": lambda count: 1 / (count - 1),
    "sdr": lambda count: 4 / count,
}
_UNADJUSTED = (
    "Every sampled unit needs its replicate weights, nonrespondents too. If the file has them only "
    "after adjustment for nonresponse, analyse the respondents with the final weight and "
    "response='1'."
)


class Replicates:
    """The columns ``names``, relative to the full sample's ``weights`` (n,).

    Attributes
    ----------
    changes : (R, n) array
        The replicate weight over the full weight, minus 1; 0 where the full weight is 0.
    scale : (R,) array
    """

    def __init__(
        self,
        data: pd.DataFrame,
        names: Sequence[str],
        weights: Array,
        kind: str,
        fay: float | None,
        scale: float | Sequence[float] | None,
    ) -> None:
        self.names, self._inside = names, weights > 0
        inside, self.changes = self._inside, np.zeros((len(names), len(data)))
        for row, name in zip(self.changes, names, strict=True):
            values = numbers(data, name, "replicate weight", inside)[inside]
            refuse_missing(np.isnan(values), name, "replicate weight", _UNADJUSTED)
            row[inside] = values / weights[inside] - 1
        self._check_size(weights[inside])
        usual = MULTIPLIERS[kind](len(names)) / (1 - (fay or 0)) ** 2
        self.scale = np.full(len(names), usual if scale is None else scale, dtype=float)
        if scale is None and self.changes.any():
            self._check_kind(kind)

    def _check_size(self, weights: Array) -> None:
        """Raise unless a unit's replicate weights average to about its full weight."""
        average = weights * (1 + self.changes.mean(axis=0)[self._inside])
        ratio = average.sum() / weights.sum()
        if np.linalg.norm(average - weights) > 2 * np.linalg.norm(average - 1) + 1e-6:
            raise BpsError(
                f"The replicates {listed(self.names, 3)} look like multipliers: they stay near 1 "
                "whatever a unit's weight. Multiply each by the full sample's weight."
            )
        if not 0.5 < ratio < 2:
            raise BpsError(
                f"The replicates {listed(self.names, 3)} add up to {ratio:.3g} times the full "
                "sample's weight, on average. Check that they belong to that weight, on its scale."
            )

    def _check_kind(self, kind: str) -> None:
        """Check the usual multiplier against the weights themselves."""
        if kind == "jackknife" and (np.abs(self.changes) < 1e-9)[:, self._inside].mean() > 0.25:
            raise BpsError(
                f"The replicates {listed(self.names, 3)} leave many weights unchanged, which a "
                "jackknife without strata does not. For a stratified one give scale: (n - 1) / n "
                "for a replicate that drops one of a stratum's n clusters, or 1 if each stratum "
                "has one replicate. For another kind, name it as replication."
            )
        # Under every kind, a total to which one unit alone adds has its square as its variance.
        own = np.einsum("r,ri,ri->i", self.scale, self.changes, self.changes)
        if not 0.55 < (ratio := float(np.median(own[self._inside]))) < 1.6:
            warn(
                f"The replicates {listed(self.names, 3)} vary {ratio:.3g} times as much as "
                f"replication={kind!r} implies, so variances may be wrong by that factor. Check "
                "replication and fay in the survey's documentation, or give its multiplier as "
                "scale.",
                DataWarning,
            )

    def require_unadjusted(self, responded: Array) -> None:
        """Raise if the nonrespondents have no weight in any replicate."""
        lost = self._inside & ~responded
        if lost.any() and (self.changes[:, lost] == -1).all():
            raise BpsError(
                f"The replicates {listed(self.names, 3)} are 0 for all of the "
                f"{counted(int(lost.sum()), 'nonrespondent')}. {_UNADJUSTED}"
            )

    def freedom(self, rows: Array) -> float:
        """Return the rank, minus 1, of the replicates of ``rows``, a mask or positions."""
        changes = self.changes[:, rows][self.scale > 0]
        rounding = 1e-6 * np.einsum("ri,ri->r", changes, changes).max()
        changes -= changes.mean(axis=1, keepdims=True)
        rank = (np.linalg.eigvalsh(changes @ changes.T) > rounding).sum()
        return float(min(rank, len(changes) - 1))

    def spread(self, contributions: Array) -> Array:
        """Return rows (R, k) whose sum of squares is the covariance of the contributions' total."""
        return self.changes @ contributions * np.sqrt(self.scale)[:, None]
