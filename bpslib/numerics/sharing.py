"""Evaluate a smooth function at thousands of draws for the price of a few.

Each value costs a pass over the data, but the draws are small perturbations of one point, and
across so small a range the function is nearly a polynomial. No shortcut here is taken on trust.
Each is compared with the function itself at the most extreme draws, and given up if it misses.
"""

from collections.abc import Callable
from functools import cache
from math import ceil, comb, log

import numpy as np
from scipy import linalg

from bpslib.numerics.linear import TILE, Array, norms, slices, whitener

#: The largest error that passes a check: a fifth of the promised 0.001 standard deviations.
TOLERANCE = 2e-4
#: How many draws a shortcut is checked on, and the fewest for which one is worth trying.
CHECKS, FEWEST = 12, 100
#: The highest degree and the most terms of a polynomial.
DEGREE, TERMS = 10, 500


def shared(function: Callable[[Array, type], Array], points: Array, units: float) -> Array:
    """Return ``function(points, np.float64)`` by the cheapest way that passes its check.

    The ways are a polynomial, single precision and double precision. The arguments are as for
    `interpolated`, except that the function is also told which precision to work in.
    """
    if len(points) < FEWEST:
        return function(points, np.float64)
    values = interpolated(
        lambda x: function(x, np.float64), points, units, rough=lambda x: function(x, np.float32)
    )
    if values is not None:
        return values
    values = function(points, np.float32)
    found = np.flatnonzero(np.isfinite(values).all(axis=1))
    extreme = found[np.argsort(norms(_standardise(points)[0][found]))[-CHECKS:]]
    if (
        found.size
        and norms(function(points[extreme], np.float64) - values[extreme]).max() < TOLERANCE
    ):
        return values
    return function(points, np.float64)


def interpolated(
    function: Callable[[Array], Array],
    points: Array,
    units: float,
    tolerance: float = TOLERANCE,
    rough: Callable[[Array], Array] | None = None,
) -> Array | None:
    """Return ``function(points)`` from a polynomial, or None if no affordable one is accurate.

    The polynomial matches the function at nodes spread through a ball that holds nearly all the
    points. Those outside it, such as the far tail of a t distribution, are evaluated exactly.

    Parameters
    ----------
    function : callable
        Maps (B, p) points to (B, k) values, in standard deviations.
    points : (B, p) array
    units : float
        How many units the function sums over, from which the degree is first guessed.
    rough : callable, optional
        A cheaper form of the function, for the nodes of the first polynomial that is tried.
    """
    count, p = points.shape

    def affordable(degree: int) -> bool:
        return 2 <= degree <= DEGREE and comb(p + degree, p) <= min(count / 3, TERMS)

    # A draw moves a linear predictor by about this much, and the error falls as its powers do.
    move = 3 * np.sqrt(p / units)
    degree = max(2, ceil(log(tolerance) / log(move))) if 0 < move < 1 else 0
    if count < FEWEST or not affordable(degree) or not np.isfinite(points).all():
        return None

    z, centre, back = _standardise(points)
    order = np.argsort(distance := norms(z))
    radius = distance[order[count // 2]] * (1 + 2.5 / np.sqrt(p))
    if radius == 0:
        return None
    outer = order[np.count_nonzero(distance <= radius) - CHECKS :]
    scaled = np.ascontiguousarray(z.T / radius, dtype=np.float32)
    exact = function(points[outer])
    while affordable(degree) and np.isfinite(exact[:CHECKS]).all():
        nodes, fit = _nodes(z.shape[1], degree)
        known, rough = (rough or function)(centre + radius * nodes @ back), None
        if not np.isfinite(known).all():
            break
        coefficients = fit @ known
        # Single precision is enough for everything but the constant term.
        rest, values = coefficients[1:].T.astype(np.float32), np.empty((len(exact.T), count))
        for at in slices(count, 4 * TILE // len(nodes)):
            values[:, at] = rest @ _monomials(scaled[:, at], degree)[1:]
        values = values.T + coefficients[0]
        error = norms(values[outer[:CHECKS]] - exact[:CHECKS]).max()
        if error < tolerance:
            values[outer] = exact
            return values
        degree = 1 + int(degree * log(tolerance) / log(error)) if error < 1 else 0
    return None


def _standardise(points: Array) -> tuple[Array, Array, Array]:
    """Return uncorrelated z of unit variance, with which the points are ``centre + z @ back``."""
    centre = np.ones(len(points)) @ points / len(points)
    gaps = points - centre
    covariance = gaps.T @ gaps / len(points)
    into = whitener(covariance)
    return gaps @ into.T, centre, into @ covariance


def _monomials(z: Array, degree: int) -> Array:
    """Return the products of up to ``degree`` rows of ``z`` (p, B): 1, a, b, aa, ab, bb, ..."""
    p, count = z.shape
    result = np.empty((comb(p + degree, p), count), z.dtype)
    result[0], end = 1, 1
    for lower in range(degree):
        previous = end
        for j in range(p):
            # The products of the degree below that have no row before j are its last ones.
            size = comb(p - j - 1 + lower, lower)
            np.multiply(result[previous - size : previous], z[j], out=result[end : end + size])
            end += size
    return result


@cache
def _nodes(p: int, degree: int) -> tuple[Array, Array]:
    """Return nodes in the unit ball, and the matrix that turns values there into coefficients.

    Gaussian elimination picks them from fixed candidates. Each pivot is the point that the nodes
    so far predict worst (a Leja point), and that keeps the interpolation stable.
    """
    rng, terms = np.random.default_rng(0), comb(p + degree, p)
    candidates = rng.standard_normal((200 + 4 * terms, p))
    candidates *= (np.sin(np.pi / 2 * rng.random(len(candidates))) / norms(candidates))[:, None]
    table = _monomials(candidates.T, degree).T
    chosen = np.argsort(linalg.lu(table, p_indices=True)[0])[:terms]
    return candidates[chosen], np.linalg.inv(table[chosen])
