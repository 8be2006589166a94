"""The table of results: one row for each replicate, method and target."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bpslib.errors import BpsError, listed

Row = dict[str, Any]

NUMBERS = ("estimate", "se", "lower", "upper")
DIAGNOSTICS = ("r_hat", "ess", "unsolved_draws")
COLUMNS = (
    *("replicate", "method", "target", "truth"),
    *NUMBERS,
    *("covered", "failed", "error", "warnings"),
    *DIAGNOSTICS,
)
KEPT = "diagnostics:"


@dataclass(frozen=True)
class Attempt:
    """What a call gave: its value or its error, and each warning as "Class: message"."""

    value: Any = None
    error: Exception | None = None
    warned: frozenset[str] = frozenset()


def attempt(function: Callable[[], Any]) -> Attempt:
    """Call a function, keeping its warnings and any error for the record."""
    value, error = None, None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            value = function()
        except Exception as raised:
            error = raised
    warned = frozenset(f"{item.category.__name__}: {item.message}" for item in caught)
    return Attempt(value, error, warned)


def method_rows(
    method: str | None,
    outcome: Attempt,
    shared: frozenset[str] = frozenset(),
    level: float = 0.95,
    keep: Sequence[str] = (),
) -> list[Row]:
    """Turn one method's attempt into a row for each target.

    `shared` holds the warnings that arose before the methods parted. A failure gives a single
    row with no target, since only a fit can say what its targets are.
    """
    classes = {text.partition(":")[0] for text in outcome.warned | shared}
    common: Row = {"method": method, "warnings": " ".join(sorted(classes))}
    if outcome.error is not None:
        message = f"{type(outcome.error).__name__}: {outcome.error}"
        return [{**common, "target": None, "error": " ".join(message.split())}]
    fit = outcome.value
    diagnostics = fit if isinstance(fit, Mapping) else getattr(fit, "diagnostics", {})
    common |= {key: diagnostics.get(key) for key in DIAGNOSTICS}
    common |= {KEPT + key: diagnostics.get(key) for key in keep}
    rows = []
    for target, numbers in _numbers(method, fit, level).items():
        if all(map(math.isfinite, numbers)) and numbers[2] <= numbers[3]:
            found: Row = {**dict(zip(NUMBERS, numbers, strict=True)), "error": ""}
        else:
            found = {"error": f"Not a finite estimate and interval: {numbers}"}
        rows.append({**common, "target": target, **found})
    return rows


def _numbers(method: str | None, fit: Any, level: float) -> dict[str, tuple[float, ...]]:
    """Read estimate, se, lower and upper for each target, from a fit or from four numbers."""
    try:
        if hasattr(fit, "summary"):
            fit = fit.summary(level)
        if isinstance(fit, pd.DataFrame):
            places = [fit.columns.get_loc(name) for name in NUMBERS]
            values = fit.to_numpy()[:, places].astype(float).tolist()
            return {str(name): tuple(row) for name, row in zip(fit.index, values, strict=True)}
        if isinstance(fit, Mapping | pd.Series):
            fit = [fit[name] for name in NUMBERS]
        estimate, se, lower, upper = map(float, fit)
    except (KeyError, TypeError, ValueError) as error:
        raise BpsError(
            f"Method {method!r} gave a {type(fit).__name__}, which could not be read as a result. "
            "Return a Fit, or the four numbers (estimate, se, lower, upper)."
        ) from error
    return {"": (estimate, se, lower, upper)}


def table(rows: list[Row] | pd.DataFrame, labels: Sequence[str]) -> pd.DataFrame:
    """Put rows in the standard columns, after the labels of their cells."""
    frame = pd.DataFrame(rows)
    kept = [name for name in frame if name.startswith(KEPT)]
    frame = frame.reindex(columns=[*labels, *COLUMNS, *kept])
    frame = frame.astype(dict.fromkeys(("truth", *NUMBERS, *DIAGNOSTICS), float))
    return frame.assign(failed=frame["error"] != "", covered=covers(frame))


def covers(results: pd.DataFrame) -> pd.Series:
    """Say whether each interval holds the truth. A failure has no interval, so it misses."""
    inside = (results["lower"] <= results["truth"]) & (results["truth"] <= results["upper"])
    return inside & (results["error"] == "")


def check_results(results: pd.DataFrame) -> None:
    """Refuse anything but a table of results with at least one row."""
    if not isinstance(results, pd.DataFrame):
        raise BpsError(f"results is a {type(results).__name__}. Pass the table that run returns.")
    if missing := [name for name in COLUMNS if name not in results]:
        raise BpsError(f"results has no {listed(missing)}. Pass the table that run returns.")
    if results.empty:
        raise BpsError("results has no rows. Check the selection that made it.")


def cell_labels(results: pd.DataFrame) -> list[str]:
    """Name the columns that tell cells apart: all those that the runner does not fill."""
    return [name for name in results if name not in COLUMNS and not str(name).startswith(KEPT)]


def series_labels(results: pd.DataFrame) -> list[str]:
    """Name the columns that tell apart the rows of one replicate."""
    several = (results.groupby("method", observed=True)["target"].nunique() > 1).any()
    return ["method", "target"] if several else ["method"]
