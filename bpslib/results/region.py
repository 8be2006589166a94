"""The joint highest-density region of the paper's section 4."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bpslib.errors import BpsError, listed
from bpslib.numerics.linear import Array, orthonormalise


@dataclass(frozen=True)
class Region:
    """The points where the posterior density is at least a threshold. `Fit.region` makes one.

    Attributes
    ----------
    parameters : tuple of str
    level : float
        The posterior probability of the region.
    log_threshold : float
        The paper's log k*, on the scale of `log_density`.
    exact : bool
        Whether the density is the posterior's own formula, or a kernel estimate from the draws.
    """

    parameters: tuple[str, ...]
    level: float
    log_threshold: float
    exact: bool
    _density: Callable[[Array], Array] = field(repr=False)

    def log_density(self, points: pd.DataFrame | pd.Series | Mapping[str, float]) -> Array:
        """Return the log posterior density, up to a constant, at one point or at each row."""
        frame = points if isinstance(points, pd.DataFrame) else pd.DataFrame([dict(points)])
        if absent := [name for name in self.parameters if name not in frame.columns]:
            raise BpsError(f"A point needs a value for {listed(absent)}.")
        values = frame[list(self.parameters)].to_numpy(dtype=float)
        if not np.isfinite(values).all():
            raise BpsError("A point has a missing or infinite value. Give finite numbers.")
        with np.errstate(all="ignore"):  # far away the density underflows
            density = self._density(values)
        return np.where(np.isnan(density), -np.inf, density)

    def contains(self, points: pd.DataFrame | pd.Series | Mapping[str, float]) -> bool | Array:
        """Say whether a point is in the region; for a data frame, whether each row is."""
        inside = self.log_density(points) >= self.log_threshold
        return inside if isinstance(points, pd.DataFrame) else bool(inside[0])


def highest_density(
    draws: pd.DataFrame, level: float, density: Callable[[Array], Array] | None
) -> Region:
    """Set the threshold at the quantile of the draws' own densities that leaves ``level`` above."""
    values, exact = draws.to_numpy(), density is not None
    if density is None:
        from scipy import stats  # slow to import

        if len(orthonormalise(values - values.mean(axis=0))[0]) < values.shape[1]:
            raise BpsError(
                f"The draws of {listed(draws.columns)} are constant or collinear, so they have no "
                "joint density. Name fewer parameters."
            )
        # A draw is always near itself, so half of them make the estimate and half the threshold.
        estimate, values = stats.gaussian_kde(values[::2].T), values[1::2]

        def density(points: Array) -> Array:
            return np.asarray(estimate.logpdf(points.T))

    threshold = float(np.quantile(density(values), 1 - level))
    return Region(tuple(draws.columns), level, threshold, exact, density)
