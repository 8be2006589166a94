"""What is known of the population: its size in each level of some variables."""

import os
from collections.abc import Hashable
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np
import pandas as pd

from bpslib.equations.raking import Multiplier, Raking
from bpslib.errors import BpsError, suggest
from bpslib.inputs import margins
from bpslib.numerics.linear import Array

METHODS = ("raking", "linear")


@dataclass(frozen=True, init=False)
class Population:
    """Known totals that the respondents' weights must add up to. This goes beyond the paper.

    Each weight d / pi is multiplied by exp(z' lambda), or by 1 + z' lambda, where z marks the
    unit's levels. The equations sum w z = T join the stack, so every interval allows both for the
    response model and for the calibration. The totals are taken to be exact. They describe the
    units in the analysis, so with a ``subset`` they are the subset's.

    Parameters
    ----------
    totals : mapping, DataFrame or path
        From a column's name to the population's size in each of its levels. A table, or a file
        that `read_table` can read, has the columns ``variable``, ``level`` and ``total``. The
        columns need be known only for respondents. To calibrate on two crossed, join them in one.
    method : {"raking", "linear"}
        The linear factor can be negative, and there is a warning if it is.
    bounds : pair of float, optional
        The least and the most that the factor may be, such as ``(0.5, 2)``. Without sampling
        weights, each unit starts with an equal share of the population.

    Examples
    --------
    >>> import bpslib as bp
    >>> population = bp.Population({"sex": {0: 4800, 1: 5200}})  # invented totals
    >>> sample = bp.CrossSection(bp.datasets.nhefs(), "wt82_71", "age", population=population)
    >>> bp.ps(sample).weights.groupby(sample.data["sex"]).sum().round().tolist()
    [4800.0, 5200.0]
    """

    _totals: dict[Hashable, dict[Hashable, float]]
    method: str
    bounds: tuple[float, float] | None

    def __init__(
        self,
        totals: margins.Totals | pd.DataFrame | str | os.PathLike[str],
        *,
        method: str = "raking",
        bounds: tuple[float, float] | None = None,
    ) -> None:
        if isinstance(totals, str | os.PathLike):
            from bpslib.reading import read_table  # importing bpslib loads no file reader

            totals = read_table(totals)
        if isinstance(totals, pd.DataFrame):
            totals = margins.from_table(totals)
        if method not in METHODS:
            raise BpsError(f"method={method!r} is not known. {suggest(method, METHODS)}")
        vars(self).update(_totals=margins.checked(totals), method=method, bounds=_bounds(bounds))

    @property
    def totals(self) -> margins.Totals:
        """The totals, as a read-only mapping."""
        return MappingProxyType({name: MappingProxyType(m) for name, m in self._totals.items()})

    @property
    def size(self) -> float:
        """The number of units in the population."""
        return sum(next(iter(self._totals.values())).values())

    def _bind(self, data: pd.DataFrame, inside: Array, responded: Array, scale: float) -> Raking:
        found = margins.matched(self._totals, data, inside, responded)
        return Raking(found, Multiplier(self.method == "linear", *(self.bounds or ())), scale)

    def __repr__(self) -> str:
        return f"<Population of {self.size:,.0f}: {self}>"

    def __str__(self) -> str:
        verb = "raked" if self.method == "raking" else "calibrated linearly"
        within = " within {:g} and {:g}".format(*self.bounds) if self.bounds else ""
        return f"{verb} to {', '.join(map(str, self._totals))}{within}"


def _bounds(bounds: tuple[float, float] | None) -> tuple[float, float] | None:
    if bounds is None:
        return None
    try:
        lower, upper = map(float, bounds)
    except (TypeError, ValueError):
        lower = upper = np.nan
    if not max(lower, 0) < upper:
        raise BpsError(
            "bounds must be the least and the most that calibration may multiply a weight by, "
            f"such as (0.5, 2), not {bounds!r}."
        )
    return lower, upper
