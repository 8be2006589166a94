"""The figure behind `Sensitivity.plot`."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from bpslib.plots.axes import GREY, axes, chosen, colour, legend, plain
from bpslib.results.fit import Fit


def draw(
    grid: Sequence[float],
    fits: Sequence[Fit],
    outcome: str,
    target: str | None,
    level: float,
    ax: Axes | None,
) -> Axes:
    """Draw a line and a band for each target, and mark the coefficient 0."""
    targets = fits[0].targets
    shown = list(targets) if target is None else chosen(target, targets, "target")
    tables = [fit.summary(level) for fit in fits]
    ax, lines = axes(ax), []
    for name in shown:
        estimate, lower, upper = (
            [table.loc[name, column] for table in tables]
            for column in ("estimate", "lower", "upper")
        )
        (line,) = ax.plot(grid, estimate, ".-", color=colour("PS") if len(shown) == 1 else None)
        band = ax.fill_between if len(grid) > 1 else ax.vlines
        band(grid, lower, upper, color=line.get_color(), alpha=0.25)
        lines.append(line)
    labels = [plain(name, 30) for name in shown]
    if len(shown) == 1:
        labels = [f"Estimate and {100 * level:g}% interval"]
    if grid[0] <= 0 <= grid[-1]:
        lines.append(ax.axvline(0, color=GREY, linestyle=":"))
        labels.append("Missing at random")
    legend(ax, lines, labels)
    ax.set_xlabel(plain(f"Assumed coefficient of {outcome} in the response model"))
    ax.set_ylabel(plain(fits[0].sample.describe(), 36))
    return ax
