"""What to estimate. Each estimand is a choice of the paper's U(theta; x, y)."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bpslib.equations import targets
from bpslib.equations.quantiles import Quantiles
from bpslib.errors import BpsError, counted, listed, suggest
from bpslib.inputs.cautions import small_groups
from bpslib.inputs.columns import categories, column, refuse_missing
from bpslib.inputs.formulas import MAX_TERMS, model_matrix
from bpslib.inputs.functions import UserFunction
from bpslib.inputs.sampling import Sampling
from bpslib.numerics.linear import Array


@dataclass(frozen=True)
class Observed:
    """What an estimand is bound to: every row, the outcome, and which rows count."""

    data: pd.DataFrame
    name: str
    y: Array
    complete: Array
    sampling: Sampling


@dataclass(frozen=True)
class Mean:
    """The mean of the outcome, U = y - theta. For a 0/1 or boolean outcome it is a proportion.

    Parameters
    ----------
    by : str, optional
        A column of groups, known at least for respondents. Each group's mean is a target, named
        like ``zinc[region=1]``, and differences of their draws are draws of contrasts. Under a
        `Design` all groups get the whole design's degrees of freedom, as in R's ``svyby``, so the
        interval of a group that lies in few clusters is somewhat short. To give a group its own,
        analyse it alone with a weight of 0 for everyone else. A group with fewer than 12
        respondents gets a warning.

    Examples
    --------
    >>> import bpslib as bp
    >>> sample = bp.CrossSection(bp.datasets.nhefs(), "wt82_71", "age", estimand=bp.Mean(by="sex"))
    >>> bp.ps(sample).targets
    ('wt82_71[sex=0]', 'wt82_71[sex=1]')
    """

    by: str | None = None

    def _describe(self, outcome: str) -> str:
        return f"mean of {outcome}" + (f" by {self.by}" if self.by is not None else "")

    def _bind(self, observed: Observed) -> targets.Target:
        names, groups, cautions = _groups(observed, self.by)
        means = targets.Means(names, observed.y[observed.complete], groups)
        means.cautions = (*cautions, *_few_clusters(observed, names, groups))
        return means


@dataclass(frozen=True)
class Quantile:
    """A quantile of the outcome, U = p - 1(y <= theta). This goes beyond the paper.

    The estimate is the smallest observed value at which the weighted distribution function reaches
    ``p``. The equation is a step function, so each draw is the value at which it crosses eta, and
    the standard error of `ps` uses Woodruff's estimate of the density, as R's ``svyquantile``
    does. Prefer `bps` for the interval, since it follows the skew of the data and `ps` cannot.

    Parameters
    ----------
    p : float
        Between 0 and 1; 0.5 is the median.
    by : str, optional
        A column of groups, as for `Mean`.

    Examples
    --------
    >>> import bpslib as bp
    >>> sample = bp.CrossSection(bp.datasets.nhefs(), "wt82_71", "age", estimand=bp.Quantile(0.5))
    >>> round(bp.ps(sample).estimate, 1)
    2.5
    """

    p: float = 0.5
    by: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.p, Real) or not 0 < float(self.p) < 1:
            raise BpsError(
                f"Quantile needs one number between 0 and 1, such as 0.5, not {self.p!r}."
            )

    def _describe(self, outcome: str) -> str:
        return f"{float(self.p):g} quantile of {outcome}" + (
            f" by {self.by}" if self.by is not None else ""
        )

    def _bind(self, observed: Observed) -> targets.Target:
        names, groups, cautions = _groups(observed, self.by)
        quantiles = Quantiles(names, observed.y[observed.complete], groups, float(self.p))
        quantiles.cautions = (*cautions, *_few_clusters(observed, names, groups))
        return quantiles


@dataclass(frozen=True)
class Regression:
    """The coefficients of a regression of the outcome, U = x (y - mean(x' theta)).

    The target is the fit that the whole population would give, whether or not the regression is
    a true model. This goes beyond the paper.

    Parameters
    ----------
    formula : str
        The right-hand side. Its columns must be known at least for respondents.
    family : {"linear", "logistic"}

    Examples
    --------
    >>> import bpslib as bp
    >>> slope = bp.Regression("qsmk")
    >>> bp.ps(bp.CrossSection(bp.datasets.nhefs(), "wt82_71", "age", estimand=slope)).targets
    ('Intercept', 'qsmk')
    """

    formula: str
    family: str = "linear"

    def __post_init__(self) -> None:
        if self.family not in (families := ("linear", "logistic")):
            raise BpsError(f"family={self.family!r} is not known. {suggest(self.family, families)}")

    def _describe(self, outcome: str) -> str:
        return f"{self.family} regression of {outcome} on {self.formula}"

    def _bind(self, observed: Observed) -> targets.Target:
        y, logistic = observed.y[observed.complete], self.family == "logistic"
        if logistic and (other := int(((y != 0) & (y != 1)).sum())):
            raise BpsError(
                f"A logistic regression needs an outcome of 0 and 1, but {observed.name!r} has "
                f"other values in {counted(other, 'row')}. Recode it, or use family='linear'."
            )
        matrix = model_matrix(self.formula, observed.data[observed.complete], "regression")
        if observed.name in matrix.variables:
            raise BpsError(
                f"The regression has its outcome {observed.name!r} as a term. Remove it."
            )
        basis = matrix.basis("regression")
        if len(y) == len(matrix.names):
            raise BpsError(
                f"The regression has {counted(len(y), 'term')} and as many respondents, so it fits "
                "exactly and has no standard errors. Use fewer terms."
            )
        target = targets.Coefficients(matrix.names, basis, matrix.values @ basis, y, logistic)
        for name, groups in matrix.groupings().items():
            target.cautions += tuple(small_groups(name, groups.categories, groups.codes))
        if matrix.dropped:
            target.cautions += (
                f"The regression leaves out {listed(matrix.dropped)}, which the respondents cannot "
                "tell from its other terms, as when a cell is empty. That may change what the "
                "other coefficients compare.",
            )
        return target


@dataclass(frozen=True)
class Estimand:
    """Your own U(theta; x, y). The sample adds the response model and the weights.

    Parameters
    ----------
    function : callable
        ``function(data, name=value, ...)`` gets the respondents' rows and returns an array with a
        row for each of them and a column for each parameter. It must be smooth in the parameters.
    start : mapping
        Each parameter's name and starting value.

    Examples
    --------
    >>> import numpy as np
    >>> import bpslib as bp
    >>> def moments(data, mean, variance):
    ...     gap = data["wt82_71"].to_numpy() - mean
    ...     return np.column_stack([gap, gap**2 - variance])
    >>> both = bp.Estimand(moments, start={"mean": 0.0, "variance": 1.0})
    >>> bp.ps(bp.CrossSection(bp.datasets.nhefs(), "wt82_71", "age", estimand=both)).targets
    ('mean', 'variance')
    """

    function: Callable[..., Any]
    start: Mapping[str, float]

    def _describe(self, outcome: str) -> str:
        return f"own equations for {outcome}"

    def _bind(self, observed: Observed) -> targets.Target:
        rows = observed.data[observed.complete]
        function = UserFunction(self.function, self.start, rows)
        if (function.units, function.equations) != (len(rows), len(function.names)):
            raise BpsError(
                f"The estimand's function returned shape {(function.units, function.equations)}, "
                f"not {(len(rows), len(function.names))}: a row for each respondent and a column "
                "for each parameter. For more equations than parameters, use bp.Equations."
            )
        return targets.Custom(function.names, function, function.start)


AnyEstimand = Mean | Quantile | Regression | Estimand


def _groups(observed: Observed, by: str | None) -> tuple[tuple[str, ...], Array, list[str]]:
    """Return the targets' names, each respondent's group, and any caution of small groups."""
    if by is None:
        return (observed.name,), np.zeros(observed.complete.sum(), dtype=int), []
    values = column(observed.data, by, "group")
    refuse_missing(values.isna()[observed.complete], by, "group", "Every respondent needs one.")
    groups = categories(values[observed.sampling.inside])
    codes = groups.codes[observed.complete[observed.sampling.inside]].astype(int)
    count = len(groups.categories)
    if count > min(MAX_TERMS, max(len(groups) / 2, 5)):
        raise BpsError(
            f"The group {by!r} has {count:,} different values in {counted(len(groups), 'row')}, "
            "too many to estimate each. Merge them, or cut a quantity into bands with pd.cut."
        )
    if (empty := np.bincount(codes, minlength=count) == 0).any():
        raise BpsError(
            f"Nobody responded where {by!r} is {listed(groups.categories[empty])} "
            f"({counted(np.isin(groups.codes, np.flatnonzero(empty)).sum(), 'unit')}). "
            "Merge those groups with others."
        )
    names = tuple(f"{observed.name}[{by}={level}]" for level in groups.categories)
    return names, codes, small_groups(by, groups.categories, codes)


def _few_clusters(observed: Observed, names: tuple[str, ...], groups: Array) -> tuple[str, ...]:
    """Caution against groups whose own degrees of freedom would put coverage under 90%."""
    sampling = observed.sampling
    if sampling.design is None or sampling.design.cluster is None:
        return ()
    rows = np.flatnonzero(observed.complete)
    own = np.array([sampling.freedom(rows[groups == group]) for group in range(len(names))])
    few = (own > 0) & (special.stdtr(own.clip(1), special.stdtrit(sampling.df, 0.975)) < 0.95)
    cautions = []
    if (own == 0).any():
        cautions.append(
            f"The respondents for {listed(np.array(names)[own == 0])} are all in one cluster of "
            f"{sampling.design.cluster!r}, which shows nothing of how clusters vary. Do not report "
            "that standard error or interval; merge the group with another."
        )
    if few.any():
        cautions.append(
            f"The respondents for {listed(np.array(names)[few])} are in few clusters, with as few "
            f"as {own[few].min():.0f} of the design's {sampling.df:.0f} degrees of freedom, so "
            "that interval is too short. Analyse such a group alone, with a weight of 0 for "
            "everyone else, or merge groups."
        )
    return tuple(cautions)
