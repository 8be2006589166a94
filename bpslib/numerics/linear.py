"""Linear algebra that does not depend on the units of a column."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

#: Numbers in one tile of a draws-by-units computation: a few such arrays fit a core's cache.
TILE = 2**16
#: Units in one tile.
ROWS = 1024
#: Numbers in the largest working array of a block of draws (32 MB).
BLOCK = 2**22


def slices(count: int, size: int) -> Iterator[slice]:
    """Cut ``range(count)`` into consecutive pieces of at most ``size``."""
    size = max(size, 1)
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def block_diagonal(*blocks: Array) -> Array:
    """Set square matrices along a diagonal, at a tenth of the overhead of scipy's function."""
    result, start = np.zeros(2 * [sum(map(len, blocks))]), 0
    for block in blocks:
        end = start + len(block)
        result[start:end, start:end], start = block, end
    return result


def triangular(x: Array) -> Array:
    """Return the upper triangular R with a positive diagonal for which ``R.T @ R == x.T @ x``."""
    upper = np.asarray(np.linalg.qr(x, mode="r"))
    return upper * np.where(np.diag(upper) < 0, -1.0, 1.0)[:, None]


def orthonormalise(x: Array, weights: Array | None = None) -> tuple[Array, Array]:
    """Find the independent columns of ``x`` (n, p), and a basis in which they are orthonormal.

    Returns
    -------
    kept : (q,) int array
        The columns that are not combinations of earlier ones.
    basis : (q, q) array
        Upper triangular. ``x[:, kept] @ basis`` has the identity as its weighted mean square, and
        is the same whatever the units of the columns.
    """
    n, p = x.shape
    share = np.ones(n) if weights is None else weights
    root = np.sqrt(share / share.sum())
    pieces = list(slices(n, max(4 * p, 4096)))
    squares = np.zeros((p, p))
    with np.errstate(over="ignore", invalid="ignore"):
        for rows in pieces:
            columns = np.multiply(x[rows].T, root[rows], order="C")
            squares += columns @ columns.T
    # Cholesky is far quicker than QR, but loses twice the digits, so it needs distinct columns.
    if p and np.isfinite(squares).all() and _spectrum(squares)[1][0] > 1e-4:
        return np.arange(p), np.linalg.inv(np.linalg.cholesky(squares).T)

    triangle = np.empty((0, p))
    for rows in pieces:
        triangle = triangular(np.vstack([triangle, x[rows] * root[rows, None]]))
    kept: list[int] = []
    found = np.zeros((len(triangle), p))
    for j, column in enumerate(triangle.T):
        earlier = found[:, : len(kept)]
        rest = column - earlier @ (column @ earlier)
        rest -= earlier @ (rest @ earlier)
        if np.linalg.norm(rest) > 1e-10 * np.linalg.norm(column):
            found[:, len(kept)] = rest / np.linalg.norm(rest)
            kept.append(j)
    upper = np.triu(found[:, : len(kept)].T @ triangle[:, kept])
    return np.array(kept, dtype=int), np.linalg.inv(upper)


def _spectrum(covariance: Array) -> tuple[Array, Array, Array]:
    """Return the standard deviations and the eigenpairs of the correlation matrix."""
    sd = np.sqrt(np.diag(covariance).clip(0))
    safe = np.where(sd > 0, sd, 1.0)
    values, vectors = np.linalg.eigh(covariance / np.outer(safe, safe))
    return safe, np.where(values > 1e-14, values, 0.0), vectors


def square_root(covariance: Array) -> Array:
    """Return R with ``R @ R.T == covariance``, which may be singular."""
    sd, values, vectors = _spectrum(covariance)
    return sd[:, None] * (vectors * np.sqrt(values)) @ vectors.T


def whitener(covariance: Array) -> Array:
    """Return W (rank, k) with ``W @ covariance @ W.T == I``; redundant directions are left out."""
    sd, values, vectors = _spectrum(covariance)
    kept = values > 1e-11
    return (vectors[:, kept] / np.sqrt(values[kept])).T / sd


def left_inverse(matrix: Array) -> Array:
    """Return the least-squares inverse of a (k, p) matrix with independent columns."""
    size = np.linalg.norm(matrix, axis=0)
    q, r = np.linalg.qr(matrix / size)
    return np.linalg.solve(r, q.T) / size[:, None]


def solve_each(matrices: Array, vectors: Array) -> Array:
    """Solve (B, p, p) systems for (B, p) right-hand sides; a singular one gives a row of NaN."""
    try:
        return np.linalg.solve(matrices, vectors[..., None])[..., 0]
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full(vectors.shape, np.nan)
        half = len(matrices) // 2
        return np.vstack(
            [
                solve_each(matrices[:half], vectors[:half]),
                solve_each(matrices[half:], vectors[half:]),
            ]
        )


def norms(rows: Array) -> Array:
    """Return the length of each row."""
    return np.sqrt(np.einsum("bi,bi->b", rows, rows))


def weighted_squares(weights: Array, x: Array) -> Array:
    """Return sum_i weights[b, i] x_i x_i' as (B, p, p), for weights (B, n) and x (n, p)."""
    n, p = x.shape
    if len(weights) > p and n * p * p <= BLOCK:
        return (weights @ (x[:, :, None] * x[:, None, :]).reshape(n, -1)).reshape(-1, p, p)
    return np.stack([(x.T * row) @ x for row in weights])
