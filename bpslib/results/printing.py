"""How a result prints, in a terminal and in a notebook."""

import html
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bpslib.errors import counted, printable


@dataclass(frozen=True)
class Display:
    """A summary with a line above it and some below. The user's names stay text in both forms."""

    title: str
    summary: pd.DataFrame
    notes: list[str]

    def text(self) -> str:
        """Write it for a terminal."""
        notes = [printable(note) for note in self.notes if note]
        return "\n".join([printable(self.title), self._table().to_string(), *notes])

    def html(self) -> str:
        """Write it for a notebook."""
        title = html.escape(printable(self.title))
        notes = "<br>".join(html.escape(printable(note)) for note in self.notes if note)
        return (
            f'<div class="bpslib-fit tex2jax_ignore mathjax_ignore"><strong>{title}</strong>'
            f"{self._table().to_html(border=0, escape=True)}<small>{notes}</small></div>"
        )

    def _table(self) -> pd.DataFrame:
        """Return the summary as text, each row to about three significant digits of its error."""
        digits = [decimals(se) for se in self.summary["se"]]
        if max(digits) - min(digits) == 1:  # rows of like size are easier to compare lined up
            digits = len(digits) * [min(digits)]
        rows = {
            printable(name): row.map(f"{{:,.{places}f}}".format)
            for (name, row), places in zip(self.summary.iterrows(), digits, strict=True)
        }
        return pd.DataFrame(rows).T


def notes(
    found: Mapping[str, Any], interval_kind: str, draws: int | None, level: float = 0.95
) -> list[str]:
    """Put a fit's diagnostics into two lines: one on the sample, and one on the interval."""
    first = [f"{found['n']:,} units"]
    if "respondents" in found:
        first[0] += f", {found['respondents']:,} respondents ({found['response_rate']:.1%})"
    if found.get("ineligible"):
        first.append(f"{found['ineligible']:,} more ineligible")
    if found.get("item_gaps"):
        first.append(counted(found["item_gaps"], "item gap"))
    if found.get("set_aside"):
        first.append(f"{counted(found['set_aside'], 'answer')} after a gap set aside")
    if "effective_sample_size" in found:
        first.append(f"effective size {found['effective_sample_size']:,.0f}")
    if "design_df" in found:
        first.append(f"{found['design_df']:,} design df")
    second = [f"{100 * level:g}% confidence interval"]
    if draws is not None:
        second = [f"Median and {100 * level:g}% {interval_kind} interval of {draws:,} draws"]
    if "correction" in found:
        second.append(f"{found['correction']} correction")
    if found.get("unsolved_draws"):
        second.append(f"{found['unsolved_draws']:,} redrawn")
    if "r_hat" in found:
        second.append(f"R-hat {found['r_hat']:.2f}, ESS {round(found['ess'], -1):,.0f}")
    if found.get("j_df"):
        p_value = found["j_p_value"]
        shown = "< 0.01" if p_value < 0.01 else f"= {p_value:.2f}"
        second.append(f"over-identification p {shown}")
    return ["; ".join(first), "; ".join(second)]


def decimals(se: float) -> int:
    """Return the decimal places that show an error to three digits, or 3 if it is 0 or NaN."""
    return min(max(0, 2 - math.floor(math.log10(se))), 12) if se > 0 else 3
