"""Check a user's estimating function, and call it with a vector of parameters."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bpslib.errors import BpsError, counted, listed
from bpslib.numerics.linear import Array


class UserFunction:
    """Calls ``function(*arguments, name=value, ...)`` and returns an (n, k) array."""

    def __init__(
        self, function: Callable[..., Any], start: Mapping[str, float], *arguments: object
    ) -> None:
        if not callable(function):
            raise BpsError(f"function must be callable, not a {type(function).__name__}.")
        self.function, self.arguments = function, arguments
        self.names, self.start = _start(start)
        try:
            inspect.signature(function).bind(*arguments, **dict.fromkeys(self.names))
        except TypeError as error:
            raise BpsError(
                f"The function cannot be called with the names in start ({listed(self.names)}): "
                f"{error}."
            ) from None

        first = self(self.start)
        if first.ndim != 2 or first.shape[0] <= first.shape[1]:
            raise BpsError(
                f"The function returned shape {first.shape}. It must return a row for each unit "
                "and a column for each equation; np.column_stack builds that."
            )
        if bad := int((~np.isfinite(first)).any(axis=1).sum()):
            raise BpsError(
                f"At the start the function is missing or infinite in {counted(bad, 'row')}. "
                "A missing outcome times 0 is still NaN, so fill it first with np.nan_to_num."
            )
        self.units, self.equations = first.shape
        if self.equations < len(self.names):
            raise BpsError(
                f"The function returned {counted(self.equations, 'equation')} for "
                f"{counted(len(self.names), 'parameter')}. Give at least one for each."
            )

    def __call__(self, point: Array) -> Array:
        value = self.function(*self.arguments, **dict(zip(self.names, point, strict=True)))
        try:
            result = np.asarray(value, dtype=float)
        except (TypeError, ValueError) as error:
            raise BpsError(f"The function must return an array of numbers: {error}") from None
        return result[:, None] if result.ndim == 1 else result


def _start(start: Mapping[str, float]) -> tuple[tuple[str, ...], Array]:
    try:
        given = dict(start)
        values = np.array([float(value) for value in given.values()])
    except (TypeError, ValueError):
        given, values = {}, np.array([])
    if not given or not np.isfinite(values).all() or not all(isinstance(n, str) for n in given):
        raise BpsError(
            "start must map each parameter's name to one finite number, as in {'mean': 0.0}, "
            f"not {start!r}."
        )
    return tuple(given), values
