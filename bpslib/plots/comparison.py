"""A plot of several fits side by side."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from bpslib.errors import BpsError
from bpslib.plots.axes import axes, chosen, colour, legend, name_rows, plain
from bpslib.plots.style import COLOURS
from bpslib.results.diagnostics import check_fit
from bpslib.results.fit import Fit

MARKERS = "osD^vPX*"


def compare(
    fits: Iterable[Fit] | Mapping[str, Fit],
    target: str | Sequence[str] | None = None,
    *,
    level: float = 0.95,
    truth: float | Mapping[str, float] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the estimates and intervals of several fits, each in its method's colour.

    With one target there is a row for each fit. With several there is a row for each target, and
    a legend tells the fits apart.

    Parameters
    ----------
    fits : sequence of Fit, or mapping from labels to Fit
        In a sequence, each fit is labelled with its method.
    target : str or sequence of str, optional
        What to show, which may be any parameter that all the fits have. The default is all their
        targets.
    level : float
        The intervals' probability.
    truth : float or mapping, optional
        A value to mark with a dashed line, or one for each target by name.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> import bpslib as bp
    >>> sample = bp.CrossSection(bp.datasets.nhefs(), "wt82_71", "age + wt71")
    >>> ax = bp.plots.compare([bp.cc(sample, rng=1), bp.ps(sample)])
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['CC', 'PS']
    """
    labelled = _labelled(fits)
    tables = []
    for _, fit in labelled:
        wanted = chosen(fit.targets if target is None else target, fit.parameters, "target")
        tables.append(fit.summary(level, nuisance=True).loc[list(dict.fromkeys(wanted))])
    names = list(dict.fromkeys(name for table in tables for name in table.index))
    truths = _truths(truth, names)
    ax = axes(ax, len(names) * len(labelled))

    if len(names) == 1:
        for row, ((_, fit), table) in enumerate(zip(labelled, tables, strict=True)):
            _intervals(ax, table, np.array([row]), colour(fit.method), "o")
        name_rows(ax, [label for label, _ in labelled])
        ax.set_xlabel(plain(f"{names[0]}: estimate and {100 * level:g}% interval"))
        keys = {}
    else:
        keys = _by_target(ax, labelled, tables, names)
        ax.set_xlabel(f"Estimate and {100 * level:g}% interval")

    dashes = {"color": COLOURS["Truth"], "ls": "--", "lw": 1.2, "zorder": 1}
    for name, value in truths.items():
        row = names.index(name)
        span = ax.get_ylim() if len(names) == 1 else (row - 0.45, row + 0.45)
        (line,) = ax.plot([value, value], span, **dashes)  # type: ignore[arg-type]
    if truths:
        keys[line] = "Truth"
    if keys:
        above = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "frameon": False}
        legend(ax, list(keys), list(keys.values()), ncols=min(len(keys), 4), **above)
    return ax


def _by_target(
    ax: Axes, labelled: list[tuple[str, Fit]], tables: list[pd.DataFrame], names: list[str]
) -> dict[Line2D, str]:
    """Draw a row for each target, shared by the fits that have it. Returns the legend's keys."""
    keys, holders = {}, Counter(name for table in tables for name in table.index)
    drawn: Counter[str] = Counter()
    for number, ((label, fit), table) in enumerate(zip(labelled, tables, strict=True)):
        rows = [
            names.index(name) + 0.7 * ((drawn[name] + 0.5) / holders[name] - 0.5)
            for name in table.index
        ]
        drawn.update(table.index)
        marker = MARKERS[number % len(MARKERS)]
        keys[_intervals(ax, table, np.array(rows), colour(fit.method), marker)] = plain(label, 20)
    name_rows(ax, names)
    return keys


def _intervals(ax: Axes, table: pd.DataFrame, rows: np.ndarray, shade: str, marker: str) -> Line2D:
    ax.hlines(rows, table["lower"], table["upper"], color=shade, lw=2.2)
    return ax.plot(table["estimate"], rows, marker, color=shade, ms=7)[0]


def _labelled(fits: Iterable[Fit] | Mapping[str, Fit]) -> list[tuple[str, Fit]]:
    """Pair each fit with its label, numbering the fits of a method that comes more than once."""
    given = fits.values() if isinstance(fits, Mapping) else fits
    listed = list(given) if isinstance(given, Iterable) else [given]
    if not listed:
        raise BpsError("fits is empty. Give a list, such as [bp.cc(sample), bp.bps(sample)].")
    for fit in listed:
        check_fit(fit, "plots.compare")
    if isinstance(fits, Mapping):
        return [(str(label), fit) for label, fit in fits.items()]
    methods = [fit.method for fit in listed]
    labels = [
        f"{method} {methods[: j + 1].count(method)}" if methods.count(method) > 1 else method
        for j, method in enumerate(methods)
    ]
    return list(zip(labels, listed, strict=True))


def _truths(truth: float | Mapping[str, float] | None, names: list[str]) -> dict[str, float]:
    """Return the true value of each target shown that has one."""
    if truth is None:
        return {}
    if isinstance(truth, Mapping | pd.Series):
        values = {name: truth[name] for name in names if name in truth}
    else:
        values = dict.fromkeys(names, truth)
    if not values or not all(
        isinstance(v, Real) and np.isfinite(float(v)) for v in values.values()
    ):
        raise BpsError(
            f"truth must be a finite number, or a mapping to such from targets like {names[0]!r}, "
            f"not {truth!r}."
        )
    return values
