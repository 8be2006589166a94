"""Small-sample corrections of Sigma-hat. They go beyond the paper.

Sigma-hat is too small, because each unit pulls the estimate towards itself, and it is noisy,
because a few units supply much of it. ``"leverage"`` answers the first and ``"t"`` the second.
"""

from copy import copy
from typing import TypeVar

import numpy as np

from bpslib.equations.systems import System
from bpslib.errors import BpsError, counted, suggest
from bpslib.numerics.jackknife import satterthwaite

CORRECTIONS = ("leverage", "t", "leverage+t")
#: The most derivatives, units by equations by parameters, that are held at once (270 MB).
MOST_SLOPES = 2**25

S = TypeVar("S", bound=System)


def corrected(system: S, correction: str | None) -> S:
    """Return the same equations with a corrected covariance and degrees of freedom.

    With d_i the change in the estimate when unit i is left out and A the derivative of U_n, the
    covariance of U_n becomes A (sum_i d_i d_i') A'. The degrees of freedom are Satterthwaite's
    for sum_i d_i^2, and the fewest among the targets.
    """
    if correction is None:
        return system
    _check(system, correction)
    result = copy(system)
    result.correction = {"correction": correction}
    if correction == "t":
        changes = system.influence()
    else:
        changes = system.deletions
        if alone := int(np.isnan(changes).any(axis=1).sum()):
            raise BpsError(
                f"correction={correction!r} leaves out each unit in turn, but {alone:,} of "
                f"{system.n:,} cannot be spared: an equation rests on that unit alone. Merge "
                "rare categories, use fewer terms, or use correction='t'."
            )
        adjusted = changes @ system.jacobian.T
        result.covariance = adjusted.T @ adjusted
    if correction != "leverage":
        targets = np.isin(system.names, system.targets)
        result.df = satterthwaite(changes @ system.basis[targets].T)
        result.correction = {"correction": correction, "correction_df": result.df}
    return result


def _check(system: System, correction: str) -> None:
    if not isinstance(correction, str) or correction not in CORRECTIONS:
        raise BpsError(
            f"correction={correction!r} is not known. {suggest(correction, CORRECTIONS)}"
        )
    if np.isfinite(system.df):
        raise BpsError(
            f"correction={correction!r} is for independent units, and this sample has a Design, "
            "whose intervals already use its degrees of freedom. Leave the correction out."
        )
    if not system.smooth:
        raise BpsError(
            f"correction={correction!r} needs smooth equations, and a Quantile's is a step "
            "function. Leave the correction out."
        )
    if correction != "t" and system.n * system.jacobian.size > MOST_SLOPES:
        raise BpsError(
            f"correction={correction!r} would hold {system.n * system.jacobian.size:,} "
            f"derivatives for {counted(system.n, 'unit')}, and the limit is {MOST_SLOPES:,}. "
            "Use correction='t', which needs none, or fewer terms."
        )
