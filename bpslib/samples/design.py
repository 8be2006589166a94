"""How the sample was drawn: weights, strata and clusters."""

from dataclasses import dataclass, field

from bpslib.errors import BpsError, suggest

_SINGLE = ("error", "centre", "certainty")


@dataclass(frozen=True)
class Design:
    """How the sample was drawn. This goes beyond the paper, which assumes independent units.

    Clusters are treated as drawn with replacement within strata. With t_hc the total of the
    weighted contributions in cluster c of stratum h, the covariance of the equations' total is
    sum_h n_h / (n_h - 1) sum_c (t_hc - mean_h)(t_hc - mean_h)'. Intervals and draws use a t
    distribution whose degrees of freedom are the number of clusters less the number of strata,
    counting those with a positive weight. That makes a posterior standard deviation larger than
    the standard error of `ps`, by sqrt(df / (df - 2)); with df of 2 or less, use only the interval.

    Parameters
    ----------
    weights : str, optional
        The column of sampling weights, before any adjustment for nonresponse. Their scale does not
        matter. A weight of 0 leaves a unit out and keeps its cluster in the variance, which is how
        to analyse a subpopulation. Such a unit needs no covariates, group or outcome.
    strata : str, optional
        The column of strata.
    cluster : str, optional
        The column of primary sampling units. The same id in two strata means two clusters.
    single_cluster : {"error", "centre", "certainty"}
        What to do with a stratum that has one cluster. ``"centre"`` measures that cluster from
        the overall mean, which is conservative. ``"certainty"`` says that it was certain to be
        selected, so that it adds no variance.

    Examples
    --------
    >>> import bpslib as bp
    >>> design = bp.Design(weights="finalwgt", strata="stratid", cluster="psuid")
    >>> sample = bp.CrossSection(
    ...     bp.datasets.nhanes2(), "zinc", "C(region) + C(race) + highbp", design=design
    ... )
    >>> round(bp.ps(sample).se, 4)
    0.5088
    """

    weights: str | None = None
    strata: str | None = None
    cluster: str | None = None
    single_cluster: str = field(default="error", kw_only=True)

    def __post_init__(self) -> None:
        if self.single_cluster not in _SINGLE:
            raise BpsError(
                f"single_cluster={self.single_cluster!r} is not an option. "
                f"{suggest(self.single_cluster, _SINGLE)}"
            )
