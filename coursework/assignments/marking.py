"""What the hidden tests share. Students do not get this file."""

import numpy as np
from numpy.typing import ArrayLike

import bpslib as bp


def agree(name: str, found: ArrayLike, right: ArrayLike, within: float = 0) -> None:
    """Require the right shape, and values right to 1 in 10,000 or to `within`."""
    found, right = np.asarray(found, dtype=float), np.asarray(right, dtype=float)
    assert found.shape == right.shape, f"{name} should have shape {right.shape}"
    close = np.abs(found - right) <= np.maximum(1e-4 * np.abs(right), within + 1e-9)
    assert close.all(), f"{name} is not right for these data{_how(found, right)}"


def _how(found: np.ndarray, right: np.ndarray) -> str:
    """Say how values are wrong, where that shows, without giving the right ones."""

    def near(these: np.ndarray, those: np.ndarray) -> bool:
        return np.allclose(these, those, rtol=1e-3, atol=0)

    if not np.isfinite(found).all():
        return ": it holds NaN or infinity"
    signs = {
        "it has the wrong sign": near(-found, right),
        "it is a percentage, not a fraction": near(found, 100 * right),
        "it is the square of the right value": near(found, right**2),
        "it is the square root of the right value": near(found**2, right),
        "its values are in another order": right.ndim == 1
        and not near(found, right)
        and near(np.sort(found), np.sort(right)),
        "it seems to have been rounded": any(
            np.array_equal(found, right.round(places)) for places in (1, 2, 3, 4)
        ),
    }
    return next((f": {sign}" for sign, shows in signs.items() if shows), "")


def posterior(
    name: str, fit: bp.Fit, method: str, centre: float, sd: float
) -> None:
    """Require a fit by this method whose posterior is near N(centre, sd^2).

    Seeds differ, and the posterior is only nearly normal. With 400 effective draws,
    the fewest that pass without a warning, the limits are four Monte Carlo errors.
    """
    assert isinstance(fit, bp.Fit), f"{name} should be a Fit"
    assert fit.method == method, f"{name} should come from {method}"
    agree(f"{name}.estimate", fit.estimate, centre, within=0.25 * sd)
    agree(f"{name}.se", fit.se, sd, within=0.15 * sd)
