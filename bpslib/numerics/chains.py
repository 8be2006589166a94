"""Judge Markov chains by rank-normalised R-hat and bulk effective sample size."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache

import numpy as np
from scipy import special

from bpslib.errors import ChainWarning, warn
from bpslib.numerics.linear import Array

R_HAT = 1.01
ESS = 400


def r_hat(chains: Array) -> float:
    """Return the largest R-hat over the parameters of ``chains`` (chains, steps, p).

    This is ArviZ's, which spends most of its time on the ranks.
    """

    def of(halves: Array) -> float:
        steps, values = halves.shape[1], []
        for draws in (halves, np.abs(halves - np.median(halves))):  # the bulk, and the tails
            z = _normal_scores(draws)
            if (within := z.var(axis=1, ddof=1).mean()) > 0:  # ties can leave no spread to fold
                values.append(np.sqrt(z.mean(axis=1).var(ddof=1) / within + 1 - 1 / steps))
        return float(max(values))

    return max(_each(of, chains, stuck=np.inf), default=1.0)


def ess(chains: Array) -> float:
    """Return the smallest effective sample size over them."""
    from arviz_stats.base import array_stats  # slow to import

    def of(halves: Array) -> float:
        return float(np.nan_to_num(array_stats.ess(_normal_scores(halves), method="identity")))

    return min(_each(of, chains, stuck=0.0), default=float(chains[..., 0].size))


def _each(measure: Callable[[Array], float], chains: Array, stuck: float) -> Iterator[float]:
    """Measure the half-chains of each parameter, or give ``stuck`` if none of them moves."""
    half = chains.shape[1] // 2
    for draws in np.moveaxis(chains, -1, 0):
        if np.ptp(draws) != 0:  # a known constant has nothing to mix over
            halves = np.vstack([draws[:, :half], draws[:, -half:]])
            yield measure(halves) if np.ptp(halves, axis=1).max() > 0 else stuck


def _normal_scores(draws: Array) -> Array:
    """Replace each value by the normal quantile of its rank; ties share their average rank."""
    order = np.argsort(draws, axis=None)
    edges = np.flatnonzero(np.diff(draws.ravel()[order], prepend=-np.inf, append=np.inf))
    scores = np.empty(draws.size)
    scores[order] = _quantiles(draws.size)[edges[:-1] + edges[1:] - 1].repeat(np.diff(edges))
    return scores.reshape(draws.shape)


@lru_cache(maxsize=2)
def _quantiles(count: int) -> Array:
    """Return Blom's scores for the ranks 1, 1.5, 2, ..., count."""
    return np.asarray(special.ndtri((np.arange(2, 2 * count + 1) / 2 - 3 / 8) / (count + 1 / 4)))


def mixed(diagnostics: dict[str, float]) -> bool:
    """Say whether ``r_hat`` and ``ess`` meet the standard."""
    return diagnostics["r_hat"] < R_HAT and diagnostics["ess"] >= ESS


def warn_unless_mixed(diagnostics: dict[str, float], targets: Sequence[str], remedy: str) -> None:
    """Warn if they do not."""
    if not mixed(diagnostics):
        warn(
            f"The chains for {', '.join(targets[:4])} fell short: R-hat is "
            f"{diagnostics['r_hat']:.3f} (want below {R_HAT}) and ESS is {diagnostics['ess']:,.0f} "
            f"(want {ESS} or more). {remedy}",
            ChainWarning,
        )
