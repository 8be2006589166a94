"""What the methods for nonignorable nonresponse ask of a cross-section."""

import numpy as np

from bpslib.equations.response import ResponseModel
from bpslib.errors import BoundaryWarning, BpsError, listed, warn
from bpslib.inputs.formulas import ModelMatrix, model_matrix, variables
from bpslib.numerics.linear import Array, orthonormalise
from bpslib.samples.cross_section import CrossSection

#: The F statistic below which instruments are called weak.
WEAK = 10


def check_cross_section(sample: object, method: str, *, nonignorable: bool = True) -> None:
    """Raise unless this is a cross-section with an intercept, and the outcome if required."""
    if not isinstance(sample, CrossSection):
        raise BpsError(
            f"bp.{method} takes a CrossSection, not a {type(sample).__name__}. Start with "
            "bp.CrossSection(data, outcome='y', response='y + x'); for a Panel or Equations use "
            "bp.ps or bp.bps."
        )
    if nonignorable and not sample.nonignorable:
        raise BpsError(
            f"bp.{method} is for nonignorable nonresponse, but the response model "
            f"{sample.response!r} does not have the outcome {sample.outcome!r} in it. Add it to "
            "the formula, or use bp.ps or bp.bps."
        )
    check_intercept(sample._known, sample.response, method)


def check_intercept(matrix: ModelMatrix, text: str, method: str) -> None:
    """Raise unless the first term is the intercept."""
    if matrix.names[:1] != ("Intercept",):
        raise BpsError(f"bp.{method} needs an intercept in {text!r}. Remove the '0 +' or '- 1'.")


def predictors(sample: CrossSection, text: str, role: str) -> ModelMatrix:
    """Evaluate a formula whose variables must be known for everyone."""
    if sample.outcome in variables(text, sample.data, role):
        raise BpsError(
            f"The {role} {text!r} has the outcome {sample.outcome!r} in it. Give only covariates "
            "that are known for every unit."
        )
    return model_matrix(text, sample.data, role)


def outcome_terms(sample: CrossSection) -> tuple[Array, tuple[str, ...]]:
    """Return the response model's terms that involve the outcome (n, q), and their names.

    Only the respondents' rows mean anything.
    """
    seen = sample.y[sample.complete]
    if np.ptp(seen) == 0:
        raise BpsError(
            f"The outcome {sample.outcome!r} is {seen[0]:g} for all {len(seen):,} respondents, so "
            "its effect on response cannot be estimated. Take it out of the response model."
        )
    filled = sample.data.copy(deep=False)
    filled[sample.outcome] = np.where(sample.responded, sample.y, np.sort(seen)[len(seen) // 2])
    matrix = model_matrix(sample.response, filled, "response model")
    own = [j for j, name in enumerate(matrix.names) if name not in sample._known.names]
    return matrix.values[:, own], tuple(matrix.names[j] for j in own)


def plain_outcome_term(sample: CrossSection, method: str) -> str:
    """Return the name of the outcome's one term; raise if it is transformed or interacts."""
    values, names = outcome_terms(sample)
    seen = sample.complete
    if len(names) != 1 or not np.array_equal(values[seen, 0], sample.y[seen]):
        raise BpsError(
            f"bp.{method} needs the outcome to enter the response model once, as it is, but found "
            f"{listed(names)}. Write {sample.outcome!r} as a plain term, or use bp.kc, which "
            "allows transformations and interactions."
        )
    return names[0]


def ignorable_fit(sample: CrossSection) -> ResponseModel:
    """Fit the response model without the outcome, which finds the units sure to respond."""
    (model,) = sample._response_models()
    if model.note:
        warn(model.note, BoundaryWarning)
    return model


def everyone_responded(sample: CrossSection) -> bool:
    """Say whether there is no response model to fit."""
    return bool(sample.responded[sample.sampling.weights > 0].all())


def without_response_model(sample: CrossSection) -> CrossSection:
    """Return the sample as it should be analysed when everyone responded."""
    return CrossSection(
        sample.data, sample.outcome, "1", estimand=sample.estimand, design=sample.design
    )


def instrument_strength(sample: CrossSection, matrix: ModelMatrix, role: str) -> float:
    """Return the F statistic of what ``matrix`` adds to the response model's covariates.

    It comes from an ordinary linear regression of the respondents' outcomes. There is a warning
    if it is small, or if no variable of ``matrix`` is left out of the response model.
    """
    known, seen = sample._known, sample.complete
    both = np.hstack([known.values[seen], matrix.values[seen]])
    kept, basis = orthonormalise(both)
    y = sample.y[seen] - sample.y[seen].mean()
    squares = (y @ both[:, kept] @ basis) ** 2 / len(y)
    added = kept >= len(known.names)
    residual = max(y @ y - squares.sum(), 1e-12 * (y @ y)) / max(len(y) - len(kept), 1)
    strength = float(squares[added].mean() / residual) if added.any() else 0.0

    instruments = [name for name in matrix.variables if name not in known.variables]
    if not instruments or not added.any():
        warn(
            f"There is no instrument: the {role} has no covariate that the response model "
            f"{sample.response!r} lacks. The effect of {sample.outcome!r} on response is then "
            "identified by distributional assumptions alone, which the data cannot check. Add a "
            "variable that predicts the outcome but not response, or use bp.sensitivity."
        )
    elif strength < WEAK:
        warn(
            f"The instrument is weak: {listed(instruments)} barely predicts {sample.outcome!r} "
            f"(F = {strength:.1f}; want {WEAK} or more). The estimate may be unstable and its "
            "interval misleading. Find a stronger instrument, or use bp.sensitivity."
        )
    return strength
