"""Known totals, checked and matched with the levels that the sample has."""

from collections.abc import Hashable, Mapping
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from bpslib.errors import BpsError, counted, listed
from bpslib.inputs.columns import categories, column, numbers, refuse_missing
from bpslib.numerics.linear import Array

Totals = Mapping[Hashable, Mapping[Hashable, float]]
_FORM = "as in {'sex': {'F': 28e6, 'M': 27e6}}, or a table with columns variable, level and total"


class Margins(NamedTuple):
    """The L levels of all the margins, and the c cells that they divide m respondents into."""

    names: tuple[str, ...]
    totals: Array  # (L,)
    size: float  # of the population
    members: Array  # (c, L): 1 where a cell is in a level
    cells: Array  # (m,)


def from_table(table: pd.DataFrame) -> Totals:
    """Turn a row for each variable and level into a mapping."""
    table = table.rename(columns=lambda name: str(name).strip().lower())
    if absent := [name for name in ("variable", "level", "total") if name not in table]:
        raise BpsError(f"The table of totals has no column {listed(absent)}. Give totals {_FORM}.")
    for name in ("variable", "level"):
        refuse_missing(column(table, name, "column").isna(), name, "totals' column", "Fill it in.")
    totals: dict[Hashable, dict[Hashable, float]] = {}
    rows = zip(table["variable"], table["level"], numbers(table, "total", "column"), strict=True)
    for variable, level, total in rows:
        if level in totals.setdefault(variable, {}):
            raise BpsError(f"The totals list the level {level!r} of {variable!r} twice. Keep one.")
        totals[variable][level] = total
    return totals


def checked(totals: Totals) -> dict[Hashable, dict[Hashable, float]]:
    """Return a copy, if every total is a number and the margins add up alike."""
    given = totals.values() if isinstance(totals, Mapping) else []
    if not given or not all(isinstance(m, Mapping | pd.Series) and len(m) for m in given):
        raise BpsError(f"Population needs a total for each level of each variable, {_FORM}.")
    for variable, margin in totals.items():
        for level, total in margin.items():
            if not isinstance(total, Real) or not 0 <= float(total) < np.inf:
                raise BpsError(
                    f"The total for the level {level!r} of {variable!r} is {total!r}. Give the "
                    "number of units in the population."
                )
        if len({_key(level) for level, _ in margin.items()}) < len(margin):
            raise BpsError(f"The totals of {variable!r} list a level twice. Keep one.")
    copy = {name: {k: float(total) for k, total in m.items()} for name, m in totals.items()}
    sums = {name: sum(margin.values()) for name, margin in copy.items()}
    if np.ptp(list(sums.values())) >= 1e-6 * max(sums.values()):  # published totals are rounded
        found = ", ".join(f"{name!r} {total:,.10g}" for name, total in sums.items())
        raise BpsError(
            f"The margins must add up to one positive population size, but they give {found}. "
            "Look for a level that is left out, or rescale them to the one that you trust."
        )
    return copy


def matched(totals: Totals, data: pd.DataFrame, inside: Array, responded: Array) -> Margins:
    """Find each respondent's cell. Nonrespondents' levels need not be known."""
    size = sum(next(iter(totals.values())).values())
    names: list[str] = []
    known: list[float] = []
    places = []
    for variable, margin in totals.items():
        values = column(data, variable, "margin")
        refuse_missing(values[responded].isna(), variable, "margin", "Every respondent needs one.")
        found = categories(values[inside])
        codes = found.codes[responded[inside]]
        keys = [_key(level) for level in found.categories]
        wanted = {_key(level): total for level, total in margin.items() if total > 0}
        _refuse_unmatched(variable, keys, list(wanted), found.codes, codes)
        places.append(len(names) + codes.astype(int))
        names += [f"{variable}[{level}]" for level in found.categories]
        known += [wanted[key] * size / sum(wanted.values()) for key in keys]
    cells = np.zeros(responded.sum(), dtype=int)
    for place in places:
        cells = np.unique(cells * len(names) + place, return_inverse=True)[1]
    members = np.zeros((cells.max() + 1, len(names)))
    members[cells, np.array(places)] = 1
    return Margins(tuple(names), np.array(known), size, members, cells)


def _key(level: Hashable) -> str:
    """Let 1, 1.0 and '1' be one level, since a table of several margins holds them all as text."""
    return str(level).strip().removesuffix(".0")


def _refuse_unmatched(
    variable: Hashable, have: list[str], wanted: list[str], units: Array, respondents: Array
) -> None:
    faults = []
    if extra := [key for key in have if key not in wanted]:
        faults.append(f"the sample has {listed(extra)}, for which there is no positive total")
    if absent := [key for key in wanted if key not in have]:
        faults.append(f"there is a total for {listed(absent)}, which no unit in the sample has")
    if faults:
        raise BpsError(
            f"The levels of the margin {variable!r} do not match: {', and '.join(faults)}. Spell "
            "them alike, or merge levels on both sides."
        )
    if len(set(have)) < len(have):
        raise BpsError(f"The margin {variable!r} spells a level in two ways: {listed(have)}.")
    if (empty := np.bincount(respondents, minlength=len(have)) == 0).any():
        count = int(np.isin(units, np.flatnonzero(empty)).sum())
        raise BpsError(
            f"Nobody responded where the margin {variable!r} is {listed(np.array(have)[empty])} "
            f"({counted(count, 'unit')}), so no weight can meet that total. Merge it with another."
        )
