"""Replicates of the final weights, each with its own response model and calibration.

This goes beyond the paper. The covariance of the equations is a sum of squares, with a term for
each cluster. A replicate gives every term a sign from one row of a Hadamard matrix, so that over
the replicates the cross products cancel. This is Fay's generalised replication.
"""

import numpy as np
from scipy import linalg

from bpslib.equations.finite import Chance
from bpslib.equations.stack import Stack
from bpslib.errors import ConvergenceError
from bpslib.numerics.binary import BinaryRegression
from bpslib.numerics.linear import Array

#: No replicate takes more than this share of a weight away, so none loses a cell or a category.
DEEPEST = 0.5


def replicate_weights(stack: Stack, most: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return the final weights (R, m) of each replicate, in the stack's units, and scale (R,)."""
    sampling, steps = stack.sampling, list(stack.chances())
    if sampling.replicates is not None:
        changes, scale, luck = sampling.replicates.changes, sampling.replicates.scale, []
    else:
        signs, *luck = _signs([sampling.clusters, *(len(s.weight) for s in steps)], most, rng)
        changes, scale = sampling.changes(signs), np.full(len(signs), 1 / len(signs))
    final = changes[:, stack.complete]
    for step, signs in zip(steps, luck, strict=True):
        final += signs * step.weight
    damping = DEEPEST / max(DEEPEST, -changes[:, sampling.inside].min(), -final.min())

    for r, row in enumerate(final):
        shifts = [(step, damping * signs[r]) for step, signs in zip(steps, luck, strict=True)]
        phi = _refit(stack, 1 + damping * changes[r], shifts)
        row[:] = (1 + damping * row) * next(stack.uncalibrated(phi[None]).blocks())[1][0]
        if stack.raking:
            try:
                row *= stack.raking.multipliers(row)
            except ConvergenceError as error:
                raise ConvergenceError(f"Replicate {r + 1} cannot be calibrated. {error}") from None
    return final, scale / damping**2


def _signs(counts: list[int], most: int, rng: np.random.Generator) -> list[Array]:
    """Return signs (R, count) for each count. Terms share a column only if there are too few."""
    size = 2 ** min(sum(counts).bit_length(), most.bit_length() - 1)
    matrix, result, used = linalg.hadamard(size, np.int8)[:, 1:], [], 0
    for count in counts:
        columns = (used + rng.permutation(count)) % (size - 1)
        result.append(matrix[:, columns] * rng.choice(np.array([-1, 1], np.int8), count))
        used += count
    return result


def _refit(stack: Stack, factors: Array, shifts: list[tuple[Chance, Array]]) -> Array:
    """Fit the response models with the sampling weights multiplied by ``factors`` (n,)."""
    phi, moved = stack.phi.copy(), np.zeros(stack.q)
    for step, signs in shifts:
        moved[step.place] = signs @ step.score
    for model, at in zip(stack.models, stack.places, strict=True):
        old = model.regression
        weights = old.weights * factors[model.rows]
        new = BinaryRegression(old.signed, old.responded, weights, old.link)
        phi[at], finite = new.maximise()
        if not finite:
            raise ConvergenceError(
                f"The {model.label} model did not converge in a replicate: its terms almost "
                "separate respondents from nonrespondents. Use fewer terms or merge categories."
            )
        if shifts:
            phi[at] += np.linalg.solve(new.at(phi[at])[1], moved[at])
    return phi
