"""Measures of performance, each with its Monte Carlo standard error."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bpslib.errors import BpsError
from bpslib.simulation.checks import check_choice
from bpslib.simulation.rows import cell_labels, check_results, covers, series_labels


def performance(
    results: pd.DataFrame, by: str | Sequence[str] | None = None, *, benchmark: str | None = None
) -> pd.DataFrame:
    """Summarise how each method did in each cell.

    A failed replicate counts as a miss in the coverage. It has no estimate, so the other
    measures describe the replicates that succeeded, and are missing if too few did.

    Parameters
    ----------
    results : pandas.DataFrame
        Rows from `run` or `read_results`.
    by : str or sequence of str, optional
        Columns that define the cells. The default is every column that the runner does not
        fill itself; ``by=[]`` pools all cells. Methods and targets are always kept apart.
    benchmark : str, optional
        A method to compare spreads with, on the same samples. Adds ``relative_sd``.

    Returns
    -------
    pandas.DataFrame
        Indexed by cell and method. The counts ``replicates``, ``failed`` and ``warned``, then
        ``coverage``, ``length`` (the intervals' mean), ``bias``, ``sd`` (of the errors), ``rmse``,
        ``se`` (the mean reported standard error) and ``median_length``, each followed by its
        Monte Carlo standard error, as in ``coverage_mcse``.

    Examples
    --------
    >>> from bpslib.simulation import run
    >>> def analyse(rng):
    ...     z = rng.normal()
    ...     return {"z": (z, 1, z - 1.96, z + 1.96)}
    >>> measures = performance(run(analyse, 2000, truth=0, rng=1)).loc["z"]
    >>> print(f"{measures.length:.2f} {measures.coverage_mcse:.3f}")
    3.92 0.005
    """
    check_results(results)
    cells = cell_labels(results) if by is None else [by] if isinstance(by, str) else list(by)
    for name in cells:
        check_choice("by", name, results.columns)
    keys = list(dict.fromkeys([*cells, *series_labels(results)]))
    work = results.reset_index(drop=True)
    deviation = (work["estimate"] - work["truth"]).where(work["error"] == "")
    reference = None if benchmark is None else _benchmark(work, deviation, benchmark)
    groups = work.groupby(keys, sort=False, dropna=False, observed=True)
    rows = []
    for _, group in groups:
        row = {**group[keys].iloc[0], **_measures(group)}
        if reference is not None:
            pair = np.column_stack([deviation[group.index], reference[group.index]])
            row["relative_sd"], row["relative_sd_mcse"] = _sd_ratio(pair)
        rows.append(row)
    return pd.DataFrame(rows).set_index(keys)


def _measures(group: pd.DataFrame) -> dict[str, float]:
    """Compute the measures of one method in one cell."""
    good = group[group["error"] == ""]
    deviation = (good["estimate"] - good["truth"]).to_numpy()
    lengths = (good["upper"] - good["lower"]).to_numpy()
    coverage = covers(group).mean()
    bias = _mean(deviation)
    bessel = len(good) / max(len(good) - 1, 1)
    measures = {
        "coverage": (coverage, np.sqrt(coverage * (1 - coverage) / len(group))),
        "length": _mean(lengths),
        "bias": bias,
        "sd": _root_mean(bessel * (deviation - bias[0]) ** 2) if len(good) > 1 else (np.nan,) * 2,
        "rmse": _root_mean(deviation**2),
        "se": _mean(good["se"].to_numpy()),
        "median_length": _median(lengths),
    }
    row: dict[str, float] = {
        "replicates": len(group),
        "failed": len(group) - len(good),
        "warned": int((group["warnings"] != "").sum()),
    }
    for name, (value, error) in measures.items():
        row |= {name: value, f"{name}_mcse": error}
    return row


def _mean(values: np.ndarray) -> tuple[float, float]:
    """Return a mean and its standard error."""
    if len(values) < 2:
        return (values[0] if len(values) else np.nan), np.nan
    return values.mean(), values.std(ddof=1) / np.sqrt(len(values))


def _median(values: np.ndarray) -> tuple[float, float]:
    """Return a median, and a standard error from its distribution-free 95% interval."""
    if len(values) < 2:
        return _mean(values)
    reach = min(1.96 * 0.5 / np.sqrt(len(values)), 0.5)
    lower, median, upper = np.quantile(values, [0.5 - reach, 0.5, 0.5 + reach])
    return median, (upper - lower) / (2 * 1.96)


def _root_mean(squares: np.ndarray) -> tuple[float, float]:
    """Return the root of a mean and its delta-method error, which does not assume normality."""
    mean, error = _mean(squares)
    return np.sqrt(mean), error / (2 * np.sqrt(mean)) if mean > 0 else error


def _sd_ratio(pair: np.ndarray) -> tuple[float, float]:
    """Return the ratio of two columns' standard deviations, and an error that pairs the rows."""
    pair = pair[np.isfinite(pair).all(axis=1)]
    if len(pair) < 2 or not pair.var(axis=0).all():
        return np.nan, np.nan
    squares = (pair - pair.mean(axis=0)) ** 2
    variances = squares.mean(axis=0)
    ratio = np.sqrt(variances[0] / variances[1])
    influence_on_log = (squares / variances) @ [0.5, -0.5]
    return ratio, ratio * _mean(influence_on_log)[1]


def _benchmark(results: pd.DataFrame, deviation: pd.Series, method: str) -> pd.Series:
    """Give each row the benchmark's error on the same sample."""
    check_choice("benchmark", method, results["method"].unique())
    keys = [*cell_labels(results), "replicate", *series_labels(results)[1:]]
    sample = results.groupby(keys, sort=False, dropna=False, observed=True).ngroup()
    own = results["method"] == method
    if sample[own].duplicated().any():
        raise BpsError(
            f"benchmark {method!r} has several rows for one replicate, so samples cannot be "
            "paired. Add a column that tells the runs apart before joining them."
        )
    return sample.map(pd.Series(deviation[own].to_numpy(), index=sample[own]))
