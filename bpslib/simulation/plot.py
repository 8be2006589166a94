"""The zip plot: every interval of a simulation, with the misses at the top."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bpslib.errors import BpsError, listed
from bpslib.simulation.checks import check_choice
from bpslib.simulation.rows import check_results, covers

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def zip_plot(
    results: pd.DataFrame,
    method: str | None = None,
    *,
    level: float = 0.95,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw one method's intervals, ranked by how nearly they miss the truth.

    Intervals that cover have a tint of the method's colour. Misses are black and lie above them,
    and failed replicates are a hatched band at the very top. If the method covers as it claims,
    the colour changes at the dashed line. Misses on one side only point to bias or skewness.

    Parameters
    ----------
    results : pandas.DataFrame
        Rows from `run`, for one target. Several cells are drawn together.
    method : str, optional
        The method to draw, when `results` holds several.
    level : float
        The coverage that the intervals claim.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from bpslib.simulation import run
    >>> results = run(lambda rng: {"PS": (0.5, 1, -1.5, 2.5)}, 10, truth=0)
    >>> zip_plot(results, ax=Figure().subplots()).get_title()
    'PS: 100.0% cover'
    """
    from matplotlib.colors import to_rgb

    from bpslib.plots.axes import axes, colour

    rows = _one_series(results, method)
    method = rows["method"].iloc[0]
    good = rows[rows["error"] == ""]
    lower, centre, upper = (
        (good[name] - good["truth"]).to_numpy() for name in ("lower", "estimate", "upper")
    )
    # The error as a share of the arm that reaches towards the truth, so that an asymmetric
    # interval is ranked by the end that matters.
    arm = np.where(centre > 0, centre - lower, upper - centre)
    reach = np.divide(np.abs(centre), arm, out=np.full(len(arm), np.inf), where=arm > 0)
    missed = ~covers(good).to_numpy()
    order = np.lexsort((reach, missed))
    lower, upper, missed = lower[order], upper[order], missed[order]
    height = 100 * (np.arange(len(good)) + 0.5) / len(rows)

    ax = axes(ax)
    width = float(np.clip(200 / len(rows), 0.8, 1.5))
    tint = 0.35 + 0.65 * np.array(to_rgb(colour(method)))
    for chosen, shade, label in (~missed, tuple(tint), "covers"), (missed, "black", "misses"):
        ax.hlines(height[chosen], lower[chosen], upper[chosen], shade, lw=width, label=label)
    if len(good) < len(rows):
        ax.axhspan(100 * len(good) / len(rows), 100, fill=False, hatch="///", label="failed")
    ax.axvline(0, color="0.3", lw=0.8)
    ax.axhline(100 * level, color="0.3", lw=0.8, ls="--")
    ax.set(
        xlabel="Interval minus truth",
        ylabel="Rank by nearness to a miss (%)",
        ylim=(0, 100),
        title=f"{method}: {covers(rows).mean():.1%} cover",
    )
    return ax


def _one_series(results: pd.DataFrame, method: str | None) -> pd.DataFrame:
    """Select the rows of one method, and refuse a mixture of methods or targets."""
    check_results(results)
    if method is not None:
        check_choice("method", method, results["method"].unique())
        results = results[results["method"] == method]
    for column, remedy in (("method", "Name one with method="), ("target", "Select one's rows")):
        if results[column].nunique() > 1:
            raise BpsError(
                f"results holds the {column}s {listed(results[column].unique())}, "
                f"and a zip plot shows one. {remedy}."
            )
    return results
